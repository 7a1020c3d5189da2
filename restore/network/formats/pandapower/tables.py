"""Access to the tables of a pandapower net, whose optional columns may be missing."""

import copy
from functools import cache
from typing import Any, cast

import numpy as np
import pandas as pd

from restore.arrays import Floats
from restore.errors import InputError
from restore.network.model import PandapowerNet


def copy_net(net: PandapowerNet) -> PandapowerNet:
    """A net with its own tables; many times faster than a deep copy, which copies every cell."""
    duplicate: PandapowerNet = dict.__new__(cast(Any, type(net)))
    duplicate.__dict__.update(vars(net))
    for key, value in net.items():
        if not key.startswith("_ppc"):
            duplicate[key] = value.copy() if isinstance(value, pd.DataFrame) else copy.copy(value)
    duplicate["_ppc"] = None
    return duplicate


def unshared(net: PandapowerNet) -> PandapowerNet:
    """Give a `copy_net` its own standard types, controllers and other objects, for the user."""
    memo: dict[int, Any] = {id(net): net}
    for key, value in list(net.items()):
        if not isinstance(value, pd.DataFrame):
            net[key] = copy.deepcopy(value, memo)
        elif len(value):
            for name in value.columns[value.dtypes == "object"]:
                if not all(map(pd.api.types.is_scalar, value[name])):
                    cells = [copy.deepcopy(cell, memo) for cell in value[name]]
                    value[name] = pd.Series(cells, value.index, dtype=object)
    return net


def empty_net(name: str = "") -> PandapowerNet:
    """A net without elements or standard types. pandapower takes far longer to make one anew."""
    net = copy_net(_first_empty_net())
    net.name, net.std_types = name, copy.deepcopy(net.std_types)
    return net


@cache
def _first_empty_net() -> PandapowerNet:
    import pandapower as pp

    return cast(PandapowerNet, pp.create_empty_network(add_stdtypes=False))


def column(rows: pd.DataFrame, name: str, default: float = np.nan) -> Floats:
    """Numbers, with `default` for a missing column and for empty cells."""
    if name not in rows:
        return np.full(len(rows), default)
    try:
        values = rows[name].to_numpy(dtype=np.float64, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise InputError(f"column {name} must hold numbers: {error}") from None
    return np.where(np.isnan(values), default, values)


def text_column(rows: pd.DataFrame, name: str) -> tuple[str, ...]:
    """Text, empty for a missing column and for empty cells."""
    if name not in rows:
        return ("",) * len(rows)
    cells = zip(rows[name], rows[name].isna(), strict=True)
    return tuple("" if missing else str(cell) for cell, missing in cells)
