"""A trained model, its file, ONNX and the MLflow flavour."""
