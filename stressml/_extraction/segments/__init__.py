"""Locating a study's stretches in their recordings, and cutting them into windows."""
