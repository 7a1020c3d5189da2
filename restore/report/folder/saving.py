"""A result as a folder of files, and its report again from that folder."""

import json
from collections.abc import Iterable
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import get_args

from restore.choices import FigureFormat
from restore.errors import InputError
from restore.files.text import read_bytes
from restore.files.writing import require_free, table_to_csv, write_files
from restore.powerflow.phases.script import SCRIPT_HEAD
from restore.report.folder.net_changes import changes_from
from restore.report.folder.record import (
    CONTEXT_FILE,
    RESULT_FILE,
    context_file,
    read_record,
    reading_saved,
    record_of,
    saved_table_files,
)
from restore.report.pages.registry import build_page, from_its_page
from restore.report.render.html import render
from restore.report.render.sheet import switching_sheet
from restore.studies.front_result import FrontResult
from restore.studies.result import Result

REPORT_FILE, SHEET_FILE = "report.html", "switching_sheet.html"
NET_FILE, FRONT_NETS_FILE = "network.json", "front_networks.json"
SCRIPT_FILE, FRONT_SCRIPTS_FILE = "plan.dss", "front_scripts.json"
_LIKE_INPUTS = ("buses.csv", "branches.csv", NET_FILE)
_TOKENS_AT_ONCE = 100_000
FIGURE_FORMATS = get_args(FigureFormat)


def to_json(result: Result) -> str:
    return _indented(result.to_dict())


def _indented(document: object, end: str = "") -> str:
    """`json.dumps` would hold every token as a string: gigabytes, for a large sweep."""
    tokens = json.JSONEncoder(indent=2, allow_nan=False).iterencode(document)
    parts = iter(lambda: "".join(islice(tokens, _TOKENS_AT_ONCE)), "")
    return "".join([*parts, end])


def save(result: Result, folder: str | PathLike[str], overwrite: bool = False) -> None:
    """Write a result to a folder, as `--out` does.

    That is `result.json`, a CSV file for each table and `report.html`. A plan adds `network.json`,
    its steps `switching_sheet.html`, and a three-phase plan `plan.dss`.

    Args:
        result: What any study returned.
        folder: Where to write. It is made if it does not exist.
        overwrite: Replace an earlier result in that folder. Other files are never replaced.
    """
    record = record_of(result, Path(folder))
    files = {f"{name}.csv": table_to_csv(table) for name, table in record.tables.items()}
    if (net := result.to_pandapower()) is not None:
        import pandapower as pp

        files[NET_FILE] = pp.to_json(net)
        if isinstance(result, FrontResult) and result.front:
            changes = [changes_from(net, one.to_pandapower() or net) for one in result.front]
            files[FRONT_NETS_FILE] = json.dumps(changes, separators=(",", ":")) + "\n"
    if (script := result.to_opendss()) is not None:
        files[SCRIPT_FILE] = script
        if isinstance(result, FrontResult) and result.front:
            files[FRONT_SCRIPTS_FILE] = (
                json.dumps([one.to_opendss() for one in result.front]) + "\n"
            )
    document = _indented(record.document, end="\n")
    files[CONTEXT_FILE] = context_file(record.context, files | {RESULT_FILE: document})
    files[REPORT_FILE] = from_its_page(record, render)
    # The steps of a plan that breaks a limit are to be studied, and not to be signed off.
    if record.document.get("status") != "infeasible" and (
        sheet := switching_sheet(record.document)
    ):
        files[SHEET_FILE] = sheet
    files[RESULT_FILE] = document
    earlier = require_room(Path(folder), overwrite, files)
    write_files(Path(folder), files, overwrite, outdated=earlier)


def require_room(folder: Path, overwrite: bool, names: Iterable[str] = _LIKE_INPUTS) -> list[str]:
    """The files of an earlier result. Only those may be replaced, never a namesake input."""
    require_free(folder, [RESULT_FILE], overwrite)
    earlier = []
    if (folder / RESULT_FILE).exists():
        earlier = [
            RESULT_FILE,
            CONTEXT_FILE,
            REPORT_FILE,
            SHEET_FILE,
            NET_FILE,
            FRONT_NETS_FILE,
            FRONT_SCRIPTS_FILE,
        ]
        earlier += [SCRIPT_FILE] * _is_our_script(folder / SCRIPT_FILE)
        earlier += saved_table_files(folder)
    for name in names:
        if name not in earlier and (folder / name).exists():
            raise InputError(
                f"{folder / name} is not part of an earlier result, so it is never replaced; "
                "save to another folder"
            )
    return earlier


def _is_our_script(path: Path) -> bool:
    return path.is_file() and read_bytes(path).startswith(SCRIPT_HEAD.encode())


def write_report(
    folder: str | PathLike[str],
    figures: FigureFormat | None = None,
    *,
    bus_labels: bool | Iterable[str | int] | None = None,
) -> list[Path]:
    """Write `report.html` again from saved results, without solving anything.

    Args:
        folder: Where `save` or `--out` wrote the results.
        figures: "png", "svg" or "pdf", to write every figure to `figures/` there too.
        bus_labels: Which buses the exported diagrams label, as in `plot`.

    Returns:
        The files that were written.
    """
    folder = Path(folder)
    if figures is not None and figures not in FIGURE_FORMATS:
        raise InputError(f"figures can be {', '.join(FIGURE_FORMATS)}, not {figures!r}")
    if bus_labels is not None and figures is None:
        raise InputError("bus labels are for exported diagrams; pass --figures too")
    with reading_saved(folder):
        record = read_record(folder)
        page = build_page(record)
        files: dict[str, str | bytes] = {REPORT_FILE: render(page, record)}
    if figures:  # the page was made from these files, so a failure here is not theirs
        from restore.report.render.figures import figure_files

        drawn = figure_files(page, record, figures, bus_labels)
        files |= {f"figures/{name}": content for name, content in drawn.items()}
    write_files(folder, files, overwrite=True)
    return [folder / name for name in files]
