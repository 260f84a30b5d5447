"""Small frozen data types, settings and errors, shared by every other room."""
