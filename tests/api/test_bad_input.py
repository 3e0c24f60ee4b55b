"""An error where the value is known, and NaN where it is traced."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.numerics import roots

DM = js.DarkMatter(3.0, 1e-37, "const", "SD")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.DarkMatter(-3.0, 1e-37), r"mass must be positive.*-3\.0"),
        (lambda: js.DarkMatter(3.0, 0.0), r"sigma0 must be positive.*0\.0"),
        (lambda: js.DarkMatter([1.0, np.nan], 1e-37), "mass.*nan at index 1"),
        (lambda: js.DarkMatter("3", 1e-37), "plain number"),
        (lambda: js.DarkMatter(3.0, np.float32(1e-50)), "float32"),
        (lambda: js.DarkMatter([1, 2], [1e-37] * 3), "do not broadcast"),
        (lambda: js.DarkMatter(3.0, 1e-37, "q3"), "'q3'.*const, v2"),
        (lambda: js.DarkMatter(3.0, 1e-37, coupling="si"), "'si'.*SI, SD"),
        (lambda: DM.replace(targets="He4"), "SD target 'He4'.*He3"),
        (lambda: DM.replace(targets=[]), "targets is empty"),
        (lambda: DM.replace(annihilation=-1.0), "annihilation"),
        (lambda: js.Halo(density=-0.4), r"density.*-0\.4"),
        (lambda: js.Halo(v_star=np.nan), "v_star.*nan"),
        (lambda: js.Halo(v_dispersion=0), "v_dispersion"),
        (lambda: js.Halo(v_escape=100.0), "must exceed v_star"),
        (lambda: js.TabulatedHalo([0, 1, 1, 2], [0, 1, 1, 1]), "must increase"),
        (lambda: js.TabulatedHalo([0, 1, 2, 3], [1, 1, 1, 1]), "vanish at zero"),
        (lambda: js.TabulatedHalo([0, 1, 2, 3], [0, 0, 0, 0]), "zero everywhere"),
        (lambda: js.sun("BP04"), "'BP04'.*AGSS09ph"),
        (lambda: js.Quadrature(kick=0), "kick.*0"),
        (lambda: js.extinction(DM, 1.5), r"radius.*1\.5"),
        (lambda: js.extinction(DM, 0.5, process="both"), "'both'.*capture, evaporation"),
        (lambda: js.omega_plus(DM, 1000.0, "H1", 900.0, 1e7), "at most.*1000"),
        (lambda: js.population(DM, model="paper", time=-1.0), "time"),
        (lambda: js.evaporation_mass(-1e-37, model="paper"), "sigma0"),
        (
            lambda: js.rates(DM, jax.tree.map(lambda x: np.stack([x, x]), js.sun()), model="paper"),
            "jax.vmap",
        ),
    ],
)
def test_concrete_values_raise(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_arguments_in_the_wrong_order_are_named():
    with pytest.raises(TypeError, match=r"star must be a Star.*got Halo"):
        js.rates(DM, js.Halo(), model="paper")


def test_traced_bad_elements_are_nan_and_leave_their_neighbours_alone():
    def one(mass, sigma0, density, heat):
        star = js.sun().replace(temperature=heat * js.sun().temperature)
        return js.rates(DM.replace(mass=mass, sigma0=sigma0), star, js.Halo(density), model="paper")

    good = np.array([3.0, 1e-37, 0.4, 1.0])
    rows = [good * np.where(np.arange(4) == i, bad, 1) for i in range(4) for bad in (-1, 0, np.nan)]
    out = np.array(jax.vmap(one)(*np.array([good, *rows, good]).T))
    assert np.isnan(out[:, 1:-1]).all()
    assert_allclose(out[:, [0, -1]].T, [js.rates(DM, model="paper")] * 2, rtol=1e-10)


def test_the_gradient_of_a_bad_element_is_nan_too():
    slopes = jax.vmap(jax.grad(lambda m: js.scale_radius(DM.replace(mass=m))))(jnp.array([3.0, -3]))
    assert_allclose(slopes, [-js.scale_radius(DM) / 6, np.nan])


def test_a_star_without_the_targets():
    star = js.sun().replace(mass_fractions=js.sun().mass_fractions * (np.arange(29) > 0))
    with pytest.raises(ValueError, match="none of the particle's targets: H1"):
        js.rates(DM, star, model="paper")
    assert np.isnan(jax.jit(js.thin_capture_rate)(DM, star))


def test_a_bad_star_that_skipped_the_checks_gives_nan():
    assert np.isnan(js.rates(DM, jax.tree.map(np.negative, js.sun()), model="paper")).all()


def test_a_solver_that_does_not_converge_gives_nan():
    assert_allclose(roots.newton(lambda x: x**2 - 2, jnp.ones(())), 2**0.5)
    assert np.isnan(roots.newton(lambda x: x**2 + 2, jnp.ones(())))


def test_no_evaporation_mass_is_zero():
    # Six, as in the reference table, which shares the compilation.
    masses = js.evaporation_mass(np.array([1e-55] + [1e-40] * 5), coupling="SD", model="paper")
    assert masses[0] == 0
    assert_allclose(masses[1], 3.252, atol=0.005)


def test_32_bit_floats_are_refused():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="jax_enable_x64"):
        js.rates(DM, model="paper")
