"""What several test files share."""

import csv
from functools import cache
from pathlib import Path

import jax
import numpy as np
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.bodies import nuclei

TYPES = [(interaction, coupling) for coupling in js.COUPLINGS for interaction in js.INTERACTIONS]
SIDE = 18


def reference(name, **where):
    """The columns of a table in reference/, for the rows that match `where`."""
    with (Path(__file__).parent / "reference" / f"{name}.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if where.items() <= row.items()]
    assert rows
    numeric = [key for key in rows[0] if key not in ("coupling", "interaction")]
    return {key: np.array([float(row[key] or "nan") for row in rows]) for key in numeric}


@cache
def adiabatic_sun():
    """AGSS09ph as the reference tables have it, without the envelope of a full model.

    Above 0.985 R, T is linear in 1/r down to 5772 K, and ρ ∝ T^1.5.
    """
    sun, end = js.sun(), 0.985
    last, x = jax.tree.map(np.asarray, sun.at(end)), np.maximum(sun.fractional_radius, end)
    temperature = 5772 + (last.temperature - 5772) * (1 / x - 1) / (1 / end - 1)
    density = last.density * (temperature / last.temperature) ** 1.5
    return sun.replace(
        temperature=np.where(x > end, temperature, sun.temperature),
        density=np.where(x > end, density, sun.density),
    )


def on_plane(masses, sigmas, interaction, coupling):
    """The particles of a plane, padded to one shape so that each type is compiled once."""
    assert max(np.size(masses), np.size(sigmas)) <= SIDE
    axes = np.resize(masses, (SIDE, 1)), np.resize(sigmas, (1, SIDE))
    return js.DarkMatter(*axes, interaction, coupling)


def plane(masses, sigmas, interaction, coupling, *args, **options):
    """The paper's rates on a plane, as NumPy arrays."""
    out = js.rates(on_plane(masses, sigmas, interaction, coupling), *args, model="paper", **options)
    return jax.tree.map(lambda x: np.asarray(x)[: np.size(masses), : np.size(sigmas)], out)


def rates_at(table, interaction, coupling, star=None):
    """The paper's rates for the rows of a reference table, by default in `adiabatic_sun`."""
    masses, i = np.unique(table["mass"], return_inverse=True)
    sigmas, j = np.unique(table["sigma0"], return_inverse=True)
    out = plane(masses, sigmas, interaction, coupling, star or adiabatic_sun())
    return jax.tree.map(lambda x: x[i, j], out)


def local_rows(name, interaction):
    """For each row of a table: the particle, the target, σᵢ × 1 km/s [cm³/s], and the numbers."""
    table = reference(name, interaction=interaction)
    for values in zip(*table.values(), strict=True):
        row = dict(zip(table, values, strict=True))
        target = js.SPECIES[np.argmin(np.abs(nuclei.targets(js.SPECIES).mass - row["target_mass"]))]
        dm = js.DarkMatter(row["mass"], 1e-40, interaction)
        yield dm, target, 1e5 * js.nuclear_cross_section(dm, target), row


def assert_two_derivatives(function, x, curvature_rtol):
    """The slope and curvature at x, under `jit` and `vmap`, match central differences."""

    def derivatives(x):
        (value, slope), (_, curvature) = jax.jvp(jax.value_and_grad(function), (x,), (1.0,))
        return value, slope, curvature

    step = 1e-3
    value, slope, curvature = jax.jit(jax.vmap(derivatives))(x + step * np.array([-1, 0, 1]))
    assert_allclose(slope[1], (value[2] - value[0]) / (2 * step), rtol=1e-5)
    assert_allclose(curvature[1], (slope[2] - slope[0]) / (2 * step), rtol=curvature_rtol)
