"""The kinetic model in planets and a giant, against simulated particles.

benchmarks/kinetic_bodies.py does the same for every row.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from walk.cases import BODY_TABLE, Case, named_star, simulated

import jaxsun as js
from jaxsun.models.kinetic import heavy, layout, one_grid, problem
from jaxsun.models.kinetic.body import tabulated
from jaxsun.models.kinetic.options import Size
from jaxsun.models.kinetic.rules import Rules

RULES = Rules(8, sharp=True)
CASES = {
    "light particles are reflected": ("jupiter", "SD", 0.3, 1e-26),
    "heavy particles pass through": ("jupiter", "SD", 1e3, 3e-32),
    "one collision takes only the slowest": ("earth", "SI", 300.0, 1e-39),
    "a few collisions stop the slowest": ("earth", "SI", 500.0, 1e-38),
    "many collisions only just stop it": ("earth", "SI", 2e3, 1e-37),
    "only the core stops it": ("earth", "SI", 1e4, 3e-37),
    "a cloud that evaporates": ("earth", "SI", 3.0, 3e-36),
    "a core that shields itself": ("giant", "SI", 5.0, 1e-39),
    "a centre too crowded for the grids": ("giant", "SI", 1e5, 1e-37),
}


@pytest.mark.optimised
@pytest.mark.parametrize("name", CASES)
def test_simulated_particles(published, name):
    body, coupling, mass, sigma0 = CASES[name]
    case = Case(body, "default", coupling, "const", mass, sigma0)
    row = simulated(BODY_TABLE)[case]
    assert_allclose(js.capture_rate(*case.objects(), model="kinetic"), row["capture"], rtol=0.1)
    if "evaporation" in row:
        found = js.evaporation_rate(*case.objects()[:2], model="kinetic")
        assert_allclose(found, row["evaporation"], rtol=0.1)


def on_a_wide_grid(dm, body, spacing):
    given, gas = problem.problem(dm, body, js.Halo(), spacing, Size(8, 2, 10), RULES)
    return one_grid.solve(given, problem.collision_rates(given, gas, RULES), 3)[0].capture


def by_slowing(dm, body, spacing):
    return heavy.heavy(dm, body, js.Halo(), spacing, 24, RULES).capture(RULES)


@pytest.mark.parametrize("method", [on_a_wide_grid, by_slowing])
def test_derivatives(published, method):
    @jax.jit
    @jax.value_and_grad
    def capture(x, body):
        dm = js.DarkMatter(30.0 * x[0], 1e-33 * x[1], coupling="SD")
        return jnp.log(method(dm, body, layout.layout(dm, body, js.Halo())))

    body = tabulated(named_star("jupiter"))
    changes = [capture(1 + h, body)[0] - capture(1 - h, body)[0] for h in 1e-5 * np.eye(2)]
    assert_allclose(capture(np.ones(2), body)[1], np.array(changes) / 2e-5, rtol=2e-3)


def test_a_shallow_well_takes_the_wide_grids_on_any_panels():
    sun = js.sun()
    light = sun.replace(mass=1e-2, density=1e-2 * sun.density)
    assert light.edges is None and tabulated(light).wide and not tabulated(sun).wide
