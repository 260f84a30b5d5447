"""A feature table to a verdict: references, folds, shuffles and controls."""
