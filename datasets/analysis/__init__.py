"""What is computed from labels or signals without a model, and changes neither."""
