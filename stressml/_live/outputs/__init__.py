"""Where a live signal and its scores go: a terminal, a pipe, a file, or LSL."""
