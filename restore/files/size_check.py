"""A quick count of an input's size, to refuse what is past the limits before any library loads.

The counts here never exceed the true ones; each reader holds the limits exactly.
"""

import io
import json
import re
import tomllib
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

from restore.files.limits import (
    MAX_BRANCHES,
    MAX_BUSES,
    MAX_CELLS,
    MAX_FILE_BYTES,
    MAX_OUTAGE_STEPS,
    MAX_ROWS,
    MAX_SCENARIO_BYTES,
    MAX_SCRIPT_BYTES,
    TooLarge,
    require_at_most,
)
from restore.files.tables.rows import HEADER_SEARCH_ROWS, require_small_unpacked
from restore.files.text import read_bytes, read_text

_LIMITS = {
    **dict.fromkeys(("bus", "buses"), (MAX_BUSES, "buses")),
    **dict.fromkeys(("branch", "branches", "line"), (MAX_BRANCHES, "branches")),
}
_FILLED_LINE = re.compile(r"^(?!# )[^\w\n]*+\w", re.MULTILINE)
_MATRIX = re.compile(r"^mpc\.(bus|branch) *+= *+\[([^\]]*+)", re.MULTILINE)

Counts = Iterator[tuple[str, int]]  # a table's name, and how many rows it has at least


def refuse_oversized(path: Path) -> None:
    """Screen a network's file or folder."""
    with _only_limits():
        for name, rows in _COUNTERS.get(path.suffix.lower(), _in_folder)(path):
            limit, things = _LIMITS[name]
            require_at_most(limit, rows, things, path)


def refuse_oversized_scenario(path: Path) -> None:
    """Screen a scenario, and the network and load tables that it names."""
    with _only_limits():
        text = read_text(path, MAX_SCENARIO_BYTES)
        keys = tomllib.loads(text) if text.count(".") < 1000 else {}  # long keys parse slowly
        steps = keys.get("outage", {}).get("steps", 1)
        require_at_most(MAX_OUTAGE_STEPS, steps, "outage.steps", path)
        if "network" in keys:
            refuse_oversized(path.parent / keys["network"])
        for table in (path.parent / name for name in keys.get("loads", {}).values()):
            lines = read_bytes(table).count(b"\n")
            require_at_most(MAX_ROWS, lines - HEADER_SEARCH_ROWS, "rows", table)


@contextmanager
def _only_limits() -> Iterator[None]:
    """Anything else that is wrong with a file is left for its reader to name."""
    try:
        yield
    except TooLarge:
        raise
    except Exception:  # a damaged file raises many kinds
        return


def _in_folder(folder: Path) -> Counts:
    if folder.is_file():  # of a format that has no counter
        require_at_most(MAX_FILE_BYTES, folder.stat().st_size, "bytes", folder)
    for name in ("buses", "branches"):
        text = read_text(folder / f"{name}.csv")
        yield name, _at_least(_FILLED_LINE, text) - HEADER_SEARCH_ROWS


def _in_script(path: Path) -> Counts:
    for name, body in _MATRIX.findall(read_text(path, MAX_SCRIPT_BYTES)):
        if "..." not in body and "%{" not in body:
            yield name, _at_least(re.compile(r"^[ \t]*+\d", re.MULTILINE), body)


def _at_least(pattern: re.Pattern[str], text: str) -> int:
    return sum(1 for _ in islice(pattern.finditer(text), 2 * MAX_BRANCHES))


def _in_json(path: Path) -> Counts:
    text = read_text(path)
    require_at_most(MAX_CELLS, sum(map(text.count, ",[{")), "cells", path)
    tables = json.loads(text)["_object"]
    for name in ("bus", "line"):
        yield name, len(json.loads(tables[name]["_object"])["index"])


def _in_workbook(path: Path) -> Counts:
    with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as archive:
        require_small_unpacked(archive, path)
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {link.attrib["Id"]: link.attrib["Target"] for link in links}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            if (name := sheet.attrib["name"].strip().lower()) in _LIMITS:
                (link,) = (value for key, value in sheet.items() if key.endswith("}id"))
                rows = archive.read("xl/" + parts[link].removeprefix("/xl/")).split(b"</row>")
                filled = sum(b"</v>" in row or b"</is>" in row for row in rows)
                yield name, filled - HEADER_SEARCH_ROWS


_COUNTERS = {".m": _in_script, ".json": _in_json, ".xlsx": _in_workbook, ".xlsm": _in_workbook}
