"""Scans and fits: they loop, show progress and may leave JAX."""
