"""The equations of the compact Sun's cloud, solved in the gas of a published Sun.

They share their local formulae with `heat_transport`, but not their unknowns, their integrals or
their grid.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline

import jaxsun as js
from jaxsun.bodies import grid
from jaxsun.solar.cloud import CORE_METALS, ShellGas, lumped_cloud

EDGES = np.linspace(0.0, 0.8, 801)


def shell_gas(star):
    def profile(values, radius=EDGES[1:] - EDGES[1] / 2):
        return CubicSpline(grid.KNOTS, values)(radius)

    r, density, temperature = EDGES * star.radius, profile(star.density), profile(star.temperature)
    enclosed = cumulative_simpson(4 * np.pi * r**2 * profile(star.density, EDGES), x=r)
    hydrogen = profile(star.mass_fractions[:, star.columns(("H1",))[0]])
    return ShellGas(
        mass=4 / 3 * np.pi * np.diff(r**3) * density,
        radius=r[1:],
        gravity=6.6743e-8 * enclosed / r[1:] ** 2,
        density=density,
        temperature=temperature,
        log_temperature=np.log(temperature),
        hydrogen=hydrogen,
        metals=np.full_like(hydrogen, CORE_METALS),
    )


@jax.jit
def settled_luminosity(cloud, gas):
    def settle(_, state):
        potential, shared = state

        def conditions(shared):
            return cloud.terms(gas, potential, shared).conditions.sum(axis=1)

        shared -= jnp.linalg.solve(jax.jacfwd(conditions)(shared), conditions(shared))
        return potential - cloud.terms(gas, potential, shared).balance.cumsum(), shared

    width = gas.radius[0]
    potential = gas.gravity.cumsum() * width
    state = jax.lax.fori_loop(0, 30, settle, (potential, cloud.guess(gas, potential)))
    terms = cloud.terms(gas, *state)
    conductance = (4 * np.pi * gas.radius**2 * terms.conductivity)[:-1] / width
    return -(terms.heating * gas.mass).cumsum()[:-1] - conductance * jnp.diff(gas.temperature)


def luminosity(dm, star, scheme):
    """Of one particle, at the inner edges."""
    cloud = jax.jit(lumped_cloud, static_argnums=2)(dm, 1.0, scheme)
    return np.asarray(settled_luminosity(cloud, shell_gas(star)))


@pytest.mark.parametrize(
    ("interaction", "coupling", "scheme", "within"),
    [
        ("const", "SD", "spergel-press", 0.001),
        ("const", "SD", "gould-raffelt", 0.001),
        # The nuclei beyond helium are one lump, and helium is what they and hydrogen leave.
        ("v4", "SI", "calibrated", 0.01),
        ("v4", "SI", "gould-raffelt", 0.01),
    ],
)
def test_it_carries_what_heat_transport_does(interaction, coupling, scheme, within):
    dm, star = js.DarkMatter(6.0, 1e-37, interaction, coupling), js.sun("B16-AGSS09met")
    fixed = js.heat_transport(dm, star, scheme=scheme, radius=EDGES, population=1.0).luminosity
    gap = np.linalg.norm(luminosity(dm, star, scheme) - fixed[1:-1]) / np.linalg.norm(fixed)
    assert gap < within


@pytest.mark.parametrize(
    ("interaction", "sigma0", "radius", "expected"),
    [("v2", 1e-34, 0.065, 2.18e-15), ("q4", 4e-29, 0.0734, 8.46e-16)],
)
def test_conduction_against_the_boltzmann_equation(interaction, sigma0, radius, expected):
    """Its thick limit is L/𝔥 [erg/s], for one particle."""
    dm, star = js.DarkMatter(4.0, sigma0, interaction, "SD"), js.sun()
    carried = np.interp(radius, EDGES[1:-1], luminosity(dm, star, "gould-raffelt"))
    central = (radius * star.radius / js.scale_radius(dm) - 1) ** 3 + 1
    assert carried / central == pytest.approx(expected, rel=0.05, abs=0)
