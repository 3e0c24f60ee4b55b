"""Thin capture for any interaction, against references and against a dense sum."""

import functools
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import jaxsun as js
from jaxsun.bodies import nuclei
from jaxsun.bodies.plasma import debye_momentum_squared
from jaxsun.core.constants import GRAMS_PER_GEV, SOLAR_GM, SPEED_OF_LIGHT
from jaxsun.models.thin import thin_capture_by_species
from jaxsun.particles.operators import OPERATORS

REFERENCE = Path(__file__).parents[1] / "reference"
by_species = jax.jit(functools.partial(thin_capture_by_species, quadrature=js.Quadrature()))


def table(name):
    lines = (REFERENCE / f"{name}.csv").read_text().splitlines()
    return np.genfromtxt([x for x in lines if x[0] != "#"], delimiter=",", names=True)


def dense(mass, name, differential, halo, star):
    """C on one nucleus, by plain sums in r, ln u and ln E_R, from dσ/dcosθ(q², v/c, k_D²)."""
    x = np.append(np.linspace(0, 0.98, 197), np.linspace(0.981, 1, 20))
    layer, target = jax.tree.map(np.asarray, star.at(x)), nuclei.target(name).mass
    pull = integrate.cumulative_trapezoid(
        layer.enclosed_mass / np.maximum(x, 1e-9) ** 2, x, initial=0
    )
    escape2 = 2 * SOLAR_GM * star.mass / star.radius / 1e10 * (1 + pull[-1] - pull)
    debye = debye_momentum_squared(*layer[1:], star.species)
    reduced, width, rates = mass * target / (mass + target), halo.v_dispersion**2 / 1.5, []
    for v2, screening in zip(escape2, debye, strict=True):
        limit = min(np.sqrt(4 * mass * target * v2) / abs(mass - target), 1500)
        u = limit * np.append(np.geomspace(1e-8, 0.1, 200)[:-1], np.linspace(0.1, 1, 160))
        f = u * np.exp(-((u - halo.v_star) ** 2) / width) * -np.expm1(-4 * u * halo.v_star / width)
        w = np.sqrt(u**2 + v2) / SPEED_OF_LIGHT
        least, most = mass * (u / SPEED_OF_LIGHT) ** 2 / 2, 2 * (reduced * w) ** 2 / target
        t, weights = np.polynomial.legendre.leggauss(48)
        recoil = least * (most / least) ** ((t[:, None] + 1) / 2)
        per_recoil = differential(2 * target * recoil, w, screening) * target / (reduced * w) ** 2
        sigma = weights @ (per_recoil * recoil) * np.log(most / least) / 2
        flux = integrate.simpson(f * (u**2 + v2) * sigma, x=np.log(u))
        rates.append(1e5 * flux / (halo.v_star * np.sqrt(np.pi * width)))
    density = layer.density * layer.mass_fractions[:, star.species.index(name)]
    count = 4 * np.pi * star.radius**3 * x**2 * density / (target * GRAMS_PER_GEV)
    return halo.density / mass * np.trapezoid(count * rates, x)


def of(interaction, mass, name):
    @jax.jit
    def differential(q2, speed, screening):
        terms = interaction.terms(mass, nuclei.target(name), q2, screening)
        return sum(g * speed[None] ** (2 * k) for k, g in terms.items())

    return lambda *arguments: np.asarray(differential(*arguments))


def test_the_operators_meet_the_reference():
    rows, rates = table("operator_capture"), []
    for row in rows:
        # Every row names all the operators, so that one compilation serves.
        proton, neutron = dict.fromkeys(OPERATORS, 0.0), dict.fromkeys(OPERATORS, 0.0)
        for operator, isospin, coupling in (row.item()[1:4], row.item()[4:7]):
            if not np.isnan(operator):
                proton[int(operator)] = coupling / 2
                neutron[int(operator)] = coupling / 2 * (1 - 2 * isospin)
        dm = js.DarkMatter(row["mass"], interaction=js.Operators(proton, neutron))
        rates.append(by_species(dm, js.sun("B16-AGSS09met"), js.Halo()))
    assert_allclose(np.sum(rates, axis=1), rows["capture"], rtol=0.04)
    assert_allclose(np.array(rates)[:, 0], rows["capture_hydrogen"], rtol=0.01)


def test_a_sum_meets_darksusy():
    for mass, independent, dependent, capture in table("darksusy_capture"):
        both = js.Contact(independent / 2) + js.Contact(dependent / 2, coupling="SD")
        dm = js.DarkMatter(mass, interaction=both)
        assert_allclose(by_species(dm, js.sun("GS98"), js.Halo(0.3)).sum(), capture, rtol=0.05)


def test_a_power_law_from_outside_the_package():
    dm = js.DarkMatter(20.0, 1e-40, js.PowerLaw("q6", "q", 3), "SD")
    expected = dense(20.0, "H1", lambda q2, *_: 1e-40 * (q2 / 0.04**2) ** 3, js.Halo(), js.sun())
    assert_allclose(js.thin_capture_rate(dm), expected, rtol=1e-3)


@pytest.mark.parametrize("law", ["v-2", "q-2", "q4"])
def test_contacts_meet_their_closed_forms(law):
    dm = js.DarkMatter(1.0, 1e-40, law, targets=["H1", "Fe"])
    for mass in 0.1, nuclei.target("H1").mass, 50.0, 1e5:
        closed = js.capture_by_species(dm.replace(mass=mass), thin=True)
        general = by_species(dm.replace(mass=mass), js.sun(), js.Halo())
        assert_allclose(general, list(closed.values()), rtol=1e-3)


FAST = js.Halo(v_star=300.0, v_dispersion=60.0)


@pytest.mark.parametrize(
    ("interaction", "mass", "halo"),
    [
        (js.Mediator(1e-40, 1e-3), 100.0, js.Halo()),
        (js.Mediator(1e-40, 0.0, "charge"), 1e5, js.Halo()),
        (js.Mediator(1e-40, 0.0, "charge"), 0.9, js.Halo()),
        (js.Mediator(1e-40, 1.0), 30.0, FAST),
        (js.MagneticDipole(1e-9), 1e3, js.Halo()),
        (js.MagneticDipole(1e-9), 30.0, FAST),
    ],
)
def test_against_a_dense_sum(interaction, mass, halo):
    dm = js.DarkMatter(mass, interaction=interaction, targets=["H1", "Fe"])
    expected = [dense(mass, x, of(interaction, mass, x), halo, js.sun()) for x in dm.species]
    assert_allclose(by_species(dm, js.sun(), halo), expected, rtol=3e-3)


@pytest.mark.parametrize("interaction", [js.Mediator(1e-40, 1e-4), js.Operators({3: 1e-4, 15: 1})])
def test_doubled_orders_agree_for_any_halo(interaction):
    random = np.random.default_rng(0)
    masses = 10 ** random.uniform(-1, 5, 40)
    halos = js.Halo(
        np.full(40, 0.4), random.uniform(0, 400, 40), 10 ** random.uniform(1.5, 2.7, 40)
    )

    def rates(orders):
        def one(mass, halo):
            dm = js.DarkMatter(mass, interaction=interaction, targets=["H1", "Fe"])
            return thin_capture_by_species(dm, js.sun(), halo, orders).sum()

        return jax.jit(lambda *cases: jax.lax.map(lambda case: one(*case), cases))(masses, halos)

    assert_allclose(rates(js.Quadrature()), rates(js.Quadrature().doubled()), rtol=0.01)


def test_a_tabulated_halo():
    dm = js.DarkMatter(100.0, interaction=js.Mediator(1e-40, 1e-3, targets="O16"))
    u, width = np.linspace(0, 1200, 241), 270**2 / 1.5
    f = u * (np.exp(-((u - 220) ** 2) / width) - np.exp(-((u + 220) ** 2) / width))
    expected = dense(100.0, "O16", of(dm.scattering, 100.0, "O16"), js.Halo(), js.sun())
    assert_allclose(by_species(dm, js.sun(), js.TabulatedHalo(u, f)), expected, rtol=3e-3)


def test_a_rate_that_diverges_is_nan():
    def rate(power):
        own = js.CustomInteraction(1e-40, power_of_q, parameters={"power": power}, targets="H1")
        return by_species(js.DarkMatter(5.0, interaction=own), js.sun(), js.Halo())[0]

    def power_of_q(q, target, power):
        return (q / 0.04) ** power

    assert np.isnan(rate(-4.0))
    expected = dense(5.0, "H1", lambda q2, *_: 1e-40 * (q2 / 0.04**2) ** -1.5, js.Halo(), js.sun())
    assert_allclose(rate(-3.0), expected, rtol=1e-3)


def test_a_star_with_its_own_species():
    sun, names = js.sun(), ("Fe", "He4", "H1")
    star = sun.replace(species=names, mass_fractions=sun.mass_fractions[:, sun.columns(names)])
    dm = js.DarkMatter(5.0, 1e-40, "q4", targets=["H1", "Fe"])
    assert_allclose(by_species(dm, star, js.Halo()), by_species(dm, sun, js.Halo())[::-1])


def test_the_public_functions_broadcast_and_compile_once(caplog):
    def particles(moments):
        parts = js.Anapole(moments, "H1") + js.Operators({4: 1e-9}, targets="H1")
        return js.DarkMatter(np.array([[5.0], [50.0]]), interaction=parts)

    first = js.thin_capture_rate(particles([1e-6, 2e-6, 3e-6]))
    with jax.log_compiles():
        second = js.thin_capture_rate(particles([3e-6, 4e-6, 5e-6]))
    assert not caplog.records
    first, second = np.asarray(first), np.asarray(second)
    assert_allclose(second[:, 2] - second[:, 0], 2 * (first[:, 2] - first[:, 0]))
    assert_allclose(second[:, 0], first[:, 2])
    with pytest.raises(ValueError, match="paper"):
        js.saturation_capture_rate(particles(1e-6))


def test_derivatives_against_differences():
    def logarithm(logs):
        mass, moment, mediator_mass, speed, heat = jnp.exp(logs)
        parts = js.Anapole(1e-5 * moment) + js.Mediator(4e-49, 1e-5 * mediator_mass, "charge")
        dm = js.DarkMatter(10 * mass, interaction=parts, targets="He4")
        star = js.sun().replace(temperature=heat * js.sun().temperature)
        return jnp.log(by_species(dm, star, js.Halo(v_star=220 * speed))[0])

    both = jax.jit(jax.value_and_grad(logarithm))
    differences = [(both(h)[0] - both(-h)[0]) / 2e-4 for h in 1e-4 * np.eye(5)]
    assert np.all(np.abs(differences) > 1e-3)
    assert_allclose(both(np.zeros(5))[1], differences, rtol=1e-3)
