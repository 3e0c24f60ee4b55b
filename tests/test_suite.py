"""Which tests a run selects, and what it does without the published data."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from slow_tests import SLOW

ROOT = Path(__file__).parents[1]


def test_the_tests_that_slow_txt_and_ci_name_exist():
    in_ci = re.findall(r"tests/[\w/]+\.py[:\w]*", (ROOT / ".ci/run").read_text("utf-8"))

    def exists(entry):
        path, _, name = entry.partition("::")
        file = ROOT / path
        return file.is_file() and f"def {name.partition('[')[0]}" in file.read_text("utf-8")

    assert [entry for entry in SLOW + in_ci if not exists(entry)] == []


@pytest.mark.parametrize(
    ("flags", "summary"),
    [
        ([], "1 skipped, 1 deselected"),
        (["tests"], "2 skipped"),
        (["--require-shared", "-m", "slow"], "1 deselected, 1 error"),
    ],
)
def test_missing_data_is_a_skip_unless_it_is_required(tmp_path, monkeypatch, flags, summary):
    (tests := tmp_path / "clone" / "tests").mkdir(parents=True)
    for name in "pyproject.toml", "tests/conftest.py", "tests/slow_tests.py":
        shutil.copy(ROOT / name, tests.parent / name)
    (tests / "slow.txt").write_text("tests/test_it.py::test_long\n")
    (tests / "test_it.py").write_text("def test_short(published): 1\ndef test_long(published): 1\n")
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)
    command = [sys.executable, "-m", "pytest", "-q", "--basetemp", tmp_path / "temporary", *flags]
    run = subprocess.run(command, cwd=tests.parent, capture_output=True, text=True)
    assert summary in run.stdout.splitlines()[-1]
    assert run.returncode == ("error" in summary)
