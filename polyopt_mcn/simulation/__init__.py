"""A design under loss, failure, quantization and model error."""
