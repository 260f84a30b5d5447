"""A module per family of features, each with a FAMILY that declares them."""
