import json

import numpy as np
import pytest
from compilations import compiled_by

import jaxsun as js

pytestmark = pytest.mark.optimised


def test_a_fit_is_printed_saved_and_drawn(command, tmp_path):
    status, out, err = command("fit --coupling SD --mass 3 --no-evaporation --starts 1")
    assert status == 0 and " evaluations [" in err
    name = "fit_SD_const_no_evaporation"
    assert {path.name for path in tmp_path.iterdir()} == {f"{name}.json", f"{name}.png"}
    saved = js.solar.read_fit(f"{name}.json")
    assert (saved.status, saved.best.mass) == ("converged", 3.0)
    assert saved.provenance["evaporation"] is False

    # One error to either side raises χ² by 1, on average.
    shifts = np.exp(saved.log_errors["sigma0"] * np.array([0, 1, -1]))
    particles = (saved.best.replace(sigma0=saved.best.sigma0 * shift) for shift in shifts)
    best, *sides = (float(js.solar.chi_squared(dm, evaporation=False)) for dm in particles)
    assert best == pytest.approx(saved.after.chi_squared)
    assert min(sides) > best and np.mean(sides) - best == pytest.approx(1, abs=0.1)

    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}
    assert rows["total"] == [f"{js.solar.chi_squared():.1f}", f"{best:.1f}"]
    assert rows["boron8"][-1] == f"{saved.after.terms['boron8']:.1f}"
    assert rows["sigma0"][:2] == [f"{saved.best.sigma0:.4g}", "+-"]
    assert rows["mass"] == ["3", "GeV,", "fixed"]
    assert "total constant cross-section is 2 sigma0" in out
    assert "no evidence" in out

    def again():
        narrow = {"sigma0": (saved.best.sigma0 / 2, saved.best.sigma0 * 2)}
        dm = saved.best.replace(mass=3.1)
        return js.solar.fit(dm, bounds=narrow, fixed="mass", starts=1, evaporation=False).loss

    assert compiled_by(again) == []


def test_evaporation_is_the_default_and_a_covariance_is_used(command, tmp_path):
    np.savetxt(tmp_path / "c.csv", 0.003**2 * np.eye(34), delimiter=",", header="dc/c")
    words = "fit -q --coupling SD --mass 1 --sigma-total 2e-42 2e-41 --covariance c.csv --no-plot"
    status, out, err = command(words, "-o", "a.json")
    assert (status, err) == (0, "")
    assert {path.name for path in tmp_path.iterdir()} == {"a.json", "c.csv"}
    document = json.loads((tmp_path / "a.json").read_text())
    assert document["provenance"]["bounds"] == {"sigma0": [1e-42, 1e-41]}
    # At 1 GeV nothing stays, so every cross-section fits as well as none.
    assert document["best"]["status"] == "plateau" and "flat in some direction" in out
    assert document["best"]["log_errors"] == {"sigma0": None}
    expected = float(js.solar.chi_squared(sound_speed_error=0.003))
    assert document["after"]["chi_squared"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--mass 5 2", 2, "MIN MAX, in that order"),
        ("--sound-speed-error -1", 2, "must be zero or a positive"),
        ("--mass 3 --sigma0 1e-37", 1, "nothing to fit"),
        ("--mass 5 500", 1, "validated up to 100 GeV"),
        ("--starts 0", 1, "starts must be"),
        ("-o fit.nc", 1, "must end in .json"),
        ("-o missing/fit.json", 1, "does not exist"),
        ("--covariance missing.txt", 1, "No such file"),
        ("--covariance row.txt", 1, "34 values in 1 rows"),
        ("--covariance words.txt", 1, "could not convert"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(command, tmp_path, words, status, message):
    (tmp_path / "row.txt").write_text("1e-6 " * 34)
    (tmp_path / "words.txt").write_text(("one " * 34 + "\n") * 34)
    outcome = command(f"fit -q {words}")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1)
    assert message in outcome.err
    assert len(list(tmp_path.iterdir())) == 2
