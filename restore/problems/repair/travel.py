"""Travel times: from a table where it has them, and else along straight lines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from restore import usage
from restore.arrays import Floats
from restore.errors import InputError
from restore.files.tables.reader import Table, read_table
from restore.network.model import Network
from restore.problems.repair.settings import LONGEST_H, RecoverySettings

DEPOT = "depot"  # the name of a depot that has none
_NAMES = {"travel_h": "(travel)?(time)?(h|hr|hrs|hours)"}


class Places(NamedTuple):
    """Numbered by the rows of the damage table, and then by the crews, for their depots."""

    network: Network
    damage: Table
    branches: Sequence[int]
    depots: Sequence[str]
    crews: Table | None

    def name(self, place: int) -> str:
        if place < len(self.branches):
            return self.network.branches.labels[self.branches[place]]
        return self.depots[place - len(self.branches)]

    def called(self, name: str) -> list[int]:
        """Several crews can share a depot, and a branch without damage is no place."""
        if name in self.depots:
            return [len(self.branches) + k for k, one in enumerate(self.depots) if one == name]
        if self.crews is not None and name in self.crews.text("depot", DEPOT):
            return []  # of a crew that is not at work
        branch = self.network.find_branch(name)
        return [self.branches.index(branch)] if branch in self.branches else []


def travel_times_h(
    places: Places, origins: list[int], targets: list[int], settings: RecoverySettings
) -> tuple[Floats, tuple[str, ...]]:
    """(origins, targets), and the warnings of the table."""
    if settings.travel is None and settings.speed_km_h is None:
        usage.assumed("travel takes no time", "give --speed-km-h or --travel")
        return np.zeros((len(origins), len(targets))), ()
    count, wanted = len(places.branches) + len(places.depots), np.ix_(origins, targets)
    times_h, warnings = np.full((count, count), np.nan), tuple[str, ...]()
    if settings.travel is not None:
        columns, layout = ["from", "to", "travel_h"], "from,to,travel_h depot,12,0.4"
        table = read_table(settings.travel, columns, names=_NAMES, layout=layout)
        _fill_in(times_h, table, places)
        warnings = table.warnings + table.renamings()
    np.fill_diagonal(times_h, 0.0)
    if not np.isnan(times_h[wanted]).any():
        usage.unused(settings, "speed_km_h", why="no journey needs a speed")
    elif settings.speed_km_h is not None:
        xy_km = _coordinates_km(places, settings)
        straight_h = np.linalg.norm(xy_km[:, None] - xy_km, axis=-1) / settings.speed_km_h
        times_h = np.where(np.isnan(times_h), straight_h, times_h)
    for origin, target in np.argwhere(~(times_h[wanted] <= LONGEST_H))[:1].tolist():
        way = f"from {places.name(origins[origin])} to {places.name(targets[target])}"
        if times_h[wanted][origin, target] > LONGEST_H:
            raise InputError(f"the travel {way} takes more than a year; check the units")
        remedy = "add it to the travel table, or give --speed-km-h and coordinates"
        if settings.speed_km_h is not None:
            remedy = f"give both an x_km and a y_km, as columns of {places.damage.source}"
        raise InputError(f"no travel time {way}: {remedy}")
    return times_h[wanted], warnings


def _fill_in(times_h: Floats, table: Table, places: Places) -> None:
    """A time holds both ways, unless the way back has its own row."""
    given_h, pairs = table.numbers("travel_h", minimum=0.0), dict[tuple[int, int], int]()
    known: dict[str, list[int]] = {}
    for column in ("from", "to"):
        for row, name in enumerate(table.text(column)):
            try:
                if name not in known:
                    known[name] = places.called(name)
            except InputError:
                cause = f"{name!r} is neither a branch nor a crew's depot ({places.depots[0]!r})"
                raise table.error(row, column, cause) from None
    for row, (start, end) in enumerate(zip(table.text("from"), table.text("to"), strict=True)):
        for pair in ((one, other) for one in known[start] for other in known[end]):
            if pairs.setdefault(pair, row) != row:
                first = table.row_numbers[pairs[pair]]
                cause = f"{start} to {end} appears twice, first in row {first}"
                raise table.error(row, "to", cause)
            times_h[pair] = given_h[row]
    times_h[:] = np.where(np.isnan(times_h), times_h.T, times_h)


def _coordinates_km(places: Places, settings: RecoverySettings) -> Floats:
    def columns_of(table: Table) -> Floats:
        return np.column_stack([table.numbers(name, np.nan) for name in ("x_km", "y_km")])

    depots_km = np.full((len(places.depots), 2), np.nan)
    if places.crews is not None:
        depots_km = columns_of(places.crews)[: len(places.depots)]
    if (unplaced := np.isnan(depots_km).any(axis=1)).any():
        if settings.depot_km is None:
            usage.assumed("the depot is at (0, 0)", "give --depot-km, or x_km and y_km by crew")
        depots_km[unplaced] = settings.depot_km or (0.0, 0.0)
    return np.vstack([columns_of(places.damage), depots_km])
