"""A window to named numbers: a module per feature family."""
