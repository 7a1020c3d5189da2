"""On a large network, change the last stage's plan only around what has changed."""

from collections.abc import Sequence

import numpy as np

from restore.arrays import Bools, Ints
from restore.network.feeders import Feeders
from restore.network.model import BOTH_ENDS
from restore.network.topology import components
from restore.problems.repair.carrying import violation
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.region import Region, Surroundings
from restore.problems.restoration.space import Solution
from restore.solvers.budget import Budget
from restore.solvers.registry import NO_LISTING
from restore.solvers.restoration.lexicographic import adopt, search

_QUICK_WORK, _THOROUGH_WORK = 6e5, 2.5e6  # of one region

Place = list[int]
"""A bus, or the two ends of a branch."""


def has_regions(model: RestorationModel) -> bool:
    """Acting taps, three phases, a strict list and a limit on operations span the network."""
    is_local = model.outage.priority != "strict" and model.outage.max_operations is None
    return model.flow.grid_is_exact and is_local


def troubled_places(plan: Plan) -> list[Place]:
    return [[bus] for bus in _troubled_buses(plan).tolist()]


def _troubled_buses(plan: Plan) -> Ints:
    """Where a limit is broken, or a load that has a path is not served."""
    model, state, buses = plan.model, plan.state, plan.network.buses
    broken = ((state.v_pu < buses.v_min_pu) | (state.v_pu > buses.v_max_pu)).any(axis=0)
    overloaded = plan.network.branches.to_bus[state.loading.max(axis=0) > 1.0]
    unserved = plan.network.loads.bus[model.reachable & ~plan.served]
    return np.concatenate([np.flatnonzero(broken & state.supplied), overloaded, unserved])


def improved_near(plan: Plan, places: Sequence[Place], rng: np.random.Generator) -> Plan:
    """Quickly around each place, and then thoroughly around what is still wrong there."""
    plan, searched = _each_searched(plan, places, _QUICK_WORK, rng)
    left = [place for place in troubled_places(plan) if searched[place].all()]
    return _each_searched(plan, left, _THOROUGH_WORK, rng)[0]


def _each_searched(
    plan: Plan, places: Sequence[Place], work: float, rng: np.random.Generator
) -> tuple[Plan, Bools]:
    """Keeps what holds on the whole network. Also returns the buses of all the regions."""
    model, rank = plan.model, _rank(plan)
    covered, searched = np.zeros((2, len(plan.network.buses)), dtype=np.bool_)
    for place in places:
        if covered[place].all():
            continue
        now = Solution(plan.closed, plan.values)
        around = Surroundings(model, now)
        if not around.state.converged:
            break
        own, kept = _region_at(plan, around, place)
        covered |= own
        searched |= kept
        region = Region(model, kept, around)
        budget = Budget.starting_now(np.inf, work)
        start = adopt(region.space, region.restrict(now)) if rank[0] else region.restrict(now)
        found = search(region.space, NO_LISTING, budget, rng, start).best
        if (
            found is not None
            and (new_rank := _rank(new := Plan(model, region.lift(found, now)))) < rank
        ):
            plan, rank = new, new_rank
    return plan, searched


def _rank(plan: Plan) -> tuple[float, ...]:
    """Going back towards normal frees the ties for later stages."""
    costs = (*plan.model.objectives, *plan.model.preferences)
    return (
        violation(plan),
        *(round(float(c(plan.values)), 6) for c in costs),
        plan.switch_operations,
    )


def _region_at(plan: Plan, around: Surroundings, place: Place) -> tuple[Bools, Bools]:
    """The place's own feeders and dark areas; and those with all that could help or gain."""
    model, graph, count = plan.model, plan.model.graph, len(plan.network.buses)
    sources = plan.network.sources.bus[graph.source_on]
    conducting = around.state.ends == BOTH_ENDS
    feeders = Feeders(plan.network, conducting, sources)
    off_grid = ~feeders.below(np.isin(np.arange(count), sources))
    could_join = graph.zone.branches.copy()
    could_join[graph.edge_branch] = True
    links = around.end_bus[could_join & ~conducting]
    pairs = around.end_bus[could_join | conducting]
    area = components(count, *pairs[off_grid[pairs].all(axis=1)].T)

    def whole(buses: Bools) -> Bools:
        return np.asarray(feeders.whole(buses) | np.isin(area, area[buses & off_grid]))

    def beside(buses: Bools, through: Ints = links) -> Bools:
        found = buses.copy()
        found[through[buses[through].any(axis=1)]] = True
        return found

    own = whole(np.isin(np.arange(count), place))
    # What the plan has moved can go back only with the feeders at both ends.
    moved = graph.edge_branch[(plan.closed != graph.normal)[: len(graph.edge_branch)]]
    active = whole(beside(own, around.end_bus[moved]))
    wanting = np.zeros(count, dtype=np.bool_)
    wanting[_troubled_buses(plan)] = True
    needy = whole(beside(active) & wanting | beside(active) & off_grid & (graph.bus_block >= 0))
    active |= whole(beside(needy))
    for unit in model.units[: len(model.outage.units)]:
        active |= whole(np.isin(np.arange(count), unit.buses))
    # A fault zone is found again from its fault, so it must have all its branches.
    active = beside(active & graph.zone.buses, around.end_bus[graph.zone.branches]) | active
    kept = feeders.with_supply(active)
    kept[plan.network.sources.bus] = True
    return own, kept
