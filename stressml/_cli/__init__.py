"""Options in, one workflow call, a table out."""
