"""Files to data types: a module per format, and one reader for all tables."""
