"""A result as plain data, whether it has just been computed or is read back from its folder."""

import hashlib
import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from restore.errors import InputError, RestoreError, some_of
from restore.files.text import read_text
from restore.report.diagram.network import Drawing, describe_network
from restore.studies.provenance.paths import make_relative
from restore.studies.result import RESULT_FORMAT_VERSION, Result, plain

RESULT_FILE, CONTEXT_FILE = "result.json", "report_data.json"
_TABLE_NAME = r"\w[\w.-]*"
_DIGESTED_AT_ONCE = 1_000_000
_DIGESTS = "digests"
_MOST_BYTES = 2_000_000_000
# What unexpected content raises on its way into a page.
MISFITS = (LookupError, ValueError, TypeError, AttributeError, ArithmeticError)


@dataclass(frozen=True, eq=False)
class Record:
    """`context` is what a report needs besides the document and the tables."""

    document: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    context: Mapping[str, Any]

    @cached_property
    def drawing(self) -> Drawing | None:
        return Drawing(self.context["network"]) if self.context.get("network") else None

    @property
    def network_name(self) -> str:
        return str(self.document.get("network") or self.context.get("network", {}).get("name", ""))


def record_of(result: Result, saved_in: Path | None = None) -> Record:
    tables, context = result.tables(), result._report_context()
    if result.convergence:
        tables = tables | {"convergence": result.convergence.to_frame()}
    network = context.pop("network", None)
    if network and not isinstance(network, dict):  # a saved result has it described already
        network = describe_network(network)
    context = plain(context) | ({"network": network} if network else {})
    # A CSV file does not say that the label "07" is text.
    context["text_columns"] = {
        name: [k for k, (_, cells) in enumerate(table.items()) if _is_text(cells)]
        for name, table in tables.items()
    }
    document = result.to_dict()
    if saved_in is not None:
        make_relative(document, saved_in)
    return Record(document, tables, context)


def _is_text(cells: pd.Series) -> bool:
    numeric = ("boolean", "integer", "floating", "mixed-integer-float")
    return pd.api.types.infer_dtype(cells) not in numeric


def read_document(folder: Path, name: str = RESULT_FILE) -> dict[str, Any]:
    if not (path := folder / name).is_file():
        raise InputError(f"{folder} holds no {name}; give a folder that --out has written")
    document = _read_json(path)
    version = document.get("format_version")
    if not isinstance(version, int) or not isinstance(document.get("study"), str):
        raise InputError(f"{path} is not a result of restore")
    if version > RESULT_FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}; this release reads formats up to {RESULT_FORMAT_VERSION}"
        )
    return document


def read_record(folder: Path) -> Record:
    """Only `result.json` is needed; a missing table or diagram is left out with a warning."""
    document = read_document(folder)
    missing = [] if (folder / CONTEXT_FILE).exists() else [CONTEXT_FILE]
    context = {} if missing else _read_json(folder / CONTEXT_FILE)
    context.pop(_DIGESTS, None)
    tables = {}
    for name, text_columns in context.get("text_columns", {}).items():
        if not re.fullmatch(_TABLE_NAME, name):
            raise InputError(f"{folder / CONTEXT_FILE}: {name!r} is not the name of a table")
        if (path := folder / f"{name}.csv").exists():
            tables[name] = _read_csv(path, text_columns)
        else:
            missing.append(path.name)
    if missing:
        warning = f"this report lacks what was in {', '.join(missing)}"
        document["warnings"] = [*document.get("warnings", ()), warning]
    return Record(document, tables, context)


def saved_table_files(folder: Path) -> list[str]:
    """Those that the result in `folder` has written, as far as that can still be told."""
    try:
        names = list(_read_json(folder / CONTEXT_FILE)["text_columns"])
    except (InputError, KeyError, TypeError):
        return []
    return [f"{name}.csv" for name in names if re.fullmatch(_TABLE_NAME, str(name))]


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path, _MOST_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a result of restore")
    return content


def _read_csv(path: Path, text_columns: list[int]) -> pd.DataFrame:
    """The reverse of `table_to_csv`, which guards text against spreadsheets with an apostrophe."""
    text = read_text(path, _MOST_BYTES)
    if not text.strip():
        return pd.DataFrame()
    table = pd.read_csv(
        io.StringIO(text),
        dtype=dict.fromkeys(text_columns, str),
        keep_default_na=False,
        na_values=[""],
        index_col=False,
    )
    for column in table.columns[text_columns]:
        table[column] = table[column].str.removeprefix("'")
    return table.rename(columns=lambda name: name.removeprefix("'"))


def context_file(context: Mapping[str, Any], files: Mapping[str, str]) -> str:
    """With a digest of itself and of the other `files`, to tell later whether one has changed."""
    texts = {**files, CONTEXT_FILE: _compact(context)}
    digests = {name: _digest(text) for name, text in texts.items()}
    return _compact({**context, _DIGESTS: digests}) + "\n"


def _compact(content: Mapping[str, Any]) -> str:
    return json.dumps(content, separators=(",", ":"), allow_nan=False)


def _digest(text: str) -> str:
    """Of the visible ASCII, which no change of line ends or encoding touches."""
    digest = hashlib.sha256()
    for start in range(0, len(text), _DIGESTED_AT_ONCE):  # a large sweep has hundreds of megabytes
        part = text[start : start + _DIGESTED_AT_ONCE]
        digest.update(b"".join(part.encode("ascii", "ignore").split()))
    return digest.hexdigest()[:16]


def _changed_files(folder: Path) -> list[str] | None:
    """Those that differ from what was saved; None if the folder has no digests."""
    try:
        context = _read_json(folder / CONTEXT_FILE)
        digests = dict(context.pop(_DIGESTS))
        names = (name for name in digests if re.fullmatch(_TABLE_NAME, name))
        texts = {n: read_text(folder / n, _MOST_BYTES) for n in names if (folder / n).exists()}
        texts[CONTEXT_FILE] = _compact(context)
    except (KeyError, TypeError, ValueError):
        return None
    return [name for name, text in texts.items() if _digest(text) != digests.get(name)]


@contextmanager
def reading_saved(folder: Path) -> Iterator[None]:
    """Blame the files for what goes wrong with their content, unless they are as we wrote them."""
    try:
        yield
    except RestoreError:
        raise
    except MISFITS as error:
        if (changed := _changed_files(folder)) == []:
            raise
        cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
        if changed:
            raise InputError(
                f"the files in {folder} are damaged, or are not all from one run: "
                f"{some_of(changed)} changed since it was saved ({cause})"
            ) from error
        raise InputError(
            f"cannot use the files in {folder} ({cause}); they hold no digests, so it is not "
            "known whether they are damaged or this is a fault of restore"
        ) from error
