"""Inelastic capture and the orbits, against the reference tables, limits and a simulation."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import orbit_checks as checks
import pytest
from compilations import compiled_by
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.cli import main
from jaxsun.models.orbits import solving

pytestmark = [pytest.mark.optimised, pytest.mark.slow]

WEAK = -6.202e-7, 8.2475e-6
HIGGSINO = checks.particle(1080.0, 450.0, *WEAK, annihilation=1e-25)


def test_thin_capture_is_that_of_the_tables():
    ratios, near_edge = checks.thin_ratios()
    assert_allclose(ratios[~near_edge], 1, atol=0.03)
    assert_allclose(ratios, 1, atol=0.1)


@pytest.mark.parametrize("index", [1, 3, 6, 8, 11])
def test_the_orbits_are_those_of_the_table(index):
    assert (abs(checks.orbit_ratios(checks.table("orbits")[index]) - 1) < [0.05, 0.1, 0.15]).all()


@pytest.mark.parametrize(
    "case",
    [(1080.0, 450.0, 1e-39, False, 3e-26), (500.0, 200.0, 1e-41, True), (60.0, -50.0, 1e-42)],
)
def test_they_are_those_of_simulated_particles(case):
    assert (abs(checks.walk_ratios(*case)[0] - 1) < [0.03, 0.05, 0.15]).all()


@pytest.mark.parametrize(("splitting", "elastic"), [(0.0, 0.0), (1e4, 1e-7)])
def test_no_splitting_or_a_large_elastic_part_gives_the_thermal_cloud(splitting, elastic):
    dm = checks.particle(300.0, splitting, 1e-7, 1e-7, elastic)
    plain = dm.replace(interaction=js.Operators({1: 1e-7}, {1: 1e-7}))
    # Nuclei move slowly beside so heavy a particle, and its cloud is at the central temperature.
    assert_allclose(js.capture_rate(dm, checks.SUN), js.thin_capture_rate(plain, checks.SUN), 0.02)
    width = js.scale_radius(js.DarkMatter(300.0, 1e-44), checks.SUN)
    overlap = js.annihilation_coefficient(dm, checks.SUN) / checks.FAINT
    assert_allclose(overlap, (2 * np.pi * width**2) ** -1.5, rtol=0.02)


def test_the_number_grows_by_capture_less_annihilation():
    years = 3e9 * np.array([0.0, 0.98, 1.0, 1.02])
    number = np.asarray(js.population(HIGGSINO, time=years))
    capture, rate = js.capture_rate(HIGGSINO), js.annihilation_rate(HIGGSINO, time=years[2])
    growth = (number[3] - number[1]) / (years[3] - years[1]) / 3.15576e7
    assert number[0] == 0 and 0.1 < 2 * rate / capture < 0.9
    assert_allclose(growth + 2 * rate, capture, rtol=0.02)


def test_a_dirac_particle_and_a_p_wave_follow_the_same_orbits():
    rate = js.annihilation_rate(HIGGSINO)
    dirac = HIGGSINO.replace(annihilation=2e-25, antiparticle_fraction=0.5)
    assert_allclose(js.annihilation_rate(dirac), rate, rtol=1e-5)
    speed2 = 6 * 8.617e-14 * js.rates(HIGGSINO).temperature / 1080.0
    assert 300 < 3e5 * np.sqrt(speed2 / 2) < 1000  # km/s, far above the thermal 20
    wave = HIGGSINO.replace(annihilation=js.PartialWaves(p=1e-25 / speed2))
    assert_allclose(js.annihilation_rate(wave), rate, rtol=0.03)


def test_gradients_match_differences():
    def rate(x):
        dm = checks.particle(
            1080.0 * x[0], 450.0 * x[1], WEAK[0], WEAK[1] * x[2], annihilation=1e-26
        )
        return jnp.log(js.annihilation_rate(dm))

    differences = [(rate(1 + h) - rate(1 - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    value, slopes = jax.value_and_grad(rate)(np.ones(3))
    assert_allclose(value, rate(np.ones(3)), rtol=1e-10)
    assert_allclose(slopes, differences, rtol=1e-3)


def test_a_new_splitting_compiles_nothing():
    js.annihilation_rate(HIGGSINO)
    assert not compiled_by(lambda: js.annihilation_rate(HIGGSINO.with_splitting(123e-6)))


def test_a_thick_star_gives_no_number_and_says_so():
    opaque = HIGGSINO.scaled(1e4)
    for call in js.capture_rate, js.annihilation_rate, lambda dm: js.cloud_density(dm, 0.1):
        with pytest.warns(js.CaveatWarning, match="too_thick"):
            assert np.isnan(call(opaque))
    with warnings.catch_warnings(action="error"):
        assert js.annihilation_rate(HIGGSINO) > 0
        assert js.annihilation_rate(HIGGSINO.with_splitting(0.01)) == 0


def test_jupiter_takes_the_widest_orbits_of_a_heavy_particle():
    dm = HIGGSINO.replace(mass=np.array([1e2, 1e5])).with_splitting(100e-6)
    kept = js.capture_rate(dm, model=js.Orbits(jupiter=True)) / js.capture_rate(dm)
    assert kept[0] > 0.99 and 0.1 < kept[1] < 0.5


def test_a_limit_on_the_strength_gives_its_rate_and_one_out_of_reach_no_splitting():
    rate = float(js.annihilation_rate(HIGGSINO))
    assert_allclose(js.cross_section_limit(HIGGSINO.scaled(0.01), rate).strength, WEAK[1], 1e-5)
    assert js.splitting_limit(HIGGSINO, 1e30).splitting == 0


def test_the_commands_scan_and_limit_the_splitting(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (tmp_path / "h.toml").write_text('kind = "higgsino"\nsplitting = 1e-4')
    shared = [
        "--particle",
        "h.toml",
        "--annihilation",
        "1e-25",
        "-q",
        "--targets",
        *checks.ISOTOPES,
    ]
    main(
        [
            "scan",
            "-o",
            "s.nc",
            "--mass",
            "1080",
            "--vary",
            "splitting",
            "4e-4",
            "4.5e-4",
            "2",
            *shared,
        ]
    )
    rate = js.read_scan("s.nc").annihilation_rate.isel(mass=0, splitting=-1).item()
    assert_allclose(rate, js.annihilation_rate(HIGGSINO), rtol=1e-3)
    (tmp_path / "r.csv").write_text(f"mass [GeV],annihilation rate [1/s]\n1080,{rate}\n")
    main(["limit", "r.csv", "--splitting", "-o", "l.csv", *shared])
    assert_allclose(js.read_scan("l.csv").splitting, 450e-6, rtol=1e-4)
    assert (tmp_path / "l.png").exists()


def test_an_elastic_cloud_passes_from_the_orbits_to_the_settled_one(monkeypatch):
    dm = js.DarkMatter(1000.0, np.geomspace(1e-49, 1e-41, 9), coupling="SD", annihilation=3e-26)
    # At one of them, the first particles are just reaching the core.
    with pytest.warns(js.CaveatWarning, match="not_settled at 1 of 9 points") as caught:
        rates = np.asarray(js.annihilation_rate(dm))
    assert len(caught) == 1
    assert_allclose(rates, js.annihilation_rate(dm, model=js.Orbits()), rtol=0.05)
    width = js.scale_radius(dm)
    thermal = 3e-26 * (2 * np.pi * width**2) ** -1.5 * js.population(dm) ** 2 / 2
    assert rates[0] < 0.01 * thermal[0]
    table = js.scan(1000.0, dm.sigma0[:2], coupling="SD", annihilation=3e-26, checkpoint=False)
    assert_allclose(table.annihilation_rate[0], rates[:2], rtol=1e-6)
    assert not table.caveat_not_settled.any()
    limit = js.cross_section_limit(dm.replace(sigma0=1e-40), rates[3])
    assert_allclose(limit.sigma0, dm.sigma0[3], rtol=1e-5)

    monkeypatch.setattr(solving, "unsettled", None)
    assert js.annihilation_rate(dm.replace(sigma0=1e-41)) == pytest.approx(rates[-1], rel=1e-9)


def test_a_cloud_that_electrons_cool_is_that_of_simulated_particles():
    ratio, share, flagged = checks.settling_ratios(20.0, 1e-46, 0.0, 3000)
    assert abs(ratio - 1) < 0.15 and share < 0.1 and not flagged


def test_its_gradient_matches_differences():
    def rate(x):
        force = js.Contact(1e-46 * x[1], coupling="electron")
        dm = js.DarkMatter(20.0 * x[0], interaction=force, annihilation=checks.FAINT)
        return jnp.log(js.annihilation_rate(dm))

    differences = [(rate(1 + h) - rate(1 - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    assert_allclose(jax.grad(rate)(np.ones(2)), differences, rtol=1e-3)


def test_the_first_particles_to_reach_the_core_are_on_time_and_flagged():
    ratio, share, flagged = checks.settling_ratios(300.0, 0.0, 1e-47, 1500)
    assert abs(ratio - 1) < 0.2 and share < 1e-3 and flagged


def test_a_faint_self_interaction_leaves_the_orbits_as_they_are():
    dm = js.DarkMatter(1000.0, 3e-46, coupling="SD", annihilation=3e-26)
    with pytest.warns(js.CaveatWarning, match="not_settled"):
        rate = js.annihilation_rate(dm.replace(self_interaction=1e-40))
    assert_allclose(rate, js.annihilation_rate(dm), rtol=1e-4)
