import errno
import os
import stat
import subprocess
import sys

import pytest

from jaxsun.io import files


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "result.csv"
    path.write_text("earlier")
    return path


def test_a_file_appears_only_when_it_is_complete(earlier):
    with files.atomic(earlier) as draft:
        assert draft.suffix == ".csv"
        draft.write_text("later")
        assert earlier.read_text() == "earlier"
    assert earlier.read_text() == "later"
    assert list(earlier.parent.iterdir()) == [earlier]


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (KeyboardInterrupt("stop"), "stop"),
        (OSError(errno.ENOSPC, "No space left on device"), r"result\.csv.*No space left"),
    ],
)
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(earlier, failure, message):
    with pytest.raises(type(failure), match=message), files.atomic(earlier) as draft:
        draft.write_text("half")
        raise failure
    assert earlier.read_text() == "earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


def test_a_dying_process_can_discard_its_drafts(earlier):
    with pytest.raises(SystemExit), files.atomic(earlier):
        files.discard_unfinished()
        assert list(earlier.parent.iterdir()) == [earlier]
        raise SystemExit


def test_the_drafts_of_killed_runs_are_removed_and_no_others(earlier, tmp_path):
    dying = (
        "import os, sys\nfrom jaxsun.io import files\nwith files.atomic(sys.argv[1]): os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", dying, earlier]).returncode == 9
    (killed,) = tmp_path.glob(".jaxsun-*")
    old, recent = (tmp_path / f".jaxsun-{digit * 16}-00000000-1.nc" for digit in "01")
    users = tmp_path / ".jaxsun-notes"
    for path in (old, recent, users):
        path.touch()
    for path in (old, users):
        os.utime(path, (0, 0))
    with files.atomic(tmp_path / "other.csv") as running:
        files.write_text(earlier, "later")
        assert set(tmp_path.glob(".jaxsun-*")) == {running, recent, users}
    assert not killed.exists()


def test_permissions_and_links_survive(earlier, tmp_path):
    earlier.chmod(0o640)
    link = tmp_path / "link.csv"
    link.symlink_to(earlier)
    files.write_text(link, "σ₀")
    assert link.is_symlink()
    assert earlier.read_text(encoding="utf-8") == "σ₀"
    assert stat.S_IMODE(earlier.stat().st_mode) == 0o640


def test_a_new_file_has_the_usual_permissions_and_may_have_a_long_name(earlier, tmp_path):
    path = tmp_path / ("a" * 250 + ".csv")
    files.write_text(path, "new")
    assert path.stat().st_mode == earlier.stat().st_mode


def test_checking_changes_nothing(earlier, tmp_path):
    assert files.check_writable(str(earlier)) == earlier
    assert files.check_writable(tmp_path / "new.nc") == tmp_path / "new.nc"
    assert list(tmp_path.iterdir()) == [earlier]
    assert earlier.read_text() == "earlier"


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("missing/scan.nc", "does not exist"),
        ("result.csv/scan.nc", "Not a directory"),
        ("folder", "is a folder"),
        ("new/", "no file name"),
        ("pipe", "not a regular file"),
        ("result.csv", "read-only"),
        ("a" * 300, "too long"),
    ],
)
def test_an_unwritable_path_is_refused_with_the_reason(earlier, tmp_path, name, reason):
    (tmp_path / "folder").mkdir()
    os.mkfifo(tmp_path / "pipe")
    earlier.chmod(0o444)
    for attempt in (files.check_writable, lambda path: files.write_text(path, "")):
        with pytest.raises(OSError, match=f"cannot write .*{name}.*{reason}"):
            attempt(f"{tmp_path}/{name}")


def test_an_input_is_not_replaced_under_another_name(earlier, tmp_path):
    (tmp_path / "link.csv").symlink_to(earlier)
    with pytest.raises(OSError, match="also an input"):
        files.check_writable(tmp_path / "link.csv", inputs=["AGSS09ph", earlier])


def test_a_file_larger_than_the_disk_is_refused(earlier):
    with pytest.raises(OSError, match="GB free"):
        files.check_writable(earlier, size=10**20)
