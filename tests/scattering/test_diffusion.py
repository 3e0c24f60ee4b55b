"""The fits of α(μ) and κ(μ)."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.scattering.diffusion import thermal_conductivity, thermal_diffusivity

# The power n in σ ∝ v²ⁿ or q²ⁿ. For n = 2 the tables are still 0.4 from the limit at μ = 0.01.
POWERS = {"const": 0, "v2": 1, "v-2": -1, "q2": 1, "q-2": -1}


@pytest.mark.parametrize("interaction", js.INTERACTIONS)
def test_against_the_tables(published, interaction):
    suffix = interaction.replace("const", "0").replace("-", "m")
    mu, alpha, kappa = (
        np.loadtxt(published / "transport" / f"{name}.dat")
        for name in ("mVect", f"aVect_{suffix}", f"kVect_{suffix}")
    )
    assert_allclose(thermal_diffusivity(interaction, mu), alpha, rtol=0, atol=1e-3)
    assert_allclose(thermal_conductivity(interaction, mu), kappa, rtol=1e-3)


@pytest.mark.parametrize("interaction", POWERS)
def test_a_light_particle_is_a_lorentz_gas(interaction):
    """With a mean free path ∝ v⁻²ⁿ among fixed scatterers, no flux means n_χ ∝ T^(n − 1/2)."""
    assert_allclose(thermal_diffusivity(interaction, 0.01), 2 - POWERS[interaction], atol=0.08)


@pytest.mark.parametrize("function", [thermal_diffusivity, thermal_conductivity])
def test_constant_outside_the_tables(function):
    outside, ends = np.array([1e-4, 1e5]), np.array([0.01, 100.0])
    assert_allclose(function("q2", outside), function("q2", ends), rtol=1e-14)
    assert jax.grad(lambda mu: function("q2", mu))(1e5) == 0


def test_an_unknown_interaction():
    with pytest.raises(ValueError, match="unknown interaction 'q6'"):
        thermal_diffusivity("q6", 1.0)
