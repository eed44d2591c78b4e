"""The model file: safetensors, with everything but the weights as JSON in its metadata."""
