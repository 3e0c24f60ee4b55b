"""A MkDocs hook that brings the README, and what the pages link to outside docs/, into the site.

The links are written for a reader of the repository, so they are redirected here.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
OUTSIDE = ("README.md", "CHANGELOG.md", "LICENSE", "CITATION.cff", "data/*.*", "notebooks/*.*")
RELATIVE_LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")


def in_site(path: str) -> str:
    """Where a file of the repository stands in the site."""
    return "index.md" if path == "README.md" else path.removeprefix("docs/")


def on_files(files: Files, config: MkDocsConfig) -> None:
    for path in (path for pattern in OUTSIDE for path in ROOT.glob(pattern)):
        name = in_site(path.relative_to(ROOT).as_posix())
        files.append(File.generated(config, name, abs_src_path=str(path)))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    if page.file.abs_src_path is None:
        return markdown
    folder = Path(page.file.abs_src_path).parent.relative_to(ROOT).as_posix()

    def redirected(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(folder, link[0]))
        if not (ROOT / target).exists():  # a generated page, or a fault that MkDocs will report
            return link[0]
        return posixpath.relpath(in_site(target), posixpath.dirname(page.file.src_uri) or ".")

    return RELATIVE_LINK.sub(redirected, markdown)
