"""Customer damage functions: the cost of an interruption per kW, by sector and duration."""

from typing import NamedTuple

import numpy as np

from restore import usage
from restore.arrays import Floats, Ints
from restore.errors import InputError, some_of
from restore.files.tables.reader import read_table
from restore.given_table import TableSource
from restore.network.model import Loads

ANY_OTHER_SECTOR = "other"
_SUBSTITUTES = {
    "government": "government_institution",
    "institution": "government_institution",
    "small_user": "industrial",
    "small_industrial": "industrial",
}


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
    """From a table of `sector`, `duration_min` or `duration_h`, and `cost_per_kw`."""
    table = read_table(path, ["sector"])
    # The name may hold a currency, as in cost_eur_per_kw.
    named = [name for name in table.columns if name.startswith("cost") and name.endswith("per_kw")]
    if len(named) > 1:
        raise InputError(f"{table.source}: keep only one of the columns {', '.join(named)}")
    cost = table.numbers(named[0] if named else "cost_per_kw", minimum=0.0)
    column, per_h = ("duration_h", 1.0) if table.has("duration_h") else ("duration_min", 60.0)
    duration_h = table.numbers(column, minimum=0.0) / per_h
    points: dict[str, dict[float, float]] = {}
    for row, sector in enumerate(table.text("sector")):
        given = points.setdefault(_key(sector), {})
        if duration_h[row] in given:
            raise table.error(row, column, f"this duration appears twice for {sector!r}")
        given[duration_h[row]] = cost[row]

    knots = np.unique(np.append(duration_h, 0.0))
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
    for label, sector in zip(loads.labels, map(_key, loads.sectors), strict=True):
        found = [s for s in (sector, _SUBSTITUTES.get(sector), ANY_OTHER_SECTOR) if s in number]
        if not found:
            raise InputError(
                f"{table.source}: no rows for the sector {sector!r} of load {label}; "
                f"add them, or rows for the sector {ANY_OTHER_SECTOR!r}"
            )
        function.append(number[str(found[0])])
    _note_other_sectors(loads, list(points), function, table.source)
    return Damage(np.array(function, dtype=np.int64), knots, np.array(curves))


def _note_other_sectors(loads: Loads, sectors: list[str], function: list[int], source: str) -> None:
    """A misspelt sector would take the costs of `other` unnoticed."""
    unused = [s for k, s in enumerate(sectors) if k not in function and s != ANY_OTHER_SECTOR]
    others = {
        _key(own)
        for own, k in zip(loads.sectors, function, strict=True)
        if sectors[k] == ANY_OTHER_SECTOR
    }
    if unused and (others := others - {"", ANY_OTHER_SECTOR}):
        usage.assumed(
            f"the loads of {some_of(sorted(others), 5)} cost what {ANY_OTHER_SECTOR!r} does",
            f"{source} has rows for {some_of(unused, 5)}, which no load is in",
        )


def _key(sector: str) -> str:
    return "_".join(sector.lower().replace("-", " ").split())


def _on_lines(at: float, knots: Floats, values: Floats) -> Floats:
    right = int(np.clip(np.searchsorted(knots, at), 1, len(knots) - 1))
    share = (at - knots[right - 1]) / (knots[right] - knots[right - 1])
    return np.asarray(values[right - 1] + share * (values[right] - values[right - 1]))
