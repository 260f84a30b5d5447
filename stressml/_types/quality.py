"""The verdicts on a window's signal."""

GOOD, FAIR, UNUSABLE = "good", "fair", "unusable"
