"""Grading a window's signals as good, fair or unusable."""
