"""The examples in the docstrings and the manual run, and both keep up with the package."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import printed
import pytest

import jaxsun as js
from jaxsun import cli

ROOT = Path(__file__).parents[1]
MODULES = [module.name for module in pkgutil.walk_packages(js.__path__, "jaxsun.")]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
NOTEBOOKS = {path.name: path.read_text("utf-8") for path in sorted(ROOT.glob("notebooks/*.ipynb"))}
FACADES = {"js": js, "js.solar": js.solar, "js.plot": js.plot, "js.literal": js.literal}
# A block of commands with their output, or one of Python with the block of text that follows it.
BLOCK = re.compile(
    r"^(?P<indent> *)```(?P<language>python|console)\n(?P<code>(?:.*\n)*?) *```\n"
    r"(?:\n *```text\n(?P<printed>(?:.*\n)*?) *```)?",
    re.MULTILINE,
)
RUNNABLE = re.compile("```(?:python|console)")

# Examples run as they do for users: optimised, and with the checks behind the warnings.
as_for_users = [
    pytest.mark.optimised,
    pytest.mark.filterwarnings("default::jaxsun.core.warning.CaveatWarning"),
]


def has_examples(name):
    return ">>>" in Path(importlib.util.find_spec(name).origin).read_text("utf-8")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=as_for_users) for name in MODULES if has_examples(name)]
)
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted
    assert not failed


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a page's blocks in one namespace, in an empty folder, and check what they print."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")

    def check(shown, place):
        out = capsys.readouterr().out
        lines = (text.strip().splitlines() for text in (shown, out))
        assert printed.matches(*lines), f"{place} shows another output than:\n{out}"

    def blocks(page, text):
        names = {"__name__": "__main__"}
        for block in BLOCK.finditer(text):
            line = text.count("\n", 0, block.start("code"))
            code = re.sub(f"(?m)^{block['indent']}", "", block["code"])
            if block["language"] == "python":
                exec(compile("\n" * line + code, ROOT / page, "exec"), names)
                check(block["printed"] or "", f"{page}:{line}")
                continue
            for session in re.split(r"(?m)^\$ ", code.replace("\\\n", ""))[1:]:
                command, _, shown = session.partition("\n")
                program, *words = shlex.split(command, comments=True)
                assert (program, cli.main(words)) == ("jaxsun", 0), capsys.readouterr().err
                check(shown, f"{page}:{line}")

    yield blocks
    plt.close("all")


@pytest.mark.parametrize(
    "page", [pytest.param(x, marks=as_for_users) for x in PAGES if RUNNABLE.search(PAGES[x])]
)
def test_the_blocks_of_a_page_run(page, run):
    assert len(BLOCK.findall(PAGES[page])) == len(RUNNABLE.findall(PAGES[page]))
    run(page, PAGES[page])


def test_a_wrong_block_is_found(run):
    first = "```python\nx = 2\n```\n\n"
    with pytest.raises(ZeroDivisionError):
        run("page.md", first + "- a list\n\n  ```python\n  x / 0\n  ```\n")
    for shown in "", "\n```text\n3\n```\n":
        with pytest.raises(AssertionError, match="another output"):
            run("page.md", first + "```python\nprint(x)\n```\n" + shown)
    with pytest.raises(AssertionError, match="nothing to fit"):
        run("page.md", "```console\n$ jaxsun fit --mass 3 \\\n  --sigma0 1e-37\n```\n")


@pytest.mark.parametrize(
    ("shown", "out", "same"),
    [
        ("C = 9.73e+24  /s", "C = 9.9e+24 /s", True),
        ("C = 9.73e+24", "C = 1.01e+25", False),
        ("C = 9.73e+24", "E = 9.73e+24", False),
        ("0.4 and 9%", "0.5 and 10%", True),
        ("1e-37", "2e-37", False),
        ("100 points", "101 points", False),
        ("0.1", "nan", False),
        ("a\n...\nd", "a\nb\nc\nd", True),
        ("a\n...\nd", "a\nb\nd\ne", False),
    ],
)
def test_what_counts_as_the_same_output(shown, out, same):
    assert printed.matches(shown.splitlines(), out.splitlines()) == same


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
