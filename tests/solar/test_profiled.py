"""The profiled χ²: its tables against published ones, and its closed form against a search."""

import jax
import numpy as np
import pytest
from compilations import compiled_by
from scipy.optimize import least_squares

from jaxsun.core.constants import SOLAR_AGE
from jaxsun.solar import measurements, opacity_change, profiled
from jaxsun.solar.cloud import no_cloud
from jaxsun.solar.evolution import Forcing
from jaxsun.solar.profiled import RESPONSE_RADIUS, baseline_sun, profile
from jaxsun.solar.ratios import Separations
from jaxsun.solar.response import Resolution, Response, respond
from jaxsun.solar.standard_inputs import BASELINES, INPUTS, KNOTS

pytestmark = pytest.mark.optimised


def response(age=SOLAR_AGE, opacity=lambda t: 0.0):
    forcing = Forcing(np.float64(age), opacity_change.tabulate(opacity), no_cloud(13))
    return respond(forcing, Resolution(), RESPONSE_RADIUS)


def cooled(size):
    """A made-up response of the core."""
    core = size[..., None] * np.exp(-((RESPONSE_RADIUS / 0.1) ** 2)).reshape(*[1] * size.ndim, -1)
    others = -30 * size, -10 * size, -0.1 * size, -0.1 * size, np.zeros(size.shape, int)
    return Response(RESPONSE_RADIUS, -core, core, -core, *others, size, size, -20 * size)


def model_ratios(published, name):
    """Of a published model, for BiSON's modes."""
    order, degree = np.loadtxt(published / "observed" / "bison_frequencies.dat", skiprows=1).T[:2]
    table = np.loadtxt(published / "frequencies" / f"LRSP_fobs_{name}.txt")
    known = {(degree, order): nu for degree, order, nu in table[:, :3]}
    nu = np.array([known[mode] for mode in zip(degree, order, strict=True)])
    return Separations.of(degree, order).ratios(nu)


@pytest.mark.parametrize(("name", "expected"), [("S_d_02c", 332), ("AGSS09_d_22c", 2964)])
def test_bison_against_published_models(published, name, expected):
    measured, covariance = profiled.measured_ratios()
    miss = model_ratios(published, name) - measured
    assert miss @ np.linalg.solve(covariance, miss) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize(
    ("changed", "standard", "change"),
    [
        ("S_d_02c", "Age_d_06c", {"age": 4.6e9}),
        (
            "Opc_7_0_d_15c",
            "S_d_02c",
            {"opacity": lambda t: np.log(10) * 0.02 * np.exp(-(((np.log10(t) - 7) / 0.02) ** 2))},
        ),
    ],
)
def test_the_change_of_the_ratios_against_full_models(
    published, baseline, changed, standard, change
):
    expected = model_ratios(published, changed) - model_ratios(published, standard)
    ours = baseline_sun(baseline).kernel @ response(**change).sound_speed[: KNOTS.size]
    assert np.linalg.norm(ours - expected) < 0.25 * np.linalg.norm(expected)


def test_the_other_fluxes_follow_the_age_as_in_b23():
    """B23's exponents with GS98 are −0.085 for pp, −0.003 for pep and 1.328 for ¹⁵O."""
    change = np.array(response(age=4.6e9)[-3:]) / np.log(4.6 / 4.57)
    np.testing.assert_allclose(change, [-0.085, -0.003, 1.328], rtol=0.1, atol=0.03)


@pytest.mark.parametrize("baseline", BASELINES)
def test_the_errors_of_the_fluxes_are_those_of_b23(published, baseline):
    lines = (published / "b23" / f"fluxes_SF3_{baseline}.dat").read_text().splitlines()
    expected = [*map(float, lines[3].split()[3:5]), float(lines[10].split()[4])]
    shifts = baseline_sun(baseline).fractional_shifts
    covariance = np.inner(*[[shifts["beryllium7"], shifts["boron8"]]] * 2)
    errors = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose([*errors, covariance[0, 1] / errors.prod()], expected, rtol=0.1)


def test_the_closed_form_against_a_search():
    sun, found = baseline_sun("GS98"), profile(baseline="GS98", drop="r13")
    used, measured, errors = jax.device_get((found.used, found.measured, found.errors))
    root = np.linalg.cholesky(profiled.measured_ratios()[1][:19, :19])

    def predicted(pulls):
        return {k: x * (1 + sun.fractional_shifts[k] @ pulls) for k, x in sun.values.items()}

    def residuals(pulls):
        miss = {name: x - measured[name] for name, x in predicted(pulls).items()}
        ratios = np.linalg.solve(root, miss.pop("ratios")[:19])
        return np.hstack([pulls, ratios, *((x / errors[k])[used[k]] for k, x in miss.items())])

    best = least_squares(residuals, np.zeros(len(INPUTS)), jac="3-point")
    assert found.chi_squared == pytest.approx(2 * best.cost, rel=1e-8)
    np.testing.assert_allclose([found.pulls[name] for name in INPUTS], best.x, atol=1e-4)
    for name, expected in predicted(best.x).items():
        np.testing.assert_allclose(found.predicted[name], expected, rtol=1e-5)


def test_nothing_counts_twice_and_anything_can_be_dropped():
    def radii(**options):
        return measurements.RADIUS[np.asarray(profile(**options).used["sound_speed"])]

    assert radii().min() > 0.3 and radii(drop="r02").min() > 0.3 and 0.70811 not in radii()
    assert radii(drop=["r02", "r13", "convection_base"]).size == 34
    assert set(radii()) - set(radii(drop_radii=[(0.65, 0.7)])) == {0.65754, 0.68283}

    # One observable alone: its miss over its own error and the model's together.
    sun = baseline_sun("AGSS09")
    alone = profile(drop=set(profiled.OBSERVABLES) - {"boron8"})
    variance = 0.21e6**2 + np.sum((4.135e6 * sun.fractional_shifts["boron8"]) ** 2)
    assert alone.chi_squared == pytest.approx((5.25e6 - 4.135e6) ** 2 / variance)


def test_the_gradient_arrays_and_one_compilation():
    def loss(size, **options):
        return profile(cooled(size), **options).chi_squared

    sizes = 0.003 + np.array([-1e-7, 0.0, 1e-7])
    below, at, above = np.asarray(loss(sizes))
    assert at == pytest.approx(float(loss(sizes[1]))) and at > profile().chi_squared + 10
    assert jax.grad(loss)(sizes[1]) == pytest.approx((above - below) / 2e-7, rel=1e-5)
    options = {"baseline": "GS98", "drop": "cno", "inversion_error": 1e-3}
    assert compiled_by(lambda: jax.grad(loss)(sizes[0], **options)) == []


def test_a_failed_response_gives_nan_and_its_status():
    found = profile(response(opacity=lambda t: -30.0), drop="sound_speed")
    assert found.status == 1 and np.isnan([found.chi_squared, *found.pulls.values()]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "B16"}, "unknown baseline"),
        ({"drop": ["helium"]}, "unknown observable 'helium'"),
        ({"drop": profiled.OBSERVABLES}, "nothing to compare"),
        ({"drop_radii": [(0.7, 0.65)]}, "drop_radii must be like"),
        ({"inversion_error": np.ones(3)}, "one number or 34"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        profile(**options)
