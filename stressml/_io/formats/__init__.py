"""A module per format of recording. Each gives a file's channels, clock and event markers."""
