import logs_folder
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from paper_model import paper

import jaxsun as js
from jaxsun.plot import histories

PARTICLE = "--mass 3 --sigma0 1e-40 --coupling SD --annihilation 3e-26 --model paper"
DM = js.DarkMatter(3.0, 1e-40, coupling="SD", annihilation=3e-26)


@pytest.fixture
def logs(tmp_path):
    rows = [(4, 1, 1e-5), (3, 50, 1e8), (2, 100, 1e9), (1, 150, 4e9)]
    return logs_folder.write(tmp_path / "LOGS", rows)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.filterwarnings("always")
def test_it_writes_the_table_and_the_figure(command, logs, tmp_path):
    status, out, err = command(f"track LOGS/ {PARTICLE}")
    assert status == 0, err
    with pytest.warns(UserWarning, match="the file lacks"):
        table, star = js.read_scan("LOGS_track.csv"), js.read_star(logs / "profile1.data")
    assert_allclose(table.population[-1], paper.population(DM, star), rtol=1e-9)
    assert_allclose(table.annihilation_rate[-1], paper.annihilation_rate(DM, star), rtol=1e-9)
    assert table.profile.values.tolist() == [f"profile{i}.data" for i in (4, 3, 2, 1)]
    assert table.caveat_not_settled.values.tolist() == [1, 0, 0, 0]
    assert (table.star, table.model, table.age.units) == ("LOGS", "paper", "yr")
    assert "4/4" in err
    assert js.CAVEATS["undepleted_tail"].meaning in err
    assert "before the first profile: unchanging star" in out
    assert (tmp_path / "LOGS_track.png").read_bytes().startswith(b"\x89PNG")

    before = contents(tmp_path)
    status, _, err = command(f"track LOGS {PARTICLE} --initial 0")
    assert (status, contents(tmp_path)) == (1, before)
    assert "'LOGS_track.csv' exists" in err


@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_names_stay_text(command, logs, suffix):
    folder = logs.rename(logs.with_name(r"$\bad{$ run"))
    names = ["=1+1,é.data", "-b\n$x$.data"]
    paths = [str((folder / f"profile{i}.data").rename(folder / names[i - 1])) for i in (1, 2)]
    words = f"track {PARTICLE} --ages 1Gyr 2Gyr --initial 0 -q --format svg -o out.{suffix}"
    status, out, err = command(words, *paths)
    assert (status, out) == (0, ""), err
    table = js.read_scan(f"out.{suffix}")
    assert table.profile.values.tolist() == ["=1+1,é.data", r"-b\n$x$.data"]
    assert (table.star, table.age.values.tolist()) == (folder.name, [1e9, 2e9])
    assert table.population[0] == 0
    assert b",=1" not in (folder.parent / f"out.{suffix}").read_bytes()


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("LOGS -o out.txt", 1, "must end in .nc or .csv"),
        ("LOGS -o none/out.csv", 1, "does not exist"),
        ("LOGS -o link.csv", 1, "it is also an input"),
        ("star.csv -o star.csv", 1, "it is also an input"),
        ("LOGS -o folder.csv", 1, "it is a folder"),
        ("LOG", 1, "'LOG': No such file"),
        ("LOGS star.csv", 2, "give one folder"),
        ("LOGS --ages 1Gyr", 2, "--ages takes a list of files"),
    ],
)
def test_an_error_comes_before_the_work(command, logs, monkeypatch, words, status, message):
    monkeypatch.setattr(js, "read_track", None)
    (logs.parent / "star.csv").write_text("mine")
    (logs.parent / "link.csv").symlink_to(logs / "profile2.data")
    (logs.parent / "folder.png").mkdir()
    before = contents(logs.parent)
    outcome = command(f"track {words} {PARTICLE}")
    assert (outcome.status, outcome.out, contents(logs.parent)) == (status, "", before)
    assert message in outcome.err


def test_a_bad_profile_stops_it(command, logs):
    (logs / "profile2.data").write_text("")
    status, _, err = command(f"track LOGS {PARTICLE}")
    assert (status, list(logs.parent.iterdir())) == (1, [logs])
    assert "profile2.data: it is empty" in err


@pytest.mark.filterwarnings("ignore")
def test_a_fast_ending_is_flagged_and_spread_out():
    sun, ages = js.sun(), [1e9, *(5e9 + np.array([0.0, 1e6, 1e6 + 1e-2, 2e6]))]
    heats = 1.0, 1.0, 1.0, 1.2, 1.2
    track = [
        sun.replace(age=age, temperature=sun.temperature * heat)
        for age, heat in zip(ages, heats, strict=True)
    ]
    table = paper.history_table(DM, track, progress=False)
    assert table.caveat_changes_fast.values.tolist() == [0, 0, 0, 1, 0]
    figure = histories.page(table)
    figure.draw_without_rendering()
    assert_allclose(figure.axes[2].lines[0].get_ydata(), table.annihilation_rate)
    assert_allclose(figure.axes[1].lines[0].get_xdata(), ages[-1] - np.array(ages[:-1]))
    for part in (table.isel(age=[0]), table.assign(population=table.population * np.nan)):
        for countdown in (False, True):
            ax = js.plot.history(part, Figure().subplots(), countdown=countdown)
            ax.figure.draw_without_rendering()
    assert "no result" in [text.get_text() for text in ax.get_legend().get_texts()]
    with pytest.raises(ValueError, match="mass must be one number"):
        paper.history_table(DM.replace(mass=[3.0, 4.0]), track)
