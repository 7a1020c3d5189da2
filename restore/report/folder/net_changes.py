"""One pandapower net as its changes from another, so that a saved front can rebuild each net."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from restore.network.formats.pandapower.tables import copy_net
from restore.network.model import PandapowerNet
from restore.studies.result import plain

_TABLES = (
    *("switch", "line", "trafo", "trafo3w", "impedance"),
    *("load", "sgen", "gen", "storage", "ext_grid", "asymmetric_load", "asymmetric_sgen"),
)


def changes_from(base: PandapowerNet, net: PandapowerNet) -> dict[str, Any]:
    """By table: the rows of `base` to drop, and the rows of `net` that are new or differ."""
    changes = {}
    for name in _TABLES:
        before, after = base[name].reindex_like(net[name]), net[name]
        same = (before == after).fillna(False) | (before.isna() & after.isna())
        rows = after[~same.all(axis=1)].astype(object)
        if len(dropped := base[name].index.difference(after.index)) or len(rows):
            listed = rows.where(rows.notna(), None).to_dict(orient="split")
            changes[name] = plain(listed | {"drop": dropped.tolist()})
    return changes


def with_changes(base: PandapowerNet, changes: Mapping[str, Any]) -> PandapowerNet:
    net = copy_net(base)
    for name in (name for name in _TABLES if name in changes):
        change, table = changes[name], net[name]
        if not change["index"]:
            net[name] = table.drop(change["drop"])
            continue
        rows = pd.DataFrame(change["data"], change["index"], change["columns"], dtype=object)
        order = table.index.drop(change["drop"]).append(rows.index).drop_duplicates()
        kept = table.drop([*change["drop"], *rows.index], errors="ignore").astype(object)
        whole = pd.concat([kept, rows]).loc[order].infer_objects()
        net[name] = whole.astype(table.dtypes.to_dict())
    return net
