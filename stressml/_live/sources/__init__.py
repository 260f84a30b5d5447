"""Where a live signal comes from: a replayed recording, standard input, or LSL."""
