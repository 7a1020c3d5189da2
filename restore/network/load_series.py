"""Loads that change with time, from a table."""

from pathlib import Path

import numpy as np

from restore.arrays import Complexes, Floats
from restore.errors import InputError
from restore.files.tables import read_table
from restore.network.attributes import loads_by_row
from restore.network.model import Network


def read_load_series(
    network: Network, path: Path, start_hour: float | None, offsets_h: Floats
) -> Complexes:
    """(steps, loads) from rows of `hour`, `bus` or `load`, `p_kw` and optionally `q_kvar`.

    A row holds until that load's next one, for an hour at most. Loads that the table never names
    keep the network's value. Without `q_kvar`, a load keeps its power factor.
    """
    table, loads = read_table(path, ["hour", "p_kw"]), network.loads
    hour, p_kw, q_kvar = (
        table.numbers("hour"),
        table.numbers("p_kw"),
        table.numbers("q_kvar", np.nan),
    )
    if not len(table):
        raise InputError(f"{table.source}: the table has no rows")
    wanted_h = (hour.min() if start_hour is None else start_hour) + offsets_h
    load_kva = np.tile(loads.p_kw + 1j * loads.q_kvar, (len(offsets_h), 1))
    rows_of: dict[tuple[int, ...], list[int]] = {}
    for row, meant in enumerate(loads_by_row(network, table)):
        rows_of.setdefault(tuple(meant), []).append(row)
    for group, listed in rows_of.items():
        rows = np.array(listed)[np.argsort(hour[listed], kind="stable")]
        for repeated in rows[1:][np.diff(hour[rows]) == 0]:
            raise table.error(repeated, "hour", f"this load has hour {hour[repeated]:g} twice")
        latest = rows[np.searchsorted(hour[rows], wanted_h + 1e-9, side="right") - 1]
        age_h = wanted_h + 1e-9 - hour[latest]
        for missing_h in wanted_h[(age_h < 0) | (age_h >= 1)]:
            bus = network.buses.labels[loads.bus[group[0]]]
            raise InputError(f"{table.source}: no row for bus {bus} at hour {missing_h:g}")
        members = list(group)
        own_kw, own_kvar = loads.p_kw[members], loads.q_kvar[members]
        share = own_kw / own_kw.sum() if own_kw.sum() else np.full(len(members), 1 / len(members))
        keeping_kvar = p_kw[latest, None] * own_kvar / own_kw.sum() if own_kw.sum() else own_kvar
        given_kvar = q_kvar[latest, None] * share
        reactive = np.where(np.isnan(given_kvar), keeping_kvar, given_kvar)
        load_kva[:, members] = p_kw[latest, None] * share + 1j * reactive
    return load_kva
