import os
import signal
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kinetic_stand_in import SECONDS, closed_form
from kinetic_stand_in import stand_in as stand_in

import jaxsun as js
from jaxsun.workflows.scanning import kinetic, refinement

MASSES, SIGMAS = np.geomspace(0.5, 10, 128), np.geomspace(1e-46, 1e-29, 256)
COARSE = js.Kinetic(cells=18, angular=3, nodes=8)


def scan(masses=MASSES[::4], sigmas=SIGMAS, **options):
    usual = {"coupling": "SD", "model": "kinetic", "progress": False}
    return js.scan(masses, sigmas, **(usual | options))


def true_error(dataset, model=closed_form):
    """The largest relative error of any C or E that the scan stores."""
    true = model(dataset.mass.values[:, None], dataset.sigma0.values)
    stored = dataset.evaporation.values > 0
    assert (true.evaporation[dataset.evaporation.values == 0] * SECONDS < 1.02e-6).all()
    ratios = dataset.capture.values / true.capture, dataset.evaporation.values[stored]
    errors = ratios[0] - 1, ratios[1] / true.evaporation[stored] - 1
    return max(np.nanmax(np.abs(x), initial=0.0) for x in errors)


@pytest.mark.optimised
def test_a_small_plane_is_that_of_rates():
    masses, sigmas = np.array([4.0, 2.0]), np.array([1e-38, 1e-36])
    dataset = scan(masses, sigmas, model=COARSE, annihilation=3e-26, checkpoint=False)
    dm = js.DarkMatter(masses[:, None], sigmas[None, :], coupling="SD", annihilation=3e-26)
    rates = js.rates(dm, model=COARSE)
    for name, values in rates._asdict().items():
        np.testing.assert_allclose(dataset[name], values, 1e-9, equal_nan=False, err_msg=name)
    for name, values in js.caveats(dm, model=COARSE).items():
        np.testing.assert_array_equal(dataset[f"caveat_{name}"], values)
    rate = js.annihilation_coefficient(dm, model=COARSE) * rates.population**2 / 2
    np.testing.assert_allclose(dataset.annihilation_rate, rate, rtol=1e-9)
    expected = {"format_version": 2, "model": "kinetic", "solves": 4, "interpolation_error": 0}
    assert expected.items() <= dataset.attrs.items()
    assert "cells=18" in dataset.attrs["kinetic_resolution"]


def test_interpolation_and_its_slopes_match_real_solves():
    masses, sigmas = np.geomspace(2.5, 3.5, 15), np.geomspace(1e-39, 1e-36, 16)
    dataset = scan(masses, sigmas, model=COARSE, gradients=True, checkpoint=False)
    assert dataset.attrs["solves"] < dataset.capture.size / 2
    step = np.exp([-1e-3, 0.0, 1e-3])
    for i, j in [(1, 14), (8, 2), (12, 9)]:
        dm = js.DarkMatter(masses[i] * step[:, None], sigmas[j] * step[None, :], coupling="SD")
        rates, point = js.rates(dm, model=COARSE), dataset.isel(mass=i, sigma0=j)
        for name in ("capture", "evaporation", "temperature", "rms_radius", "depletion"):
            np.testing.assert_allclose(point[name], getattr(rates, name)[1, 1], rtol=0.02)
        logs = np.log(rates.depletion)
        slopes = np.array([logs[2, 1] - logs[0, 1], logs[1, 2] - logs[1, 0]]) / 2e-3
        stored = point.dln_depletion_dln_mass, point.dln_depletion_dln_sigma0
        np.testing.assert_allclose(stored, slopes, rtol=0.02, atol=0.02)


def test_the_default_plane_takes_few_solves_and_knows_its_error(stand_in):
    dataset = scan(MASSES, SIGMAS)
    assert dataset.attrs["solves"] == len(stand_in.calls) == len(set(stand_in.calls)) < 1000
    assert 0 < dataset.attrs["interpolation_error"] <= true_error(dataset) * (1 + 1e-9) < 0.02
    assert true_error(dataset) < 2 * dataset.attrs["interpolation_error"]
    assert np.isfinite(dataset.to_array()).all()
    assert dataset.caveat_unresolved_evaporation.values[dataset.evaporation.values == 0].all()


@pytest.mark.parametrize(
    ("masses", "sigmas"),
    [
        (3.0, SIGMAS),
        (np.geomspace(0.1, 1e5, 300), 1e-36),
        ([100.0, 1.0, 4.0, 1.0], np.random.default_rng(0).permutation(SIGMAS)),
    ],
)
def test_lines_and_unordered_axes(stand_in, masses, sigmas):
    dataset = scan(masses, sigmas)
    assert true_error(dataset) < 0.02
    assert np.isfinite(dataset.to_array()).all()
    assert len(stand_in.calls) < dataset.capture.size / 3


def test_interpolation_can_be_turned_off(stand_in):
    assert true_error(scan(1.0, SIGMAS[:150], interpolate=False)) < 1e-12
    assert len(stand_in.calls) == 150


def spoilt(change):
    def model(mass, sigma0):
        solves = closed_form(mass, sigma0)
        return solves._replace(capture=solves.capture * change(mass, sigma0))

    return model


def test_a_failed_node_is_the_only_point_without_a_value(stand_in):
    stand_in.model = spoilt(lambda m, s: np.where((m == 0.5) & (s == 1e-46), np.nan, 1.0))
    with pytest.warns(UserWarning, match="no finite value for capture at 1 points"):
        assert true_error(scan()) < 0.02


def test_a_failed_region_is_reported_and_stays_small(stand_in):
    stand_in.model = spoilt(lambda m, s: np.where((m > 3) & (s > 1e-33), np.nan, 1.0))
    with pytest.warns(match="no finite value"), pytest.warns(match="interpolate=False"):
        dataset = scan()
    assert dataset.capture.where((dataset.mass > 3) & (dataset.sigma0 > 1e-33)).isnull().all()
    assert dataset.capture.sel(mass=slice(2.5)).notnull().all()
    assert dataset.capture.sel(sigma0=slice(1e-34)).notnull().all()
    assert true_error(dataset) < 0.02


def test_a_jump_is_resolved(stand_in):
    stand_in.model = spoilt(lambda m, s: np.where(s > 3e-41, 1.2, 1.0))
    assert true_error(scan(), stand_in.model) < 0.02


def test_what_refinement_cannot_mend_is_nan(stand_in, monkeypatch):
    monkeypatch.setattr(refinement, "MOST_NODES", 200)
    with pytest.warns(match="no finite value"), pytest.warns(match="too rough"):
        dataset = scan()
    assert 0.1 < dataset.capture.notnull().mean() < 0.9
    assert true_error(dataset) < 0.02


def test_an_axis_through_zero(stand_in):
    stand_in.model = lambda m, x: closed_form(m, 1e-38)._replace(capture=0.01 + (x + 0.7) ** 2)
    neutron, contact = np.linspace(-2, 2, 201), js.Contact(1e-40, coupling="SD")
    dataset = scan(3.0, neutron, interaction=contact, vary="neutron")
    np.testing.assert_allclose(dataset.capture[0], 0.01 + (neutron + 0.7) ** 2, rtol=0.02)
    assert len(stand_in.calls) < neutron.size / 2


def interrupt(stand_in, after, *axes, **options):
    stand_in.limit = len(stand_in.calls) + after
    with pytest.raises(KeyboardInterrupt):
        scan(*axes, **options)
    stand_in.limit = None
    stand_in.calls.clear()


def test_an_interrupted_scan_redoes_nothing_but_a_damaged_solve(stand_in, tmp_path):
    whole = scan(3.0)
    interrupt(stand_in, 20, 3.0, checkpoint=tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-3])
    interrupt(stand_in, 5, 3.0, checkpoint=tmp_path)
    assert scan(3.0, checkpoint=tmp_path).identical(whole)
    assert len(stand_in.calls) == whole.attrs["solves"] - 24
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"star": js.sun("GS98")},
        {"star": js.sun().replace(age=1e9)},
        {"halo": js.Halo(v_star=221.0)},
        {"interaction": "v2"},
        {"targets": "all"},
        {"model": COARSE},
        {"gradients": True},
        {"checkpoint": False},
        {"version": "99"},
    ],
)
def test_only_the_same_scan_resumes(stand_in, change, monkeypatch):
    monkeypatch.setattr(kinetic, "_derived", lambda *_: defaultdict(lambda: np.ones(3)))
    interrupt(stand_in, 2, 3.0, SIGMAS[:3])
    if "version" in change:
        monkeypatch.setattr(js, "__version__", change["version"])
    scan(3.0, SIGMAS[:3], **{name: x for name, x in change.items() if name != "version"})
    assert len(stand_in.calls) == (3 if change else 1)


@pytest.mark.parametrize(("hidden", "solves"), [(1.0, 1), (2.0, 3)])
def test_a_users_function_is_known_by_its_results(stand_in, monkeypatch, hidden, solves):
    def particle(number):
        own = js.CustomInteraction(1e-40, lambda q, _: number + q, targets=["H1"])
        return {"interaction": own, "coupling": "SI"}

    monkeypatch.setattr(kinetic, "_derived", lambda *_: defaultdict(lambda: np.ones(3)))
    interrupt(stand_in, 2, 3.0, SIGMAS[:3], **(first := particle(1.0)))
    scan(3.0, SIGMAS[:3], **particle(hidden))
    assert len(stand_in.calls) == solves
    del first  # until here, so that the two functions have different addresses


KILLED = """
import os, signal, sys
import numpy as np
import jaxsun as js
from kinetic_stand_in import StandIn
from jaxsun.workflows.scanning import solves

solver = StandIn()
def solve(*arguments):
    if len(solver.calls) == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    return solver(*arguments)
solves._computation = lambda *_: (solve, 1)
js.scan(3.0, [1e-40, 1e-39, 1e-38], coupling="SD", model="kinetic", checkpoint=sys.argv[1])
"""


def test_a_killed_scan_resumes_in_another_process(stand_in, tmp_path):
    tests = Path(__file__).parents[1]
    environment = os.environ | {"PYTHONPATH": f"{tests}{os.pathsep}{tests.parent}"}
    killed = subprocess.run([sys.executable, "-c", KILLED, tmp_path], env=environment, check=False)
    assert killed.returncode == -signal.SIGKILL
    assert true_error(scan(3.0, [1e-40, 1e-39, 1e-38], checkpoint=tmp_path)) < 1e-12
    assert stand_in.calls == [(3.0, 1e-38)]


def test_a_cache_that_cannot_be_written_only_warns(stand_in, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", __file__)
    with pytest.warns(UserWarning, match="cannot keep its work"):
        assert scan(3.0, SIGMAS[:3]).capture.notnull().all()


def test_the_interpolant_under_transformations(stand_in):
    rates = js.interpolate_rates((1.0, 20.0), (1e-42, 1e-34), coupling="SD", progress=False)
    ends = np.log([[1.0, 1e-42], [20.0, 1e-34]])
    mass, sigma0 = np.exp(np.random.default_rng(1).uniform(*ends, (5000, 2))).T
    found, true = jax.jit(lambda f, *x: f(*x))(rates, mass, sigma0), closed_form(mass, sigma0)
    assert 0 < rates.error < 0.02
    np.testing.assert_allclose(found.capture, true.capture, rtol=0.02)
    np.testing.assert_allclose(found.evaporation, true.evaporation, 0.02, 1.02e-6 / SECONDS)
    lost = np.maximum(true.evaporation * SECONDS, 1e-300)
    np.testing.assert_allclose(found.depletion, -np.expm1(-lost) / lost, rtol=0.02)

    def slopes(name, *point):
        def logarithm(x):
            return jnp.log(getattr(rates(*jnp.exp(x)), name))

        return jax.grad(logarithm)(np.log(point))

    true = closed_form(2.7, 3e-36)
    expected = true.mass_slope, true.value_slope
    np.testing.assert_allclose(slopes("evaporation", 2.7, 3e-36), expected, rtol=0.02, atol=0.05)
    np.testing.assert_array_equal(slopes("depletion", 15.0, 1e-40), 0.0)
    assert np.isnan(slopes("capture", 0.9, 1e-40)[0])
    edges = rates(np.array([[0.999], [1.0], [20.0], [20.01]]), [-1.0, 1e-42, 1e-34, np.nan])
    for field in edges:
        np.testing.assert_array_equal(np.isfinite(field), np.pad(np.ones((2, 2)), 1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"masses": (4.0, 2.0)}, r"masses must be \(least, largest\)"),
        ({"strengths": 1e-40}, r"strengths must be \(least, largest\)"),
        ({"model": "paper"}, "only the kinetic model"),
        ({"coupling": ["SI", "SD"]}, "one interaction and one coupling"),
    ],
)
def test_a_bad_interpolant_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        js.interpolate_rates(**({"masses": (2.0, 4.0), "strengths": (1e-40, 1e-38)} | options))
