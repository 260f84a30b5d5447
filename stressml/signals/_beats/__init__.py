"""Finding and cleaning heartbeats, and the series made from them."""
