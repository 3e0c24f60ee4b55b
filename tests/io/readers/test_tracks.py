import gzip
import warnings

import logs_folder
import numpy as np
import pytest

import jaxsun as js
from jaxsun.io.readers import tracks

RUN = [(10, 50, 1e8), (2, 100, 1e9), (1, 150, 4e9)]


@pytest.fixture
def logs(tmp_path):
    return lambda rows=RUN, **options: logs_folder.write(tmp_path / "LOGS", rows, **options)


def read(source, **options):
    """The files' numbers in the track's order, and the warnings beyond that of missing metals."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        track = js.read_track(source, **options)
    notes = [str(x.message) for x in caught if "the file lacks" not in str(x.message)]
    return [int(star.name.split(".")[0].lstrip("profile")) for star in track], "\n".join(notes)


@pytest.mark.parametrize("index", [True, False])
def test_a_folder_comes_in_order_of_age_whatever_else_it_holds(logs, index):
    folder = logs(index=index, zipped=[2])
    for name in ("history.data", "history2.data", "profile1.data.FGONG", "._profile4.data"):
        (folder / name).write_text("something else")
    assert read(folder) == ([10, 2, 1], "")
    with pytest.warns(UserWarning, match=r"lacks .*\(likewise in 2 more") as caught:
        track = js.read_track(str(folder))
    assert len(caught) == 1
    assert (track.name, track.ages.tolist(), len(track[1:])) == ("LOGS", [1e8, 1e9, 4e9], 2)
    with warnings.catch_warnings(action="ignore"):
        alone = js.read_star(folder / "profile1.data")
    assert np.array_equal(track[-1].density, alone.density)


def test_the_first_ages_of_a_run_bring_no_warning(logs):
    assert read(logs([(1, 0, 0.0), (2, 1, 1e-5), (3, 50, 0.4)])) == ([1, 2, 3], "")


@pytest.mark.parametrize(
    ("rows", "index", "numbers", "note"),
    [
        ([*RUN, (3, 100, 9e8), (4, 150, 3e9)], True, [10, 3, 4], "profile1.data, which a restart"),
        ([*RUN, (3, 120, 2e9)], True, [10, 2, 3, 1], "goes back at profile3.data"),
        ([*RUN, (3, 1, 5e9)], True, [10, 2, 1, 3], "a new stage"),
        ([*RUN, (3, 151, 4e9)], True, [10, 2, 3], "left out profile1.data, as a later"),
        ([*RUN, (3, 149, 4e9)], False, [10, 2, 1], "left out profile3.data, as a later"),
        ([*RUN, (3, 200, 2e9)], False, [10, 2, 3, 1], "two runs may be mixed"),
    ],
)
def test_restarts_and_repeated_ages(logs, rows, index, numbers, note):
    found, notes = read(logs(rows, index=index))
    assert found == numbers
    assert note in notes if note else not notes


def test_a_clock_that_was_reset_is_refused(logs):
    with pytest.raises(ValueError, match=r"profile3\.data: the age goes back"):
        read(logs([*RUN, (3, 200, 1e6)]))


def test_the_index_decides_what_belongs_to_the_run(logs):
    folder = logs()
    (folder / "profile7.data").write_text(logs_folder.profile(900, 9e9))
    (folder / "profile2.data").write_text(logs_folder.profile(101, 1e9))
    numbers, notes = read(folder / "profiles.index")
    assert numbers == [10, 2, 1]
    assert "does not list profile7.data" in notes
    assert "model numbers in profile2.data are not" in notes
    (folder / "profile10.data").unlink()
    with pytest.raises(ValueError, match=r"lists profile10\.data, which the folder lacks"):
        read(folder)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("profile2.data", lambda text: text[: len(text) // 2], r"profile2\.data, line \d+"),
        ("profile2.data", lambda text: "", r"profile2\.data: it is empty"),
        (
            "profiles.index",
            lambda text: text.replace(" 100 ", " x "),
            r"index, line 3: this is not",
        ),
        ("profiles.index", lambda text: text[:-37], "it is cut off"),
    ],
)
def test_a_damaged_file_is_named(logs, name, change, message):
    path = logs() / name
    path.write_text(change(path.read_text()))
    with pytest.raises(ValueError, match=message):
        read(path.parent)


def test_every_bad_profile_is_named(logs):
    folder = logs(index=False)
    (folder / "profile3.data.xz").write_bytes(b"\xfd7zXZ")
    (folder / "profile4.data").symlink_to("gone")
    with pytest.raises(ValueError, match=r"profile3\.data\.xz: .* xz.* Nor can profile4\.data"):
        read(folder)


def test_a_zipped_twin_must_be_a_copy(logs):
    folder = logs()
    twin = folder / "profile2.data.gz"
    twin.write_bytes(gzip.compress((folder / "profile2.data").read_bytes()))
    assert read(folder) == ([10, 2, 1], "")
    twin.write_bytes(gzip.compress(logs_folder.profile(100, 2e9).encode()))
    with pytest.raises(ValueError, match="differ, but have one number"):
        read(folder)


def test_lists_of_stars_and_files(logs, monkeypatch):
    paths, sun = sorted(logs().glob("*.data")), js.sun()
    assert read(iter(paths))[0] == [10, 2, 1]
    assert read(paths, age=[1e9, 3e9, 2e9])[0] == [1, 2, 10]
    assert read(paths[0])[0] == [1]
    assert js.read_track([sun, sun.replace(age=1e9), sun.replace()]).ages.tolist() == [1e9, sun.age]
    with pytest.raises(ValueError, match="items 0 and 1 of the list, differ but are both"):
        js.read_track([sun, js.sun("GS98").replace(age=sun.age)])
    given = []
    monkeypatch.setattr(tracks, "read_star", lambda _, **options: given.append(options) or sun)
    js.read_track([paths[0], sun.replace(age=1e9)], temperature=1e7)
    assert given == [{"age": None, "temperature": 1e7}]


def test_what_is_no_track_is_refused(logs, tmp_path):
    folder = logs()
    for source, options, kind, message in [
        (tmp_path, {}, ValueError, "no MESA profiles.*did you mean"),
        (tmp_path / "LOG", {}, FileNotFoundError, "LOG"),
        (folder, {"age": 1e9}, ValueError, "age is for a list"),
        (folder, {"ages": 1e9}, TypeError, "ages"),
        ([js.sun()], {"age": [1e9, 2e9]}, ValueError, "one age for each"),
        ([], {}, ValueError, "at least one star"),
        ([3.0], {}, TypeError, "item 0"),
        (js.sun(), {}, TypeError, "a list of stars"),
    ]:
        with pytest.raises(kind, match=message):
            js.read_track(source, **options)
