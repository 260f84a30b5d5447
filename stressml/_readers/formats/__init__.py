"""A module per recording format. ``registry`` lists them."""
