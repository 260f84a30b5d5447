"""Making a FeatureTable from a study's recordings, or from a user's own table."""
