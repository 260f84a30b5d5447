"""From a feature table to a verdict: cross-validation, permutation tests and controls."""
