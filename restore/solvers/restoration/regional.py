"""On a large network, search near the outage first, and further out only while that helps."""

from dataclasses import replace

import numpy as np

from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.plan.reasons import first_broken_limit
from restore.problems.restoration.region import Region, growing_regions
from restore.problems.restoration.space import Solution
from restore.problems.switching.enumeration import count_configurations
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.outcome import Outcome
from restore.solvers.registry import NO_LISTING, Listing
from restore.solvers.restoration.lexicographic import adopt, search, too_many_note
from restore.solvers.restoration.transport_bound import transport_bound

FEWEST_BUSES = 250
_LARGEST_SHARE = 0.6  # of the network; a larger region saves too little


def search_outwards(
    model: RestorationModel, listing: Listing, budget: Budget, rng: np.random.Generator
) -> Outcome[Solution]:
    """Like `search`. A strict list can shed loads anywhere, so it has no region.

    Nor has a network with acting taps, through which a change reaches every feeder.
    """
    bus_count = len(model.network.buses)
    if bus_count < FEWEST_BUSES or len(model.strict_list) or not model.flow.grid_is_exact:
        return search(model, listing, budget, rng)
    best: Solution | None = None
    whole = BranchAndCut(model, model.controls, model.objective)
    for region in growing_regions(model):
        if region.bus_count > _LARGEST_SHARE * bus_count:
            break
        found = _search_region(model, region, budget.part(0.5), rng, best)
        if found is None:
            if budget.spent:
                break
            continue
        improved = best is None or _ranks(model, found) < _ranks(model, best)
        if improved or best is None:
            best = found
        whole.offer(best)
        if not whole.at_bound and whole.bound == whole.floor and improved:
            whole.bound = max(
                whole.floor + whole.tolerance / 2,
                transport_bound(model, model.controls, model.objective, budget.seconds_left / 5),
            )
        if _is_proved(model, whole):
            return Outcome([best], "local", True, whole.best_cost)
        if not improved or budget.spent:
            if count_configurations(model.graph) > listing.most:
                return Outcome([best], "local", False, whole.bound, notes=too_many_note(listing))
            break
    outcome = search(model, listing, budget, rng, best)
    return replace(outcome, lower_bound=max(outcome.lower_bound, whole.bound))


def _search_region(
    model: RestorationModel,
    region: Region,
    budget: Budget,
    rng: np.random.Generator,
    best: Solution | None,
) -> Solution | None:
    """The region's best plan, made to hold on the whole network."""
    start = None if best is None else adopt(region.space, region.restrict(best))
    found = search(region.space, NO_LISTING, budget, rng, start).best
    if found is None:
        return None
    lifted = region.lift(found)
    return adopt(model, lifted) if first_broken_limit(Plan(model, lifted)) else lifted


def _ranks(model: RestorationModel, solution: Solution) -> list[float]:
    return [round(float(cost(solution.values)), 7) for cost in model.objectives]


def _is_proved(model: RestorationModel, whole: BranchAndCut) -> bool:
    """With several classes, a bound on their sum proves a plan only if nothing is lost."""
    at_floor = whole.best_cost - whole.tolerance < whole.floor
    return at_floor or (whole.at_bound and len(model.objectives) == 1)
