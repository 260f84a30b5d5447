"""The linear LS-SVM fitted to many label permutations at once, for the permutation test."""
