import numpy as np
import pytest
import xarray as xr
from kinetic_stand_in import stand_in as stand_in
from matplotlib.image import imread
from paper_model import paper

import jaxsun as js
from jaxsun.particles.power_laws import CONVENTION
from jaxsun.plot import pages

SCAN = "scan --coupling SD --model paper"


def test_a_scan_writes_data_and_a_picture(command, tmp_path):
    status, out, err = command(f"{SCAN} -o depletion.nc")
    lines = out.splitlines()
    assert (status, lines[:2]) == (0, ["wrote depletion.nc and depletion.png", CONVENTION])
    share = 100 * float(js.read_scan("depletion.nc").caveat_undepleted_tail.mean())
    assert f"caveat_undepleted_tail at {share:.3g}% of the points: " in out
    assert "100%" in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["depletion.nc", "depletion.png"]
    depleted = js.read_scan("depletion.nc").depletion < 0.5
    assert depleted.dims == ("mass", "sigma0")
    assert depleted.any() and not depleted[-1].any()
    assert imread("depletion.png").std() > 0.1


def test_ranges_and_options_reach_the_file(command, tmp_path):
    grid = "--mass 1 4 3 --sigma-total 2e-40 2e-36 5"
    model = "--star GS98 --v-star 232 --gradients"
    assert command(f"{SCAN} -q --no-plot -o scan.csv {grid} {model}") == (0, "", "")
    assert [path.name for path in tmp_path.iterdir()] == ["scan.csv"]
    expected = paper.scan(
        [1, 2, 4],
        [1e-40, 1e-39, 1e-38, 1e-37, 1e-36],
        coupling="SD",
        star=js.sun("GS98"),
        halo=js.Halo(v_star=232),
        gradients=True,
    )
    written = js.read_scan("scan.csv")
    np.testing.assert_allclose(written.sigma0, expected.sigma0, rtol=1e-13)
    xr.testing.assert_allclose(written, expected, rtol=1e-9, atol=0)
    assert written.attrs == expected.attrs


def test_an_earlier_picture_beside_new_data_is_named_and_kept(command, tmp_path):
    (tmp_path / "scan.png").write_text("earlier")
    status, _, err = command(f"{SCAN} -q --no-plot -o scan.nc --mass 3")
    assert status == 0
    assert "warning: left from an earlier run" in err and "scan.png" in err
    assert (tmp_path / "scan.png").read_text() == "earlier"


def test_several_interactions_along_one_axis(command):
    assert command(f"{SCAN} -o line.nc --interaction v2 const v2 --mass 3").status == 0
    written = js.read_scan("line.nc")
    assert written.sizes == {"interaction": 2, "mass": 1, "sigma0": 256}
    assert written.interaction.values.tolist() == ["v2", "const"]
    assert imread("line.png").std() > 0.01


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o missing/scan.nc", "does not exist"),
        ("-o scan.h5", "must end in .nc or .csv"),
        ("-o taken.nc", "'taken.png': it is a folder"),
        ("-o star.csv --star star.csv", "it is also an input"),
        ("-o scan.nc --mass 1 10 1e12", "GB of memory"),
        ("-o scan.nc --mass 10 1", "MIN must be below MAX"),
        ("-o scan.nc --mass 1 2 3 4", "takes MIN MAX N"),
        ("-o scan.nc --mass 1 2 2.5", "whole number"),
        ("-o scan.nc --sigma0 -46 -30", "must be a positive, finite number; got '-46'"),
        ("-o scan.nc --processes 2", "go together"),
        ("-o scan.nc --strength 1 2", "are for --particle"),
        ("-o scan.nc --vary neutron", "a NAME and then finite numbers"),
        ("-o scan.nc --vary neutron 1 -1", "MIN must be below MAX"),
    ],
)
def test_a_hopeless_scan_is_refused_before_the_work(command, words, message, tmp_path, monkeypatch):
    monkeypatch.setattr(js, "scan", None)
    (tmp_path / "taken.png").mkdir()
    (tmp_path / "star.csv").write_text("mine")
    status, _, err = command(f"{SCAN} {words}")
    assert status != 0
    (line,) = err.splitlines()
    assert message in line
    assert sorted(path.name for path in tmp_path.iterdir()) == ["star.csv", "taken.png"]
    assert (tmp_path / "star.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "words", "axis", "values"),
    [
        ('kind = "anapole"\nmoment = 1e-6', "--strength 1e-7 1e-5 3", "moment", [1e-7, 1e-6, 1e-5]),
        ('kind = "contact"\nsigma0 = 1e-40', "--vary neutron -1 1 3", "neutron", [-1, 0, 1]),
    ],
)
def test_a_particle_file(command, tmp_path, stand_in, text, words, axis, values):
    (tmp_path / "own.toml").write_text(text)
    scan = "scan --particle own.toml --targets H1 --mass 2 4 2 -o own.csv --format pdf"
    status, out, _ = command(f"{scan} {words} --hatch --no-footer")
    assert status == 0
    assert out.startswith("wrote own.csv and own.pdf\nnuclei left out: He4 ")
    written = js.read_scan("own.csv")
    np.testing.assert_allclose(written[axis], values, rtol=1e-12)
    assert written.attrs["model"] == "kinetic"
    assert text.splitlines()[0] in written.attrs["interaction_text"]


def test_a_moment_needs_its_range(command, tmp_path):
    (tmp_path / "own.toml").write_text('kind = "anapole"\nmoment = 1e-6')
    status, _, err = command("scan --particle own.toml -o scan.nc")
    assert status == 2
    assert "its moment" in err and "--strength" in err


def test_the_solves_outlast_a_failed_write(command, tmp_path, stand_in, monkeypatch):
    words = "scan --coupling SD --mass 2 4 12 --no-plot -o scan.nc --checkpoint work"
    with monkeypatch.context() as broken:
        broken.setattr(js, "write_scan", None)
        assert command(words).status == 1
    solves = len(stand_in.calls)
    status, out, err = command(words)
    assert (status, len(stand_in.calls)) == (0, solves)
    assert f"resuming with {solves} solves" in err
    assert f"interpolated from {solves} solves" in out
    assert not list((tmp_path / "work").iterdir())


def test_the_data_survive_a_failed_picture(command, monkeypatch):
    monkeypatch.setattr(pages, "scan", None)
    status, _, err = command(f"{SCAN} -q -o scan.nc --mass 3")
    assert (status, err.count("\n")) == (1, 1)
    assert js.read_scan("scan.nc").mass.item() == 3
