"""Why each unserved load could not be restored."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from restore.arrays import Bools, Floats
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.space import Solution
from restore.problems.restoration.unit_columns import UnitColumns
from restore.problems.restoration.unit_limits import broken_limits

Cause = Literal[
    "fault zone",
    "no path",
    "operations",
    "voltage",
    "rating",
    "unit",
    "convergence",
    "priority",
    "shared path",
    "search",
    "choice",
    "uncertainty",
]

NOT_FOR_A_LIMIT = (
    "isolation alone keeps the limits, but is not best by the objectives and priorities"
)
_SAME_KWH = 1e-6
IN_THE_ZONE: tuple[Cause, str] = "fault zone", "no switch separates it from the fault"
NO_PATH: tuple[Cause, str] = "no path", "no path to a source is left"

_Tried = dict[bytes, tuple[Cause, str] | None]


@dataclass(frozen=True)
class UnservedLoad:
    """A load that a plan leaves without supply, and why.

    Attributes:
        load: The load's label.
        bus: The label of its bus.
        p_kw: Its mean demand over the outage.
        customers: The number of its customers.
        shed: True if its own breaker is opened, and False if its bus is dark.
        cause: The kind of reason, such as "fault zone", "no path", "voltage" or "rating".
        reason: The reason in words, with the bus, branch or unit that sets the limit.
    """

    load: str
    bus: str
    p_kw: float
    customers: float
    shed: bool
    cause: Cause
    reason: str


def explain_unserved(plan: Plan) -> tuple[UnservedLoad, ...]:
    """Each load is added to the plan on its own, and the worst limit that then breaks is named."""
    model, loads = plan.model, plan.network.loads
    tried: _Tried = {}
    return tuple(
        UnservedLoad(
            loads.labels[load],
            plan.network.buses.labels[loads.bus[load]],
            float(model.load_kva[:, load].real.mean()),
            float(loads.customers[load]),
            bool(plan.supplied[loads.bus[load]]),
            *_cause(plan, load, tried),
        )
        for load in np.flatnonzero(~plan.served).tolist()
    )


def blaming(
    unserved: tuple[UnservedLoad, ...], cause: Literal["choice", "uncertainty"]
) -> tuple[UnservedLoad, ...]:
    """For a plan that does not seek the most supply, no search is to blame for what would fit."""
    reason = {
        "choice": "it would fit, but this plan leaves it out",
        "uncertainty": "it fits the mean forecast, but is left off as a margin for the scenarios",
    }[cause]
    return tuple(
        replace(load, cause=cause, reason=reason) if load.cause == "search" else load
        for load in unserved
    )


def _cause(plan: Plan, load: int, tried: _Tried) -> tuple[Cause, str]:
    model, bus = plan.model, plan.network.loads.bus[load]
    if model.graph.zone.buses[bus]:
        return IN_THE_ZONE
    if not model.reachable[load]:
        return NO_PATH
    listed = model.strict_list.tolist()
    above = listed[: listed.index(load)] if load in listed else []
    by_the_list: tuple[Cause, str] | None = None
    if not plan.served[above].all():
        first = plan.network.loads.labels[above[plan.served[above].argmin()]]
        by_the_list = (
            "priority",
            f"load {first}, above it on the strict priority list, is not served",
        )
    # The list sheds it whatever the limits, and a limit at its edge would take the blame.
    if by_the_list and plan.supplied[bus]:
        return by_the_list
    values = np.where(model.controls.follows_supply, 1.0, plan.values)
    values[load] = 1.0
    closed, how = plan.closed, "if it were served"
    if not plan.supplied[bus]:
        block, how = model.graph.bus_block[bus], "if it were served by the shortest path"
        if (reaching := _reaching(plan, block, _free_edges(plan))) is None:
            return "unit", _units_in_use(plan, block)
        closed = reaching
        _start_new_islands(plan, closed, values)
    if (key := closed.tobytes() + values.tobytes()) not in tried:  # a block's loads may go together
        tried[key] = first_broken_limit(Plan(model, Solution(closed, values)))
    if (broken := tried[key]) is not None:
        return broken[0], f"{how}: {broken[1]}"
    if not model.within_operations(closed[None])[0]:
        return "operations", f"it takes more than {model.outage.max_operations} switch operations"
    if by_the_list:
        return by_the_list
    if listed and (out_of_turn := _out_of_turn(Plan(model, Solution(closed, values)))):
        return "shared path", f"{how}: {out_of_turn}"
    return "search", "it would fit, but the search ended before that was found"


def _out_of_turn(plan: Plan) -> str:
    """Where only switches shed, a path brings back every load on it, whatever the strict list."""
    listed, labels = plan.model.strict_list, plan.network.loads.labels
    for place in np.flatnonzero(np.diff(plan.served[listed].astype(int)) > 0):
        higher, lower = labels[listed[place]], labels[listed[place + 1]]
        return f"{lower} would be supplied too, ahead of {higher} on the priority list"
    return ""


def first_broken_limit(plan: Plan) -> tuple[Cause, str] | None:
    for violation in plan.state.violations():
        return violation.kind, violation.text
    for unit in plan.model.units:
        power_kva = unit.true_power_kva(plan.values, plan.state.root_kva)
        step_h = plan.model.outage.hours
        for text in broken_limits(unit, power_kva, unit.forming(plan.root_on), step_h):
            return "unit", text
    return None


def _island_edges(plan: Plan, unit: UnitColumns) -> Bools:
    graph = plan.model.graph
    return np.append(
        np.zeros(len(graph.edge_branch), np.bool_), np.isin(graph.edge_root, unit.roots)
    )


def _free_edges(plan: Plan) -> Bools:
    """All but the islands of units that the plan already uses: one unit stands in one place."""
    free = np.ones(plan.model.graph.edge_count, dtype=np.bool_)
    for unit in plan.model.units:
        if unit.roots and (unit.forming(plan.root_on) or unit.power_kva(plan.values).any()):
            free &= ~_island_edges(plan, unit)
    return free


def _units_in_use(plan: Plan, block: int) -> str:
    free = _free_edges(plan)
    used = [
        f"{unit.name} at bus {dispatch.bus}"
        for unit, dispatch in zip(plan.model.units, plan.dispatch, strict=True)
        if unit.roots and _reaching(plan, block, free | _island_edges(plan, unit)) is not None
    ]
    return f"only a grid-forming unit could supply it, and each is in use: {', '.join(used)}"


def _start_new_islands(plan: Plan, closed: Bools, values: Floats) -> None:
    """Put each unit whose island `closed` adds at that site, in `values`."""
    root_on = plan.model.graph.roots(closed[None])[0]
    for unit in plan.model.units:
        if unit.sites is not None and unit.forming(root_on & ~plan.root_on):
            values[unit.sites] = root_on[list(unit.roots)]


def _reaching(plan: Plan, block: int, usable: Bools) -> Bools | None:
    """The plan's configuration, with the shortest path to a dark block and nothing else added."""
    graph = plan.model.graph
    first, second, live = graph.blocks.first, graph.blocks.second, graph.live_blocks(plan.closed)
    ends = first[usable].astype(np.int32), second[usable].astype(np.int32)
    edges = coo_array((np.ones(usable.sum()), ends), (graph.block_count, graph.block_count))
    distance, previous, _ = dijkstra(
        edges, False, np.flatnonzero(live), return_predecessors=True, unweighted=True, min_only=True
    )
    if np.isinf(distance[block]):
        return None
    closed = plan.closed & live[first]
    while not live[block]:
        pair = sorted((block, previous[block]))
        between = (np.minimum(first, second) == pair[0]) & (np.maximum(first, second) == pair[1])
        closed[(between & usable).argmax()], block = True, previous[block]
    return np.asarray(closed)


def explain_infeasible(model: RestorationModel) -> str:
    """What is broken once the fault is isolated and all that may be shed is off."""
    controls = model.controls
    lightest = np.where(controls.follows_supply, 1.0, controls.bounds[0].clip(min=0.0))
    broken = first_broken_limit(Plan(model, Solution(model.graph.normal, lightest)))
    if broken is None and model.rejected:
        return "the plans that keep the limits failed their audit"
    if broken is None:
        return "the units' own limits cannot be kept"
    return f"with the fault isolated and all that may be shed off: {broken[1]}"


def explain_worse_than_isolation(plan: Plan, isolation_ens_kwh: float) -> str:
    """Why the plan loses more than isolation alone would; empty if it does not."""
    model = plan.model
    if plan.ens_kwh <= isolation_ens_kwh + _SAME_KWH:
        return ""
    isolated = Plan(model, Solution(model.graph.normal, model.controls.resting))
    if (broken := first_broken_limit(isolated)) is not None:
        text = f"isolation alone would break a limit: {broken[1]}"
        if any(violation.kind == broken[0] for violation in model.before.violations()):
            text += "; limits of that kind are broken before the fault, and are enforced"
        return text
    if not isolated.served[model.strict_list].all():
        return "a load is served only if all above it on the strict priority list are"
    return NOT_FOR_A_LIMIT
