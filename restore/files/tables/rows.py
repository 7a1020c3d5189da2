"""The header and the rows of a delimited text file or of a workbook's sheet."""

import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from restore.errors import InputError, blaming_input
from restore.files.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS, require_at_most

Row = tuple[int, list[str]]  # the row's number as an editor shows it, and its cells
HeaderScore = Callable[[Sequence[str]], int]

DELIMITERS = ",;\t|"
HEADER_SEARCH_ROWS = 60
UNCOMPUTED = "#FORMULA-WITHOUT-VALUE"
_BLANKS = " \t\n\xa0\u202f\u200b\ufeff"


def extent(cells: Sequence[str]) -> int:
    """The number of cells up to the last filled one."""
    return next((len(cells) - k for k, cell in enumerate(reversed(cells)) if cell), 0)


def find_header(rows: Sequence[Row], score: HeaderScore) -> tuple[int, tuple[int, int, int]]:
    """Which row is the header, and how well it fits: by its names first, then by its width."""
    top = [cells for _, cells in rows[:HEADER_SEARCH_ROWS]]
    if not top:
        return 0, (-1, 0, 0)
    width = Counter(map(extent, reversed(top))).most_common(1)[0][0]

    def fit(position: int) -> tuple[int, bool]:
        return score(top[position]), sum(map(bool, top[position])) >= max(width - 1, min(width, 2))

    best = max(range(len(top)), key=fit)
    even = sum(len(cells) == len(top[best]) > 1 for cells in top[best:])
    return best, (fit(best)[0], even, len(top[best]))


def text_rows(text: str, place: str, score: HeaderScore, max_rows: int) -> tuple[list[Row], str]:
    """The filled rows, split at the delimiter that gives the best header, and that delimiter."""

    def header(delimiter: str) -> tuple[tuple[int, int, int], int]:
        """How well it fits, and its line."""
        top: list[Row] = []
        with suppress(InputError):
            top.extend(islice(_split(text[:1_000_000], delimiter, place), HEADER_SEARCH_ROWS))
        position, fit = find_header(top, score)
        return fit, top[position][0] if top else 0

    delimiter = max(DELIMITERS, key=lambda delimiter: header(delimiter)[0])
    # Lines are counted first, because splitting two million takes seconds and most of a gigabyte.
    lines = text.rstrip().count("\n") + 1
    require_at_most(MAX_ROWS, lines - header(delimiter)[1], "rows", place)
    require_at_most(MAX_CELLS, text.count(delimiter) + text.count("\n"), "cells", place)
    return _at_most(_split(text, delimiter, place), max_rows, place), delimiter


def _split(text: str, delimiter: str, place: str) -> Iterator[Row]:
    # Strict, because a quote that is never closed would swallow the rows below it.
    padded_quote = rf'(?<=") +(?={re.escape(delimiter)}|$)'
    lines = (line.group() for line in re.finditer(r".*\n|.+", text))
    lines = ("\n" if line.startswith("# ") else line for line in lines)  # it may hold any quotes
    trimmed = (re.sub(padded_quote, "", line) if '" ' in line else line for line in lines)
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for raw in reader:
            cells = [cell.strip(_BLANKS) for cell in raw]
            if any(cells) and not raw[0].startswith("# "):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        cause = f"a quotation mark is not closed, or text follows it ({error})"
        raise InputError(f"{place}, row {number}: {cause}") from None


def _at_most(rows: Iterable[Row], max_rows: int, place: str) -> list[Row]:
    kept = list(islice(rows, max_rows + HEADER_SEARCH_ROWS + 1))
    require_at_most(max_rows, len(kept) - HEADER_SEARCH_ROWS, "rows", place)
    return kept


def is_workbook(content: bytes, place: object) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{place} is an old or encrypted Excel file; save it as a plain .xlsx")
    return content.startswith(b"PK\x03\x04")


def require_small_unpacked(archive: zipfile.ZipFile, place: object) -> None:
    unpacked = sum(member.file_size for member in archive.infolist())
    require_at_most(MAX_FILE_BYTES, unpacked, "bytes when unpacked", place)


@contextmanager
def _opened(content: bytes, place: object, values: bool = True) -> Iterator[Any]:
    with blaming_input(lambda error: f"{place} is not a readable .xlsx workbook: {error}"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            require_small_unpacked(archive, place)
        from openpyxl import load_workbook

        # Its warnings are about styles and extensions, which are not read.
        yield load_workbook(io.BytesIO(content), read_only=True, data_only=values)


def sheet_sizes(content: bytes, place: object) -> dict[str, int]:
    """The rows that each sheet says it has, by the sheet's name; blank rows may count."""
    with _opened(content, place) as book:
        return {sheet.title: sheet.max_row or 0 for sheet in book.worksheets}


def sheet_rows(content: bytes, sheet: str, place: str, max_rows: int) -> list[Row]:
    """The filled rows of a sheet, as text and all of one length."""

    def filled(values: Any, formulas: Any) -> Iterator[Row]:
        for view in (values, formulas):
            view.reset_dimensions()  # some programs write a wrong size
        cell_count = 0
        for number, (row, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
            cell_count += len(row)
            require_at_most(MAX_ROWS, number, "rows", place)
            require_at_most(MAX_CELLS, cell_count, "cells", place)
            if any(cells := [_as_text(*pair) for pair in zip(row, written, strict=True)]):
                yield number, cells[: extent(cells)]

    with _opened(content, place) as values, _opened(content, place, values=False) as formulas:
        rows = _at_most(filled(values[sheet], formulas[sheet]), max_rows, place)
    width = max((len(cells) for _, cells in rows), default=0)
    require_at_most(MAX_CELLS, width * len(rows), "cells", place)
    return [(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def _as_text(cell: Any, written: Any) -> str:
    if cell.value is None:
        # A formula that gave empty text is marked as text; one that never ran is not.
        return UNCOMPUTED if written.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(cell.value, float):
        return repr(cell.value).removesuffix(".0")
    return unicodedata.normalize("NFC", str(cell.value)).strip(_BLANKS)
