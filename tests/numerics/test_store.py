"""Compiled code that lasts, on tiny programs."""

import dataclasses
import functools
import io
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import platformdirs
import pytest
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.core import source
from jaxsun.core.pytree import leaf, register, static
from jaxsun.models import population
from jaxsun.numerics import executables, fingerprint, loaded, special, store
from jaxsun.numerics.programs import Program

STAGES = {"jaxpr_to_mlir_module_duration": "traced", "backend_compile_duration": "compiled"}
COLD, LOADED = {"traced", "compiled"}, set()
X = np.linspace(0.5, 2.0, 4)


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    """An empty store, in a process that has met no patch and no edit."""
    monkeypatch.setenv("JAXSUN_STORE", str(tmp_path / "store"))
    monkeypatch.setattr(fingerprint, "_first_met", {})
    monkeypatch.setattr(source, "_AT_IMPORT", source._stamps())
    return tmp_path / "store"


def run(function, *arguments, **settings):
    """The result of a new `Program`, as in a new process, and the work that it took."""
    work = set()

    def listen(event, seconds, fun_name="", **details):
        if (stage := STAGES.get(event.rpartition("/")[2])) and function.__name__ in fun_name:
            work.add(stage)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        return np.asarray(Program(function, **settings)(*arguments)), work
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def work(x=X):
    """What a function of the package takes, whose result must be right."""
    value, done = run(population.depletion_after, x, x)
    assert_allclose(value, -np.expm1(-x * x) / (x * x), rtol=1e-9)
    return done


def test_a_second_run_neither_traces_nor_compiles():
    assert [work(), work(), work(X + 1), work(X[:2])] == [COLD, LOADED, LOADED, COLD]


def test_static_arguments_tell_programs_apart():
    for expected in (COLD, LOADED):
        for n in (0, 1):
            value, done = run(special.decay_moment, n, np.zeros(2), static_argnums=0)
            assert (value[0], done) == (1 / (n + 1), expected)


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setattr(fingerprint, "__version__", "99"),
        lambda patch: patch.setattr(jax, "__version__", "99"),
        lambda patch: patch.setattr(fingerprint.jaxlib, "__version__", "99"),
        lambda patch: patch.setattr(fingerprint, "_processor", lambda: ["flags: sse2"]),
        lambda patch: patch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_min_max=false"),
    ],
    ids=["jaxsun", "jax", "jaxlib", "processor", "flags"],
)
def test_no_program_of_another_version_or_processor(monkeypatch, change):
    assert [work(), work()] == [COLD, LOADED]
    change(monkeypatch)
    assert work() == COLD


def test_no_program_of_other_settings():
    work()
    before = jax.config.values["jax_disable_most_optimizations"]
    jax.config.update("jax_disable_most_optimizations", not before)
    try:
        assert work() == COLD
    finally:
        jax.config.update("jax_disable_most_optimizations", before)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists them")
def test_the_processor_is_known_by_its_instructions():
    assert any(line.startswith(("flags", "Features")) for line in fingerprint._processor())


def test_a_patch_is_neither_ignored_nor_left_to_later_runs(monkeypatch):
    work()
    with monkeypatch.context() as patch:
        patch.setattr(fingerprint, "_first_met", {})
        patch.setattr(population, "decay_moment", lambda n, y: 0 * y + 7)
        assert run(population.depletion_after, X, X)[0][0] == 7
    assert work() == LOADED


def test_a_patched_constant_changes_the_recipe(monkeypatch):
    before = fingerprint.of_recipe(population.depletion_after)
    monkeypatch.setattr(special, "_EXP1_SPLIT", 2.0)
    assert fingerprint.of_recipe(population.depletion_after) is None  # JAX may hold the old trace
    fingerprint.forget()
    assert fingerprint.of_recipe(population.depletion_after) not in (before, None)


@pytest.mark.parametrize("size", [1, 5000])
def test_a_users_function_is_known_by_what_it_computes(size):
    table = np.ones(size)

    def total(x):
        return (x[0] * table.copy()).sum()

    assert run(total, X) == (size / 2, COLD)
    assert run(total, X) == (size / 2, {"traced"})
    table[size // 2] = 3
    assert run(total, X) == (size / 2 + 1, COLD)


@pytest.mark.slow
def test_a_users_interaction_is_never_taken_for_another():
    def capture(interaction):
        return float(js.thin_capture_rate(js.DarkMatter(5.0, interaction=interaction)))

    def custom(factor):
        return js.CustomInteraction(1e-40, lambda q, target: factor + 0 * q, targets=["H1"])

    def subclass(factor):
        @dataclasses.dataclass(frozen=True, eq=False)
        class Contact(js.Interaction):
            sigma0: float = leaf("cm²")
            targets: tuple = static(default=("H1",))
            _STRENGTH = ("sigma0", 1)
            __module__, __qualname__ = js.Contact.__module__, "Contact"

            def _terms(self, mass, target, q2, screening):
                return {0: factor * self.sigma0 + 0 * q2}

        register(Contact)
        return Contact(1e-40)

    for make in (custom, subclass):
        assert_allclose(capture(make(3.0)) / capture(make(1.0)), 3)
        assert fingerprint.of_recipe(jax.tree.structure(make(1.0))) is None
    assert fingerprint.of_recipe(jax.tree.structure(js.Contact(1e-40))) is not None


def test_only_what_is_ours_has_a_recipe():
    @dataclasses.dataclass(frozen=True)
    class Outside:
        cells: int = 18

    ours = population.depletion_after
    disguised = functools.wraps(ours)(lambda *x: 2 * ours(*x))
    for other in (Outside(), disguised, jax.jit(disguised), jax.grad(ours), jnp.sin, object()):
        assert fingerprint.of_recipe((ours, other)) is None
    recipes = [fingerprint.of_recipe((ours, x)) for x in (js.Kinetic(), js.Kinetic().refined())]
    assert len({None, *recipes}) == 3


def test_programs_that_differ_only_in_the_argument_that_they_ignore_are_kept_apart(folder):
    first, second = Program(lambda a, b: 2 * a), Program(lambda a, b: 2 * b)
    assert first(np.float64(1.0), np.float64(5.0)) == 2
    assert second(np.float64(1.0), np.float64(5.0)) == 10


def test_a_call_back_into_python_is_not_stored(folder):
    for factor in (2, 3):

        def scaled(x, factor=factor):
            return jax.pure_callback(lambda y: factor * np.asarray(y), x, x)

        assert_allclose(run(scaled, X)[0], factor * X)
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    "damage",
    [lambda x: b"", lambda x: x[:-9], lambda x: x[:70] + bytes([x[70] ^ 1]) + x[71:]],
    ids=["empty", "cut", "one bit"],
)
def test_a_damaged_entry_is_replaced(folder, damage):
    work()
    note, code = sorted(folder.iterdir(), key=lambda path: path.stat().st_size)
    for entry, expected in ((note, {"traced"}), (code, COLD)):
        entry.write_bytes(damage(entry.read_bytes()))
        assert [work(), work()] == [expected, LOADED]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="files have no owner's number")
def test_another_users_entry_is_not_run(monkeypatch):
    work()
    monkeypatch.setattr(os, "getuid", lambda own=os.getuid(): own + 1)  # noqa: B008
    assert work() == COLD


def test_it_can_be_turned_off(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda *_, **__: tmp_path)
    monkeypatch.setenv("JAXSUN_STORE", "off")
    assert [work(), work()] == [COLD, COLD]
    assert not list(tmp_path.iterdir())
    monkeypatch.delenv("JAXSUN_STORE")
    assert [work(), work()] == [COLD, LOADED]
    assert [path.name for path in tmp_path.iterdir()] == ["compiled"]


def test_a_home_that_cannot_be_written(monkeypatch, folder):
    def refuse(*_, **__):
        raise PermissionError

    work()
    for module, name in ((store.tempfile, "mkstemp"), (os, "utime")):  # root ignores a mode
        monkeypatch.setattr(module, name, refuse)
    assert [work(), work(X[:2]), work(X[:2])] == [LOADED, COLD, COLD]
    monkeypatch.setenv("JAXSUN_STORE", str(next(folder.iterdir()) / "below a file"))
    assert work() == COLD


def test_it_keeps_what_was_used_last_and_all_that_is_not_its_own(monkeypatch, folder):
    monkeypatch.setattr(store, "MAX_BYTES", 25_000)
    for age, key in enumerate(("favourite", "old")):
        store.write(key, os.urandom(10_000))
        os.utime(folder / f"{key}.jaxsun", (age, age))
    (folder / "thesis.tex").write_bytes(bytes(30_000))
    assert store.read("favourite")
    store.write("new", os.urandom(10_000))
    assert {path.stem for path in folder.iterdir()} == {"favourite", "new", "thesis"}


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_compilation_says_so_on_a_terminal(monkeypatch, terminal):
    def slow(x):
        time.sleep(0.3)
        return x + 1

    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    monkeypatch.setattr(screen, "isatty", lambda: terminal)
    monkeypatch.setattr(executables, "_PATIENCE", 0.01)
    run(slow, X)
    assert ("jaxsun: compiling slow" in screen.getvalue()) == terminal


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the mappings")
def test_old_programs_are_released_and_their_mappings_with_them(monkeypatch):
    program = Program(lambda n, x: jnp.sort(jnp.cumsum(x**n) * n), static_argnums=0)
    program(1, X)
    before = loaded.mappings()
    program(2, X)
    each = loaded.mappings() - before
    assert each > 0
    monkeypatch.setattr(loaded, "_held", loaded._Held())
    monkeypatch.setattr(loaded, "_is_crowded", lambda: loaded.mappings() > before + 8 * each)
    monkeypatch.setattr(jax, "clear_caches", lambda: pytest.fail("ours should be enough"))
    for n in range(3, 25):
        assert_allclose(program(n, X), np.cumsum(X**n) * n)
    assert loaded.mappings() < before + 12 * each


def test_a_traced_program_makes_room_too(monkeypatch):
    cleared = []
    monkeypatch.setattr(loaded, "_held", loaded._Held())
    monkeypatch.setattr(loaded, "_CROWDED", 0.0)
    monkeypatch.setattr(jax, "clear_caches", lambda: cleared.append(True))
    jax.eval_shape(Program(lambda x: 2 * x), X)
    assert bool(cleared) == (sys.platform == "linux")


SCRIPT = """
import jax, numpy as np, jaxsun
from jaxsun.numerics.programs import Program
from jaxsun.numerics.probe import solved

settings, work = dict(jax.config.values), set()
jax.monitoring.register_event_duration_secs_listener(
    lambda event, _, fun_name="", **more: "solved" in fun_name and work.add(event)
)
value = float(Program(solved)(2 * np.eye(3)))
print(value, len(work), settings.items() <= jax.config.values.items())
"""


@pytest.mark.slow
def test_real_processes_at_once_with_jaxs_cache_and_an_edit_in_place(tmp_path, folder):
    package = shutil.copytree(Path(js.__file__).parent, tmp_path / "jaxsun")
    probe = package / "numerics" / "probe.py"
    probe.write_text("import jax\ndef solved(a):\n    return 1.0 * jax.numpy.linalg.inv(a).sum()\n")
    theirs = tmp_path / "theirs"
    environment = os.environ | {
        "PYTHONDONTWRITEBYTECODE": "1",
        "JAX_COMPILATION_CACHE_DIR": str(theirs),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }

    def outputs(count=1, more=""):
        command = [sys.executable, "-c", SCRIPT + more]
        options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
        started = [subprocess.Popen(command, **options) for _ in range(count)]
        return [process.communicate(timeout=240)[0].split() for process in started]

    assert [(out[0], out[2]) for out in outputs(2)] == [("1.5", "True")] * 2
    assert len(list(folder.iterdir())) == 2
    assert outputs(more="jax.jit(lambda mine: mine + 1)(1.0)") == [["1.5", "0", "True"]]
    assert list(theirs.glob("*lambda*")) and not list(theirs.glob("*solved*"))
    probe.write_text(probe.read_text().replace("1.0", "3.0"))
    assert outputs()[0][0] == "4.5"


def test_an_edit_during_a_run_leaves_no_recipe(monkeypatch):
    edited = {path: (0, 0, 0) for path in source._AT_IMPORT}
    monkeypatch.setattr(source, "_stamps", lambda: edited)
    assert [work(), work()] == [COLD, {"traced"}]
