"""Scans of the (mass, σ₀) plane."""

from jaxsun.workflows.scanning.plane import scan

__all__ = ["scan"]
