"""Constants, pytrees, checks and precision."""
