"""The public scikit-learn estimators, for users' own pipelines."""
