"""The types of results: scores, verdicts, and the data that figures are drawn from."""
