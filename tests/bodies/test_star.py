"""Stars from arrays: their profiles, their checks and their derivatives."""

import pickle
import warnings

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose
from support import adiabatic_sun

import jaxsun as js
from jaxsun.core.constants import GRAVITATIONAL_CONSTANT, SOLAR_MASS, SOLAR_RADIUS

# The polytrope of index 1, which has a closed form. Its surface is lifted off zero density.
X = np.linspace(0.01, 1.0, 100)
THETA = np.sinc(X) + 1e-5
CENTRAL_DENSITY = np.pi * SOLAR_MASS / (4 * SOLAR_RADIUS**3)
ARRAYS = {
    "fractional_radius": X,
    "temperature": 1e7 * THETA + 1e5,
    "density": CENTRAL_DENSITY * (THETA + 1e-3) / (1 + 1e-3 * np.pi**2 / 3),
    "mass_fractions": {"H1": 0.7, "He4": 0.28, "metals": 0.02},
}


def star(**changes):
    return js.Star.from_arrays(**(ARRAYS | changes))


def with_row(name, row, value):
    return {name: np.where(np.arange(len(X)) == row, value, ARRAYS[name])}


def test_profiles_between_the_rows():
    x = np.array([[0.0, 0.004, 0.123], [0.456, 0.789, 0.905]])
    layer = star().at(x)
    assert_allclose(layer.temperature, 1e7 * np.sinc(x) + 1e5, rtol=2e-4)
    mass = np.sin(np.pi * x) / np.pi - x * np.cos(np.pi * x)
    assert_allclose(layer.enclosed_mass, mass, rtol=3e-3)
    assert_allclose(layer.mass_fractions[..., 3:].sum(-1), np.full((2, 3), 0.02))


def test_the_escape_speed_of_a_polytrope():
    x = np.array([0.0, 0.3, 0.7, 1.0])
    squared = 2 * GRAVITATIONAL_CONSTANT * SOLAR_MASS / SOLAR_RADIUS * (1 + np.sinc(x))
    assert_allclose(js.escape_speed(x, star()), np.sqrt(squared) / 1e5, rtol=5e-4)


def test_rows_from_the_surface_inward():
    inward = {name: value[::-1] for name, value in ARRAYS.items() if name != "mass_fractions"}
    chex.assert_trees_all_close(star(**inward), star(), rtol=1e-12)


def test_the_continuation_is_adiabatic():
    rows = synthetic.sun_at(np.linspace(0.005, 0.97, 194))
    continued = rows.star()
    outside = (continued.fractional_radius > 0.99) & (continued.fractional_radius < 1)
    height = (1 / continued.fractional_radius[outside] - 1) / (1 / 0.97 - 1)
    temperature = 5772 + (rows.temperature[-1] - 5772) * height
    density = rows.density[-1] * (temperature / rows.temperature[-1]) ** 1.5
    assert_allclose(continued.temperature[outside], temperature, rtol=1e-5)
    assert_allclose(continued.density[outside], density, rtol=1e-5)


@pytest.mark.parametrize(
    "changes, message",
    [
        (with_row("density", 7, -1.0), "density must be positive.*-1.0 at index 7"),
        (with_row("temperature", 7, np.nan), "temperature must be positive.*nan at index 7"),
        (with_row("temperature", 60, 6e6), "index 60: the temperature .* a damaged row"),
        (with_row("fractional_radius", 7, X[6]), "index 7: .*repeated or out of order"),
        ({"fractional_radius": X * SOLAR_RADIUS}, "in units of the radius"),
        ({"fractional_radius": X * 0.9}, "cut off"),
        ({"temperature": ARRAYS["temperature"] / 1e6}, "must be in K"),
        ({"temperature": ARRAYS["temperature"][1:]}, r"shape \(100,\); got \(99,\)"),
        ({"density": 1e3 * ARRAYS["density"]}, "times the star's mass"),
        ({"enclosed_mass": X}, "times the integral of the density"),
        ({"mass_fractions": {"H1": 0.7}}, "add up to 0.7"),
        ({"mass_fractions": {"H": 1.0}}, "unknown species 'H'"),
        ({"age": 0.0}, "age must be positive"),
    ],
)
def test_bad_arrays(changes, message):
    with pytest.raises(ValueError, match=message):
        star(**changes)


def test_replace_checks_and_leaves_the_original():
    original = js.sun()
    assert (original.replace(age=1e9).age, original.age) == (1e9, 4.57e9)
    with pytest.raises(ValueError, match="temperature must be positive"):
        original.replace(temperature=-original.temperature)
    with pytest.raises(ValueError, match="read-only"):
        original.temperature[0] = 1.0


@pytest.mark.parametrize(
    "changes",
    [
        {"radius": 6.9598e8},
        {"mass": 1.05},
        {"mass": 0.99},
        {"density": 1e3 * js.sun().density},
        {"enclosed_mass": js.sun().fractional_radius ** 3},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_density_that_does_not_hold_the_mass_warns_once(changes):
    with pytest.warns(UserWarning, match="no longer holds its mass") as caught:
        js.sun().replace(**changes)
    assert [warning.filename for warning in caught] == [__file__]


def test_possible_stars_do_not_warn():
    with warnings.catch_warnings(action="error"):
        scaled = js.sun().replace(mass=2, radius=2 * SOLAR_RADIUS, density=js.sun().density / 4)
        rough = star(density=1.015 * ARRAYS["density"]).replace(age=1e6)
    assert (scaled.mass, rough.age) == (2, 1e6)


def test_an_age_in_gigayears_warns():
    with pytest.warns(UserWarning, match=r"4\.57 years.*4\.57e9"):
        star(age=4.57)


def test_the_slopes_at_the_centre_and_at_the_surface():
    slopes = jax.vmap(jax.jacfwd(star().at))(np.array([0.0, 1.0]))
    assert_allclose(slopes.temperature, [0, -1e7], rtol=5e-3, atol=2e3)
    secant = np.diff(star().at([1 - 1e-5, 1.0]).density)[0] / 1e-5
    assert_allclose(slopes.density, [0, secant], rtol=0.03, atol=1e-3)
    assert_allclose(slopes.enclosed_mass, [0, np.pi**2 * 1.01e-3], atol=1e-4)
    assert_allclose(slopes.mass_fractions, 0, atol=1e-6)

    slopes = jax.vmap(jax.jacfwd(adiabatic_sun().at))(np.array([0.0, 1.0]))
    adiabatic = (adiabatic_sun().at(0.99).temperature - 5772) / (1 / 0.99 - 1)
    assert_allclose(slopes.temperature, [0, -adiabatic], rtol=0.05, atol=100)
    assert 0 < slopes.enclosed_mass[1] < 1e-4


def test_a_star_has_its_own_species():
    own = star(mass_fractions={"He4": 0.98, "O16": 0.02}, species=["O16", "He4"])
    assert own.species == ("O16", "He4")
    assert_allclose(own.at(0.5).mass_fractions, [0.02, 0.98])
    with pytest.raises(ValueError, match="holds C12, which species lacks"):
        star(species=["H1", "He4"])
    with pytest.raises(ValueError, match="each once"):
        star(species=["H1", "H1"])


def test_a_copy_starts_with_an_empty_memo():
    original = star()
    original.memo["work"] = 1
    copies = original.replace(age=1e9), pickle.loads(pickle.dumps(original))
    assert [x.memo for x in (*copies, jax.tree.map(abs, original))] == [{}] * 3


def test_another_star_is_not_compiled_again():
    @jax.jit
    @chex.assert_max_traces(n=1)
    def central_temperature(star):
        return star.temperature[0]

    stars = js.sun(), js.sun("GS98").replace(age=10**9), star(), synthetic.dwarf().star()
    assert [central_temperature(s) for s in stars] == [s.temperature[0] for s in stars]


def log_temperature(arrays):
    star = js.Star.from_arrays(**arrays)
    return jnp.log(js.dark_matter_temperature(js.DarkMatter(3.0, 1e-37), star))


@pytest.fixture(scope="module")
def value_and_gradient():
    return jax.jit(jax.value_and_grad(log_temperature))


SCALARS = {"mass": 1.0, "radius": SOLAR_RADIUS}


@pytest.mark.parametrize("name", [*ARRAYS, *SCALARS])
def test_derivatives_in_the_arrays(value_and_gradient, name):
    """Against differences of the concrete path, which interpolates with SciPy."""
    arrays = ARRAYS | SCALARS
    value, gradient = value_and_gradient(arrays)
    assert_allclose(value, log_temperature(arrays), rtol=1e-7)

    if name == "mass_fractions":
        direction = {"H1": 1.0, "He4": -2.0, "metals": 1.0}
    else:
        direction = arrays[name] * (np.cos(2 * X) * (1 - X) if name in ARRAYS else 1.0)

    def moved(step):
        return arrays | {name: jax.tree.map(lambda a, d: a + step * d, arrays[name], direction)}

    pairs = zip(jax.tree.leaves(gradient[name]), jax.tree.leaves(direction), strict=True)
    difference = (log_temperature(moved(1e-5)) - log_temperature(moved(-1e-5))) / 2e-5
    assert_allclose(sum(np.sum(g * d) for g, d in pairs), difference, rtol=1e-5)


@pytest.mark.parametrize(
    "changes",
    [with_row("density", 7, -1.0), with_row("temperature", 60, 6e6), {"mass": 2.0}],
    ids=["negative", "spike", "mass"],
)
def test_bad_traced_arrays_give_nan(value_and_gradient, changes):
    value, gradient = value_and_gradient(ARRAYS | SCALARS | changes)
    assert np.isnan(value) and np.isnan(gradient["mass"])
