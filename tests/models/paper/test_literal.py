import csv
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import assert_two_derivatives

import jaxsun as js
from jaxsun.models.paper.literal import integrals
from jaxsun.particles.power_laws import LAWS

pytestmark = pytest.mark.optimised

KELVIN = 8.617333262e-14 * 299792.458**2  # GeV (km/s)²
PROTON = 0.93827208816
with (Path(__file__).parents[2] / "reference" / "omega_plus.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))


def columns(interaction, *names):
    rows = [row for row in REFERENCE if row["interaction"] == interaction]
    return [np.array([float(row[name]) for row in rows]) for name in names]


@pytest.mark.parametrize("column", ["omega_exact", "omega_mean_q2"])
@pytest.mark.parametrize("interaction", js.INTERACTIONS)
def test_omega_plus_against_the_reference(interaction, column):
    # The kernel takes the nucleus as a number, so that all the rows share one compilation.
    method = integrals.Method(
        LAWS[interaction], True, column == "omega_mean_q2", js.literal.Orders()
    )
    mass, target, temperature, speed, escape, expected = columns(
        interaction, "mass", "target_mass", "gas_temperature", "w", "v_esc", column
    )
    gas = integrals.Collision(mass, target, temperature, 1.0 * (target > 1))
    rate = jax.jit(jax.vmap(lambda *row: integrals.omega_plus(method, *row)))(gas, speed, escape)
    assert len(expected) == 4
    assert_allclose(rate, expected, rtol=1e-3)


@pytest.mark.parametrize(("azimuth", "expected"), [("integrated", 247.9456), ("mean_q2", 206.8294)])
def test_the_public_call_gives_a_row_of_the_reference(azimuth, expected):
    dm = js.DarkMatter(3.0, 1e-38, "q-2", "SD")
    rate = js.literal.omega_plus(dm, 1215.0, "H1", 1350.0, 1.5e7, azimuth=azimuth)
    assert_allclose(rate, expected * 1e5 * 1e-38, rtol=1e-3)


@pytest.mark.parametrize(("interaction", "target"), [("v-2", "H1"), ("q4", "Fe")])
def test_detailed_balance(interaction, target):
    mass, temperature = np.array([0.3, PROTON, 3.0, 20.0])[:, None, None], 1.2e7
    speeds = np.array([150.0, 600.0, 640.0, 1100.0])
    before, after = speeds[None, :, None], speeds[None, None, :]
    dm = js.DarkMatter(mass, 1e-38, interaction)
    rate = np.asarray(js.literal.transition_rate(dm, before, after, target, temperature))
    flow = before**2 * np.exp(-mass * before**2 / (2 * KELVIN * temperature)) * rate
    slow, fast = np.triu_indices(len(speeds), 1)
    assert (flow[:, slow, fast] > 0).all()
    assert_allclose(flow[:, slow, fast], flow[:, fast, slow], rtol=1e-9)


def test_all_transitions_add_up_to_the_collision_rate():
    dm, speed, temperature = js.DarkMatter(2.0, 1e-38, "v2", "SD"), 700.0, 1e7
    # With v_esc = w, Ω⁺ counts every collision that speeds the particle up, and Ω⁻ all the others.
    total = sum(
        omega(dm, speed, "H1", speed, temperature)
        for omega in (js.literal.omega_plus, js.literal.omega_minus)
    )
    relative = np.linspace(0, 4000, 2001)
    spread = 2 * KELVIN * temperature / PROTON
    density = np.exp(-((relative - speed) ** 2) / spread) - np.exp(
        -((relative + speed) ** 2) / spread
    )
    density *= relative / (speed * np.sqrt(np.pi * spread))
    rate = 2e-38 * (relative / 220) ** 2 * 1e5 * relative
    assert_allclose(total, np.trapezoid(density * rate, relative), rtol=1e-4)


@pytest.mark.parametrize("interaction", ["v4", "q-2"])
def test_the_default_omegas_match(interaction):
    dm = js.DarkMatter(np.array([0.5, 3.0, 14.89917, 40.0]), 1e-38, interaction)

    @jax.jit
    def omegas(dm):
        bound, free = (dm, 1150.0, "O16", 1200.0, 1.1e7), (dm, 1230.0, "O16", 1200.0)
        return (
            [js.omega_plus(*bound), js.omega_minus(*free)],
            [js.literal.omega_plus(*bound), js.literal.omega_minus(*free, 10.0)],
        )

    default, literal = np.array(omegas(dm))
    assert (literal > 0).all()
    assert_allclose(default, literal, rtol=1e-3)


def test_the_default_evaporation_matches():
    # A thin Sun, one near the Knudsen transition, and an opaque one.
    dm = js.DarkMatter(3.0, np.array([1e-42, 1e-36, 1e-32]), "q2", "SI", ("H1", "O16"))
    orders = js.literal.Orders(radius=10, initial_speed=16, final_speed=10, collision=14, azimuth=2)
    literal = js.literal.evaporation_rates(dm, orders=orders)
    assert_allclose(js.evaporation_rate(dm, model="paper"), literal.evaporation, rtol=5e-3)


def test_jit_vmap_and_two_derivatives_at_the_mass_of_the_target():
    def log_rate(log_mass):
        dm = js.DarkMatter(jnp.exp(log_mass), 1e-38, "v2", "SD")
        return jnp.log(js.literal.omega_minus(dm, 1230.0, "H1", 1200.0, 1e7))

    assert_two_derivatives(log_rate, np.log(PROTON), curvature_rtol=1e-4)


def test_bad_input():
    dm = js.DarkMatter(3.0, 1e-38, "v2", "SD")
    with pytest.raises(ValueError, match="speed must be at most escape_speed"):
        js.literal.omega_plus(dm, 1300.0, "H1", 1200.0, 1e7)
    with pytest.raises(ValueError, match="speed must be at least escape_speed"):
        js.literal.omega_minus(dm, 1100.0, "H1", 1200.0, 1e7)
    with pytest.raises(ValueError, match="unknown azimuth 'mean'; choose from integrated, mean_q2"):
        js.literal.evaporation_rate(dm, azimuth="mean")
    with pytest.raises(ValueError, match="unknown SD target 'He4'"):
        js.literal.transition_rate(dm, 900.0, 1000.0, "He4", 1e7)
    with pytest.raises(ValueError, match="collision must be an integer of 2 or more"):
        js.literal.Orders(collision=1)
    with pytest.raises(TypeError, match="orders must be a literal"):
        js.literal.evaporation_rate(dm, orders=js.Quadrature())


def test_a_traced_free_particle_has_nan_for_omega_plus():
    dm = js.DarkMatter(3.0, 1e-38, "const", "SD")
    rate = jax.vmap(lambda w: js.literal.omega_plus(dm, w, "H1", 1200.0, 1e7))
    bound, free = rate(np.array([1100.0, 1300.0]))
    assert bound > 0 and np.isnan(free)
