"""The integration alone, for rates that are given."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expi
from stiff import YEAR, radau, random_track

from jaxsun.models.history import history

AGES = np.array([1e6, 3e7, 1e9, 1.1e9, 4e9, 9e9])
solved = jax.jit(history)


def growing(first, factor):
    """A rate that grows exponentially by `factor` over the track, and its ∫ dt from AGES[0]."""
    pace = np.log(factor) / (AGES[-1] - AGES[0])
    rate = first * np.exp(pace * (AGES - AGES[0]))
    return rate, (rate - first) / pace * YEAR


def columns(capture, evaporation, annihilation):
    return np.stack(np.broadcast_arrays(capture, evaporation, annihilation, AGES)[:3], axis=1)


@pytest.mark.parametrize("evaporation", [0.0, 1e-19, 1e-16, 1e-3])
@pytest.mark.parametrize("annihilation", [1e-70, 1e-58, 1e-30])
def test_constant_rates_give_equation_4_6(evaporation, annihilation):
    time = (1e25 * annihilation + evaporation**2 / 4) ** -0.5
    tanh = np.tanh(AGES * YEAR / time)
    out = solved(AGES, columns(1e25, evaporation, annihilation))
    assert_allclose(out.population, 1e25 * tanh / (1 / time + evaporation * tanh / 2), rtol=1e-10)
    assert_allclose(out.spacing_error, 0, atol=1e-10)


def test_each_process_alone_follows_its_closed_form():
    rate, integral = growing(1e20, 1e4)
    assert_allclose(solved(AGES, columns(rate, 0.0, 0.0), 0.0).population, integral, rtol=1e-4)
    rate, integral = growing(1e-17, 10.0)
    found = solved(AGES, columns(0.0, rate, 0.0), 1e40).population
    assert_allclose(found, 1e40 * np.exp(-integral), rtol=1e-4)
    rate, integral = growing(1e-55, 1e4)
    found = solved(AGES, columns(0.0, 0.0, rate), 1e40).population
    assert_allclose(found, 1 / (1e-40 + integral), rtol=1e-4)


def test_evaporation_that_freezes_out_follows_the_exponential_integral():
    rate, integral = growing(1e-15, 1e-8)
    time = (AGES[-1] - AGES[0]) * YEAR / np.log(1e8)
    exact = 1e25 * time * np.exp(rate * time) * (expi(-rate[0] * time) - expi(-rate * time))
    assert integral[-1] > 10
    assert_allclose(solved(AGES, columns(1e25, rate, 0.0), 0.0).population, exact, rtol=3e-4)


def test_a_decay_keeps_its_digits_however_far_it_goes():
    found = solved(AGES, columns(0.0, 2e-15, 0.0), 1e45).population
    assert_allclose(np.log(found / 1e45), -2e-15 * (AGES - AGES[0]) * YEAR, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(("decades", "bound"), [(1, 1e-5), (4, 1e-4), (12, 1e-3)])
def test_it_agrees_with_an_implicit_solver(decades, bound):
    rng = np.random.default_rng(decades)
    for _ in range(3):
        ages, rates = random_track(rng, decades)
        found = np.asarray(solved(ages, rates).population)
        assert_allclose(found, radau(ages, rates, found[0], 1e-6), rtol=bound)


def test_an_age_between_profiles_is_like_a_profile_there():
    ages, rates = random_track(np.random.default_rng(0), 3)
    times = (ages[1:] + ages[:-1]) / 2
    between = np.sqrt(rates[1:] * rates[:-1])
    out = solved(ages, rates, None, times)
    finer = np.insert(ages, range(1, 6), times), np.insert(rates, range(1, 6), between, axis=0)
    expected = radau(*finer, float(solved(ages, rates).population[0]), 1e-6)[1::2]
    assert_allclose(out.population, expected, rtol=3e-4)
    assert_allclose(out.annihilation_rate, between[:, 2] * expected**2 / 2, rtol=6e-4)


@pytest.mark.parametrize("evaporation", [1e-22, 1e-17])
def test_the_spacing_error_covers_the_true_one_and_is_not_far_above(evaporation):
    def rates(ages):
        x = ages / 1e10
        return np.stack([1e25 / (1.2 - x), evaporation * np.exp(6 * x**2), 1e-60 + 0 * x], axis=1)

    ages, dense = np.linspace(1e8, 1e10, 6), np.linspace(1e8, 1e10, 101)
    coarse = solved(ages, rates(ages))
    missed = np.abs(np.log(coarse.population / solved(dense, rates(dense)).population[::20]))
    assert np.all(missed[1:] < coarse.spacing_error[1:])
    assert 0.01 < missed.max() < coarse.spacing_error.max() < 8 * missed.max()


def test_two_profiles_cannot_vouch_for_a_large_change():
    out = solved(AGES[-2:], columns(np.geomspace(1e10, 1e25, 6), 0.0, 0.0)[-2:])
    assert out.spacing_error[-1] > 0.5


def test_rates_of_zero_and_nan():
    capture = np.array([1e25, 1e25, 1e25, 0.0, 0.0, 0.0])
    out = solved(AGES, columns(capture, 0.0, 0.0))
    assert_allclose(out.population[3:], 1e25 * 1.05e9 * YEAR, rtol=1e-9)
    assert_allclose(out.inherited[3:], 1e6 / 1.05e9, rtol=1e-6)
    # An E that underflows gives nearly what one just short of that does.
    pair = (columns(1e25, [1e-12] * 3 + [tiny] * 3, 0.0) for tiny in (0.0, 1e-299))
    assert_allclose(*(solved(AGES, rates).population for rates in pair), rtol=1e-3)
    broken = solved(AGES, columns(1e25, [0, 0, 0, np.nan, 0, 0], 0.0))
    for field in (broken.population, broken.spacing_error):
        assert np.isnan(field).tolist() == [False] * 3 + [True] * 3


def test_gradients_match_differences_and_the_limit_of_no_annihilation():
    def final(ages, rates):
        return jnp.log(history(ages, rates).population[-1])

    slopes, value = jax.jit(jax.grad(final, (0, 1))), jax.jit(final)
    rng = np.random.default_rng(5)
    for _ in range(4):
        point = random_track(rng, 3)
        steps = [1e-6 * x * rng.normal(size=x.shape) for x in point]
        up, down = (value(*(x + s * d for x, d in zip(point, steps, strict=True))) for s in (1, -1))
        change = sum(np.sum(g * d) for g, d in zip(slopes(*point), steps, strict=True))
        assert_allclose(change, (up - down) / 2, rtol=1e-5)
    by_rate = slopes(AGES, columns(1e25, 0.0, 0.0))[1].sum(axis=0)
    seconds = AGES[-1] * YEAR
    assert_allclose(by_rate, [1e-25, -seconds / 2, -1e25 * seconds**2 / 3], rtol=1e-4)
