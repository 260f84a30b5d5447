"""A study to a feature table: windows, the cache, workers, and what was left out."""
