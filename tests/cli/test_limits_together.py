"""Several tables, operators and kinds of limit in one command."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from toy_model import TOY

import jaxsun as js
from jaxsun.cli import options
from jaxsun.plot import limits, pages, style

DM = js.DarkMatter(100.0, 1e-40, coupling="SD", annihilation=3e-26)
SAVED = Path(__file__).parents[1] / "io" / "formats" / "db3e630_limit.csv"


@pytest.fixture(autouse=True)
def figures(tmp_path, monkeypatch):
    """The figures that a command would have saved, from the stand-in model."""
    (tmp_path / "two.csv").write_text("mass,bb,WW\n100,1e24,2e22\n200,1e23,1e22\n")
    (tmp_path / "one.txt").write_text("100 1e21\n")
    monkeypatch.setattr(options, "model", lambda _: TOY)
    saved = []
    monkeypatch.setattr(pages, "save", lambda figure, _: saved.append(figure))
    return saved


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.slow
def test_each_table_and_channel_is_a_labelled_curve_with_its_file(command, figures, tmp_path):
    (tmp_path / "pico.txt").write_text("50 1e-41\n500 1e-40\n")
    words = "limit two.csv one.txt column=2 label=a/$b --column bb --column WW --coupling SD"
    status, _, err = command(f"{words} --overlay pico.txt")
    assert status == 0, err
    assert legend(figures[0]) == ["two (bb)", "two (WW)", r"a/\$b", "pico"]
    for name, rate in {"two_bb": 1e24, "two_WW": 2e22, "a_b": 1e21}.items():
        dm = DM.replace(sigma0=js.read_scan(f"limits_{name}.csv").sigma0.values[0])
        assert_allclose(js.annihilation_rate(dm, model=TOY), rate, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heading", "flags", "each"),
    [
        ("flux [km^-2 yr^-1]", "--threshold 50", 0.5e10 * 365.25 * 86400),
        ("events", "--area area.txt --live-days 10", 0.9 * 2e4 * 864000),
    ],
)
def test_a_limit_may_be_on_a_flux_or_on_events(command, tmp_path, heading, flags, each):
    (tmp_path / "seen.csv").write_text(f"mass,{heading}\n100,30\n")
    (tmp_path / "flat.txt").write_text("m x bb\n100 0 1\n100 1 1\n")
    (tmp_path / "area.txt").write_text("E_low E_high A[m2]\n10 1000 2\n")
    status, _, err = command(f"limit seen.csv --coupling SD --spectra flat.txt --channel b {flags}")
    assert status == 0, err
    table = js.read_scan("seen_limit.csv")
    assert_allclose(table.annihilation_rate, 30 / each * 4 * np.pi * 1.495978707e13**2)
    assert "where an annihilation rate is needed" in command("limit seen.csv").err


def test_all_operators_run_in_one_go(command, monkeypatch):
    def table(dm, *_, **__):
        seen.append(dm.scattering)
        return js.read_scan(SAVED)

    seen = []
    monkeypatch.setattr(js, "limit_table", table)
    status, out, err = command("limit one.txt --operators all --nucleons isovector --no-plot")
    assert status == 0, err
    assert [next(iter(x.proton)) for x in seen] == [1, *range(3, 16)]
    assert seen[2].neutron[4] == -seen[2].proton[4]
    assert out.count("one_limit_O") == 14


@pytest.mark.slow
@pytest.mark.filterwarnings("always")
def test_icecubes_folder_is_read_as_it_is(command, published, figures, monkeypatch):
    whole = js.limit_table

    def last(dm, rates, *rest, **more):
        return whole(dm.replace(mass=dm.mass[-2:]), rates[-2:], *rest, **more)

    monkeypatch.setattr(js, "limit_table", last)
    status, _, err = command("limit --coupling SD", str(published / "icecube"))
    assert status == 0, err
    assert legend(figures[0])[:4] == ["WW", "bb", "nunu", "tautau"]
    assert err.count("left out") == 4  # the effective areas, and the licence


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("one.txt one.txt", "the same name"),
        ("one.txt --threshold 1", "--spectra takes"),
        ("one.txt --channel bb", "a channel is for --spectra"),
        ("one.txt --operators 1 --coupling SD", "--operators gives the interaction"),
        ("one.txt --operators 1 4 --overlay one.txt", "belongs to one operator"),
    ],
)
def test_a_contradiction_is_refused(command, words, message):
    outcome = command(f"limit {words}")
    assert (outcome.status, message in outcome.err) == (2, True)


def test_a_mark_means_one_thing_in_every_figure():
    table = js.read_scan(SAVED)
    table = table.drop_vars([name for name in table if name.startswith("caveat_")])
    names = [name for name, caveat in js.CAVEATS.items() if not caveat.harmless]

    def marks(raised):
        flags = {f"caveat_{name}": ("mass", np.ones(table.mass.size)) for name in raised}
        ax = limits.limit(table.assign(flags), Figure().subplots())
        return {line.get_label(): line.get_marker() for line in ax.lines}

    every = marks(names)
    assert len(set(every.values())) == len(every) > len(names)
    assert marks(names[-1:]).items() < every.items()
    assert all(style.caveat(name) in every for name in names)
