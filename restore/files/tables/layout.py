"""Which rows of a file are its header and its data, and which are notes around them."""

import re
from collections import Counter
from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

from restore.errors import MOST_PROBLEMS_OF_A_KIND, InputError, Problems, some_of
from restore.files.tables.names import letters
from restore.files.tables.numbers import as_whole_number
from restore.files.tables.rows import (
    HeaderScore,
    Row,
    extent,
    find_header,
    is_workbook,
    sheet_rows,
    sheet_sizes,
    text_rows,
)
from restore.files.text import content_of, decode
from restore.given_table import GivenTable

_NUMBER = re.compile(r"[-+\u2212]?[\d.,]*\d[.]?([eE][-+]?\d+)?")
_MATRIX_MARKS = re.compile(r"%.*|^[^=\n]*=[ \t]*\[|[][]|;[ \t]*(?=%|$)", re.MULTILINE)
_UNIT = re.compile(
    r"|ohms?(km)?|pu|[km]?(wh?|var?)|kv|k?a|km|m|h|min|k?wh?m2|ms|kmh|(deg)?c|pct"
    r"|(eur|usd|gbp|p|ct?)[km]wh?"
)
_MARK = re.compile("[-\u2013$\xa3\u20ac]")
_SPACED_NUMBERS = re.compile(r"[-+.\deE\s]*")


class Layout(NamedTuple):
    source: str
    header: list[str]
    body: list[Row]
    delimiter: str
    warnings: tuple[str, ...]


def place_name(place: int) -> str:
    """The name of a column that has none, from 1."""
    return f"column {place}"


def read_layout(
    given: GivenTable, score: HeaderScore, max_rows: int, index: str, matrix: bool
) -> Layout:
    """With `matrix`, or columns mapped by their places, rows of numbers need no header."""
    matrix = matrix or any(isinstance(theirs, int) for theirs in given.columns.values())
    source, delimiter, warnings = given.name, ",", tuple[str, ...]()
    content = content_of(given)
    if given.unit:
        raise InputError(f"{given}: only a load series takes a `unit`; name it in the header")
    if isinstance(content, bytes) and is_workbook(content, given):
        sheets = sheet_sizes(content, given)
        sheet = given.sheet or next(iter(sheets), "")
        if sheet not in sheets:
            raise InputError(f"{given}: no sheet is named {sheet!r}; it has {', '.join(sheets)}")
        source = f"{given}, sheet {sheet}"
        rows = sheet_rows(content, sheet, source, max_rows)
    elif given.sheet:
        raise InputError(f"{given} is not a workbook, so it has no sheet {given.sheet!r}")
    else:
        text, warnings = decode(content, given) if isinstance(content, bytes) else (content, ())
        rows, delimiter = text_rows(_as_csv(text) if matrix else text, source, score, max_rows)
    if not rows:
        raise InputError(f"{source} is empty")
    start, (known_names, *_) = find_header(rows, score)
    if matrix and not known_names and _is_numbers(rows[start][1]):
        start = next(k for k, (_, cells) in enumerate(rows) if _is_numbers(cells))
        header = [place_name(k + 1) for k in range(extent(rows[start][1]))]
        body = [(number, list(map(as_whole_number, cells))) for number, cells in rows[start:]]
    else:
        header, body = _with_units(rows[start][1], rows[start + 1 :])
    header[0] = header[0] or index
    body = _without_notes(body, extent(header))
    if bare := _bare_columns(header, body, score):
        body = [(number, cells + [""] * (len(header) - len(cells))) for number, cells in body]
        warnings += (f"{source}: the rows end before {some_of(bare)}, which is read as empty",)
    _require_even_rows(source, header, body, delimiter)
    return Layout(source, _mapped(source, header, given.columns), body, delimiter, warnings)


def _as_csv(text: str) -> str:
    """Numbers between spaces, as MATLAB and numpy write them. Any other text stays as it is."""
    bare = re.sub(r"(?m)^#.*", "", _MATRIX_MARKS.sub("", text))
    if not _SPACED_NUMBERS.fullmatch(bare):
        return text
    return "\n".join(",".join(line.split()) for line in bare.split("\n"))


def _with_units(header: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """A row of units under the header joins it."""
    cells = body[0][1] if body else []
    units = [letters(cell) for cell in cells]
    # Lone letters may be labels, unless the row starts with a dash or a currency sign.
    is_clear = any(len(unit) > 1 for unit in units) or bool(cells and _MARK.fullmatch(cells[0]))
    if not (is_clear and all(map(_UNIT.fullmatch, units))):
        return header, body
    joined = [
        name if letters(name).endswith(unit) else f"{name} ({cell.strip('()[]')})"
        for name, unit, cell in zip(header, units, cells, strict=False)
    ]
    return joined + header[len(joined) :], body[1:]


def _is_numbers(cells: list[str]) -> bool:
    return extent(cells) > 1 and all(_NUMBER.fullmatch(cell) for cell in cells if cell)


def _without_notes(body: list[Row], width: int) -> list[Row]:
    """Comment lines, and the legend or the credits below the data, which an empty row sets off."""
    if width < 2:
        return body
    body = [row for row in body if not (row[1][0][:1] in ("#", "%") and extent(row[1]) == 1)]
    end = len(body)
    for k in range(len(body) - 1, 0, -1):
        number, cells = body[k]
        if not _is_note(cells, width):
            break
        if number > body[k - 1][0] + 1 or ": " in cells[0]:
            end = k
    return body[:end]


def _is_note(cells: list[str], width: int) -> bool:
    """Prose, which a comma may have split, and not a row of labels with empty cells."""
    words = len(cells[0].split())
    if words > 2 and ("(c)" in cells[0] or "\xa9" in cells[0]):
        return True
    if any(_NUMBER.fullmatch(cell) for cell in cells):
        return False
    return (len(cells) < width and words > 1) or (extent(cells) == 1 and words > 2)


def _mapped(source: str, header: list[str], columns: Mapping[str, str | int]) -> list[str]:
    """The header with our names for those that a scenario maps. They displace the file's own."""
    ours_by_place = {}
    for ours, theirs in columns.items():
        places = [k for k, name in enumerate(header) if theirs in (name, k + 1)] or [
            k for k, name in enumerate(header) if letters(name) == letters(str(theirs)) != ""
        ]
        if len(places) != 1 or places[0] in ours_by_place:
            known = ", ".join(header[:12])[:200]
            cause = f"{ours} is mapped to {theirs!r}, which is not one column of its own"
            raise InputError(f"{source}: {cause}; the header has {known}")
        ours_by_place[places[0]] = ours
    taken = set(map(letters, columns))
    return [
        ours_by_place.get(k) or (f"{name} (unmapped)" if letters(name) in taken else name)
        for k, name in enumerate(header)
    ]


def _bare_columns(header: list[str], body: list[Row], score: HeaderScore) -> list[str]:
    """The last names of a header, if most rows end before them and they are none of ours.

    Downloads put a bidding zone there, or a column of notes that few rows have.
    """
    lengths = Counter(len(cells) for _, cells in body)
    usual = max(lengths, key=lengths.__getitem__, default=len(header))
    bare = [name for name in header[usual:] if name]
    if not bare or usual < 2 or min(lengths) < usual or score(bare):
        return []
    # A number there would more likely have been pushed out by a decimal comma.
    is_shifted = any(_NUMBER.fullmatch(cell) for _, cells in body for cell in cells[usual:])
    return [] if is_shifted else list(map(repr, bare))


def _require_even_rows(source: str, header: list[str], body: list[Row], delimiter: str) -> None:
    """A cell too many or too few would shift its neighbours into the wrong columns."""
    width = extent(header)
    usual = Counter(len(cells) for _, cells in body).most_common(1)
    lengths = {len(header), width, *(length for length, _ in usual if length > width)}
    hint = "; look for a decimal comma or a comma in a label" if delimiter == "," else ""
    uneven = (
        f"{source}, row {number}: {len(cells)} cells under {width} columns"
        + (hint if len(cells) > width else "; keep a delimiter for each empty cell")
        for number, cells in body
        if len(cells) not in lengths or any(cells[len(header) :])
    )
    Problems(islice(uneven, MOST_PROBLEMS_OF_A_KIND)).raise_any()
