"""Scans of the (mass, σ₀) plane, and the kinetic model's interpolation over it."""

from jaxsun.workflows.scanning.interpolant import Interpolant, InterpolatedRates
from jaxsun.workflows.scanning.interpolation import interpolate_rates
from jaxsun.workflows.scanning.plane import scan

__all__ = ["Interpolant", "InterpolatedRates", "interpolate_rates", "scan"]
