"""The examples in the docstrings and the manual run, and both keep up with the package."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import jaxsun as js

ROOT = Path(__file__).parents[1]
MODULES = [module.name for module in pkgutil.walk_packages(js.__path__, "jaxsun.")]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
NOTEBOOKS = {path.name: path.read_text("utf-8") for path in sorted(ROOT.glob("notebooks/*.ipynb"))}
FACADES = {"js": js, "js.solar": js.solar, "js.plot": js.plot, "js.literal": js.literal}
# A block of Python, and what it prints if a block of text follows at once.
BLOCK = re.compile(
    r"^(?P<indent> *)```python\n(?P<code>(?:.*\n)*?) *```\n"
    r"(?:\n```text\n(?P<printed>(?:.*\n)*?)```)?",
    re.MULTILINE,
)


def has_examples(name):
    return ">>>" in Path(importlib.util.find_spec(name).origin).read_text("utf-8")


@pytest.mark.parametrize("name", [name for name in MODULES if has_examples(name)])
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted
    assert not failed


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a page's blocks in one namespace, in an empty folder, and give the namespace."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")

    def blocks(page, text):
        names = {"__name__": "__main__"}
        for block in BLOCK.finditer(text):
            above = "\n" * text.count("\n", 0, block.start("code"))  # for a traceback's lines
            code = re.sub(f"(?m)^{block['indent']}", "", block["code"])
            exec(compile(above + code, ROOT / page, "exec"), names)
            printed = capsys.readouterr().out
            assert block["printed"] in (None, printed), f"{page} shows another output"
        return names

    yield blocks
    plt.close("all")


def case(page):
    """The Sun's evolution and the kinetic solve have long loops, so compile them as users do."""
    heavy = "solar" in page or Path(page).stem in ("tutorial", "kinetic", "caveats", "limits")
    return pytest.param(page, marks=[pytest.mark.optimised] if heavy else [])


@pytest.mark.parametrize("page", [case(page) for page in PAGES if "```python" in PAGES[page]])
def test_the_blocks_of_a_page_run(page, run):
    assert len(BLOCK.findall(PAGES[page])) == PAGES[page].count("```python")
    names = run(page, PAGES[page])
    if page == "README.md":
        assert names["left"][0] < 0.5 < names["left"][-1]
        assert names["slope"].mass > 0


def test_a_wrong_block_is_found(run):
    first = "```python\nx = 2\n```\n\n"
    with pytest.raises(ZeroDivisionError):
        run("page.md", first + "- a list\n\n  ```python\n  x / 0\n  ```\n")
    with pytest.raises(AssertionError, match="another output"):
        run("page.md", first + "```python\nprint(x)\n```\n\n```text\n3\n```\n")


def has_own_docstring(value):
    """Not one that it inherits, nor the signature that a dataclass or a named tuple makes up."""
    text = vars(value).get("__doc__") if inspect.isclass(value) else value.__doc__
    return bool(text) and not re.fullmatch(rf"{value.__name__}\(.*\)", text)


@pytest.mark.parametrize("facade", FACADES.values(), ids=FACADES)
def test_every_public_function_and_class_has_its_own_docstring(facade):
    values = {name: getattr(facade, name) for name in facade.__all__}
    assert not [name for name, x in values.items() if callable(x) and not has_own_docstring(x)]


@pytest.mark.parametrize("name", [*PAGES, *NOTEBOOKS])
def test_pages_and_notebooks_use_only_public_names(name):
    text = (PAGES | NOTEBOOKS)[name]
    used = re.findall(r"\b(js(?:\.(?:solar|plot|literal))?)\.([A-Za-z]\w*)", text)
    assert not [f"{facade}.{x}" for facade, x in used if x not in FACADES[facade].__all__]
    if name != "docs/contributing.md":
        assert not re.findall(r"(?:from|import) jaxsun\.[\w.]+", text)


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*\]\((docs/.*\.md)\)", PAGES["README.md"], re.MULTILINE)
    assert set(listed) == PAGES.keys() - {"README.md"}


def test_the_citation_has_the_version():
    assert f"\nversion: {js.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
