"""What both searches for a hosting capacity return, and how near they come."""

import numpy as np

from restore.arrays import Floats, Ints, Record, Records
from restore.network.model import Network
from restore.problems.hosting.limits import NOWHERE

PRECISION = 1e-3  # the size that breaks a limit is at most this share above the one that keeps all
SMALLEST_KW = 1e-3  # or at most this far above it
_FIRST_KW_PER_SQUARED_KV = 0.1  # moves the voltage by 0.01 % behind one ohm


class Bracket(Record):
    """Of one bus. A search starts from `keeps_kw` as its ceiling, and may only lower it."""

    keeps_kw: float
    breaks_kw: float  # infinite if nothing breaks; zero if a limit is broken without the unit
    kind: int
    element: int
    phase: int
    period: int
    configuration: int
    normal_kw: float  # what `keeps_kw` was before any fault
    as_rated: int  # the branch has an accepted overload, but the unit must keep its rating
    breaks_secondaries: int  # at `keeps_kw`, a limit that is only reported


def open_brackets(count: int, ceiling_kw: float) -> Records:
    brackets = Bracket.zeros(count)
    brackets["keeps_kw"], brackets["breaks_kw"] = ceiling_kw, np.inf
    brackets["element"] = brackets["phase"] = NOWHERE
    return brackets


def first_sizes_kw(network: Network, buses: Ints) -> Floats:
    """Small enough for the network to answer linearly, and well above rounding."""
    return np.asarray(_FIRST_KW_PER_SQUARED_KV * network.buses.kv[buses] ** 2)
