"""Measured load, as power or as energy per interval, in the unit that its header names."""

import re
from collections.abc import Callable

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError

_POWERS_OF_TEN = {"w": -3, "kw": 0, "mw": 3, "gw": 6}
_UNIT = re.compile(
    r"(?<![a-z0-9])((?:[kmg][ _]?)?w)[ _]?(h?)(?![a-z0-9])(?! ?/ ?(m|k?wp))|(?<=[a-z])([km]w)(h?)$"
)
_LEAST_ROWS_OF_A_REGISTER = 24


def split_unit(header: str) -> tuple[str, str | None]:
    """`Farm (kWh)` gives `farm` and `kwh`."""
    header = header.lower()
    if not (found := list(_UNIT.finditer(header))):
        return header, None
    last = found[-1]
    rest = f"{header[: last.start()]} {header[last.end() :]}"
    unit = (re.sub("[ _]", "", last[1]) + last[2]) if last[1] else (last[4] + last[5])
    return re.sub(r"[(\[]\s*[)\]]", "", rest).strip(" _-"), unit


def as_written(unit: str) -> str:
    return unit.upper().replace("K", "k").replace("H", "h")


def in_kw(values: Floats, unit: str, lengths_h: Callable[[], Floats], place: str) -> Floats:
    """`values` are in the order of time. Energy is divided by the length of its interval."""
    scaled = values * 10.0 ** _POWERS_OF_TEN[unit.removesuffix("h")]
    if not unit.endswith("h"):
        return scaled
    rises = np.diff(values[np.isfinite(values)])
    if len(rises) >= _LEAST_ROWS_OF_A_REGISTER and rises.min() >= 0 and np.median(rises) > 0:
        cause = "the values only rise, as a meter's register does; give the energy of each interval"
        raise InputError(f"{place}: {cause}")
    return scaled / lengths_h()
