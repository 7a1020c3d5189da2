"""Digests of what a study is passed as objects, to tell later whether they are the same."""

import hashlib
import inspect
import json
from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from restore.given_table import GivenTable, frame_text, is_frame
from restore.network.model import Network
from restore.parallel.checkpoint import content_digest

UNKNOWN = ""
_OF_NETWORK = WeakKeyDictionary[Network, str]()  # a network never changes


def is_net(value: object) -> bool:
    """Whether it is a pandapower net, without importing pandapower."""
    return any(kind.__name__ == "pandapowerNet" for kind in type(value).__mro__)


def digest_of(value: Any) -> str:
    if isinstance(value, Network):
        if value not in _OF_NETWORK:
            _OF_NETWORK[value] = content_digest(value)
        return _OF_NETWORK[value]
    if is_net(value):
        return _sha256(*_net_parts(value))
    if isinstance(value, GivenTable):
        return _sha256(str(value.content).encode(errors="replace"))
    if is_frame(value):
        return digest_of(GivenTable(frame_text(value)))
    return _of_source(value) if inspect.isfunction(value) else UNKNOWN


def _sha256(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()


def _of_source(function: Any) -> str:
    """The source of a lambda is the whole line that it stands in, which says nothing of it."""
    try:
        source = inspect.getsource(function)
    except (OSError, TypeError):
        return UNKNOWN
    return UNKNOWN if function.__name__ == "<lambda>" else _sha256(source.encode())


def _net_parts(net: Any) -> Iterator[bytes]:
    """Its element tables. Results, and whatever else a power flow leaves behind, do not count."""
    yield repr((float(net.sn_mva), float(net.f_hz))).encode()
    for name, table in sorted(net.items()):
        if isinstance(table, pd.DataFrame) and len(table) and not name.startswith(("res_", "_")):
            yield f"{name}{table.index.tolist()}".encode()
            for column, cells in sorted(table.items(), key=lambda pair: str(pair[0])):
                yield str(column).encode() + _column_bytes(cells.to_numpy())


def _column_bytes(cells: Any) -> bytes:
    if cells.dtype.kind in "biuf":  # in single precision, as a net's JSON file rounds its figures
        with np.errstate(over="ignore"):
            return bytes(np.where(cells == cells, cells, np.nan).astype("<f4").tobytes())
    listed = np.where(pd.isna(cells), np.array(None), cells.astype(object)).tolist()
    return json.dumps(listed, default=_plain_state).encode()


def _plain_state(thing: object) -> object:
    """Of a controller or the like: its class, and those attributes that are plain values."""
    plain = {
        name: value
        for name, value in sorted(getattr(thing, "__dict__", {}).items())
        if isinstance(value, str | int | float)
    }
    return [type(thing).__name__, plain]
