"""Making a FeatureTable from features that were measured already."""
