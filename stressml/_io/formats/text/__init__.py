"""Parsing columns of numbers in text, for all the formats that are text."""
