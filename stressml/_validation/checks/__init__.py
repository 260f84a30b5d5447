"""What else could explain a result: controls, and flaws of the protocol."""
