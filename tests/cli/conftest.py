import os
import subprocess
import sys
from typing import NamedTuple

import jax
import pytest

from jaxsun.cli import main

_INHERITED = ("JAX_", "XLA_", "SLURM_", "OMPI_", "PMI_", "PRTE_", "JAXSUN_")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run `jaxsun WORDS` in this process, in an empty folder, leaving JAX's cache alone."""
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "")
    monkeypatch.delenv("JAXSUN_TRACEBACK", raising=False)
    monkeypatch.chdir(tmp_path)

    def run(words, *more):
        try:
            status = main([*words.split(), *more])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def cache_home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture
def start(cache_home, tmp_path):
    """Start `python -m jaxsun WORDS`, with a temporary cache folder."""
    started = []
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(_INHERITED) and not name.lower().endswith("_proxy")
    }
    inherited |= {name: x for name, x in os.environ.items() if name.startswith("JAX_NUMPY_")}
    inherited |= {"HOME": str(cache_home), "XDG_CACHE_HOME": str(cache_home)}
    # These processes test the plumbing, and would spend their time in the two compilers.
    inherited |= {"JAX_PLATFORMS": "cpu", "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
    if not os.path.exists(jax.__spec__.cached):
        inherited |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(cache_home / "pyc")}

    def popen(words, environment=(), python=("-m", "jaxsun"), stdout=subprocess.PIPE):
        process = subprocess.Popen(
            [sys.executable, *python, *words.split()],
            env=inherited | dict(environment),
            cwd=tmp_path,
            stdout=stdout,
            stderr=subprocess.PIPE,
            text=True,
        )
        started.append(process)
        return process

    yield popen
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def finish():
    def wait(process):
        out, err = process.communicate(timeout=240)
        return Outcome(process.returncode, out, err)

    return wait
