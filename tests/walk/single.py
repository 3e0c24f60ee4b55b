"""Capture by one collision on moving nuclei, as a plain sum."""

import numpy as np
from scipy.special import ndtr

from jaxsun.bodies.nuclei import target
from walk.capture import arrivals
from walk.forces import LIGHT
from walk.world import RADII


def thin_rate(world, force, halo):
    """C [1/s] in a thin star, for a `force` that depends on q alone.

    At the momentum transfer q, a nucleus of mass M takes an energy that is normal, with the mean
    q²/2M and the variance q²kT/M. It must exceed mu²/2, and cannot exceed qw − q²/2m.
    """
    u, numbers = _halo(world, halo)
    m, unit, t = force.mass, world.speed / LIGHT, (np.arange(200) + 0.5) / 200
    layers = np.searchsorted(RADII, np.linspace(0.005, 0.995, 70))
    rates = np.zeros(len(layers))
    for k, layer in enumerate(layers):
        escape = np.sqrt(-2 * world.potential[layer]) * unit
        w = np.hypot(u, escape)
        for name, column in zip(force.species, world.tables.nuclei[layer], strict=True):
            nucleus = float(target(name).mass)
            reduced = 1 / (1 / m + 1 / nucleus)
            thermal = unit * np.sqrt(world.tables.variance[layer] * m / nucleus)
            least = m * (w - escape)
            span = np.maximum(
                np.minimum(m * (w + escape), 2 * reduced * (w + 7 * thermal)) - least, 0
            )
            q = least + span * t
            bound = ndtr((w - q / (2 * reduced)) / thermal)
            bound -= ndtr((m * u**2 / (2 * q) - q / (2 * nucleus)) / thermal)
            integrand = q * force.terms(name, q**2)[0] * bound * span / reduced**2
            rates[k] += column * np.sum(numbers / u * integrand) / len(t)
    shells = 4 * np.pi * RADII[layers] ** 2 * rates
    return 1e5 * LIGHT * world.length**2 * np.trapezoid(shells, RADII[layers])


def _halo(world, halo):
    """Columns of speeds over c, and of the particles per cm³ that each stands for."""
    u, flux = arrivals(world, halo)
    numbers = flux / (np.pi * world.length**2 * 1e5 * u * (1 + 2 * (world.speed / u) ** 2))
    kept = numbers > 1e-20 * numbers.max()
    u, numbers, groups = u[kept], numbers[kept], np.arange(kept.sum()) // (1 + kept.sum() // 500)
    totals = np.bincount(groups, numbers)
    return (np.bincount(groups, numbers * u) / totals / LIGHT)[:, None], totals[:, None]
