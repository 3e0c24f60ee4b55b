"""The kinetic model's numbers in the form of the reference tables, for tests and benchmarks."""

import jax
import jax.numpy as jnp
import numpy as np
from support import adiabatic_sun, reference

import jaxsun as js
from jaxsun.models.kinetic.cloud import logarithm
from jaxsun.models.kinetic.model import profile
from jaxsun.models.kinetic.profiles import heat

RADII = np.linspace(0.0, 1.0, 801) ** 3
BOUNDS = {"evaporation": 0.10, "capture": 0.03, "peak_luminosity": 0.05, "rms_radius": 0.01}


def point(dm, star=None, halo=None, model=None):
    """E, C, the peak of L and the rms radius from one solve, with the estimated errors."""
    star = star or adiabatic_sun()
    cloud = (model or js.Kinetic()).solve(dm, star, halo).cloud
    luminosity = profile(heat, cloud, star, RADII, mass=dm.mass)[0]
    found = {name: float(x) for name, x in cloud._asdict().items() if not isinstance(x, tuple)}
    return found | {"peak_luminosity": float(np.max(luminosity))}


def rows(name, interaction, coupling):
    """The particles of a reference table, each with its row."""
    table = reference(name, interaction=interaction, coupling=coupling)
    for values in zip(*table.values(), strict=True):
        row = dict(zip(table, values, strict=True))
        yield js.DarkMatter(row["mass"], row["sigma0"], interaction, coupling), row


def differences(found, row):
    """The relative differences from a row, for what it has. E counts above 1e-21/s."""
    names = [
        name for name in BOUNDS if name in row and (name != "evaporation" or row[name] > 1e-21)
    ]
    return {name: found[name] / row[name] - 1 for name in names}


def conductivity_ratio(interaction):
    """κ at K = 0.003 over Vincent & Scott's, from L at r_χ, where their radial factor is 1."""
    dm = js.DarkMatter(4.0, 1e-36, interaction, "SD")
    dm = dm.replace(sigma0=float(js.knudsen_transition(dm)) * 0.4 / 0.003)
    radius = float(js.scale_radius(dm)) / js.sun().radius
    ours, theirs = (
        js.heat_transport(dm, scheme=scheme, radius=radius, population=1.0).luminosity
        for scheme in ("kinetic", "gould-raffelt")
    )
    return float(ours / theirs)


def logarithms(steps, dm, model):
    """ln C, ln E and ln L(0.07 R) when mass, strength, halo and star are changed by exp(steps)."""
    factors, sun = jnp.exp(steps), js.sun()
    dm = dm.replace(mass=dm.mass * factors[0]).scaled(factors[1])
    halo = js.Halo(v_star=220.0 * factors[2])
    star = sun.replace(temperature=sun.temperature * factors[3])
    cloud = model.solve(dm, star, halo).cloud
    luminosity = profile(heat, cloud, star, np.array([0.07]), mass=dm.mass)[0][0]
    return logarithm(jnp.stack([cloud.capture, cloud.evaporation, luminosity]))


def slopes(dm, model, step=1e-4):
    """The Jacobian of `logarithms` in reverse mode, and by central differences."""
    pull = jax.vjp(lambda steps: logarithms(steps, dm, model), np.zeros(4))[1]
    exact = np.stack([pull(row)[0] for row in np.eye(3)])
    pairs = ([logarithms(sign * row, dm, model) for sign in (step, -step)] for row in np.eye(4))
    return exact, np.stack([(up - down) / (2 * step) for up, down in pairs], axis=1)
