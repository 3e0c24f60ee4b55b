"""Capture and evaporation on electrons, against references, closed forms and simulations."""

from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from walk import capture, forces, world

import jaxsun as js
from jaxsun.bodies.nuclei import target, targets
from jaxsun.models.caveats.bodies import lacks_free_electrons
from jaxsun.models.caveats.checking import settling_estimates
from jaxsun.models.thin_electrons import per_electron
from jaxsun.scattering.relaxation import relaxation
from jaxsun.scattering.thermal import electron_drag

REFERENCE = Path(__file__).parents[1] / "reference"
ELECTRON, LIGHT, KELVIN, GRAM = 0.51099895e-3, 299792.458, 8.617333262e-14, 1.78266192e-24


def particle(mass, sigma0, **more):
    return js.DarkMatter(mass, interaction=js.Contact(sigma0, coupling="electron"), **more)


def table(name):
    return np.genfromtxt(REFERENCE / f"{name}.csv", None, delimiter=",", names=True)


def drag(mass, sigma0, temperature):
    """γ/n_e [cm² km/s] for a constant cross-section."""
    mean_speed = LIGHT * np.sqrt(8 * KELVIN * temperature / (np.pi * ELECTRON))
    return 4 / 3 * 2 * sigma0 * ELECTRON / (mass + ELECTRON) * mean_speed


def test_thin_capture_counts_those_bound_after_one_collision():
    found = [js.thin_capture_rate(particle(mass, 5e-41)) for mass in (3.0, 10.0)]
    assert_allclose(found, [3.07e24, 2.84e23], rtol=3e-3)


@pytest.mark.parametrize(
    ("interaction", "mass"),
    [(js.Anapole(1e-6), 0.01), (js.Mediator(1e-40, 0.0, "charge"), 0.05)],
)
def test_thin_capture_against_collisions_drawn_in_three_dimensions(interaction, mass):
    rng, count, halo = np.random.default_rng(0), 400_000, js.Halo()
    escape, temperature, screening = 1200.0, 1e7, 1e-9
    u = np.linalg.norm(rng.normal([[220.0], [0], [0]], 270 / 3**0.5, (3, count)), axis=0)
    before = np.hypot(u, escape) * np.eye(3, 1)
    relative = before - rng.normal(0, LIGHT * np.sqrt(KELVIN * temperature / ELECTRON), (3, count))
    speed, direction = np.linalg.norm(relative, axis=0), rng.normal(size=(3, count))
    change = speed * direction / np.linalg.norm(direction, axis=0) - relative
    change *= ELECTRON / (mass + ELECTRON)
    q2 = (mass / LIGHT) ** 2 * np.sum(change**2, axis=0)
    terms = interaction.terms(mass, target("electron"), q2, screening)
    sigma = sum(np.asarray(g) * (speed / LIGHT) ** (2 * k) for k, g in terms.items())
    scores = 2 * sigma * speed * before[0] / u * (np.linalg.norm(before + change, axis=0) < escape)
    error = scores.std() / scores.mean() / np.sqrt(count)
    gas = (np.array([x]) for x in (escape**2, temperature, screening))
    dm = js.DarkMatter(mass, interaction=interaction)
    found = jax.jit(per_electron, static_argnums=5)(dm, *gas, halo, 16)
    assert error < 0.02
    assert_allclose(found, scores.mean(), rtol=3.5 * error)


def test_the_drag_and_the_exchange_of_heat():
    dm, temperature = particle(5.0, 1e-37), 1e7
    expected = drag(5.0, 1e-37, temperature)
    assert_allclose(electron_drag(dm, np.array([temperature]), np.zeros(1)), expected, rtol=1e-4)
    # A Brownian particle gives the gas 3γk (T_χ − T). A gram of helium has half as many electrons.
    rates, ions = relaxation(dm, ("H1", "He4"), temperature, 0.0), targets(("H1", "He4"))
    assert_allclose(rates.heat, 3e5 * expected * ions.charge / (ions.mass * GRAM), rtol=1e-3)


def test_the_cloud_settles_at_the_rate_of_the_drag():
    sun, found = js.sun(), settling_estimates(particle(100.0, 1e-40), None, None)
    ions = targets(sun.species)
    electrons = sun.density[0] * sun.mass_fractions[0] @ (ions.charge / (ions.mass * GRAM))
    rate = 1e5 * electrons * drag(100.0, 1e-40, sun.temperature[0])
    assert_allclose(found.cooling * rate, np.log(found.well), rtol=0.1)
    assert not found.unfree_electrons
    # Such a star turns opaque among its atoms.
    assert settling_estimates(particle(0.1, 1e-26), None, None).unfree_electrons


def test_planets_and_dense_cores_lack_free_electrons():
    sun = js.sun()
    dense = sun.replace(radius=sun.radius / 30, density=sun.density * 30**3)
    assert not lacks_free_electrons(sun)
    assert all(map(lacks_free_electrons, (js.earth(), js.jupiter(), dense)))
    with pytest.warns(js.CaveatWarning, match=r'electrons_not_free.*targets="nuclei"'):
        js.thin_capture_rate(particle(3.0, 5e-41), dense)


@pytest.mark.parametrize(
    "call",
    [
        lambda dm: js.rates(dm, model="paper"),
        lambda dm: js.heat_transport(dm, scheme="spergel-press"),
        lambda dm: js.thermal_rate(dm, "electron", 1e7, 1e7),
        js.saturation_capture_rate,
        js.knudsen_number,
    ],
)
def test_the_papers_formulae_refuse_electrons(call):
    with pytest.raises(ValueError, match=r'electrons.*use model="kinetic"'):
        call(js.DarkMatter(3.0, 1e-37, coupling="electron"))


@pytest.mark.slow
@pytest.mark.optimised
class TestTheKineticModel:
    def test_against_an_independent_grid(self):
        for row in table("electrons"):
            dm = particle(row["mass"], row["sigma0"])
            found = js.rates(dm)
            if row["evaporation"] > 1e-21:
                bound = 0.05 + row["evaporation_error"]
                assert_allclose(found.evaporation, row["evaporation"], rtol=bound)
            # The table's C fits E times all the particles in the star. Ours counts the bound ones.
            # The others cross it in 1,500 s, unless it is opaque. That shows only at 0.5 GeV.
            passing = found.capture_geometric * (1500.0 if row["sigma0"] < 1e-34 else 0.0)
            assert_allclose(found.capture + found.evaporation * passing, row["capture"], rtol=0.035)

    def test_the_gradient_matches_differences(self):
        def number(x):
            return jax.numpy.log(js.population(particle(2.5 * x[0], 1e-37 * x[1])))

        differences = [(number(1 + h) - number(1 - h)) / 2e-3 for h in 1e-3 * np.eye(2)]
        miss = jax.grad(number)(np.ones(2)) - np.array(differences)
        assert np.linalg.norm(miss) < 3e-3 * np.linalg.norm(differences)

    def test_against_independent_simulations(self):
        for row in table("electrons_walk"):
            if row["mass"] >= 0.1:
                found = js.rates(particle(row["mass"], row["sigma0"]))
                expected = row["value"]
                assert_allclose(getattr(found, row["quantity"]), expected, rtol=2.5 * row["error"])

    def test_thin_capture_of_a_heavy_particle_is_the_drag_through_the_escape_energy(self):
        """The halo's density in phase space at u = 0 continues into the bound orbits."""
        sun, ions = js.sun(), targets(js.SPECIES)
        x, escape = sun.fractional_radius, np.asarray(js.escape_speed(sun.fractional_radius))
        per_gram = sun.mass_fractions @ (ions.charge / (ions.mass * GRAM))
        electrons = 4 * np.pi * sun.radius**3 * x**2 * sun.radial_weights * sun.density * per_gram
        at_rest = (1.5 / np.pi / 270**2) ** 1.5 * np.exp(-1.5 * (220 / 270) ** 2)
        for mass in 100.0, 1e5:
            flow = electrons @ (1e5 * drag(mass, 1e-42, sun.temperature) * 4 * np.pi * escape**3)
            expected = 0.4 / mass * at_rest * flow
            assert_allclose(js.rates(particle(mass, 1e-42)).capture, expected, rtol=0.01)

    def test_capture_at_100_gev_in_another_sun_and_halo(self):
        sun, halo = js.sun("B16-GS98"), js.Halo(0.3, 150.0, 200.0)
        simulated = world.build(sun, forces.on_electrons(100.0, 1e-34))
        rate = capture.settling_rate(simulated, halo, np.random.default_rng(0), 6000)
        assert rate.error < 0.04
        found = js.capture_rate(particle(100.0, 1e-34), sun, halo)
        assert_allclose(found, rate.value, rtol=0.1)

    @pytest.mark.parametrize(("mass", "rate"), [(10.0, 1e22), (1000.0, 1e25)])
    def test_a_limit(self, mass, rate):
        limit = js.cross_section_limit(particle(mass, 1e-40, annihilation=3e-26), rate)
        assert_allclose(js.annihilation_rate(limit), rate, rtol=1e-3)
