"""Cortisol, blood pressure and pulse: from the biomarker table to the comparison of fusions."""
