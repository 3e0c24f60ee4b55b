import logging

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsun as js
from jaxsun.core import memory
from jaxsun.io.interaction_files import from_text
from jaxsun.workflows.scanning import chunks

# Unsorted, with a second chunk and a second strip for each mass, neither of them full.
MASSES = np.array([3.0, 1.0, 2.0, 4.2, 50.0, 0.3, 3.5, 4.0, 5.0, 2.5])
SIGMAS = np.roll(np.geomspace(1e-44, 1e-30, chunks.WIDTH + 45), 7)
OWN = {"interaction": js.Mediator(1e-40, 0.001), "coupling": "SI"}


def scan(masses=MASSES, sigmas=SIGMAS, **options):
    return js.scan(
        masses, sigmas, **{"coupling": "SD", "model": "paper", "progress": False} | options
    )


def direct(masses=MASSES, sigmas=SIGMAS, star=None, halo=None, **options):
    dm = js.DarkMatter(masses[:, None], sigmas[None, :], coupling="SD", **options)
    return js.rates(dm, star, halo, model="paper")


def assert_same(dataset, rates):
    for name, values in rates._asdict().items():
        assert dataset[name].dims == ("mass", "sigma0")
        np.testing.assert_allclose(dataset[name], values, rtol=1e-9, equal_nan=False, err_msg=name)


def test_every_point_is_that_of_rates():
    dataset = scan()
    assert tuple(name for name in dataset if not name.startswith("caveat_")) == js.Paper.reports
    np.testing.assert_array_equal(dataset.mass, MASSES)
    np.testing.assert_array_equal(dataset.sigma0, SIGMAS)
    assert_same(dataset, direct())


def test_the_caveats_are_those_of_each_point():
    expected = js.caveats(
        js.DarkMatter(MASSES[:, None], SIGMAS[None, :], coupling="SD"), model="paper"
    )
    stored = {name[7:]: x.values for name, x in scan().items() if name.startswith("caveat_")}
    np.testing.assert_equal(stored, {name: np.asarray(x) for name, x in expected.items()})
    assert 0 < stored["thick_evaporation"].mean() < 1


def test_a_contact_interaction_with_annihilation():
    contact = js.Contact(1e-40, coupling="SD")
    options = {"model": "paper", "annihilation": 3e-26, "progress": False}
    dataset = js.scan([3.0, 8.0], [1e-46, 1e-44, 1e-40], contact, **options)
    assert tuple(dataset.coords) == dataset.capture.dims == ("mass", "sigma0")
    assert (dataset.attrs["format_version"], dataset.attrs["scanned"]) == (2, "sigma0")
    assert from_text(dataset.attrs["interaction_text"]).coupling == "SD"
    # Without evaporation, 2Γ/C = tanh²(t/τ).
    heavy = dataset.sel(mass=8.0)
    fraction = np.tanh(js.sun().age / heavy.equilibration_time) ** 2
    np.testing.assert_allclose(heavy.equilibrium_fraction, fraction, rtol=1e-6)
    np.testing.assert_allclose(2 * heavy.annihilation_rate, fraction * heavy.capture, rtol=1e-6)
    dm = js.DarkMatter(8.0, interaction=contact, annihilation=3e-26)
    rate = js.annihilation_coefficient(dm, model="paper") * heavy.population[-1].item() ** 2 / 2
    assert heavy.annihilation_rate[-1].item() == pytest.approx(float(rate), rel=1e-9)


def test_an_interrupted_scan_resumes(monkeypatch, tmp_path):
    whole, compiled, calls = scan(), chunks._compiled, []

    def interrupted(*settings):
        def compute(*arguments):
            calls.append(arguments)
            if len(calls) == 2:
                raise KeyboardInterrupt
            return compiled(*settings)(*arguments)

        return compute

    monkeypatch.setattr(chunks, "_compiled", interrupted)
    with pytest.raises(KeyboardInterrupt):
        scan(checkpoint=tmp_path)
    assert scan(checkpoint=tmp_path).identical(whole)
    assert len(calls) == 3
    assert not list(tmp_path.iterdir())


def test_the_star_and_the_halo_are_used_and_recorded():
    star, halo = js.sun("GS98"), js.Halo(0.3, 232.0, 290.0)
    dataset = scan(star=star, halo=halo)
    assert_same(dataset, direct(star=star, halo=halo))
    expected = {
        "model": "paper",
        "jaxsun_version": js.__version__,
        "star": "GS98",
        "star_age_yr": 4.57e9,
        "halo": "Maxwellian",
        "halo_density_GeV_cm3": 0.3,
        "halo_v_star_km_s": 232.0,
        "halo_v_dispersion_km_s": 290.0,
        "targets": "SD: H1",
    }
    assert expected.items() <= dataset.attrs.items()
    assert "2 sigma0" in dataset.attrs["convention"]
    assert dataset.attrs["star_sha256"] != scan(3.0, 1e-37).attrs["star_sha256"]
    units = [dataset[name].units for name in ("mass", "sigma0", "temperature", "capture")]
    assert units == ["GeV", "cm^2", "K", "1/s"]


def test_targets_annihilation_quadrature_and_a_tabulated_halo_reach_the_rates(monkeypatch):
    coarse = js.Quadrature(radius=3, angle=5)

    evaluate = js.Paper.evaluate

    def echo(model, wanted, dm, inside, halo):
        """The rates, traced but not compiled, with the input in place of their values."""
        given = dm.species, type(halo), inside.quadrature
        assert given == (("H1", "He3"), js.TabulatedHalo, coarse)
        out = evaluate(model, wanted, dm, inside, halo)
        return jax.tree.map(lambda x: jnp.full(x.shape, dm.annihilation * halo.density), out)

    monkeypatch.setattr(js.Paper, "evaluate", echo)
    monkeypatch.setattr(js.Paper, "caveats", lambda *given: {"not_settled": given[-1].capture > 0})
    monkeypatch.setattr(chunks, "_compiled", chunks._compiled.__wrapped__)
    speeds = np.linspace(0.0, 800.0, 30)
    halo = js.TabulatedHalo(speeds, speeds**2 * np.exp(-((speeds / 300) ** 2)), density=0.5)
    particle = {"targets": ["H1", "He3"], "annihilation": 3e-26}
    dataset = scan(4.0, 1e-37, halo=halo, quadrature=coarse, **particle)
    assert dataset.population.item() == 1.5e-26
    assert dataset.attrs["targets"] == "SD: H1 He3"
    assert dataset.attrs["annihilation_cm3_s"] == 3e-26
    assert dataset.attrs["halo"].startswith("tabulated")
    assert {"radius=3", "angle=5"} <= set(dataset.attrs["quadrature"].split())


def test_log_derivatives_match_finite_differences():
    dataset, step = scan(gradients=True), 1e-5
    assert_same(dataset, direct())
    for name, (a, b) in {"mass": (step, 0), "sigma0": (0, step)}.items():
        up = direct(MASSES * np.exp(a), SIGMAS * np.exp(b)).depletion
        down = direct(MASSES * np.exp(-a), SIGMAS * np.exp(-b)).depletion
        slope = np.log(up / down) / (2 * step)
        assert np.abs(slope).max() > 0.9
        np.testing.assert_allclose(dataset[f"dln_depletion_dln_{name}"], slope, 1e-5, 1e-7)


def test_a_list_of_names_adds_a_dimension():
    several = scan(interaction=["v2", "const"], coupling=["SD"])
    assert several.depletion.dims == ("coupling", "interaction", "mass", "sigma0")
    for name in ("v2", "const"):
        assert several.sel(coupling="SD", interaction=name).identical(scan(interaction=name))


def test_another_grid_star_or_halo_compiles_nothing(caplog):
    scan()
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        scan(np.linspace(1, 5, 11), [1e-40], star=js.sun("B16-GS98"), halo=js.Halo(v_star=200))
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(0.0)
        assert "Compiling" in caplog.text


def test_few_cross_sections_cost_few_columns(monkeypatch):
    compiled, filled = chunks._compiled, []

    def watched(*settings):
        def compute(*arguments):
            chunk = compiled(*settings)(*arguments)
            filled.append(np.asarray(chunk).any(axis=(0, 1)).sum())
            return chunk

        return compute

    monkeypatch.setattr(chunks, "_compiled", watched)
    assert scan(sigmas=SIGMAS[:10]).equals(scan().isel(sigma0=slice(10)))
    assert filled[:2] == [16, chunks.WIDTH]


def test_the_progress_bar_counts_every_point_once(capsys):
    scan(MASSES, SIGMAS[:50], progress=True)
    assert "500/500" in capsys.readouterr().err
    scan()
    assert capsys.readouterr() == ("", "")


def test_missing_values_are_reported():
    broken = jax.tree.map(lambda leaf: leaf * np.nan, js.Halo())
    with pytest.warns(UserWarning, match="no finite value for .*capture at 2 points"):
        scan([1.0, 2.0], 1e-37, halo=broken)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"masses": [1.0, -2.0]}, ValueError, "mass must be positive.*-2.0 at index 1"),
        ({"sigmas": [np.nan]}, ValueError, "sigma0 must be positive"),
        ({"masses": []}, ValueError, "not empty"),
        ({"sigmas": np.ones((2, 2))}, ValueError, r"one-dimensional.*\(2, 2\)"),
        ({"interaction": ["const", "v3"]}, ValueError, "unknown interaction 'v3'"),
        ({"interaction": ["q2", "q2"]}, ValueError, "each once"),
        ({"coupling": []}, ValueError, "one or more"),
        ({"targets": ["He4"]}, ValueError, "unknown SD target 'He4'"),
        ({"annihilation": [1e-26] * 256}, ValueError, "annihilation must be one number"),
        ({"halo": js.Halo(density=[0.3, 0.4])}, ValueError, "density must be one number"),
        ({"star": "GS98"}, TypeError, "star must be a Star"),
        ({"masses": np.ones(10**6), "sigmas": np.ones(10**6)}, MemoryError, r"1\.\d+e\+05 GB"),
        ({"model": "boltzmann"}, ValueError, "unknown model 'boltzmann'"),
        ({"vary": "neutron"}, ValueError, "give an Interaction"),
        ({"checkpoint": 3}, TypeError, "True, False or a folder"),
        ({"checkpoint": __file__}, OSError, "cannot make the checkpoint folder"),
        (OWN | {"model": "paper"}, ValueError, "Mediator.*kinetic"),
        (OWN | {"vary": "mas"}, ValueError, "unknown number to vary 'mas'.*mediator_mass"),
        (OWN | {"vary": "mediator_mass", "sigmas": [-1.0]}, ValueError, "mediator_mass must be"),
        (
            OWN | {"interaction": js.Contact(1e-40), "vary": "neutron", "model": "paper"},
            ValueError,
            "couples differently to neutrons",
        ),
        (OWN | {"coupling": "SD"}, ValueError, "its own coupling"),
        ({"interaction": [OWN["interaction"]]}, ValueError, "one Interaction"),
        (OWN | {"interaction": js.Mediator(1e-40, [1, 2])}, ValueError, "must be one number"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, error, message, monkeypatch):
    monkeypatch.delattr(chunks, "fill")
    with pytest.raises(error, match=message):
        scan(**options)


def test_a_transformation_is_refused():
    with pytest.raises(TypeError, match="use rates"):
        jax.jit(scan)(MASSES)


@pytest.mark.parametrize(
    "system",
    [
        {"proc/meminfo": "MemTotal: 900 kB\nMemAvailable: 4 kB\n"},
        {
            "proc/self/cgroup": "0::/job/step\n",
            "sys/fs/cgroup/job/step/memory.max": "max\n",
            "sys/fs/cgroup/job/memory.max": "4096\n",
        },
        {
            "proc/self/limits": "Max address space   8192   unlimited   bytes\n",
            "proc/self/status": "VmSize:\t 4 kB\n",
        },
        {
            "proc/self/cgroup": "5:cpu:/\n4:memory:/job\n",
            "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "4096\n",
        },
    ],
)
def test_the_memory_limit_is_the_tightest_one(system, tmp_path):
    for name, content in system.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    assert memory.available(tmp_path) == 4096
