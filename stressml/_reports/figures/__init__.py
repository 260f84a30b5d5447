"""Drawing matplotlib figures from numbers."""
