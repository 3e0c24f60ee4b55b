"""The kinetic model's numbers in the form of the reference tables, for tests and benchmarks."""

import jax
import jax.numpy as jnp
import numpy as np
from support import adiabatic_sun, reference
from walk.cases import simulated

import jaxsun as js
from jaxsun.models.kinetic.cloud import logarithm
from jaxsun.models.kinetic.model import profile
from jaxsun.models.kinetic.profiles import heat

RADII = np.linspace(0.0, 1.0, 801) ** 3
BOUNDS = {"evaporation": 0.05, "capture": 0.03, "peak_luminosity": 0.05, "rms_radius": 0.01}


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


def bound(name, row):
    """That of `BOUNDS`, but 20% for an E whose own error is over 3%."""
    return 0.2 if name == "evaporation" and row["evaporation_error"] > 0.03 else BOUNDS[name]


def grid_rows(interaction, coupling):
    """`rows` of kinetic.csv, with better evidence in place of three values of C."""
    simulations = {(c.coupling, c.interaction, c.mass, c.sigma0): x for c, x in simulated().items()}
    table = list(rows("kinetic", interaction, coupling))
    for (dm, row), (_, following) in zip(table, [*table[1:], table[0]], strict=True):
        key = coupling, interaction, row["mass"], row["sigma0"]
        if key in [("SI", "q4", 4, 7e-37), ("SD", "v-2", 4, 4e-38)]:
            row = row | {"capture": simulations[key]["capture"]}
        elif key == ("SI", "v-2", 2, 4e-40):
            # Thin capture goes as σ₀, and the next row has a tenth of this one's error.
            row = row | {"capture": following["capture"] * row["sigma0"] / following["sigma0"]}
        yield dm, row


def covered(found, row):
    """For each of E, C and L that a row has, whether its difference is within the estimate."""
    errors = {"evaporation": "evaporation", "capture": "capture", "peak_luminosity": "luminosity"}
    return {
        name: abs(np.log1p(difference)) <= found[f"{errors[name]}_error"]
        for name, difference in differences(found, row).items()
        if name in errors
    }


def conductivity_ratio(interaction, model="kinetic"):
    """κ at K = 0.003 over Vincent & Scott's, from L at r_χ, where their radial factor is 1."""
    dm = js.DarkMatter(4.0, 1e-36, interaction, "SD")
    dm = dm.replace(sigma0=float(js.knudsen_transition(dm)) * 0.4 / 0.003)
    radius = float(js.scale_radius(dm)) / js.sun().radius
    ours, theirs = (
        js.heat_transport(dm, scheme=scheme, radius=radius, population=1.0).luminosity
        for scheme in (model, "gould-raffelt")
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
