"""Metrics, confidence intervals, hypothesis tests and label permutations."""
