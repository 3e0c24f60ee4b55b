"""What `pointwise` makes of a kernel, and the interactions that the paper's model takes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import jaxsun as js
from jaxsun.models.calls import pointwise
from jaxsun.numerics.special import decay_moment


def kernel(dm, star, halo, power):
    parts = dm.scattering.parts
    total = parts[0].sigma0 + parts[1].sigma0 * parts[1].neutron
    return (dm.mass**power * total * halo.density * star.mass) * jnp.ones(2), dm.mass > 2


def particle(mass, neutron):
    return js.DarkMatter(mass, interaction=js.Contact(1.0) + js.Contact(2.0, neutron=neutron))


@pytest.mark.parametrize("sequential", [False, True])
@pytest.mark.parametrize("forward", [False, True])
def test_nested_numbers_broadcast_and_are_guarded(sequential, forward):
    function = pointwise(sequential=sequential, forward=forward)(kernel)
    masses, neutrons = np.array([[1.0], [2.0], [3.0]]), np.array([-1.0, 0.5])
    values, heavy = function(particle(masses, neutrons), None, js.Halo([[[0.1]], [[1.0]]]), 2)
    assert values.shape == (2, 3, 2, 2)
    assert_allclose(values[1, ..., 0], masses**2 * (1 + 2 * neutrons))
    assert (np.asarray(heavy[0]) == (masses > 2)).all()

    def one(mass, neutron):
        return function(particle(mass, neutron), None, None, 2)[0][0]

    slopes = jax.vmap(jax.grad(one, (0, 1)))(np.full(2, 3.0), np.array([0.5, np.inf]))
    assert_allclose(slopes, [[0.4 * 12, np.nan], [0.4 * 18, np.nan]])


def test_work_on_the_mass_is_shared_by_the_cross_sections():
    def flops(count):
        dm = js.DarkMatter(3.0, np.full(count, 1e-37), coupling="SD")
        return jax.jit(js.knudsen_number).lower(dm).cost_analysis()["flops"]

    assert flops(100) < 1.5 * flops(1)


def test_a_star_is_prepared_once():
    star, dm = js.sun().replace(age=1e9), js.DarkMatter(3.0, 1e-37, coupling="SD")
    js.knudsen_number(dm, star)
    (prepared,) = star.memo.values()
    js.knudsen_number(dm.replace(mass=4.0), star)
    assert list(star.memo.values()) == [prepared]


def test_a_contact_is_its_named_type_and_a_star_has_its_own_species():
    sun, names = js.sun(), ("O16", "He4", "H1")
    star = sun.replace(species=names, mass_fractions=sun.mass_fractions[:, sun.columns(names)])
    contact = js.DarkMatter(3.0, interaction=js.Contact(1e-38, "q2", neutron=1.0))
    named = js.DarkMatter(3.0, 1e-38, "q2", targets=names)
    assert_allclose(
        js.rates(contact, star, model="paper"), js.rates(named, model="paper"), rtol=1e-12
    )


def test_the_neutron_coupling_can_cancel_a_target():
    dm = js.DarkMatter(3.0, interaction=js.Contact(1e-38, neutron=[1.0, 0.0, -1.0]))
    helium = js.nuclear_cross_section(dm, "He4")
    assert_allclose(helium / helium[0], [1.0, 0.25, 0.0])
    thin = js.thin_capture_rate(dm.replace(targets="He4"))
    assert_allclose(thin / thin[0], [1.0, 0.25, 0.0])
    # The paper's cloud is not defined for the others.
    assert (np.isnan(jax.jit(js.knudsen_number)(dm)) == np.array([False, True, True])).all()


@pytest.mark.parametrize(("variable", "n"), [("q", 3), ("q", 6), ("v", 3)])
def test_thin_capture_for_a_higher_power(variable, n):
    contact = js.Contact(1e-42, js.PowerLaw("own", variable, n), targets=("H1", "Fe"))
    masses = np.array([0.5, 30.0, 1e3])
    # A sum goes by quadrature of dσ/dcosθ, and shares no closed form.
    halves = js.DarkMatter(masses, interaction=contact.scaled(0.5) + contact.scaled(0.5))
    expected = js.capture_by_species(halves, thin=True)
    parts = js.capture_by_species(js.DarkMatter(masses, interaction=contact), thin=True)
    assert_allclose(list(parts.values()), list(expected.values()), rtol=2e-3)


@pytest.mark.parametrize("n", [3, 6])
def test_higher_decay_moments(n):
    y = np.array([0.0, 0.11, 1.99, 2.01, 40.0])
    expected = integrate.quad_vec(lambda t: t**n * np.exp(-y * t), 0, 1, epsrel=1e-13)[0]
    assert_allclose(decay_moment(n, y), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("function", "interaction", "message"),
    [
        (js.knudsen_number, js.Contact(1e-40) + js.Contact(1e-40), "does not define a Sum"),
        (js.lte_fraction, js.Contact(1e-40, neutron=-0.7), "neutron = -0.7"),
        (
            js.saturation_capture_rate,
            js.Contact(1e-40, js.PowerLaw("v6", "v", 3)),
            "for v6, with n = 3",
        ),
        (js.knudsen_number, js.Contact(1e-40, js.PowerLaw("q6", "q", 3)), "for q6, with n = 3"),
        (js.thin_capture_rate, js.Contact(1e-40, js.PowerLaw("q14", "q", 7)), "n of 6 at most"),
    ],
)
def test_what_the_paper_does_not_define(function, interaction, message):
    with pytest.raises(ValueError, match=message):
        function(js.DarkMatter(3.0, interaction=interaction))
