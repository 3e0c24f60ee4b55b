import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compilations import compiled_by
from numpy.testing import assert_allclose
from paper_model import paper
from stiff import YEAR, radau

import jaxsun as js

DM = js.DarkMatter(3.5, 1e-40, coupling="SD", annihilation=3e-26)
ASYMMETRIC = DM.replace(annihilation=None)
COARSE = js.Kinetic(cells=18, angular=3, nodes=8)
AGES = [1e7, 1e9, 2e9, 5e9]


def sun_at(age, heat=1.0, name="sun"):
    return js.sun().replace(age=age, temperature=js.sun().temperature * heat, name=name)


def without_hydrogen(age, keep_column):
    sun = js.sun()
    fractions = np.array(sun.mass_fractions)
    fractions[:, 1] += fractions[:, 0]
    fractions[:, 0] = 0.0
    first = 0 if keep_column else 1
    species = sun.species[first:]
    return sun.replace(age=age, mass_fractions=fractions[:, first:], species=species, name="burnt")


@pytest.fixture(scope="module")
def warming():
    return js.read_track([sun_at(age, 0.8 + age / 1e10) for age in AGES])


@pytest.mark.parametrize("dm", [DM, ASYMMETRIC, DM.replace(mass=1.0), DM.replace(mass=500.0)])
@pytest.mark.parametrize("ages", [AGES[:1], AGES])
def test_an_unchanging_star_gives_the_population_of_today(dm, ages):
    times = np.array([0.0, 1e3, 1e7, 3e8, 5e9])
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", js.CaveatWarning)
        out = paper.population_history(dm, [sun_at(age) for age in ages], time=times)
    expected = np.array([paper.population(dm, time=time) for time in times])
    assert_allclose(out.population, expected, rtol=1e-10)
    assert_allclose(
        out.annihilation_rate, paper.annihilation_coefficient(dm) * expected**2 / 2, 1e-10
    )


@pytest.mark.optimised
def test_the_kinetic_model_gives_its_own_population():
    out = js.population_history(DM, [sun_at(age) for age in AGES], model=COARSE)
    assert_allclose(out.population, js.population(DM, model=COARSE, time=AGES), rtol=1e-10)
    assert not np.isclose(out.evaporation[0], paper.evaporation_rate(DM), rtol=0.05, atol=0)


def test_a_changing_star_agrees_with_an_implicit_solver(warming):
    rates = np.array(
        [
            [*(paper.rates(DM, star)[i] for i in (3, 6)), paper.annihilation_coefficient(DM, star)]
            for star in warming
        ]
    )
    assert rates[-1, 1] > 1e3 * rates[0, 1]
    out = paper.population_history(DM, warming)
    assert_allclose(out.population, radau(AGES, rates, paper.population(DM, warming[0])), rtol=1e-4)


def test_arrays_come_before_the_ages(warming):
    out = paper.population_history(ASYMMETRIC, warming, initial=[[0.0], [1e45]], time=[[1e7, 1e9]])
    assert {x.shape for x in out} == {(2, 1, 1, 2)}
    assert_allclose(out.population[:, 0, 0, 0], [0.0, 1e45])


@pytest.mark.filterwarnings("ignore:the profiles are too far apart")
def test_transformations_with_stars_of_several_shapes(warming):
    track = js.Track([warming[0], without_hydrogen(5e8, False), *warming[1:3]])
    track = js.Track([*track, without_hydrogen(3e9, True), warming[3]])

    def final(mass, track):
        return jnp.log(
            paper.population_history(ASYMMETRIC.replace(mass=mass), track).population[-1]
        )

    masses, step = np.array([4.0, 4.5, -1.0]), 1e-5
    both = jax.jit(jax.vmap(jax.value_and_grad(final, (0, 1)), (0, None)))
    values, (by_mass, by_track) = both(masses, track)
    assert_allclose(values[:2], [final(mass, track) for mass in masses[:2]], rtol=1e-8)
    assert np.isnan(values[2])
    assert_allclose(
        by_mass[0], (final(4 + step, track) - final(4 - step, track)) / (2 * step), 1e-5
    )

    def heated(factor):
        return js.Track([*track[:-1], sun_at(5e9, 1.3 * factor)])

    change = (final(4.0, heated(1 + step)) - final(4.0, heated(1 - step))) / (2 * step)
    assert_allclose(by_track.stars[-1].temperature[0] @ track[-1].temperature, change, rtol=1e-4)
    assert all(np.isfinite(x[0]).all() for x in jax.tree.leaves(by_track))


def test_stars_with_their_own_panels_mix_with_others_under_jit():
    sun, x = js.sun(), np.sin(np.linspace(0.0, np.pi / 2, 400)[1:])
    own = js.Star.from_arrays(x, *map(np.asarray, sun.at(x)[1:]), age=1e9, panels="own")
    assert own.density.shape != sun.density.shape
    track, dm = js.read_track([sun_at(5e9), own, sun_at(1e7)]), ASYMMETRIC.replace(mass=10.0)
    found = jax.jit(lambda dm: paper.population_history(dm, track).population)(dm)
    assert_allclose(found, paper.capture_rate(dm) * track.ages * YEAR, rtol=0.01)


@pytest.mark.filterwarnings("ignore:.* comes from before the first profile")
def test_more_profiles_compile_no_more_rates(warming):
    def program(count):
        track = [sun_at(1e8 * (i + 1)) for i in range(count)]
        return str(jax.make_jaxpr(lambda: paper.population_history(ASYMMETRIC, track).population)())

    assert program(9).count("\n") < 1.05 * program(3).count("\n")
    paper.population_history(DM, warming)
    assert not compiled_by(lambda: paper.population_history(DM, [sun_at(x, 1.1) for x in AGES]))


@pytest.mark.parametrize("keep_column", [True, False])
def test_a_star_without_targets_captures_nothing_and_is_named_if_it_must_annihilate(keep_column):
    track = [sun_at(1e7), sun_at(1e9), without_hydrogen(2e9, keep_column)]
    track.append(track[-1].replace(age=5e9))
    heavy = ASYMMETRIC.replace(mass=50.0)
    with pytest.warns(UserWarning, match="too far apart"):
        out = paper.population_history(heavy, track)
    assert_allclose(out.population[2:], paper.capture_rate(heavy) * 1.5e9 * YEAR, rtol=1e-8)
    with pytest.warns(UserWarning, match=r"burnt \(track\[2\], 2e\+09 yr\): it has none of the"):
        out = paper.population_history(DM, track)
    assert np.isnan(out.population).tolist() == [False, False, True, True]
    with pytest.raises(ValueError, match="no star of the track has any"):
        paper.population_history(DM, track[2:])


def test_a_coarse_track_and_a_late_start_bring_warnings():
    dm = ASYMMETRIC.replace(mass=4.0)
    coarse = [sun_at(age, heat) for age, heat in zip(AGES, [0.8, 1.3, 0.8, 1.0], strict=True)]
    with pytest.warns(UserWarning, match=r"too far apart .* after sun \(track\["):
        paper.population_history(dm, coarse)
    late = [sun_at(4e9 + 1e8 * i, 1 + 1e-3 * i) for i in range(4)]
    with pytest.warns(UserWarning, match=r"9\d% of N at 4.3e\+09 yr comes from before the first"):
        paper.population_history(dm, late)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", js.CaveatWarning)
        paper.population_history(dm, late, initial=0.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": 6e9}, r"the track ends at 5e\+09"),
        ({"time": [2e9, 1e6], "initial": 0.0}, "time is 1000000 yr, but `initial` starts N"),
        ({"time": -1.0}, "time must be zero or positive"),
        ({"initial": np.nan}, "initial must be zero or positive"),
        ({"model": "exact"}, "^unknown model"),
    ],
)
def test_bad_arguments_are_named(warming, arguments, message):
    with pytest.raises(ValueError, match=message):
        paper.population_history(DM, warming, **arguments)


def test_bad_tracks_are_errors_or_nan(warming):
    with pytest.raises(ValueError, match="must rise"):
        paper.population_history(DM, list(warming)[::-1])
    with pytest.raises(TypeError, match="track must be a Track"):
        paper.population_history(DM, "LOGS")
    with pytest.raises(TypeError, match="population_history"):
        paper.population(DM, warming)

    @jax.jit
    def number(age, time):
        track = js.Track([warming[0], warming[1].replace(age=age)])
        return paper.population_history(ASYMMETRIC, track, time=time).population

    found = [number(1e9, 5e8), number(1e9, 2e9), number(1e6, 1e5)]
    assert np.isnan(found).tolist() == [False, True, True]
