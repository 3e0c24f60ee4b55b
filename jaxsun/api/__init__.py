"""The public functions: they check, broadcast and choose the model."""
