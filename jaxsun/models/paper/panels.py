"""The former home of `PANELS.at_radius`."""

from jaxsun.models.paper.shells import PANELS

at_radius = PANELS.at_radius
