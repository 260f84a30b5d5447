"""Subject-independent stress classification."""
