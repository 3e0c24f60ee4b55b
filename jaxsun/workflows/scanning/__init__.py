"""Scans of the (mass, σ₀) plane, and their files."""

from jaxsun.io.scan_files import read_scan, write_scan
from jaxsun.workflows.scanning.plane import scan

__all__ = ["read_scan", "scan", "write_scan"]
