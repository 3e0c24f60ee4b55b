"""A MkDocs hook that writes the reference: a page for each public module, and the commands."""

import importlib
import inspect
import io
import re
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from types import ModuleType

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

# The headings of the first page, by the layer that defines a name.
SECTIONS = {
    "particles": "Particles and interactions",
    "bodies": "Stars and nuclei",
    "halos": "Halos",
    "signals": "Spectra and telescopes",
    "api": "Rates and their steps",
    "models": "Results and options",
    "numerics": "Results and options",
    "workflows": "Workflows",
    "solar": "Workflows",
    "io": "Files",
}
OTHER = "Lists of names, and the rest"


def on_files(files: Files, config: MkDocsConfig) -> None:
    package = importlib.import_module("jaxsun")
    for module in (package, *filter(inspect.ismodule, public(package).values())):
        text = "\n\n".join(paragraphs(module))
        files.append(File.generated(config, f"reference/{module.__name__}.md", content=text))
    files.append(File.generated(config, "reference/commands.md", content="\n\n".join(commands())))


def commands() -> Iterator[str]:
    yield "# Commands"
    for name in re.findall(r"^    (\w+)  ", help_text(), re.MULTILINE):
        yield f"## jaxsun {name}\n\n```text\n{help_text(name)}```"


def help_text(*command: str) -> str:
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        importlib.import_module("jaxsun.cli").main([*command, "--help"])
    return printed.getvalue()


def public(module: ModuleType) -> dict[str, object]:
    return {name: getattr(module, name) for name in module.__all__}


def paragraphs(module: ModuleType) -> Iterator[str]:
    yield f"# {module.__name__}"
    yield f"::: {module.__name__}\n    options: {{members: false, show_root_heading: false}}"
    sections: dict[str, list[str]] = {title: [] for title in ("Functions", *SECTIONS.values())}
    for name, value in public(module).items():
        if not inspect.ismodule(value):
            entries = sections.setdefault(section(module, value), [])
            entries.append(entry(f"{module.__name__}.{name}", value))
    for title, entries in sections.items():
        if entries:
            yield from (f"## {title}", *entries)


def section(module: ModuleType, value: object) -> str:
    if module.__name__ != "jaxsun":
        return "Results and options" if inspect.isclass(value) else "Functions"
    layer = getattr(value, "__module__", "").removeprefix("jaxsun.").partition(".")[0]
    return SECTIONS.get(layer, OTHER)


def entry(path: str, value: object) -> str:
    # The source of a list of names shows how it is made, and a reader wants the names.
    names = ", ".join(f"`{name}`" for name in value) if isinstance(value, tuple | dict) else ""
    return f"::: {path}\n\n{names}"
