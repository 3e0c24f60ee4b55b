import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from paper_model import paper
from scipy.integrate import solve_ivp
from support import SIDE, on_plane

import jaxsun as js
from jaxsun.core.constants import SECONDS_PER_YEAR

DM = js.DarkMatter(100.0, 1e-40, coupling="SD", annihilation=3e-26)
COARSE = js.Kinetic(cells=18, angular=3, nodes=8)


@pytest.mark.parametrize(("mass", "sigma0"), [(100.0, 1e-40), (100.0, 1e-45), (3.3, 1e-40)])
def test_the_rate_is_that_of_the_integrated_population(mass, sigma0):
    dm = DM.replace(mass=mass, sigma0=sigma0)
    out, a = paper.rates(dm), float(paper.annihilation_coefficient(dm))
    c, e, age = float(out.capture), float(out.evaporation), js.sun().age * SECONDS_PER_YEAR

    def growth(_, n):  # N over C × age, against t/age
        return 1 - e * age * n - a * c * age**2 * n**2

    path = solve_ivp(growth, (0, 1), [0.0], "LSODA", rtol=1e-10, atol=1e-14)
    rate = a * (path.y[0, -1] * c * age) ** 2 / 2
    state = paper.annihilation(dm)
    assert_allclose([paper.annihilation_rate(dm), state.rate], rate, rtol=1e-7)
    assert_allclose(state.equilibrium_fraction, 2 * rate / c, rtol=1e-7)


def test_after_one_equilibration_time_the_rate_is_tanh_squared_of_its_last():
    state = paper.annihilation(DM, time=paper.annihilation(DM).equilibration_time)
    assert_allclose(state.equilibrium_fraction, np.tanh(1) ** 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper.annihilation_rate(DM.replace(annihilation=None)), "does not annihilate"),
        (
            lambda: paper.cross_section_limit(DM.replace(annihilation=None), 1e22),
            "annihilation=3e-26",
        ),
        (lambda: paper.cross_section_limit(DM, -1e22), "annihilation rate must be positive"),
        (lambda: paper.cross_section_limit(DM.replace(mass=[5, 6]), [1, 2, 3]), "do not broadcast"),
        (
            lambda: js.cross_section_limit(
                js.DarkMatter(9.0, interaction=js.Anapole(1e-5), annihilation=1e-26),
                1,
                model="paper",
            ),
            "kinetic",
        ),
        (lambda: js.limit_table(DM.replace(mass=[5, 6]), [1, 2, 3]), "one for each"),
        (lambda: js.limit_table(DM.replace(sigma0=[1e-40, 2e-40]), 1), "sigma0 must be one number"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_limit_gives_its_rate_from_any_start():
    limits = [paper.cross_section_limit(DM.replace(sigma0=s), 1e20) for s in (1e-49, 1e-27)]
    assert_allclose(limits[0].sigma0, limits[1].sigma0, rtol=1e-9)
    assert_allclose(paper.annihilation_rate(limits[0]), 1e20, rtol=1e-9)
    assert (limits[0].mass, limits[0].coupling, limits[0].annihilation) == (100, "SD", 3e-26)


def test_a_rate_out_of_reach_gives_an_infinite_limit():
    assert paper.cross_section_limit(DM, 1e35).sigma0 == np.inf
    assert paper.cross_section_limit(DM.replace(annihilation=0.0), 1e20).sigma0 == np.inf


def test_the_limit_is_the_first_crossing_on_a_dense_grid():
    masses, sigmas = np.geomspace(1.5, 4.5, SIDE), np.geomspace(1e-50, 1e-26, 40 * SIDE)

    def rates(part):
        return paper.annihilation_rate(
            on_plane(masses, part, "const", "SD").replace(annihilation=3e-26)
        )

    dense = np.hstack([rates(part) for part in sigmas.reshape(-1, SIDE)])
    # Just under each local maximum, where a search is likeliest to miss, and all over the range.
    inner, lowest_later = dense[:, 1:-1], np.minimum.accumulate(dense[:, :1:-1], axis=1)[:, ::-1]
    peaks = (inner > dense[:, :-2]) & (inner > dense[:, 2:]) & (inner > 1.01 * lowest_later)
    assert peaks.any(axis=1).sum() > 5
    wanted = np.tile(np.geomspace(1e14, 3e29, SIDE), (SIDE, 1))
    for row, column in zip(*np.nonzero(peaks), strict=True):
        wanted[row, column % SIDE] = 0.999 * dense[row, column + 1]
    dm = on_plane(masses, 1e-40, "const", "SD").replace(annihilation=3e-26)
    found = np.asarray(paper.cross_section_limit(dm, wanted).sigma0)

    reached = dense[:, None, :] >= wanted[:, :, None]
    first, some = reached.argmax(axis=-1), reached.any(axis=-1)
    assert (np.isfinite(found) == some).all()
    assert not some.all()
    assert (found <= sigmas[first])[some].all()
    assert (found > sigmas[first - 1])[some & (first > 0)].all()


def test_the_gradient_under_jit_matches_differences():
    def limit(x):
        dm, halo = DM.replace(mass=x[0], sigma0=1e-40 * x[3]), js.Halo(x[2])
        return 1e40 * paper.cross_section_limit(dm, 1e22 * x[1], halo=halo).sigma0

    x = np.array([4.0, 1.0, 0.4, 1.0])
    differences = [(limit(x + h) - limit(x - h)) / 2e-5 for h in 1e-5 * np.eye(4)]
    value, gradient = jax.jit(jax.value_and_grad(limit))(x)
    assert_allclose(value, limit(x), rtol=1e-9)
    assert_allclose(gradient, differences, rtol=1e-4, atol=1e-6 * value)


def test_a_kinetic_limit_takes_few_solves(monkeypatch):
    solves, solved = [], js.Kinetic.solve
    monkeypatch.setattr(js.Kinetic, "solve_all", lambda *args: solves.append(1) or solved(*args))
    dm = js.DarkMatter([10.0, 100.0], interaction=js.Contact(1e-30, "const", "SD"))
    limit = js.cross_section_limit(dm.replace(annihilation=3e-26), [1e24, 1e20], model=COARSE)
    assert len(solves) == 2  # the Sun is thin at both limits
    assert_allclose(js.annihilation_rate(limit, model=COARSE), [1e24, 1e20], rtol=1e-6)
    # Thin, and too heavy to evaporate: here the two models must nearly agree.
    assert_allclose(
        limit.sigma0[0], paper.cross_section_limit(DM.replace(mass=10), 1e24).sigma0, 0.1
    )
