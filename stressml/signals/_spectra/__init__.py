"""Spectra, time-frequency planes and wavelets."""
