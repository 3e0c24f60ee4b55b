import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxsun as js
from jaxsun.particles.contact import Contact

GUESS = js.DarkMatter(5.0, 1e-36, "q2", "SD")
COVARIANCE = np.array([[0.02**2, -0.9 * 0.02 * 0.3], [-0.9 * 0.02 * 0.3, 0.3**2]])


def logs(dm):
    return jnp.log(dm.mass / 3.0), jnp.log(dm.sigma0 / 1e-37)


def chi2(dm):
    offset = jnp.stack(logs(dm))
    return 7.0 + offset @ np.linalg.inv(COVARIANCE) @ offset


def assert_at_truth(run, rtol=1e-4):
    assert run.status == "converged"
    np.testing.assert_allclose([run.best.mass, run.best.sigma0], [3.0, 1e-37], rtol=rtol)


def assert_no_errors(run):
    assert np.isnan(list(run.errors.values())).all()


def test_minimum_errors_and_path_of_a_gaussian():
    result = js.fit(chi2, GUESS)
    assert_at_truth(result)
    assert (result.best.interaction, result.best.coupling) == ("q2", "SD")
    assert result.loss == pytest.approx(7.0)
    np.testing.assert_allclose(result.covariance, COVARIANCE, rtol=1e-6)
    np.testing.assert_allclose(list(result.errors.values()), [0.06, 3e-38], rtol=1e-4)
    assert (len(result.runs), len(result.minima)) == (8, 1)
    np.testing.assert_allclose(result.path.mass[[0, -1]], [5.0, result.best.mass])
    np.testing.assert_allclose(jax.vmap(chi2)(result.path), result.path_loss)
    assert "mass = 3 ± 0.06 GeV" in repr(result)


@pytest.mark.parametrize("scale", [1e-40, 1.0, 1e60])
def test_a_bent_valley_is_followed_at_any_scale_of_the_loss(scale):
    def rosenbrock(dm):
        x, y = logs(dm)
        return scale * (x**2 + 100 * (y - 2 * x - x**2) ** 2)

    result = js.fit(rosenbrock, GUESS.replace(mass=0.5), starts=1)
    assert_at_truth(result)
    assert result.evaluations < 90


def test_one_trace_and_few_evaluations_of_a_loss_with_only_a_first_derivative():
    traces, seen = [], []

    @jax.custom_vjp
    def square(x):
        return x**2

    def twice(x, cotangent):
        return (cotangent * jax.pure_callback(lambda x: 2 * x, jax.ShapeDtypeStruct((), float), x),)

    square.defvjp(lambda x: (x**2, x), twice)

    def loss(dm):
        traces.append(dm)
        x, y = logs(dm)
        return square(x / 0.1) + square(y)

    result = js.fit(loss, GUESS, starts=3, progress=lambda dm, value: seen.append(value))
    assert_at_truth(result)
    assert result.log_errors == pytest.approx({"mass": 0.1, "sigma0": 1.0})
    assert len(traces) == 1
    assert len(seen) == result.evaluations < 60


def test_distinct_minima_are_listed_lowest_first():
    def two_wells(dm):
        x, y = logs(dm)
        return 100 * x**2 * (x - 1) ** 2 + x**2 + y**2

    result = js.fit(two_wells, GUESS.replace(mass=9.0), bounds={"mass": (1, 20)})
    assert_at_truth(result)
    second = 3 * np.exp((3 + np.sqrt(0.92)) / 4)
    assert [float(run.best.mass) for run in result.minima] == pytest.approx([3, second], rel=1e-4)


def test_a_saddle_is_not_taken_for_a_minimum():
    def saddle(dm):
        x, y = logs(dm)
        return x**2 + (y**2 - 4) ** 2

    result = js.fit(saddle, js.DarkMatter(3.0, 1e-37), starts=1)
    assert result.status == "converged"
    assert abs(logs(result.best)[1]) == pytest.approx(2.0, rel=1e-4)


def test_a_fixed_parameter_keeps_its_value():
    result = js.fit(chi2, GUESS.replace(mass=3.1), fixed="mass", starts=1)
    assert result.best.mass == 3.1
    slope = COVARIANCE[0, 1] / COVARIANCE[0, 0]
    assert logs(result.best)[1] == pytest.approx(slope * np.log(3.1 / 3), rel=1e-4)
    assert result.log_errors == pytest.approx({"sigma0": 0.3 * np.sqrt(1 - 0.9**2)})


def test_annihilation_is_fitted_when_the_particle_has_one():
    def loss(dm):
        return chi2(dm) + jnp.log(dm.annihilation / 3e-26) ** 2

    result = js.fit(loss, GUESS.replace(annihilation=1e-28), starts=1)
    assert_at_truth(result)
    assert result.best.annihilation / 3e-26 == pytest.approx(1, rel=1e-4)


def test_a_bound_is_reported_and_never_crossed():
    seen = []
    result = js.fit(
        chi2, GUESS, bounds={"mass": (3.3, 8)}, progress=lambda dm, value: seen.append((dm, value))
    )
    assert (result.status, result.best.mass, len(result.minima)) == ("bound", 3.3, 1)
    slope = COVARIANCE[0, 1] / COVARIANCE[0, 0]
    assert logs(result.best)[1] == pytest.approx(slope * np.log(1.1), rel=1e-4)
    assert min(value for _, value in seen) >= result.loss * (1 - 1e-9)
    assert_no_errors(result)


def test_a_start_on_a_bound_leaves_it():
    bounds = {"mass": (1, 5), "sigma0": (1e-39, 1e-36)}
    assert_at_truth(js.fit(chi2, GUESS, bounds=bounds, starts=1))


PLATEAUS = {
    "constant": lambda x, y: 0 * x + 1,
    "one parameter unused": lambda x, y: x**2,
    "straight valley": lambda x, y: 3 + (5 * x - y) ** 2,
    "bent valley": lambda x, y: (y - jnp.exp(2 * x)) ** 2,
    "bent valley, raised": lambda x, y: 40 + (y + 9 * x**2) ** 2,
    "exponential tail": lambda x, y: 5 + x**2 + jnp.exp(y),
    "steep tail": lambda x, y: (jax.nn.sigmoid(25 * x) - 1.5) ** 2 + y**2,
}


@pytest.mark.parametrize("loss_tolerance", [0.0, 1e-3])
@pytest.mark.parametrize("name", PLATEAUS)
def test_a_plateau_is_reported(name, loss_tolerance):
    result = js.fit(lambda dm: PLATEAUS[name](*logs(dm)), GUESS, loss_tolerance=loss_tolerance)
    assert result.status == "plateau"
    assert not result.minima
    assert_no_errors(result)


def test_a_narrow_valley_with_a_minimum_is_no_plateau():
    def loss(dm):
        x, y = logs(dm)
        return 1e5 * (jnp.sinh(x) - 0.2 * y) ** 2 + y**2

    result = js.fit(loss, GUESS, starts=1)
    assert_at_truth(result)
    assert result.log_errors["sigma0"] == pytest.approx(1, rel=1e-3)


def test_the_search_backs_off_from_nan():
    values = []

    def loss(dm):
        return chi2(dm) * jnp.where(dm.mass > 2.9, 1.0, jnp.nan)

    start = js.DarkMatter(3.5, 1e-37)
    assert_at_truth(js.fit(loss, start, starts=1, progress=lambda dm, value: values.append(value)))
    assert np.isnan(values).any()


def test_nan_in_the_way_is_reported_with_the_last_finite_point():
    result = js.fit(lambda dm: jnp.where(dm.mass > 4, chi2(dm), jnp.nan), GUESS, starts=1)
    assert result.status == "nan"
    assert 4 < result.best.mass < 4.01
    assert np.isfinite(result.loss)
    assert result.evaluations < 40
    assert_no_errors(result)


def test_nan_everywhere():
    result = js.fit(lambda dm: dm.mass * jnp.nan, GUESS)
    assert (result.status, result.minima, result.evaluations) == ("nan", (), 8)
    assert np.isnan(result.loss)


def test_running_out_of_evaluations_is_reported():
    result = js.fit(chi2, GUESS, starts=1, max_evaluations=2)
    assert result.status == "not converged"
    assert_no_errors(result)


def test_a_wrong_gradient_does_not_converge():
    result = js.fit(lambda dm: 2 * jax.lax.stop_gradient(chi2(dm)) - chi2(dm), GUESS, starts=1)
    assert result.status == "not converged"


def test_a_noisy_loss_converges_with_a_loss_tolerance():
    def noisy(dm):
        return chi2(dm) + 1e-5 * jax.lax.stop_gradient(jnp.sin(1e9 * sum(logs(dm))))

    result = js.fit(noisy, GUESS, loss_tolerance=1e-3)
    assert_at_truth(result, rtol=1e-2)
    assert len(result.minima) == 1


def rippled(height, frequency, smooth):
    return lambda dm: smooth(dm) + height * jnp.sin(frequency * logs(dm)[0])


def paraboloid(dm):
    x, y = logs(dm)
    return (x / 0.1) ** 2 + (y / 0.2) ** 2


@pytest.mark.parametrize(
    ("height", "frequency", "options"),
    [
        (1e-3, 1e4, {"loss_tolerance": 1e-2}),
        (1e-3, 1e4, {}),
        (1e-3, 400, {"loss_tolerance": 1e-2}),
        (1e-2, 1e3, {"loss_tolerance": 1e-2, "starts": 1}),
        (1e-3, 1e4, {"loss_tolerance": 1e-2, "bounds": {"mass": (2.85, 6)}}),
    ],
)
def test_ripples_do_not_shrink_the_errors(height, frequency, options):
    result = js.fit(rippled(height, frequency, paraboloid), GUESS, **options)
    assert_at_truth(result, rtol=0.02)
    assert result.errors["mass"] == pytest.approx(0.3, rel=0.05)
    assert result.log_errors["sigma0"] == pytest.approx(0.2, rel=0.05)


def test_ripples_do_not_hide_a_correlation():
    result = js.fit(rippled(1e-3, 1e4, chi2), GUESS, loss_tolerance=1e-2)
    assert_at_truth(result, rtol=0.05)
    np.testing.assert_allclose(result.covariance, COVARIANCE, rtol=0.05)


def test_a_dip_that_never_rises_by_one_has_no_errors():
    result = js.fit(
        lambda dm: 0.1 * jnp.tanh(30 * paraboloid(dm)), GUESS.replace(mass=3.01, sigma0=1e-37)
    )
    assert_at_truth(result)
    assert_no_errors(result)
    assert "without errors" in result.message


def test_the_strength_of_an_interaction_is_fitted():
    def loss(dm):
        return jnp.log(dm.mass / 3) ** 2 + (jnp.log(dm.strength / 1e-37) / 0.2) ** 2

    result = js.fit(loss, js.DarkMatter(5.0, interaction=Contact(1e-36, neutron=-0.7)), starts=1)
    assert result.best.scattering.neutron == -0.7
    assert result.errors == pytest.approx({"mass": 3.0, "sigma0": 2e-38}, rel=1e-3, abs=0)


def test_given_starts_and_a_survey():
    result = js.fit(chi2, GUESS, starts=js.DarkMatter(np.array([1.0, 2.0]), 1e-38))
    assert [run.path.mass[0] for run in result.runs] == pytest.approx([1.0, 2.0])
    values = []
    result = js.fit(chi2, GUESS, starts=2, survey=20, progress=lambda dm, v: values.append(v))
    assert [run.path_loss[0] for run in result.runs] == sorted(values[:21])[:2]


def test_another_optimizer_and_the_progress_bar(capsys):
    def quadratic(dm):
        x, y = logs(dm)
        return 9 * x**2 + y**2

    result = js.fit(quadratic, GUESS, starts=1, optimizer=optax.adam(0.1), progress=True)
    assert_at_truth(result)
    assert result.path.mass[1] != js.fit(quadratic, GUESS, starts=1).path.mass[1]
    assert f"{result.evaluations} evaluations" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": "sigma"}, "unknown parameter 'sigma'; choose from mass, sigma0"),
        ({"fixed": ("mass", "sigma0")}, "nothing to fit"),
        ({"bounds": {"mass": (10, 1)}}, "bounds of mass must be .lower, upper."),
        ({"bounds": {"sigma0": (0, 1)}}, "bounds of sigma0 must be positive"),
        ({"bounds": {"mass": (1, 2)}}, "starting mass must be within the bounds 1 to 2"),
        ({"bounds": [(1, 10)]}, "bounds must be like"),
        ({"starts": 0}, "starts must be an integer of 1 or more"),
        ({"starts": [3.0]}, "one or more DarkMatter"),
        ({"optimizer": optax.lbfgs()}, "linesearch=None"),
        ({"dm": js.DarkMatter(np.ones(2), 1e-37)}, "one particle"),
        ({"loss": lambda dm: jnp.stack(logs(dm))}, "one number"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        js.fit(**{"loss": chi2, "dm": GUESS} | options)


def test_recovery_from_capture_and_depletion():
    def observe(dm):
        out = js.rates(dm, model="paper")
        return jnp.log(jnp.stack([out.capture, out.depletion]))

    truth = js.DarkMatter(3.0, 1e-40, "const", "SD")
    observed = observe(truth)
    corners = truth.replace(
        mass=3.0 * 1.5 ** np.array([[-1.0], [1.0]]), sigma0=np.array([1e-41, 1e-39])
    )
    result = js.fit(
        lambda dm: jnp.sum(((observe(dm) - observed) / 0.01) ** 2), truth, starts=corners
    )
    assert len(result.runs) == 4
    for run in result.runs:
        assert run.status == "converged"
        np.testing.assert_allclose([run.best.mass, run.best.sigma0], [3.0, 1e-40], rtol=1e-3)
