"""Parsing columns of numbers, shared by all the text formats."""
