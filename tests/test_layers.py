"""Imports point only downward, and form no cycle. Those inside functions count too."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = (
    "core",
    "numerics",
    "halos bodies",
    "particles signals",
    "scattering",
    "models",
    "api",
    "solar",
    "io",
    "workflows",
    "plot",
    "cli",
)
HEIGHTS = {name: height for height, names in enumerate(LAYERS) for name in names.split()}
# These only gather names for users, from any layer.
FACADES = {
    "jaxsun",
    "jaxsun.solar",
    "jaxsun.solar._from_above",
    "jaxsun.literal",
    "jaxsun.__main__",
}
# Like a user's program, these may go through the facades.
USERS = {"plot", "cli"}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


FILES = {module_name(path): path for path in sorted((ROOT / "jaxsun").rglob("*.py"))}


def imports(source, package):
    """The package's modules that the source imports. The version number belongs to no layer."""
    tree, found = ast.parse(source), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {a.name for a in node.names if a.name != "jaxsun" or uses_facade(tree, a)}
        elif isinstance(node, ast.ImportFrom):
            parents = package.rsplit(".", node.level - 1)[:1] if node.level else []
            base = ".".join(filter(None, [*parents, node.module]))
            names = [f"{base}.{a.name}" for a in node.names if a.name != "__version__"]
            found |= {name if name in FILES else base for name in names}
    return found & FILES.keys()


def uses_facade(tree, alias):
    attributes = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute))
    name = alias.asname or alias.name
    return any(getattr(x.value, "id", "") == name and x.attr != "__version__" for x in attributes)


def layer(module):
    return module.split(".")[1]


def allowed(module, imported):
    if imported in FACADES:
        return layer(module) in USERS
    return layer(imported) == layer(module) or HEIGHTS[layer(imported)] < HEIGHTS[layer(module)]


@pytest.fixture(scope="module")
def graph():
    def of(path):
        return imports(path.read_text("utf-8"), module_name(path.with_name("__init__.py")))

    return {name: of(path) - {name} for name, path in FILES.items() if name not in FACADES}


def test_every_module_is_in_a_layer(graph):
    assert {layer(module) for module in graph} == HEIGHTS.keys()


def test_imports_point_downward(graph):
    upward = [f"{a} imports {b}" for a in graph for b in sorted(graph[a]) if not allowed(a, b)]
    assert not upward, "\n".join(upward)


def test_there_is_no_cycle(graph):
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= graph.keys()


@pytest.mark.parametrize(
    "source",
    [
        "def lazy():\n    from jaxsun.particles import contact",
        "from ..particles.contact import Contact",
        "import jaxsun as js\njs.rates",
        "from jaxsun.solar import fit",
    ],
)
def test_an_upward_import_is_found(source):
    (imported,) = imports(source, "jaxsun.bodies")
    assert not allowed("jaxsun.bodies.star", imported)
