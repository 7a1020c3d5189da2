"""The years of a horizon in which a plan is solved."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from restore.arrays import Bools, Floats
from restore.economics.terms import Terms
from restore.network.model import KW_PER_PU
from restore.problems.objectives.evaluated import Evaluation, UnitStates
from restore.problems.planning.operation import NormalOperation
from restore.resources.candidates import Candidate


class Year:
    """The network with that year's load, and what is left of each unit. The first is year 1."""

    def __init__(
        self,
        number: int,
        first: NormalOperation,
        units: Sequence[Candidate],
        terms: Terms | None = None,
    ) -> None:
        self.number, self.load_factor = number, 1.0
        self.capacity = np.ones(len(units))  # of a battery's energy, or a generator's output
        if terms:
            self.load_factor = float(terms.load_factors[number - 1])
            self.capacity = np.array([_capacities(unit, terms)[number - 1] for unit in units])
        self.output_share = np.where([u.kind == "battery" for u in units], 1.0, self.capacity)
        self.operation = operation = first.with_load(self.load_factor)
        self.net_load_kw = operation.demand_pu.real[..., operation.supplied].sum(axis=(1, 2))
        self.net_load_kw *= KW_PER_PU

    @cached_property
    def needs_a_cure(self) -> bool:
        """Whether the network as it is breaks a limit."""
        operation = self.operation
        flows = operation.flow.solve(operation.network.branch_ends(), operation.demand_pu)
        return not flows.within_limits[0]

    def solve(self, closed: Bools, units: UnitStates, detailed: bool) -> Evaluation:
        demand_pu = np.repeat(self.operation.demand_pu[None], len(closed), axis=0)
        for unit in range(len(units.kinds)):
            at = (np.arange(len(closed)), slice(None), 0, units.bus[:, unit])
            demand_pu[at] -= units.dispatch_kva[..., unit] / KW_PER_PU
        evaluation = self.operation.solve(closed, demand_pu, units, detailed)
        return evaluation if self.number == 1 else replace(evaluation, year=self.number)


def _capacities(unit: Candidate, terms: Terms) -> Floats:
    if not unit.degradation_per_yr:
        return np.ones(terms.horizon_yr)
    return np.asarray((1.0 - unit.degradation_per_yr) ** terms.ages_yr(unit.life_yr))


def _replaced_after(units: Sequence[Candidate], terms: Terms) -> list[list[int]]:
    """For each unit that wears, the years at whose end it is replaced."""
    return [(np.flatnonzero(np.diff(_capacities(u, terms)) > 0) + 1).tolist() for u in units]


def hardest_years(units: Sequence[Candidate], terms: Terms) -> list[int]:
    """The first, the last, and for each unit that in which it is most worn under the most load."""
    if not terms.load_growth and not any(unit.degradation_per_yr for unit in units):
        return [1]
    heaviest = -1 if terms.load_growth > 0 else 0
    worn = (years[heaviest] for years in _replaced_after(units, terms) if years)
    return sorted({1, terms.horizon_yr, *worn})


def key_years(units: Sequence[Candidate], terms: Terms) -> list[int]:
    """Those that a search solves. Between them, yearly costs are near to a straight line."""
    if (hardest := hardest_years(units, terms)) == [1]:
        return hardest
    ends = {year for years in _replaced_after(units, terms) for year in years}
    between = ends | {year + 1 for year in ends} or {(terms.horizon_yr + 1) // 2}
    return sorted({*hardest, *between})


def year_weights(solved: Sequence[int], horizon_yr: int) -> Floats:
    """(solved years, all years): takes figures of the first to the second, by straight lines."""
    every = np.arange(1, horizon_yr + 1)
    return np.array([np.interp(every, solved, row) for row in np.eye(len(solved))])
