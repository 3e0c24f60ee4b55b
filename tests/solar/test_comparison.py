"""χ², its inputs against the published tables, and its gradient."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compilations import compiled_by

import jaxsun as js
from jaxsun.solar import chi_squared, compare, measurements

pytestmark = pytest.mark.optimised

DM = js.DarkMatter(5.0, 1e-36, coupling="SD")


def test_the_sound_speeds_are_those_of_basu(published):
    path = published / "observed" / "basu2009_bison13_table3.csv"
    radius, speed, error = np.loadtxt(path, delimiter=",", skiprows=1)[:34, :3].T
    np.testing.assert_allclose(measurements.RADIUS, radius, rtol=1e-9)
    np.testing.assert_allclose(measurements.SOUND_SPEED, speed / 1e5, rtol=1e-9)
    np.testing.assert_allclose(measurements.SOUND_SPEED_ERROR, error / 1e5, atol=5.1e-4)


def test_the_baseline_is_b16_agss09met(published):
    table = np.loadtxt(published / "solar" / "struct_b16_agss09.dat")
    ideal = np.interp(measurements.RADIUS, table[:, 1], np.sqrt(5 / 3 * table[:, 4] / table[:, 3]))
    predicted = compare().predicted
    np.testing.assert_allclose(predicted["sound_speed"], ideal / 1e5, rtol=1e-3)
    assert predicted["surface_helium"] == table[-1, 7]


def test_each_term_by_hand():
    sun, change = (
        compare(DM),
        js.solar_response(DM, radius=measurements.RADIUS, scheme="calibrated"),
    )
    model = measurements.BASELINE_SOUND_SPEED * np.exp(change.sound_speed)
    variance = measurements.SOUND_SPEED_ERROR**2 + (0.0015 * measurements.SOUND_SPEED) ** 2
    expected = {
        "sound_speed": np.sum((model - measurements.SOUND_SPEED) ** 2 / variance),
        "boron8": (4.5 * np.exp(change.boron8) / 5.0 - 1) ** 2 / (0.03**2 + 0.14**2),
        "beryllium7": (4.5 * np.exp(change.beryllium7) / 4.82 - 1) ** 2 / (0.05**2 + 0.07**2),
        "surface_helium": (0.23164 + change.surface_helium - 0.2485) ** 2 / (0.0035**2 + 0.006**2),
        "convection_base": (0.7226 + change.convection_base - 0.713) ** 2 / (0.001**2 + 0.005**2),
    }
    assert jax.tree.map(float, sun.terms) == pytest.approx(jax.tree.map(float, expected))
    assert sun.chi_squared == pytest.approx(float(sum(expected.values())))


def test_a_covariance_replaces_the_error():
    radius, speed = measurements.RADIUS, measurements.SOUND_SPEED
    covariance = 0.002**2 * np.exp(-np.abs(radius - radius[:, None]) / 0.1)
    miss = measurements.BASELINE_SOUND_SPEED / speed - 1
    total = covariance + np.diag((measurements.SOUND_SPEED_ERROR / speed) ** 2)
    term = compare(sound_speed_error=covariance).terms["sound_speed"]
    assert term == pytest.approx(miss @ np.linalg.solve(total, miss))
    assert chi_squared(sound_speed_error=np.full(34, 0.0015)) == pytest.approx(float(chi_squared()))


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (-0.001, "zero or positive"),
        (np.nan, "finite"),
        (np.ones(37), "34 numbers"),
        (np.tri(34), "symmetric"),
        (-np.eye(34), "not negative"),
    ],
)
def test_a_bad_error_is_refused(error, message):
    with pytest.raises(ValueError, match=message):
        compare(sound_speed_error=error)


@pytest.mark.parametrize("point", [(5.0, 1e-36), (3.5, 1e-35)])  # the second evaporates
def test_gradient_against_finite_differences(point):
    def loss(x):
        return chi_squared(DM.replace(mass=jnp.exp(x[0]), sigma0=jnp.exp(x[1])))

    x = np.log(point)
    differences = [(loss(x + h) - loss(x - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(jax.grad(loss)(x), differences, rtol=1e-3)
    assert compiled_by(lambda: (loss(x + 0.01), jax.grad(loss)(x + 0.01))) == []


def test_new_options_compile_nothing():
    def run(density, **options):
        return compare(DM, halo=js.Halo(density=density), **options)

    run(0.4)
    options = {"age": 4.6e9, "opacity": lambda t: 0.01 * t / 1e7, "sound_speed_error": 0.002}
    run(0.4, **options)
    options = {"age": 4500000000, "opacity": lambda t: t / 2e9, "sound_speed_error": 0.003}
    assert compiled_by(lambda: run(0.3, evaporation=False, **options)) == []


def test_a_bad_traced_number_gives_a_status_and_nan():
    def loss(x):
        sun = compare(DM.replace(mass=x[0], sigma0=x[1]))
        return sun.chi_squared, sun.status

    (value, status), slope = jax.value_and_grad(loss, has_aux=True)(np.array([-5.0, 1e-36]))
    assert status == js.solar.Status.BAD_INPUT
    assert np.isnan([value, *slope]).all()
