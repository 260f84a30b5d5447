"""Estimators, splits, metrics and statistics, on plain matrices."""
