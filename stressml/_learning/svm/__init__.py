"""Solvers for the SVM and the LS-SVM."""
