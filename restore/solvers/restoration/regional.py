"""On a large network, search near the outage first, and further out only while that helps."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, takewhile

import numpy as np

from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.parts import troubled_parts
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.plan.reasons import first_broken_limit
from restore.problems.restoration.region import Region, growing_regions
from restore.problems.restoration.space import Solution
from restore.problems.switching.enumeration import count_configurations
from restore.solvers import trace
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.outcome import Outcome
from restore.solvers.registry import NO_LISTING, Listing
from restore.solvers.restoration.independent import search_by_parts
from restore.solvers.restoration.lexicographic import adopt, search, too_many_note
from restore.solvers.restoration.local import dive_nodes
from restore.solvers.restoration.pursuit import Pursuit
from restore.solvers.restoration.relief import Relief
from restore.solvers.settings import WHEN_STALLED, Stopping

FEWEST_BUSES = 250
LARGEST_SHARE = 0.6  # of the network; a larger region saves too little
REGIONS_FOR_TRANSFERS = 2
_MOST_BUSES_AS_A_WHOLE = 600
_ROUND_WORK = 2e7
_MOST_TRANSFER_SOLVES = 5000
_SOLVES_TO_SET_UP = 200  # what a search of a region and the check of its plan cost at least
# On a large network the relaxation takes seconds to build, whatever the budget.
_MOST_BUSES_TO_RELAX_ANYWAY, _WORK_TO_RELAX = 2000, 1e7


def has_regions(model: RestorationModel) -> bool:
    """A strict list can shed loads anywhere, and acting taps pass a change to every feeder."""
    is_large = len(model.network.buses) >= FEWEST_BUSES
    return is_large and not len(model.strict_list) and model.flow.grid_is_exact


def search_first_regions(
    model: RestorationModel, count: int, budget: Budget, rng: np.random.Generator
) -> Outcome[Solution]:
    """What `search_outwards` gives if transfers in its first regions restore all; else no plan.

    `model` needs to hold only the parts of the network that these `count` regions touch.
    """
    return _by_transfers(model, islice(growing_regions(model), count), budget, rng)[0]


def _by_transfers(
    model: RestorationModel, regions: Iterable[Region], budget: Budget, rng: np.random.Generator
) -> tuple[Outcome[Solution], list[Region]]:
    """It is quicker to try a wider region than to choose what to shed in a narrow one.

    Also returns the regions that were tried.
    """
    tried: list[Region] = []
    if (resting := _if_nothing_is_to_do(model)) is not None:
        return _at_the_floor(model, resting), tried
    for region in regions:
        tried.append(region)
        space = region.space
        evaluator = BranchAndCut(space, space.controls, space.objective)
        part = budget.part(0.2, _MOST_TRANSFER_SOLVES * evaluator.work_per_solve)
        closed = Relief(evaluator).from_configuration(space.graph.normal, part)
        at_floor = evaluator.floor + evaluator.tolerance
        _, start = evaluator.solve(closed[None], budget, dive_nodes(evaluator), at_floor)
        if start is None:
            if part.spent:
                break
            continue
        found = _search_region(model, region, budget.part(0.5), rng, start)
        if found is not None and model.objective.is_least(found.values, model.controls):
            return _at_the_floor(model, found), tried
    return Outcome((), "local", False, 0.0), tried


def _at_the_floor(model: RestorationModel, plan: Solution) -> Outcome[Solution]:
    trace.found(model, plan)
    return Outcome([plan], "local", True, float(model.objective(plan.values)))


def _if_nothing_is_to_do(model: RestorationModel) -> Solution | None:
    """Most faults of a large network are on a spur, where isolating is all that can be done."""
    graph, controls = model.graph, model.controls
    if model.outage.units or len(controls.row_limit) or (model.cut_off & model.reachable).any():
        return None
    resting = Solution(graph.normal.copy(), controls.resting.copy())
    plan = Plan(model, resting)
    costs = (model.objective, *model.preferences, model.battery_use)
    is_best = all(cost.is_least(plan.values, controls) for cost in costs)
    is_allowed = (plan.values == resting.values.clip(*controls.bounds)).all()
    return resting if is_best and is_allowed and not first_broken_limit(plan) else None


def search_outwards(
    model: RestorationModel,
    listing: Listing,
    budget: Budget,
    rng: np.random.Generator,
    stopping: Stopping = WHEN_STALLED,
    start: Solution | None = None,
) -> Outcome[Solution]:
    """Like `search`."""
    bus_count = len(model.network.buses)
    if not has_regions(model):
        return search_by_parts(model, listing, budget, rng, start, stopping)
    if bus_count > _MOST_BUSES_TO_RELAX_ANYWAY and budget.affordable_work < _WORK_TO_RELAX:
        stopping = stopping._replace(may_relax=False)
    regions: Iterator[Region] = takewhile(
        lambda region: region.bus_count <= LARGEST_SHARE * bus_count, growing_regions(model)
    )
    if start is None:
        found, tried = _by_transfers(model, islice(regions, REGIONS_FOR_TRANSFERS), budget, rng)
        if found.plans:
            return found
        regions = chain(tried[-1:], regions)  # the widest holds the others
    near = _NearTheOutage(model, rng, start, Stopping(may_relax=stopping.may_relax))
    pursuit = Pursuit(near.whole, near.search_again, stopping)
    for region in regions:
        improved = near.search(region, budget.part(0.5))
        if near.best is None:
            if budget.spent:
                break
            continue
        if improved and stopping.when_stalled:
            pursuit.bound_quickly(budget)
        if near.proved or stopping.accepts(near.cost, near.whole.bound):
            return near.outcome()
        if not improved or budget.spent:
            small = _buses_to_search(model) <= _MOST_BUSES_AS_A_WHOLE and not stopping.when_stalled
            if small or count_configurations(model.graph) <= listing.most:
                break
            if not stopping.when_stalled:
                pursuit.run(budget.part(0.9))
                near.take_from_bound(budget)
            return replace(near.outcome(), notes=() if near.proved else too_many_note(listing))
    outcome = search_by_parts(model, listing, budget, rng, near.best, stopping)
    return replace(outcome, lower_bound=max(outcome.lower_bound, near.whole.bound))


def _buses_to_search(model: RestorationModel) -> int:
    parts = troubled_parts(model)
    return len(model.network.buses) if parts is None else sum(part.bus_count for part in parts)


@dataclass(eq=False)
class _NearTheOutage:
    """The best plan of any region so far. `whole` bounds the sum of the classes."""

    model: RestorationModel
    rng: np.random.Generator
    best: Solution | None
    in_regions: Stopping

    def __post_init__(self) -> None:
        self.whole = BranchAndCut(self.model, self.model.controls, self.model.objective)
        self.whole.offer(self.best)
        self._regions: list[Region] = []

    @property
    def cost(self) -> float:
        assert self.best is not None
        return float(self.model.objective(self.best.values))

    @property
    def proved(self) -> bool:
        """With several classes, a bound on their sum proves a plan only if nothing is lost."""
        if len(self.model.objectives) == 1:
            return self.cost - self.whole.least_gain < self.whole.bound
        return self.cost - self.whole.tolerance < self.whole.floor

    def outcome(self) -> Outcome[Solution]:
        assert self.best is not None
        return Outcome(
            [self.best], "local", self.proved, self.cost if self.proved else self.whole.bound
        )

    def search(self, region: Region, budget: Budget) -> bool:
        """Whether the region holds a better plan."""
        self._regions = [*self._regions[-1:], region]
        return self._search(region, budget)

    def search_again(self, budget: Budget) -> bool:
        """In one of the last two regions."""
        region = self._regions[self.rng.integers(len(self._regions))]
        self._search(region, budget.part(0.5, _ROUND_WORK))
        return True

    def take_from_bound(self, budget: Budget) -> None:
        """A plan that came from the relaxation has not been through the tie-breaks."""
        if self.whole.best is not None and self.whole.best is not self.best:
            self._offer(search(self.model, NO_LISTING, budget, self.rng, self.whole.best).best)

    def _search(self, region: Region, budget: Budget) -> bool:
        start = None if self.best is None else adopt(region.space, region.restrict(self.best))
        found = _search_region(self.model, region, budget, self.rng, start, self.in_regions)
        budget.spend(_SOLVES_TO_SET_UP * region.bus_count * self.model.outage.steps)
        return self._offer(found)

    def _offer(self, found: Solution | None) -> bool:
        if found is None:
            return False
        if self.best is not None and ranks(self.model, found) >= ranks(self.model, self.best):
            return False
        self.best = found
        self.whole.offer(found)
        return True


def _search_region(
    model: RestorationModel,
    region: Region,
    budget: Budget,
    rng: np.random.Generator,
    start: Solution | None,
    stopping: Stopping = WHEN_STALLED,
) -> Solution | None:
    """The region's best plan, made to hold on the whole network."""
    found = search(region.space, NO_LISTING, budget, rng, start, stopping).best
    if found is None:
        return None
    lifted = region.lift(found)
    return adopt(model, lifted) if first_broken_limit(Plan(model, lifted)) else lifted


def ranks(model: RestorationModel, solution: Solution) -> list[float]:
    """The ranked costs, for comparing plans."""
    return [round(float(cost(solution.values)), 7) for cost in model.objectives]
