"""One short recipe per command."""
