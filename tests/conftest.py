import gc
import os
from pathlib import Path

# OpenBLAS reads this as it loads. Its idle threads spin, which slows parallel workers tenfold.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import jax
import pytest

import jaxsun  # noqa: F401  (turns on 64-bit floats)

STRICT = {"jax_numpy_rank_promotion": "raise", "jax_numpy_dtype_promotion": "strict"}


def pytest_configure():
    """No test may promote a rank or a dtype silently, nor may a process that it starts."""
    for name, value in STRICT.items():
        jax.config.update(name, value)
        os.environ[name.upper()] = value


def pytest_collection_modifyitems(items):
    """Optimised tests run first, as a process keeps a program however it first compiled it.

    That also puts them on one worker, so their costly programs are not compiled twice at once.
    """
    items.sort(key=lambda item: item.get_closest_marker("optimised") is None)


@pytest.fixture(scope="session")
def published():
    """The folder of other people's data files, which the repository does not hold."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "published"
    if not folder.is_dir():
        pytest.skip("the published data files are not in ../shared/published")
    return folder


@pytest.fixture(scope="session", autouse=True)
def shared_compilations(tmp_path_factory, worker_id):
    """Compile each program once in a run, whichever worker meets it first."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    folder = tmp_path_factory.getbasetemp()
    folder = folder if worker_id == "master" else folder.parent
    jax.config.update("jax_compilation_cache_dir", str(folder / "compiled"))


@pytest.fixture(autouse=True)
def quick_compilation(request):
    """Compiling is most of the suite's time, and takes half as long without LLVM's optimiser."""
    optimised = request.node.get_closest_marker("optimised")
    jax.config.update("jax_disable_most_optimizations", not optimised)


def release_programs(most):
    """Drop the compiled programs if the process has more than `most` memory mappings.

    Each kernel takes three, and XLA aborts at Linux's limit of 65,530.
    """
    mappings = Path("/proc/self/maps")
    if mappings.exists() and mappings.read_bytes().count(b"\n") > most:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(scope="module", autouse=True)
def room_for_a_module():
    release_programs(20_000)


@pytest.fixture(autouse=True)
def room_for_a_test():
    release_programs(40_000)
