import argparse
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.cli import pictures
from jaxsun.io.halo_words import halo_in_words
from jaxsun.io.interaction_files import from_text

LIMIT = "limit rates.csv --coupling SD --model paper"
ROWS = "mass [TeV];Gamma [1/s]\n1;1e40\n0,1;1e22\n0,001;1e26\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "rates.csv").write_text(ROWS)
    (tmp_path / "mine.txt").write_text("5 1e-40\n500 1e-38\n")
    (tmp_path / "anapole.toml").write_text('kind = "anapole"\nmoment = 1e-5\n')
    (tmp_path / "sd.toml").write_text('kind = "contact"\nsigma0 = 1e-30\ncoupling = "SD"\n')
    (tmp_path / "two.csv").write_text("mass,bb,WW\n10,1e24,2e24\n")
    return tmp_path


@pytest.mark.filterwarnings("always")
def test_the_table_and_the_figure_show_both_cross_sections(command, folder):
    status, out, err = command(f"{LIMIT} --overlay mine.txt --format pdf")
    assert status == 0, err
    table = js.read_scan("rates_limit.csv")
    dm = js.DarkMatter(100.0, table.sigma0.values[1], coupling="SD", annihilation=3e-26)
    assert_allclose(js.annihilation_rate(dm, model="paper"), 1e22, rtol=1e-8)
    assert_allclose(table.sigma_total, 2 * table.sigma0)
    assert table.outcome.values.tolist() == ["limit", "limit", "never_reached"]
    assert (table.model, from_text(table.interaction_text).coupling) == ("paper", "SD")
    assert table.caveat_thick_evaporation.values.tolist() == [1, 0, 0]
    assert "sigma0 [cm^2]  sigma_total [cm^2]" in out
    assert halo_in_words(table.attrs) in out
    assert "no limit at 1000 GeV" in err
    assert f"at 1 GeV: {js.CAVEATS['thick_evaporation'].meaning}" in err
    assert (folder / "rates_limit.pdf").read_bytes().startswith(b"%PDF")

    ax = js.plot.limit(table, Figure().subplots(), curves="rates_limit.csv")
    ax.figure.draw_without_rendering()
    assert_allclose(ax.lines[-1].get_ydata(), table.sigma0.where(table.outcome == "limit"))
    assert_allclose(ax.child_axes[0].get_ylim(), 2 * np.array(ax.get_ylim()))


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (f"{LIMIT} -o rates.csv", 1, "it is also an input"),
        (f"{LIMIT} -o out.txt", 1, "must end in .nc or .csv"),
        (f"{LIMIT} --annihilation 0", 2, "must be positive"),
        (f"{LIMIT} --overlay rates.csv", 1, "is an annihilation rate"),
        (f"{LIMIT} --particle anapole.toml", 2, "leave out --interaction and --coupling"),
        (f"{LIMIT} --cells 18", 2, "--cells is for --model kinetic"),
        ("limit two.csv", 1, "column=3 'WW'. Answer as in --column=2"),
        (f"{LIMIT} --overlay two.csv", 1, "Answer as in --overlay two.csv column=2"),
        (f"{LIMIT} --overlay label=LZ mine.txt", 2, "must follow its file"),
        ("limit mine.txt", 1, "which is unlikely"),
        ("limit rates.csv --particle anapole.toml --total", 2, "the axis is moment"),
        ("rates --mass 3 --particle anapole.toml --sigma0 1e-40", 2, "use --strength"),
        ("figures --model kinetic", 2, "use jaxsun scan"),
    ],
)
def test_an_error_comes_before_the_work(command, folder, monkeypatch, words, status, message):
    monkeypatch.setattr(js, "limit_table", None)
    before = set(folder.iterdir())
    outcome = command(words)
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err
    assert (set(folder.iterdir()), (folder / "rates.csv").read_text()) == (before, ROWS)


def test_each_curve_of_a_picture_is_chosen_and_labelled(tmp_path):
    inputs = Path(__file__).parents[1] / "io" / "inputs"
    two, padded, rates = (
        str(inputs / name)
        for name in ("curve_two_limits.csv", "curve_padded.txt", "rate_two_channels.csv")
    )
    pictures.add_arguments(parser := argparse.ArgumentParser(), scan=True)
    words = ["--overlay", two, "column=Observed", "label=LZ = 2024", two, "column=3", padded]
    args = parser.parse_args([*words, "--exclude", rates, "block=WW"])
    args.annihilation = 3e-26
    wanted = pictures.request(args, tmp_path / "scan.nc", [], ("sigma0", "cm^2"))
    assert [(curve.label, curve.values[-1]) for curve in wanted.overlays] == [
        ("LZ = 2024", 1e-47),
        ("curve_two_limits (3)", 2e-47),
        ("curve_padded", 1e-41),
    ]
    assert wanted.excluded.mass.tolist() == [90, 300, 3000]
    assert pictures.input_files(args) == [two, two, padded, rates]


def test_rates_shows_the_annihilation_and_the_caveats(command):
    words = "rates --mass 1 --sigma0 1e-34 --coupling SD --annihilation 3e-26 --model paper"
    dm = js.DarkMatter(1.0, 1e-34, coupling="SD", annihilation=3e-26)
    expected = js.annihilation(dm, model="paper")
    document = json.loads(command(f"{words} --json").out)
    names = "annihilation_rate", "equilibration_time", "equilibrium_fraction"
    assert_allclose([document[name] for name in names], expected)
    assert "--model kinetic" in document["caveats"]["thick_evaporation"]["advice"]
    assert "caveat      thick_evaporation: " in command(words).out


def test_rates_takes_a_particle_from_a_file_to_the_kinetic_model(command, folder, monkeypatch):
    coarse = js.Kinetic(cells=18, angular=3, nodes=8)
    monkeypatch.setattr(js, "Kinetic", lambda: coarse)
    status, out, err = command("rates --mass 3 --particle sd.toml --sigma-total 2e-40")
    assert status == 0, err
    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}
    dm = js.DarkMatter(3.0, interaction=js.Contact(1e-40, "const", "SD"))
    assert_allclose(float(rows["evaporation"][0]), js.evaporation_rate(dm, model=coarse), 1e-4)
    assert (rows["model"], rows["left"][:3]) == (["kinetic"], ["out", "He4", "He3"])
