"""A segmented feeder with its faults, loads and units, and the indices that follow."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from restore import usage
from restore.arrays import Floats, Ints
from restore.network.model import FROM_END, TO_END
from restore.reliability.failure_data import NOWHERE, Components, Protection
from restore.reliability.islands.cases import Case, Faults, effects, exposures
from restore.reliability.islands.segments import GRID, UNSUPPLIED, Entry, Segments
from restore.reliability.islands.states import StateModel


@dataclass(frozen=True, eq=False)
class Unit:
    segment: int
    dispatchable: bool
    rating_kw: float
    output_pu: StateModel  # with its outages; lumping joins the units that share this object


class Interruptions(NamedTuple):
    """By segment, for each set of adequacies; `by_case` splits the first set by fault case."""

    per_yr: Floats
    hours_per_yr: Floats
    by_case: Floats  # (2, cases, segments): interruptions, then hours


def entry_devices(protection: Protection) -> Ints:
    """(branches, 2): the most capable device at the from and the to end."""
    kinds = {
        Entry.BREAKER: protection.breakers,
        Entry.FUSE: protection.fuses,
        Entry.SECTIONALIZER: protection.disconnectors,
    }
    present = [ends[:, None] & [FROM_END, TO_END] > 0 for ends in kinds.values()]
    return np.select(present, list(kinds), Entry.NONE)


def segment_faults(segments: Segments, components: Components, start_h: float) -> Floats:
    """(segments, 4): the fields of `Faults`. No time is longer than the repair."""
    on_branch, on_bus = components.branch != NOWHERE, components.bus != NOWHERE
    segment = np.full(len(components), UNSUPPLIED)
    segment[on_branch] = segments.of_branch[components.branch[on_branch]]
    segment[on_bus] = segments.of_bus[components.bus[on_bus]]
    usage.reaches("switching times")
    repair_h, switching_h = components.repair_h, components.switching_h
    times_h = np.minimum([repair_h, switching_h, switching_h + start_h], repair_h)
    weighted = np.vstack([np.ones(len(components)), times_h]) * components.rate_per_yr
    totals = np.zeros((len(segments), len(Faults._fields)))
    np.add.at(totals, segment[segment != UNSUPPLIED], weighted.T[segment != UNSUPPLIED])
    return totals


def island_generation(segments: Segments, units: Sequence[Unit], lumped: bool) -> list[StateModel]:
    """The output in kW behind each segment's entry. Lumped units of one model move as one."""
    generation = [StateModel.constant(0.0)] * len(segments)
    if lumped:
        ratings_kw: dict[StateModel, Floats] = defaultdict(lambda: np.zeros(len(segments)))
        for unit in units:
            ratings_kw[unit.output_pu][unit.segment] += unit.rating_kw
        for output_pu, by_segment in ratings_kw.items():
            totals_kw = segments.island_totals(by_segment)
            for segment in np.flatnonzero(totals_kw).tolist():
                generation[segment] = generation[segment].plus(output_pu.scaled(totals_kw[segment]))
        return generation
    for unit in units:
        output_kw = unit.output_pu.scaled(unit.rating_kw)
        generation[unit.segment] = generation[unit.segment].plus(output_kw)
    for segment in range(len(segments) - 1, GRID, -1):
        parent = segments.parent[segment]
        generation[parent] = generation[parent].plus(generation[segment])
    return generation


def interruptions(segments: Segments, faults: Floats, adequacy: Floats) -> Interruptions:
    """Sum the effects of all faults, for `adequacy` of shape (sets, segments)."""
    totals = np.zeros((2, *adequacy.shape))
    by_case = np.zeros((2, len(Case), len(segments)))
    for exposure, sums in zip(exposures(segments), faults, strict=True):
        if sums.any():
            effect = np.array(effects(exposure, Faults(*sums), adequacy))
            totals += effect
            by_case[:, exposure.case, np.arange(len(segments))] += effect[:, 0]
    return Interruptions(totals[0], totals[1], by_case)
