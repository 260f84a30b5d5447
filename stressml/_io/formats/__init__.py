"""One module per recording format. Each reads a file's channels, clock and event markers."""
