"""What `import jaxsun` does for a program, and shows to a type checker."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxsun as js

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("imports", ["jax, jaxsun", "jaxsun, jax"])
def test_importing_turns_on_64_bit_floats_and_no_more(imports):
    code = f"""
import os, sys, {imports}
print(jax.numpy.array(1e-40).dtype, os.environ.get("JAX_ENABLE_X64"))
print({{"xarray", "matplotlib", "optax"}} & set(sys.modules))
"""
    environment = {name: value for name, value in os.environ.items() if name != "JAX_ENABLE_X64"}
    out = subprocess.check_output([sys.executable, "-c", code], text=True, env=environment)
    assert out.split() == ["float64", "None", "set()"]


def test_the_late_import_of_interpax_invalidates_no_program():
    code = """
import jax, jaxsun.numerics.splines
traces = []
program = jax.jit(lambda x: traces.append(x) or x)
program(1.0)
import interpax
program(1.0)
print(len(traces))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["1"]


def test_every_public_name_completes_and_loads():
    assert {"rates", "DarkMatter", "Operators", "solar"} <= set(js.__all__) <= set(dir(js))
    assert all(getattr(js, name) is not None for name in js.__all__)


def test_mypy_sees_real_types(tmp_path):
    pytest.importorskip("mypy")
    values = ["DarkMatter(3.0, 1e-40).mass", "sun().density", "sun().at([0.1]).density"]
    values += ["rates(js.DarkMatter([3.0], 1e-40)).capture", "Anapole(1e-6) + js.Contact(1e-40)"]
    values += ["solar.compare", "plot.depletion", "literal.omega_plus", *js.__all__]
    lines = ["import jaxsun as js", *(f"reveal_type(js.{value})" for value in values)]
    lines += ["js.DarkMatter({3.0}, 1e-40)", "js.sun(5)", "js.no_such_name"]
    (tmp_path / "user.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "user.py"]
    out = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout

    revealed = dict(zip(values, re.findall(r'Revealed type is "(.*)"', out), strict=True))
    assert [
        name for name, kind in revealed.items() if kind == "Any" or kind.endswith("-> Any")
    ] == []
    faults = {int(line) for line in re.findall(r"user\.py:(\d+): error", out)}
    assert faults == {len(lines) - 2, len(lines) - 1, len(lines)}, out
