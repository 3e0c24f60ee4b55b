"""The benchmarks and the scripts that make the built-in fits still find what they import."""

import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted([*ROOT.glob("benchmarks/*.py"), *ROOT.glob("data/*.py")])


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_a_script_loads(script, monkeypatch):
    # After the tests' own folder, whose package `walk` has a benchmark's name.
    monkeypatch.setattr(sys, "path", [*sys.path, str(script.parent)])
    assert any(map(callable, runpy.run_path(script).values()))
