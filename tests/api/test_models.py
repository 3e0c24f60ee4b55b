"""One interface: a model from outside the package gets all that follows from its solution."""

import pickle
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import jaxsun as js
from jaxsun.core.constants import SECONDS_PER_YEAR

SECONDS = float(js.sun().age) * SECONDS_PER_YEAR
DM = js.DarkMatter(10.0, 1e-40, coupling="SD", annihilation=3e-26)
HALF = brentq(lambda x: -np.expm1(-x) / x - 0.5, 1, 2)  # Et at the evaporation mass


def closed_forms(mass, sigma0, xp=np):
    """C, E and the overlap: C saturates at 1e-35 cm², and E falls steeply with the mass."""
    depth = sigma0 / 1e-35
    return 1e28 / mass * depth / (1 + depth), depth * xp.exp(-9 * mass), 1e-29 * mass**1.5


@dataclass(frozen=True)
class Toy(js.Model):
    """E is NaN below the mass `lightest`."""

    lightest: float = 0.0

    def solve(self, dm, star, halo):
        capture, evaporation, overlap = closed_forms(dm.mass, dm.sigma0, jnp)
        evaporation = jnp.where(dm.mass < self.lightest, jnp.nan, evaporation)
        return js.Solution(capture * halo.density / 0.4, evaporation, overlap)


class PlainToy(js.Model):
    """It is no dataclass, and JAX cannot trace it."""

    def solve(self, dm, star, halo):
        return js.Solution(*map(float, closed_forms(float(dm.mass), float(dm.sigma0))))


def annihilations(mass, sigma0):
    """Γ without evaporation."""
    capture, _, overlap = closed_forms(mass, sigma0)
    return capture / 2 * np.tanh(SECONDS * np.sqrt(capture * 3e-26 * overlap)) ** 2


@pytest.mark.parametrize("model", [Toy(), PlainToy()])
def test_a_third_model_gets_its_rates_and_its_limit(model):
    masses = np.array([4.0, 30.0])
    out = js.rates(DM.replace(mass=masses, annihilation=None), model=model)
    capture, evaporation, _ = closed_forms(masses, 1e-40)
    assert_allclose(out.population, -capture * np.expm1(-evaporation * SECONDS) / evaporation)
    assert_allclose(out.capture_thin, js.thin_capture_rate(DM.replace(mass=masses)))

    table = js.limit_table(DM.replace(mass=[30, 50]), [1e19, 1e27], model=model, progress=False)
    assert_allclose(annihilations(30.0, table.sigma0[0]), 1e19, rtol=1e-6)
    assert table.outcome.values.tolist() == ["limit", "never_reached"]
    assert (table.sigma0[1], table.model) == (np.inf, type(model).__name__.lower())


def test_capture_is_shared_out_by_the_models_own_dependence_on_each_target():
    class Counting(js.Model):
        def solve(self, dm, star, halo):
            hydrogen, helium = star.mass_fractions[0, :2]
            return js.Solution(1e60 * dm.sigma0 * (hydrogen + 3 * helium), 0.0, 1.0)

    def parts(sigma0):
        dm = js.DarkMatter(10.0, sigma0, targets=["H1", "He4"])
        return js.capture_by_species(dm, model=Counting())

    sigmas, (hydrogen, helium) = np.array([1e-40, 1e-38]), js.sun().mass_fractions[0, :2]
    for found in parts(sigmas), jax.jit(parts)(sigmas):
        assert_allclose(found["H1"], 1e60 * sigmas * hydrogen, rtol=2e-3)
        assert_allclose(found["He4"], 3e60 * sigmas * helium, rtol=2e-3)


def test_a_third_model_gets_its_scan(tmp_path):
    masses, sigmas = np.geomspace(2, 30, 16), np.geomspace(1e-42, 1e-32, 16)
    scan = js.scan(masses, sigmas, coupling="SD", model=Toy(), annihilation=3e-26, progress=False)
    capture, evaporation, _ = closed_forms(masses[:, None], sigmas[None])
    lost = evaporation * SECONDS
    assert_allclose(scan.capture, capture, rtol=0.02)
    assert_allclose(scan.depletion, -np.expm1(-lost) / lost, rtol=0.02)
    assert_allclose(scan.annihilation_rate[-1], annihilations(30.0, sigmas), rtol=0.03)
    assert "temperature" not in scan
    js.write_scan(scan, tmp_path / "toy.csv")
    assert js.read_scan(tmp_path / "toy.csv").model == "toy"


def test_a_third_model_gets_its_track():
    stars = [js.sun().replace(age=age) for age in (1e7, 1e9)]
    table = js.history_table(DM.replace(annihilation=None), stars, model=Toy(), progress=False)
    assert_allclose(table.population, 1e22 * table.age * SECONDS_PER_YEAR, rtol=1e-4)


def test_the_evaporation_mass_tells_none_from_failure():
    sigmas = np.array([1e-37, 1e-60, 1e-50])
    with pytest.warns(js.CaveatWarning, match="not_converged at 1 of 3"):
        failed = js.evaporation_mass(np.array([1e-37, 1e-36, 1e-50]), "const", "SD", model=Toy(1))
    found = js.evaporation_mass(sigmas, coupling="SD", model=Toy())
    exact = np.log(sigmas / 1e-35 * SECONDS / HALF) / 9
    assert_allclose(found, [exact[0], 0.0, exact[2]], rtol=1e-6)
    assert np.isnan(failed).tolist() == [False, False, True]


def test_a_third_models_searches_have_derivatives():
    def mass(log_sigma):
        return js.evaporation_mass(jnp.exp(log_sigma), coupling="SD", model=Toy())

    def limit(log_rate):
        return jnp.log(js.cross_section_limit(DM, jnp.exp(log_rate), model=Toy()).sigma0)

    assert_allclose(jax.jit(jax.grad(mass))(np.log(1e-38)), 1 / 9, rtol=1e-5)
    # Far from equilibrium, Γ goes as σ².
    assert_allclose(jax.grad(limit)(np.log(1e8)), 0.5, rtol=1e-3)


def test_a_limit_that_is_never_reached_is_infinite_for_any_interaction():
    dm = js.DarkMatter(30.0, interaction=js.Operators({1: 1e-8, 4: 0.0}), annihilation=3e-26)

    class Opaque(Toy):
        def solve(self, dm, star, halo):
            return js.Solution(1.0, 0.0, 1.0)

        def bounds(self, dm, star, halo):
            return dm.strength**2 * 1e36, 1e30

        def caveats(self, *_):
            return {}

    assert js.cross_section_limit(dm, 1e20, model=Opaque()).strength == np.inf


def test_rates_are_a_pytree_with_the_fields_of_their_model():
    out = js.rates(DM, model=Toy())
    assert isinstance(out, js.Rates)
    assert out._fields == js.Model.reports
    copy = pickle.loads(pickle.dumps(jax.tree.map(lambda x: 2 * x, out)))
    assert copy.capture == 2 * out.capture
    with pytest.raises(AttributeError, match='model="paper"'):
        _ = out.knudsen


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: js.rates(DM, model="boltzmann"), "choose from paper, kinetic"),
        (lambda: js.rates(DM, quadrature=js.Quadrature()), 'ask for model="paper"'),
        (lambda: js.capture_by_species(DM, quadrature=js.Quadrature()), 'ask for model="paper"'),
        (lambda: js.scan(3.0, 1e-40, quadrature=js.Quadrature()), 'ask for model="paper"'),
        (lambda: js.limit_table(DM, 1e20, quadrature=js.Quadrature()), 'ask for model="paper"'),
        (lambda: js.history_table(DM, [js.sun()], quadrature=js.Quadrature()), 'model="paper"'),
        (lambda: js.heat_transport(DM, model="kinetic", scheme="calibrated"), 'model="paper"'),
        (lambda: js.heat_transport(DM, model="paper", scheme="kinetic"), "another model"),
        (lambda: js.solar_response(DM, scheme="isothermal"), "unknown scheme"),
        (lambda: js.solar_response(DM, model=Toy()), "cannot respond"),
        (lambda: js.cloud_density(DM, 0.1, model=Toy()), "gives no density"),
        (lambda: js.rates(DM.replace(mass=0.05)), r"mass must be from 0.1 to 100000 \[GeV\]"),
        (lambda: js.depletion(DM.replace(sigma0=[1e-30, 1e-25])), "got 1e-25 at index 1"),
        (lambda: js.evaporation_mass(1e-51), "sigma0 must be from 1e-50 to 1e-26"),
        (lambda: js.evaporation_mass(1e-51, js.Contact(1e-40)), "sigma0 must be from"),
        (lambda: js.cross_section_limit(DM.replace(mass=2e5), 1e20), "mass must be from"),
        (lambda: js.scan([3.0, 4.0], [1e-40, 1e-20]), "sigma0 must be from"),
        (lambda: js.interpolate_rates([0.01, 4.0], [1e-40, 1e-30]), "mass must be from"),
        (lambda: js.population_history(DM.replace(mass=0.01), [js.sun()]), "mass must be from"),
    ],
)
def test_what_the_chosen_model_does_not_take_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_traced_number_outside_the_range_gives_nan():
    class Narrow(Toy):
        ranges = js.Kinetic.ranges

    found = jax.vmap(lambda m: js.capture_rate(DM.replace(mass=m), model=Narrow()))
    assert np.isnan(found(np.array([0.1, 0.09, 1e5]))).tolist() == [False, True, False]
