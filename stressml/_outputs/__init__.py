"""Model files, exports, MLflow, figures and reports."""
