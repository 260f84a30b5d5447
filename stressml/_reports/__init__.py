"""Turning typed results into sentences, figures and HTML pages."""
