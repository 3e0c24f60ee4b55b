import numpy as np
import pytest

import jaxsun as js
from jaxsun.solar import profiled
from jaxsun.solar.kinetic_response import checked_setup, kinetic_response

pytestmark = pytest.mark.optimised

FIT = "fit --likelihood full --cells 18 --coupling SD"
FULL = {"likelihood": "full", "model": js.Kinetic(cells=18)}
TRUE = js.DarkMatter(6.0, 8e-37, coupling="SD")


@pytest.fixture
def sun_with_dark_matter(monkeypatch):
    """Measurements of a standard Sun that holds `TRUE`."""
    change = kinetic_response(TRUE, checked_setup(model=FULL["model"]), profiled.RESPONSE_RADIUS)
    measured, real = profiled._predicted(change, profiled.baseline_sun("AGSS09")), profiled._data
    monkeypatch.setattr(profiled, "_data", lambda *args: real(*args)._replace(measured=measured))


def test_an_exclusion_is_a_result(command, tmp_path):
    (tmp_path / "my $limit$.txt").write_text("2 3e-36\n10 3e-36\n")
    status, out, err = command(f"{FIT} --mass 3 6 --sigma0 1e-38 1e-35 --overlay", "my $limit$.txt")
    assert status == 0 and "steps" in err and "dark matter is not preferred" in out
    name = "fit_SD_const_full"
    assert {path.suffix for path in tmp_path.glob(f"{name}.*")} == {".json", ".nc", ".png"}
    saved, plane = js.solar.read_fit(f"{name}.json"), js.read_scan(f"{name}.nc")
    assert (saved.best, saved.after, saved.status) == (None, None, "not preferred")
    assert saved.before.chi_squared == pytest.approx(plane.chi_squared_without_dark_matter)
    assert f"{saved.before.pulls['opacity_b']:+.1f}" in out and "my $limit$: covers" in out

    # The printed edge of the region is where a Sun of its own has Δχ² = 5.99.
    edge = float(next(x for x in out.splitlines() if x.split()[:2] == ["5", "GeV"]).split()[2])
    there = js.solar.chi_squared(TRUE.replace(mass=5.0, sigma0=edge), **FULL)
    assert there - saved.before.chi_squared == pytest.approx(5.99, rel=0.2)


def test_a_particle_that_is_there_is_found(command, tmp_path, sun_with_dark_matter):
    (tmp_path / "low.txt").write_text("2 1.2e-36\n10 1.2e-36\n")
    (tmp_path / "high.txt").write_text("2 3e-36\n10 3e-36\n")
    words = f"{FIT} -q --mass 6 --sigma0 1e-38 2e-36 --starts 1 --max-points 8 --no-plot -o a.json"
    status, out, _ = command(f"{words} --tolerance 0.5 --overlay low.txt high.txt")
    saved = js.solar.read_fit("a.json")
    assert (status, saved.status) == (0, "converged") and saved.after.chi_squared < 0.02
    assert saved.best.sigma0 == pytest.approx(TRUE.sigma0, rel=0.01, abs=0)
    gain = saved.before.chi_squared
    assert saved.provenance["significance"] == pytest.approx(np.sqrt(gain), rel=0.01)
    assert f"dark matter lowers chi^2 by {gain:.1f}" in out
    assert "low: already excludes the best point" in out and "high: allows the best point" in out


def test_the_halos_density_as_a_nuisance(sun_with_dark_matter):
    """A thin Sun's heat goes as the density times σ₀², so σ₀ inherits half of the prior."""
    common = {"bounds": {"sigma0": (4e-37, 1.5e-36)}, "fixed": "mass", "starts": 1} | FULL
    alone = js.solar.fit(TRUE, **common)
    found = js.solar.fit(TRUE, nuisances={"halo.density": js.Prior(0.4, 0.2, log=True)}, **common)
    assert found.status == "converged" and abs(found.pulls["halo.density"]) < 0.2
    extra = np.sqrt(found.log_errors["sigma0"] ** 2 - alone.log_errors["sigma0"] ** 2)
    assert 0.1 < extra < 0.15


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("fit --baseline GS98", 2, "--baseline is for --likelihood full"),
        (f"{FIT} --scheme gould-raffelt", 2, "--scheme is for --likelihood simple"),
        (f"{FIT} --strength 1 2", 2, "--strength is for --particle"),
        (f"{FIT} --drop helium", 1, "unknown observable 'helium'"),
        (f"{FIT} --drop-radii 0.7 0.65", 1, "drop_radii must be like"),
        (f"{FIT} --epochs 1", 1, "epochs must be"),
        (f"{FIT} --starts 0", 1, "starts must be"),
        (f"{FIT} --overlay missing.txt", 1, "No such file"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(command, tmp_path, words, status, message):
    outcome = command(f"{words} -q")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1)
    assert message in outcome.err and not list(tmp_path.iterdir())
