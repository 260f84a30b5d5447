"""Reading the tables that people write: studies, biomarkers, features and edits."""
