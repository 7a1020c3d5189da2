"""MkDocs hooks: fill the generated pages, and bring in what the manual links to outside docs/.

Links are written as they work in the repository. Here they are turned into those of the site.
"""

import csv
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

from scripts.docs.api import api_reference
from scripts.docs.commands import command_reference
from scripts.docs.keys import key_reference
from scripts.docs.markdown import table
from scripts.paths import ROOT

_LINK = re.compile(r"(?<=\]\()(?![a-z]+:)([^)#\s]+)(?=[)#])")
_GENERATED = re.compile(r"<!-- generated: (\w+) -->.*", re.S)
GENERATORS = {"api": api_reference, "commands": command_reference, "keys": key_reference}
_repository_paths: dict[str, str] = {}  # of the pages that were brought in, by their place here


def site_path(path: str) -> str:
    """Of a file of the repository. Tables and plain text become pages, for a browser to show."""
    if path == "README.md":
        return "index.md"
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return f"{path}.md" if Path(path).suffix in (".csv", ".cff", "") else path


def _target(link: str, page: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def _linked_from(page: str) -> Iterator[str]:
    text = (ROOT / page).read_text(encoding="utf-8")
    return (_target(link, page) for link in _LINK.findall(text))


def _outside_docs(pages: list[str]) -> list[str]:
    """The README, and every file outside docs/ that the links lead to."""
    found, waiting = ["README.md"], ["README.md", *pages]
    while waiting:
        for path in _linked_from(waiting.pop()):
            is_ours = (ROOT / path).is_file() and not path.startswith("../")
            if is_ours and not path.startswith("docs/") and path not in found:
                found.append(path)
                waiting += [path] if path.endswith(".md") else []
    return found


def _as_page(path: str) -> str:
    text = (ROOT / path).read_text(encoding="utf-8")
    if not path.endswith(".csv"):
        return f"# {path}\n\n```text\n{text}```\n"
    header, *rows = csv.reader(text.splitlines())
    return f"# {path}\n\n{table(header, rows)}"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in _outside_docs([f"docs/{file.src_uri}" for file in files.documentation_pages()]):
        place = site_path(path)
        is_converted = place.endswith(".md") and not path.endswith(".md")
        content = _as_page(path) if is_converted else (ROOT / path).read_bytes()
        files.append(
            File.generated(config, place, content=content, inclusion=InclusionLevel.NOT_IN_NAV)
        )
        _repository_paths[place] = path
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    place = page.file.src_uri
    path = _repository_paths.get(place, f"docs/{place}")

    def on_the_site(link: re.Match[str]) -> str:
        return posixpath.relpath(site_path(_target(link[1], path)), posixpath.dirname(place) or ".")

    filled = _GENERATED.sub(lambda marker: GENERATORS[marker[1]](), markdown)
    return _LINK.sub(on_the_site, filled)
