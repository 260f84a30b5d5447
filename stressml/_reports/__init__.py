"""Typed results to sentences, figures and pages."""
