"""Stars and halos from the files that people have on disk."""

from jaxsun.io.readers.halos import read_halo
from jaxsun.io.readers.stars import read_star

__all__ = ["read_halo", "read_star"]
