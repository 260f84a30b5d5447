"""Signals that arrive piece by piece: buffering them, and their sources and outlets."""
