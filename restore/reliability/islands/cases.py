"""The effect of a fault in one segment on the loads of every segment: the seven fault cases."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from restore.arrays import Floats, Ints
from restore.reliability.islands.segments import GRID, Entry, Segments


class Case(IntEnum):
    """Named for the devices between the fault and the load."""

    SAME_SEGMENT = 0
    CLEARED_ELSEWHERE = 1
    ISLAND = 2
    MERGED_ISLANDS = 3
    ISLAND_UNTIL_SWITCHING = 4
    SWITCHED_BACK = 5
    ISLAND_AFTER_SWITCHING = 6


CASE_NUMERALS = ("I", "II", "III", "III.1", "III.2", "IV", "V")


class Faults(NamedTuple):
    """Sums over the components of a segment. The times are weighted by failure rate."""

    per_yr: float
    repair_h_per_yr: float
    switching_h_per_yr: float
    restart_h_per_yr: float  # switching, and then starting or reconnecting the generators


class Exposure(NamedTuple):
    """By load segment: the case, and the supply-side devices nearest the fault (or GRID)."""

    case: Ints
    breaker: Ints
    sectionalizer: Ints


def exposures(segments: Segments) -> Iterator[Exposure]:
    """One for a fault in each segment, in their order."""
    every = np.arange(len(segments))
    fuses_above, _ = _devices_above(segments, Entry.FUSE)
    breakers_above, breakers = _devices_above(segments, Entry.BREAKER)
    sectionalizers_above, sectionalizers = _devices_above(segments, Entry.SECTIONALIZER)
    protection_above = fuses_above + breakers_above
    for fault in range(len(every)):
        fork = np.zeros_like(every)  # where the supply paths of the fault and of the load part
        for above in segments.path_to(fault):
            fork[above : segments.stop[above]] = above
        breaker = breakers[every, breakers_above[fork]]
        sectionalizer = sectionalizers[every, sectionalizers_above[fork]]
        can_switch_off = sectionalizers_above[fault] > sectionalizers_above[fork]
        has_breaker, has_sectionalizer = breaker != GRID, sectionalizer != GRID
        by_precedence = {
            Case.CLEARED_ELSEWHERE: protection_above[fault] > protection_above[fork],
            Case.ISLAND_UNTIL_SWITCHING: has_breaker & can_switch_off,
            Case.MERGED_ISLANDS: has_breaker & has_sectionalizer & (sectionalizer < breaker),
            Case.ISLAND: has_breaker,
            Case.SWITCHED_BACK: can_switch_off,
            Case.ISLAND_AFTER_SWITCHING: has_sectionalizer,
        }
        case = np.select(list(by_precedence.values()), list(by_precedence), Case.SAME_SEGMENT)
        yield Exposure(case, breaker, sectionalizer)


def effects(exposure: Exposure, faults: Faults, adequacy: Floats) -> tuple[Floats, Floats]:
    """Interruptions and hours per year, for `adequacy` of shape (..., segments)."""
    f, repair, switching, restart = faults
    short, merged_short = (
        1.0 - adequacy[..., exposure.breaker],
        1.0 - adequacy[..., exposure.sectionalizer],
    )
    after_restart = merged_short * (repair - restart)
    by_case: dict[Case, tuple[Floats | float, Floats | float]] = {
        Case.SAME_SEGMENT: (f, repair),
        Case.CLEARED_ELSEWHERE: (0.0, 0.0),
        Case.ISLAND: (f * short, short * repair),
        Case.MERGED_ISLANDS: (f * np.maximum(short, merged_short), short * restart + after_restart),
        Case.ISLAND_UNTIL_SWITCHING: (f * short, short * switching),
        Case.SWITCHED_BACK: (f, switching),
        Case.ISLAND_AFTER_SWITCHING: (f, restart + after_restart),
    }
    rate, hours = (np.choose(exposure.case, [by_case[case][k] for case in Case]) for k in (0, 1))
    return rate, hours


def _devices_above(segments: Segments, kind: Entry) -> tuple[Ints, Ints]:
    """How many such devices lie between the grid and each segment, and which, padded with GRID."""
    chains: list[list[int]] = [[]]
    for segment in range(1, len(segments)):
        above = chains[segments.parent[segment]]
        chains.append([*above, segment] if segments.entry[segment] == kind else above)
    count = np.array([len(chain) for chain in chains])
    padded = np.full((len(chains), count.max() + 1), GRID)
    for segment, chain in enumerate(chains):
        padded[segment, : len(chain)] = chain
    return count, padded
