"""Finding a signal's rate, gaps and start from its time stamps."""
