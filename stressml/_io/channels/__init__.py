"""Deciding which signal each of a file's channels holds, and in which unit."""
