"""What only a process of its own shows: imports, the cache, signals and pipes."""

import os
import signal

import jax
import platformdirs
import pytest

from jaxsun.cli import cache
from jaxsun.numerics import store

RATES = "rates --model paper --mass 3 --sigma0 1e-37 --coupling SD"
TIMING_IMPORTS = ("-X", "importtime", "-m", "jaxsun")


def imported(log):
    return {line.rpartition("|")[2].strip().split(".")[0] for line in log.splitlines()}


@pytest.mark.parametrize("words", ["--help", "rates -h", "scan -h", "figures -h"])
def test_help_needs_no_jax(start, finish, words):
    status, out, err = finish(start(words, {"PYTHONIOENCODING": "ascii"}, TIMING_IMPORTS))
    assert status == 0
    assert out.startswith("usage: jaxsun")
    assert "argparse" in imported(err)
    assert not imported(err) & {"jax", "numpy"}


def test_a_second_run_is_light_and_a_damaged_cache_heals(start, finish, cache_home):
    first = finish(start(RATES))
    assert (first.status, first.err) == (0, "")
    entries = list(cache_home.glob("**/jaxsun/compiled/*.jaxsun"))
    assert entries

    second = finish(start(RATES, {"JAX_LOG_COMPILES": "1"}, TIMING_IMPORTS))
    assert second.out == first.out
    assert "_stored" not in second.err  # no `Program` is traced or compiled
    assert "jax" in imported(second.err)
    assert not imported(second.err) & {"xarray", "pandas", "matplotlib", "interpax"}

    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:100])
    assert finish(start(RATES)) == first
    assert [entry for entry in entries if entry.stat().st_size > 100]


def test_a_cut_entry_of_jaxs_cache_is_removed(tmp_path):
    from jax._src.compilation_cache import compress_executable

    whole = compress_executable(os.urandom(1000))
    (tmp_path / "whole-cache").write_bytes(whole)
    (tmp_path / "cut-cache").write_bytes(whole[:100])
    cache.remove_damaged(tmp_path, store.entries(tmp_path, "-cache"))
    assert [entry.name for entry in tmp_path.glob("*-cache")] == ["whole-cache"]


def test_an_unusable_cache_folder_is_no_error(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    monkeypatch.delenv("JAXSUN_STORE", raising=False)
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "file")
    earlier = jax.config.jax_compilation_cache_dir
    with cache.enabled():
        assert jax.config.jax_compilation_cache_dir == earlier


def test_a_closed_pipe_is_no_error(start, finish):
    reader, writer = os.pipe()
    os.close(reader)
    process = start("--help", {"PYTHONUNBUFFERED": ""}, stdout=writer)
    os.close(writer)
    assert finish(process) == (141, None, "")


SIGNAL_WHILE_WRITING = """
import signal, sys
from jaxsun.cli import main
from jaxsun.workflows.scanning import chunks
from jaxsun.io import scan_tables as table

def write(dataset, file):
    file.write("half")
    file.flush()
    signal.raise_signal(signal.SIGTERM)

table.write = write
chunks.fill = lambda numbers, *_: numbers.fill(1.0)
main(sys.argv[1:])
"""


def test_sigterm_during_the_write_leaves_the_earlier_file_alone(start, finish, tmp_path):
    (tmp_path / "scan.csv").write_text("earlier")
    words = "scan -q --model paper --coupling SD --mass 3 -o scan.csv"
    outcome = finish(start(words, python=("-W", "ignore", "-c", SIGNAL_WHILE_WRITING)))
    assert outcome == (-signal.SIGTERM, "", "jaxsun: stopped by SIGTERM\n")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_ctrl_c_stops_a_scan_without_a_traceback_or_a_file(start, finish, tmp_path):
    # A shell starts background jobs with SIGINT ignored, and children inherit that.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = start("scan --model paper --coupling SD --mass 1 10 20000 -o scan.nc")
    signal.signal(signal.SIGINT, earlier)
    assert "0%" in process.stderr.read(8)
    process.send_signal(signal.SIGINT)
    status, _, err = finish(process)
    assert status == -signal.SIGINT
    assert err.endswith("jaxsun: stopped by SIGINT\n")
    assert "Traceback" not in err
    assert not list(tmp_path.iterdir())
