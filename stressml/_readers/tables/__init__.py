"""Study, marker and feature tables."""
