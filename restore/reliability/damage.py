"""Customer damage functions: the cost of an interruption per kW, by sector and duration."""

import math
import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import chain
from typing import NamedTuple

import numpy as np

from restore import usage
from restore.arrays import Floats, Ints
from restore.errors import InputError, did_you_mean, some_of
from restore.files.tables.names import SECTOR, letters, sector_key
from restore.files.tables.numbers import is_ambiguous
from restore.files.tables.reader import Table, read_table
from restore.given_table import TableSource
from restore.network.model import Loads

ANY_OTHER_SECTOR = "other"
_SUBSTITUTES = {
    "government": "government_institution",
    "institution": "government_institution",
    "small_user": "industrial",
    "small_industrial": "industrial",
}
_LAYOUT = "sector,duration_h,cost_per_kw residential,4,9"
_NO_DURATION = "is not one number with its unit; write it as 90 min or 1.5 h"
_TIME_UNIT = "s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?"
_DURATION = rf"\d({_TIME_UNIT}).*"
_LENGTH = "(interruption|outage)?(duration|time)"
_NAMES = {
    "sector": f"{SECTOR} class|category|type",
    "duration_h": f"({_LENGTH}(in)?)?(h|hrs?|hours?)",
    "duration_min": f"({_LENGTH}(in)?)?min(ute)?s?",
    "duration_s": f"{_LENGTH}(in)?(s|secs?|seconds?)",
    "duration": _LENGTH,
}
_HOURS_IN = {"duration_h": 1.0, "duration_min": 1 / 60, "duration_s": 1 / 3600}
_HOURS_BY_INITIAL = {"s": 1 / 3600, "m": 1 / 60, "h": 1.0, "d": 24.0}
_COST = re.compile("(interruption|outage)?(cost|damage)|s?cdf|voll")
_PER_POWER = re.compile("([km])w(h(?!ours?|rs?))?")


class Damage(NamedTuple):
    """Straight lines from no cost at no duration; the last one continues without end."""

    function: Ints  # of each load
    duration_h: Floats  # (knots,)
    cost_per_kw: Floats  # (functions, knots)

    def per_kw(self, duration_h: float) -> Floats:
        """For each load."""
        return _on_lines(duration_h, self.duration_h, self.cost_per_kw.T)[self.function]


def no_damage(loads: Loads) -> Damage:
    return Damage(np.zeros(len(loads), dtype=np.int64), np.array([0.0, 1.0]), np.zeros((1, 2)))


def read_damage(path: TableSource, loads: Loads) -> Damage:
    """From a table of `sector`, a duration and `cost_per_kw`, or with a column for each of one."""
    table = read_table(path, names=_NAMES, hints={"any duration": f".*{_DURATION}"})
    table.require_rows()
    points: dict[str, dict[float, float]] = {}
    for row, column, sector, duration_h, cost in _points(table):
        given = points.setdefault(sector_key(sector), {})
        if duration_h in given:
            raise table.error(row, column, f"this duration appears twice for {sector!r}")
        given[duration_h] = cost

    knots = np.unique([0.0, *chain.from_iterable(points.values())])
    curves = []
    for sector, given in points.items():
        own_h, own_cost = np.array(sorted(({0.0: 0.0} | given).items())).T
        if len(own_h) < 2 or (np.diff(own_cost) < 0).any():
            raise InputError(
                f"{table.source}: {sector!r} needs a duration above 0, and costs that never fall"
            )
        curves.append([_on_lines(knot, own_h, own_cost) for knot in knots])
    number = {sector: k for k, sector in enumerate(points)}
    function = []
    for label, sector in zip(loads.labels, map(sector_key, loads.sectors), strict=True):
        found = [s for s in (sector, _SUBSTITUTES.get(sector), ANY_OTHER_SECTOR) if s in number]
        if not found:
            hint = did_you_mean(sector, number)
            raise InputError(
                f"{table.source}: no rows for the sector {sector!r} of load {label}; "
                f"add them, or rows for the sector {ANY_OTHER_SECTOR!r}{hint}"
            )
        function.append(number[str(found[0])])
    _note_other_sectors(loads, list(points), function, table.source)
    usage.warn(*table.warnings, *table.renamings())
    return Damage(np.array(function, dtype=np.int64), knots, np.array(curves))


class _Point(NamedTuple):
    row: int
    column: str
    sector: str
    duration_h: float
    cost_per_kw: float


def _points(table: Table) -> Iterator[_Point]:
    """An empty cell is no point, where there is a column for each duration or each sector."""
    duration = next(filter(table.has, (*_HOURS_IN, "duration")), None)
    if duration is None:
        by_column = {c: found for c in table.columns if (found := _duration_h(c)) is not None}
        if not by_column:
            raise table.lacks(("duration_h", "duration_min"), _LAYOUT)
        table.require(["sector"], _LAYOUT)
        for column, duration_h in by_column.items():
            if math.isnan(duration_h):
                raise InputError(f"{table.source}: {table.spelt(column)!r} {_NO_DURATION}")
            costs = _per_kw(table, column, duration_h, np.nan).tolist()
            for row, (sector, cost) in enumerate(zip(table.text("sector"), costs, strict=True)):
                if not math.isnan(cost):
                    yield _Point(row, column, sector, duration_h, cost)
        return
    hours = _durations_h(table, duration)
    if table.has("sector"):
        costs = _per_kw(table, _cost_column(table), hours, None).tolist()
        for row, sector in enumerate(table.text("sector")):
            yield _Point(row, duration, sector, hours[row], costs[row])
        return
    others = [column for column in table.columns if column != table.spelt(duration).lower()]
    if not others or any(_COST.match(letters(column)) for column in others):
        table.require(["sector"], _LAYOUT)
    for column in (column for column in others if re.search(r"\d", "".join(table.columns[column]))):
        sector, costs = (
            re.split(r"[(\[]", sector_key(column))[0].strip("_"),
            _per_kw(table, column, hours, np.nan).tolist(),
        )
        for row in np.flatnonzero(np.isfinite(costs)).tolist():
            yield _Point(row, duration, sector, hours[row], costs[row])


def _duration_h(text: str) -> float | None:
    """Of `cost_4h` or `20 min`. NaN if one number and its unit are not all of it, as in `1/2 h`."""
    number = r"\d+(?:[.,]\d+)?|(?<![a-z])[.,]\d+"  # after a letter, a dot only separates
    if not (found := re.search(rf"({number})[ _-]?({_TIME_UNIT})(?![a-z])", text.lower())):
        return None
    before, after = found.string[: found.start()], found.string[found.end() :]
    goes_on = re.search(r"\d ?([-/_:\u2013]|to)? ?$", before) or re.match(r"[ _]?\d", after)
    if goes_on or ("," in found[1] and is_ambiguous(found[1])):
        return math.nan
    return float(found[1].replace(",", ".")) * _HOURS_BY_INITIAL[found[2][0]]


def _durations_h(table: Table, column: str) -> Floats:
    if column in _HOURS_IN:
        return table.numbers(column, minimum=0.0) * _HOURS_IN[column]
    cells = table.text(column)
    hours = np.array(list(map(_duration_h, cells)), dtype=np.float64)
    remedy = f"{_NO_DURATION}, or name the column duration_h or duration_min"
    bare = np.flatnonzero(np.isnan(hours)).tolist()
    table.refuse(column, ((row, f"{cells[row]!r} {remedy}") for row in bare))
    return hours


def _cost_column(table: Table) -> str:
    """Its name may hold a currency, as in cost_eur_per_kw."""
    named = [column for column in table.columns if _COST.match(letters(column))]
    named = [column for column in named if _PER_POWER.search(letters(column))] or named
    named = [column for column in named if letters(column).endswith("kw")] or named
    if len(named) > 1:
        raise InputError(f"{table.source}: keep only one of the columns {', '.join(named)}")
    return named[0] if named else "cost_per_kw"


def _per_kw(table: Table, column: str, duration_h: Floats | float, default: float | None) -> Floats:
    """A cost per kWh is paid for each hour of its duration."""
    costs, name = table.money(column, default, minimum=0.0), letters(column)
    if re.search("customer|event|minute", name) and not _PER_POWER.search(name):
        cause = f"{table.spelt(column)!r} is not a cost per kW; divide it by the customers' load"
        raise InputError(f"{table.source}: {cause}")
    if not (unit := _PER_POWER.search(name)):
        usage.assumed(f"the costs of {table.source} are per kW", "name their unit in the header")
        return costs
    per_kw = costs / 1000.0 if unit[1] == "m" else costs
    return per_kw * duration_h if unit[2] else per_kw


def _note_other_sectors(loads: Loads, sectors: list[str], function: list[int], source: str) -> None:
    """A misspelt sector would take the costs of `other` unnoticed."""
    unused = [s for k, s in enumerate(sectors) if k not in function and s != ANY_OTHER_SECTOR]
    used = {sectors[k] for k in function}
    for sector in unused:
        for near in get_close_matches(sector, used, n=1, cutoff=0.85):
            usage.warn(f"{source}: no load has the sector {sector!r}; did you mean {near!r}?")
    others = {
        sector_key(own)
        for own, k in zip(loads.sectors, function, strict=True)
        if sectors[k] == ANY_OTHER_SECTOR
    }
    if unused and (others := others - {"", ANY_OTHER_SECTOR}):
        usage.assumed(
            f"the loads of {some_of(sorted(others), 5)} cost what {ANY_OTHER_SECTOR!r} does",
            f"{source} has rows for {some_of(unused, 5)}, which no load is in",
        )


def _on_lines(at: float, knots: Floats, values: Floats) -> Floats:
    right = int(np.clip(np.searchsorted(knots, at), 1, len(knots) - 1))
    share = (at - knots[right - 1]) / (knots[right] - knots[right - 1])
    return np.asarray(values[right - 1] + share * (values[right] - values[right - 1]))
