"""What users are told: warnings, the names of options, and why a value is missing."""
