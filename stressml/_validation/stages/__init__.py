"""The statistics of the command ``stats``: features and time courses between stages."""
