"""The commands and the public functions, which each call the other packages in order."""
