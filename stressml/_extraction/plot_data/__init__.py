"""Measuring what figures show beyond the features: spectra, time courses and signals."""
