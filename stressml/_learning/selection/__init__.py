"""Genetic feature selection."""
