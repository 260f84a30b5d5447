"""The domain's types: recording, beats, study, feature table, scores, signal kinds and errors."""
