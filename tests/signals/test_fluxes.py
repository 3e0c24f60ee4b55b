"""Fluxes and events, against plain sums, closed forms and simulated decays."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from toy_model import TOY

import jaxsun as js

AU, YEAR = 1.495978707e13, 365.25 * 86400
DM = js.DarkMatter(100.0, 1e-40, coupling="SD", annihilation=3e-26)
X = np.arange(0.005, 1, 0.01)


def per_area(dm):
    return float(js.annihilation_rate(dm, model=TOY)) / (4 * np.pi * AU**2)


def shape(mass, x):
    return np.log(mass) * (1 - x) ** 2


def written(path, heading, rows):
    np.savetxt(path, rows, header=heading)
    return path


@pytest.fixture
def spectra(tmp_path):
    rows = [(m, x, shape(m, x), 3.0 * (m > 80)) for m in (10, 50, 90, 1000) for x in X]
    return js.read_spectra(written(tmp_path / "s.txt", "Mcdm X=Enu/Mcdm 15 24", rows))


def test_masses_are_interpolated_at_fixed_x_and_channels_mix(spectra):
    flux = js.neutrino_flux(DM, spectra, {"τ+τ-": 0.7, "W+W-": 0.2}, 100 * X, model=TOY)
    assert_allclose(flux, per_area(DM) * (0.7 * shape(100, X) + 0.6) / 100, rtol=1e-12)
    assert js.neutrino_flux(DM, spectra, "WW", 101.0, model=TOY) == 0
    assert js.neutrino_flux(DM.replace(mass=79.0), spectra, "WW", 10.0, model=TOY) == 0


@pytest.mark.parametrize(
    ("mass", "channel", "message"),
    [
        (5.0, "tautau", "not extrapolated.* tautau from 10 to 1000 GeV"),
        (2e3, "tautau", "not extrapolated"),
        (85.0, "WW", "WW from 90 to"),
        (100.0, "bb", "choose from tautau, WW"),
        (100.0, {"WW": 0.6, "tautau": 0.6}, "add up to 1.2"),
    ],
)
def test_what_the_table_lacks_is_refused(spectra, mass, channel, message):
    with pytest.raises(ValueError, match=message):
        js.neutrino_flux(DM.replace(mass=mass), spectra, channel, 1.0, model=TOY)


@pytest.mark.parametrize(
    ("heading", "second", "factor"),
    [
        (r"mDM Log[10,x] \[Tau]", lambda m, x: np.log10(x), lambda m, x: np.log(10) * x),
        ("mass [GeV] energy [GeV] tautau", lambda m, x: m * x, lambda m, x: 1 / m),
        ("mass E [TeV] tau", lambda m, x: m * x / 1e3, lambda m, x: 1e3 / m),
    ],
)
def test_each_layout_gives_the_same_flux(tmp_path, heading, second, factor):
    grid = np.logspace(-2, 0, 81)
    rows = [(m, second(m, x), shape(m, x) * factor(m, x)) for m in (10, 1e3) for x in grid]
    table = js.read_spectra(written(tmp_path / "s.txt", heading, rows))
    flux = js.integrated_flux(DM, table, "tautau", 20.0, model=TOY)
    assert_allclose(flux, per_area(DM) * np.log(100) * 0.8**3 / 3, rtol=2e-3)
    with pytest.raises(ValueError, match=r"E/m from 0\.01 to 1"):
        js.integrated_flux(DM, table, "tautau", 0.5, model=TOY)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (js.read_spectra, "10 0.1 1\n10 0.2 1\n", "name the columns"),
        (js.read_spectra, "m y bb\n10 0.1 1\n10 0.2 1\n", "first two columns"),
        (js.read_spectra, "m x bb\n10 0.1 1\n10 0.2 -1\n", "line 3: bb must be zero or"),
        (js.read_spectra, "m x bb\n10 0.1 1\n10 2 1\n", "above the dark matter's mass"),
        (js.read_spectra, "m x bb\n10 0.1 1\n10 0.1 2\n", "each once"),
        (js.read_spectra, "m x dN/dE\n10 0.1 1\n10 0.2 2\n", "not per unit of 'x'"),
        (js.read_effective_area, "energy area\n10 1\n20 2\n", "with the area's unit"),
        (js.read_effective_area, "E A[m2] error[m2]\n10 1 1\n20 2 1\n", "expected one area"),
        (js.read_effective_area, "###--Response--\nE 1 2\nA 1 1\nE 2 3\n", "cut off"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, reader, text, message):
    (tmp_path / "file").write_text(text)
    with pytest.raises(ValueError, match=message):
        reader(tmp_path / "file")


@pytest.mark.slow
def test_events_give_back_their_limit_and_have_a_gradient(spectra, tmp_path):
    rows = [(e, 1e-2 * e**2) for e in (10, 40, 2000)]
    area = js.read_effective_area(written(tmp_path / "a.txt", "energy [GeV], area [cm^2]", rows))

    def events(mass):
        return js.expected_events(DM.replace(mass=mass), spectra, "WW", area, 2.0, model=TOY)

    expected = per_area(DM) * 2 * YEAR * 3 / 100 * 1e-2 * (100**3 - 10**3) / 3
    assert_allclose(events(100.0), expected, rtol=1e-4)
    assert_allclose(jax.grad(events)(100.0), (events(100.001) - events(99.999)) / 0.002, rtol=1e-5)
    assert np.isnan(jax.jit(events)(2e3))
    rates = js.rate_from_events(events(100.0), [100.0, 50.0], spectra, "WW", area, 2.0)
    limit = js.cross_section_limit(DM.replace(mass=[100.0, 50.0]), rates, model=TOY)
    assert_allclose(limit.sigma0, [1e-40, np.inf], rtol=1e-6)
    with pytest.raises(ValueError, match="give its distance"):
        js.rate_from_flux(1e-9, 100.0, spectra, "WW", 1.0, js.sun().replace(radius=6e8))


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "column"), [("bb", 6), ("WW", 9), ("tautau", 11)])
def test_icecubes_events_are_plain_sums_over_wimpsims_bins(published, channel, column):
    paths = [published / "spectra" / f"Sun_{x}_WIMPSIM.txt" for x in ("numu", "numub")]
    path, dm = published / "icecube" / "IC79_Effective_Area_WH.txt", DM.replace(mass=1000.0)
    lines = [line.split() for line in path.read_text().splitlines()]
    bins, areas = (np.array([x[1:] for x in lines if x[0] == key], float) for key in "EA")
    events = above = 0.0
    for table, area in zip(paths, areas.T, strict=True):
        rows = np.loadtxt(table, skiprows=1)
        x, density = rows[rows[:, 0] == 1000][:, [1, column]].T
        ends = [np.clip(1000 * (x + step)[:, None], *bins.T) for step in (-0.005, 0.005)]
        events += density @ (ends[1] - ends[0]) @ area / 1000 * 1e4 * YEAR
        above += density[x > 0.1].sum() / 100
    pair, area = [js.read_spectra(x) for x in paths], js.read_effective_area(path)
    found = js.expected_events(dm, pair, channel, area, 1.0, model=TOY)
    assert_allclose(found, per_area(dm) * events, rtol=0.01)
    found = js.integrated_flux(dm, pair, channel, 100.0, model=TOY)
    assert_allclose(found, per_area(dm) * above, rtol=0.01)
    with pytest.raises(ValueError, match="spectra of both"):
        js.expected_events(dm, pair[0], channel, area, 1.0)


def test_a_mediators_photons_fill_a_box():
    mediator, dm = js.LongLivedMediator(2.4, 1e6), DM.replace(mass=4.0)
    length = 1e11 * 0.8 / 0.6
    chance = np.exp(-js.sun().radius / length) - np.exp(-AU / length)
    assert_allclose(js.decay_probability(mediator, 4.0), chance)
    flux = js.photon_flux(dm, mediator, "gammagamma", [0.39, 0.41, 3.59, 3.61], model=TOY)
    assert_allclose(flux, per_area(dm) * chance * 4 / 3.2 * np.array([0, 1, 1, 0]))
    above = js.integrated_flux(dm, mediator, "nunu", 2.0, model=TOY)
    assert_allclose(above, per_area(dm) * chance * 2)
    with pytest.raises(ValueError, match="gammagamma gives photons"):
        js.neutrino_flux(dm, mediator, "gammagamma", 1.0)
    with pytest.raises(ValueError, match="heavier than the mediator"):
        js.photon_flux(DM.replace(mass=2.0), mediator, "ee", 1.0)


@pytest.mark.slow
@pytest.mark.parametrize("decay", ["mumu", "ee", "WW"])
def test_a_mediators_spectrum_is_that_of_simulated_decays(spectra, decay):
    rng, size, dm = np.random.default_rng(0), 400_000, DM.replace(mass=150.0)

    def boosted(energy, gamma):
        return energy * (gamma + np.sqrt(gamma**2 - 1) * rng.uniform(-1, 1, size))

    y = rng.uniform(0, 1, size)
    if decay == "mumu":
        mediator, muon = js.LongLivedMediator(0.3, 1e4), 0.1056584
        energy = boosted(y * muon / 2, 0.15 / muon)
        weight = 2 * (2 * y**2 * (3 - 2 * y) + 12 * y**2 * (1 - y))
    elif decay == "ee":
        mediator, energy = js.LongLivedMediator(1.0, 1e4), y / 2
        weight = (1 + (1 - y) ** 2) / y * (np.log((1 - y) / 0.511e-3**2) - 1) / (137.036 * np.pi)
    else:
        mediator, dm = js.LongLivedMediator(200.0, 1e6, spectra), DM.replace(mass=300.0)
        energy, weight = 100 * y, 3.0
    energy, least = boosted(energy, dm.mass / mediator.mass), 0.1 * dm.mass
    scale = per_area(dm) * js.decay_probability(mediator, dm.mass)
    above = js.integrated_flux(dm, mediator, decay, least, model=TOY)
    assert_allclose(above / scale, 2 * np.mean(weight * (energy > least)), rtol=0.01)
    grid = np.geomspace(least, dm.mass, 200)
    flux = (js.photon_flux if decay == "ee" else js.neutrino_flux)(
        dm, mediator, decay, grid, model=TOY
    )
    assert_allclose(np.trapezoid(flux, grid), above, rtol=1e-3)


def test_the_likelihood_and_its_limit_are_poissons():
    counts = np.array([0, 3, 40])
    assert_allclose(js.poisson_log_likelihood(counts, 2.5, 4), stats.poisson.logpmf(counts, 6.5))
    assert jax.value_and_grad(js.poisson_log_likelihood, 1)(0, 0.0) == (0, -1)
    limit = js.poisson_limit(counts, 4.0)
    assert_allclose(stats.poisson.cdf(counts, limit + 4) / stats.poisson.cdf(counts, 4), 0.1)
