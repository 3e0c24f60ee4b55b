"""Cheap estimates of where the models' approximations fail. They solve nothing."""
