"""Measuring named features in a window of a recording."""
