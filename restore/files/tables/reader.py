"""The one reader for every table that a user gives."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import chain, islice
from typing import TYPE_CHECKING

import numpy as np

from restore import usage
from restore.arrays import Bools, Floats
from restore.errors import MOST_PROBLEMS_OF_A_KIND, InputError, Problems
from restore.files.bundled import is_bundled
from restore.files.limits import MAX_ROWS, require_at_most
from restore.files.tables.layout import read_layout
from restore.files.tables.names import Vocabulary, any_of, letters, matching, misspelling_of
from restore.files.tables.numbers import (
    decimal_marks,
    is_ambiguous,
    parse_money,
    parse_number,
    split_currency,
)
from restore.files.tables.rows import UNCOMPUTED
from restore.given_table import TableSource, as_given

if TYPE_CHECKING:
    import pandas as pd

FLAGS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n", "falsch", "faux", "falso"), False),
}
_NOT_GIVEN = frozenset(("", "nan", "na", "n/a", "null", "n/e", "-", "--", "\u2013", "?"))
# Our unit, then the other units that a header may give and their powers of ten.
_UNITS = {
    "kw": {"mw": 3, "w": -3},
    "kvar": {"mvar": 3, "var": -3},
    "kva": {"mva": 3},
    "kwh": {"mwh": 3},
    "a": {"ka": 3},
    "km": {"m": -3},
}
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?\b|\d\d?([-/.])\d\d?\1\d{4}\b")
# These tell a header from a title when the caller requires no column.
_USUAL_NAMES = ("bus", "load", "branch", "time", "timestamp", "datetime", "date", "hour")


@dataclass(frozen=True)
class Table:
    """Cells as text, by lower-case column name. Every error names the file, row and column.

    The methods also find `p_kw` under `P (kW)`, and under `p_mw`, which `numbers` converts.
    """

    source: str
    columns: dict[str, tuple[str, ...]]
    row_numbers: tuple[int, ...]
    header: tuple[str, ...] = ()  # the names as the file spells them
    delimiter: str = ","
    warnings: tuple[str, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)  # the column for each name of ours
    _asked: set[str] = field(default_factory=set, repr=False, compare=False)  # for `renamings`

    def __post_init__(self) -> None:
        """The running study warns of each filled column whose cells it never asks for."""
        if not is_bundled(self.source):
            filled = (name for name, cells in self.columns.items() if any(cells))
            usage.current().columns.setdefault(self.source, tuple(filled))  # not of a later copy

    def __len__(self) -> int:
        return len(self.row_numbers)

    def has(self, column: str) -> bool:
        return self._find(column) is not None

    def spelt(self, column: str) -> str:
        """The column's name as the file spells it."""
        name, _ = self._find(column) or (column, 0)
        return next((written for written in self.header if written.lower() == name), name)

    def with_names(self, names: Vocabulary) -> "Table":
        """The table with each column that has a usual name also under ours, if that is free.

        Of two columns that fit alike, neither is taken.
        """
        aliases = dict(self.aliases)
        taken = {found[0] for ours in names if (found := self._find(ours))}
        for ours, patterns in names.items():
            free = [column for column in self.columns if column not in taken]
            fitting = [] if self.has(ours) else matching(patterns, free)
            if len(fitting) == 1:
                aliases[ours] = fitting[0]
                taken.add(fitting[0])
        return replace(self, aliases=aliases)

    def take(self, rows: Iterable[int]) -> "Table":
        """Only these rows, in this order. Errors still give their numbers in the file."""
        rows = list(rows)
        columns = {name: tuple(cells[row] for row in rows) for name, cells in self.columns.items()}
        return replace(self, columns=columns, row_numbers=tuple(self.row_numbers[k] for k in rows))

    def renamings(self) -> tuple[str, ...]:
        """A warning that says which columns were taken for ours, and so in which units."""
        meaning = {theirs: ours for ours, theirs in self.aliases.items()}
        taken = (column for column in self.columns if column in meaning.keys() & self._asked)
        pairs = [f"{self.spelt(column)!r} as {meaning[column]}" for column in taken]
        return (f"{self.source}: read {', '.join(pairs)}",) if pairs else ()

    def require(self, columns: Sequence[str], layout: str = "") -> None:
        """One message names all of these columns that are absent."""
        if absent := [column for column in columns if not self.has(column)]:
            used = {found[0] for column in columns if (found := self._find(column))}
            near = misspelling_of(absent[0], (c for c in self.columns if c not in used))
            hint = f"; did you mean {near!r}?" if near else f"; the header has {self.listing()}"
            names = ", ".join(map(repr, absent))
            raise InputError(f"{self.source}: no column {names}{hint}{wanted_layout(layout)}")

    def lacks(self, columns: Sequence[str], layout: str = "") -> InputError:
        """The error for a table that needs any one of these columns."""
        cause = f"none of the columns {', '.join(columns)}{wanted_layout(layout)}"
        return InputError(f"{self.source}: {cause}")

    def listing(self) -> str:
        return ", ".join(list(self.columns)[:12])[:200]

    def require_rows(self) -> None:
        if not len(self):
            raise InputError(f"{self.source}: the table has no rows")

    def near_misses(self, optional: Iterable[str]) -> tuple[str, ...]:
        """A warning for each optional column that is absent, but seems to be there misspelt."""
        absent = [name for name in optional if not self.has(name)]
        return tuple(
            self._ignored(near, name)
            for name in absent
            for near in get_close_matches(name, list(self.columns)[:200], n=1, cutoff=0.75)
        )

    def synonyms(self, patterns: Mapping[str, str], known: Iterable[str] = ()) -> tuple[str, ...]:
        """A warning for each column, not `known`, that matches the pattern of an absent one."""
        used = {found[0] for name in known if (found := self._find(name))}
        return tuple(
            self._ignored(other, name)
            for other in self.columns
            for name, pattern in patterns.items()
            if other not in used and re.search(pattern, other) and not self.has(name)
        )

    def _ignored(self, column: str, meant: str) -> str:
        usage.read_columns(self.source, [column])  # this warning says more than the general one
        return f"{self.source}: the column {column!r} is ignored; did you mean {meant!r}?"

    def error(self, row: int, column: str, cause: str) -> InputError:
        """The error for the data row with zero-based position `row`."""
        name, _ = self._find(column) or (column, 0)
        return InputError(f"{self.source}, row {self.row_numbers[row]}, column {name}: {cause}")

    def refuse(self, column: str, causes: Iterable[tuple[int, str]]) -> None:
        """Raise one error for all these rows and their causes, if there are any."""
        first = islice(causes, MOST_PROBLEMS_OF_A_KIND)
        Problems(str(self.error(row, column, cause)) for row, cause in first).raise_any()

    def text(self, column: str, default: str | None = None) -> tuple[str, ...]:
        """With a default, the column and any of its cells may be missing."""
        cells = self._cells(column, required=default is None)
        if default is None:
            self.refuse(column, ((row, _EMPTY) for row, cell in enumerate(cells) if not cell))
        return tuple(cell or default or "" for cell in cells)

    def labels(self, column: str) -> tuple[str, ...]:
        """Text that identifies each row, so no two may be equal."""
        cells = self.text(column)
        first: dict[str, int] = {}
        repeats = (
            (row, f"{cell!r} appears twice, first in row {self.row_numbers[first[cell]]}")
            for row, cell in enumerate(cells)
            if first.setdefault(cell, row) != row
        )
        self.refuse(column, repeats)
        return cells

    def numbers(
        self, column: str, default: float | None = None, minimum: float = -math.inf
    ) -> Floats:
        """With a default, the column may be missing and its cells empty or NaN."""
        cells = self._cells(column, required=default is None)
        return self._parsed(column, parse_number, self._decimal_mark(cells), default, minimum)

    def money(
        self, column: str, default: float | None = None, minimum: float = -math.inf
    ) -> Floats:
        """As `numbers`, but the cells may name their one currency, and `14,000` is read as
        thousands where the table has decimal points.
        """
        cells = self._cells(column, required=default is None)
        numbers, currencies = zip(*map(split_currency, ("", *set(cells))), strict=True)
        if len(named := sorted(set(currencies) - {""})) > 1:
            cause = f"the column {self.spelt(column)!r} has sums in {' and '.join(named)}"
            raise InputError(f"{self.source}: {cause}; give them all in one currency")
        marks: set[str] = set()
        if doubtful := {number[-4] for number in numbers if is_ambiguous(number)}:
            marks = decimal_marks(numbers) or self._table_marks
            if not marks and doubtful == {"."} and self.delimiter != ";" and not named:
                marks = {"."}
        mark = next(iter(marks)) if len(marks) == 1 else None
        return self._parsed(column, parse_money, mark, default, minimum)

    def _parsed(
        self,
        column: str,
        parse: Callable[[str, str | None, int], float],
        mark: str | None,
        default: float | None,
        minimum: float,
    ) -> Floats:
        cells = self._cells(column, required=False)
        _, power_of_ten = self._find(column) or (column, 0)
        values, causes = {}, {}
        for cell in set(cells):
            if default is not None and cell.lower() in _NOT_GIVEN:
                values[cell] = default
                continue
            try:
                values[cell] = parse(cell, mark, power_of_ten)
                if values[cell] < minimum:
                    causes[cell] = f"{cell} is below {minimum / 10**power_of_ten:g}"
            except ValueError as cause:
                causes[cell] = str(cause) if cell else _EMPTY
        self.refuse(column, ((row, causes[c]) for row, c in enumerate(cells) if c in causes))
        return np.array([values[cell] for cell in cells], dtype=np.float64)

    def flags(self, column: str, default: bool | None = None) -> Bools:
        cells = self.text(column, None if default is None else str(default))
        unknown = (
            (row, f"{cell!r} is not 0, 1, yes, no, true or false")
            for row, cell in enumerate(cells)
            if cell.lower() not in FLAGS
        )
        self.refuse(column, unknown)
        return np.array([FLAGS[cell.lower()] for cell in cells], dtype=np.bool_)

    def times(self, column: str, by: str | None = None) -> "pd.DatetimeIndex":
        """Strictly rising local times, without a zone. Gaps are left for the caller to judge.

        A series that crosses a daylight-saving change, or whose UTC offset changes, comes back
        in standard time. With `by`, each label of that column has a series of its own.
        """
        import pandas as pd

        from restore.files.tables.times import parse_times

        cells = self.text(column)
        series: dict[str, list[int]] = {}
        for row, label in enumerate(self.text(by) if by else [""] * len(self)):
            series.setdefault(label, []).append(row)
        times = np.empty(len(self), dtype="datetime64[ns]")
        for rows in series.values():

            def error(position: int, cause: str, rows: list[int] = rows) -> InputError:
                return self.error(rows[position], column, cause)

            times[rows] = parse_times([cells[row] for row in rows], error)
        return pd.DatetimeIndex(times)

    def _cells(self, column: str, required: bool) -> tuple[str, ...]:
        if not (found := self._find(column)):
            if required:
                self.require([column])
            return ("",) * len(self)
        if self._header_counts[found[0]] > 1:
            raise InputError(f"{self.source}: the column {found[0]!r} appears twice; remove one")
        cells = self.columns[found[0]]
        usage.read_columns(self.source, [found[0]])
        self._asked.add(found[0])
        if UNCOMPUTED in cells:
            cause = "the formula has no stored value; open the workbook and save it again"
            raise self.error(cells.index(UNCOMPUTED), column, cause)
        return cells

    def _find(self, column: str) -> tuple[str, int] | None:
        """The column's name in the file, and the power of ten from its unit to ours."""
        if column in self.columns or column in self.aliases:
            return self.aliases.get(column, column), 0
        spellings = _spellings(column).items()
        return next(((self._names[k], power) for k, power in spellings if k in self._names), None)

    def _decimal_mark(self, cells: Sequence[str]) -> str | None:
        """What the column shows, or else the table, or else what goes with the delimiter."""
        doubtful = {cell[-4] for cell in cells if is_ambiguous(cell)}
        if not doubtful:
            return "."
        marks = decimal_marks(cells) or self._table_marks
        if len(marks) == 1:
            return next(iter(marks))
        return "," if self.delimiter == ";" and not marks else "." if "," not in doubtful else None

    @cached_property
    def _table_marks(self) -> set[str]:
        return decimal_marks(chain.from_iterable(self.columns.values()))

    @cached_property
    def _names(self) -> dict[str, str]:
        own = {_key(name): name for name in self.columns}
        return own | {_key(ours): theirs for ours, theirs in self.aliases.items()}

    @cached_property
    def _header_counts(self) -> Counter[str]:
        return Counter(name.lower() for name in self.header)


_EMPTY = "the cell is empty; fill it in"


def _words(name: str) -> list[str]:
    return re.findall(r"[^\s_()\[\]]+", name.lower().replace("\u03c9", "ohm"))


def _key(name: str) -> str:
    return "".join(_words(name))


def _spellings(column: str) -> dict[str, int]:
    """The keys under which a column may stand, each with the power of ten of its unit."""
    words = _words(column)
    found = {"".join(words): 0}
    for k, word in enumerate(words[1:], 1):
        for unit, power in _UNITS.get(word, {}).items():
            divides = words[k - 1] == "per"
            found["".join([*words[:k], unit, *words[k + 1 :]])] = -power if divides else power
    return found


def read_table(
    given: TableSource,
    required: Sequence[str] = (),
    *,
    names: Vocabulary | None = None,
    hints: Vocabulary | None = None,
    layout: str = "",
    max_rows: int = MAX_ROWS,
    index: str = "",
    matrix: bool = False,
) -> Table:
    """Read delimited text, a workbook's sheet or a DataFrame, with `required` columns.

    `names` are other names of our columns; `hints` only tell the header from the notes above it.
    `layout` is what a refusal shows as wanted. `index` names a first column that has no name, as
    pandas writes it. A `matrix` of numbers may lack a header.
    """
    given, names = as_given(given), names or {}
    wanted = {key for column in (*(required or _USUAL_NAMES), *names) for key in _spellings(column)}
    wanted |= {_key(theirs) for theirs in given.columns.values() if isinstance(theirs, str)}
    usual = any_of({**names, **(hints or {})})

    def score(cells: Sequence[str]) -> int:
        if any(map(_DATE.match, cells[:300])):  # a row of data, whatever its words
            return 0
        worded = {cell for cell in cells[:300] if not cell[:1].isdigit()}
        return len({_key(c) for c in worded if _key(c) in wanted or usual.fullmatch(letters(c))})

    source, header, body, delimiter, warnings = read_layout(given, score, max_rows, index, matrix)
    require_at_most(max_rows, len(body), "rows", source)
    named = {k: name for k, name in enumerate(header) if name}
    table = Table(
        source,
        {name.lower(): tuple(cells[k] for _, cells in body) for k, name in named.items()},
        tuple(number for number, _ in body),
        tuple(named.values()),
        delimiter,
        warnings,
    ).with_names(names)
    table.require(required, layout)
    return table


def wanted_layout(layout: str) -> str:
    """To end a message, from a header and a row with a space between them."""
    header, _, row = layout.partition(" ")
    return f'; wanted is a header such as "{header}" over rows such as "{row}"' if layout else ""
