"""A plan in the user's words, as a solution of the model."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from restore.arrays import Bools, Floats, Ints
from restore.errors import InputError, did_you_mean, some_of
from restore.network.devices import end_buses, switch_ends
from restore.network.model import BOTH_ENDS, Network
from restore.network.topology import operable_switches
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.space import Solution
from restore.problems.restoration.unit_columns import UnitColumns
from restore.settings import Label, Labels, OneOrMore, Settings

_PerStep = Annotated[tuple[float, ...], OneOrMore, Field(min_length=1)]


class SetPoint(Settings):
    """What one unit does in a plan of your own, for `evaluate`. Positive power is generated.

    Attributes:
        bus: The label of its bus, if it has a choice.
        p_kw: Its active power: one value, or one for each step.
        q_kvar: Its reactive power, likewise.
        forms_island: Whether it holds up an island. It then gives what the island takes.
    """

    bus: Label | None = None
    p_kw: _PerStep | None = None
    q_kvar: _PerStep | None = None
    forms_island: bool = False


class GivenPlan(Settings):
    """Every branch with a switch that is not listed is closed, unless it isolates a fault."""

    open_branches: Labels
    shed_buses: Labels = ()
    dsm_buses: Labels = ()
    dispatch: dict[str, SetPoint] = Field(default_factory=dict)


def as_solution(model: RestorationModel, given: GivenPlan) -> Solution:
    """The nearest one; `departures` says where that is another plan. No limit is checked here."""
    network, graph = model.network, model.graph
    opened = np.flatnonzero(_listed_open(network, given))
    closed = np.zeros(graph.edge_count, dtype=np.bool_)
    closed[: len(graph.edge_branch)] = ~np.isin(graph.edge_branch, opened)
    ends = graph.ends(closed[None])[0]
    for branch in opened[(ends[opened] == BOTH_ENDS) & ~graph.zone.branches[opened]]:
        if graph.bus_block[network.branches.from_bus[branch]] >= 0:
            label = network.branches.labels[branch]
            raise InputError(f"branch {label} cannot be opened: {_why_it_stays(network, branch)}")

    values = model.controls.resting.copy()
    values[model.served[_loads_at(model, given.shed_buses, model.served, "load")]] = 0.0
    clipped = _loads_at(model, given.dsm_buses, model.dsm_loads, "DSM contract")
    values[model.clipped[clipped]] = values[model.dsm_loads[clipped]]
    units = {unit.name: unit for unit in model.units}
    for name, set_point in given.dispatch.items():
        if name not in units:
            raise InputError(f"unknown unit {name!r}{did_you_mean(name, units)}")
        _set_unit(model, units[name], set_point, closed, values)
    return Solution(closed, values)


class Departures(NamedTuple):
    """What a given plan asks for, and its solution does not do."""

    forbidden: tuple[str, ...]  # so the plan cannot be carried out
    warnings: tuple[str, ...]


def departures(plan: Plan, given: GivenPlan) -> Departures:
    """`plan` is that of `as_solution`, which has only the switching that a search may choose."""
    model, network, zone = plan.model, plan.network, plan.model.graph.zone
    switches, buses, listed = network.switches, end_buses(network), _listed_open(network, given)
    conducts = model.graph.ends(plan.closed[None])[0] == BOTH_ENDS
    healthy = ~np.isin(np.arange(len(listed)), model.faults)
    left_open = ~conducts & ~listed & healthy
    normally_open = network.branch_ends() != BOTH_ENDS
    ties, faulted_ties = left_open & normally_open, normally_open & ~listed & ~healthy
    locked = ties & (switch_ends(network, switches.locked & ~switches.closed) > 0)
    closes = ties & (network.branch_ends(switches.closed | operable_switches(network)) == BOTH_ENDS)
    live = plan.supplied[buses].any(axis=1)
    onto_fault = (closes | locked) & live & (zone.branches | zone.buses[buses].any(axis=1))

    def said(of_branches: dict[str, Bools]) -> tuple[str, ...]:
        return tuple(
            text.format(some_of([network.branches.labels[k] for k in np.flatnonzero(chosen)]))
            for text, chosen in of_branches.items()
            if chosen.any()
        )

    forbidden = {
        "it closes {} onto the fault": onto_fault,
        "it closes what is locked open: {}": locked,
        "it closes a loop, or joins two sources, with {}": closes & live & ~onto_fault,
    }
    changed = {
        "the isolation of the fault also opens {}, which the plan does not list": left_open & ~ties,
        "the faulted tie {} stays open, though the plan does not list it": faulted_ties,
        "no switch can close {}, which the plan does not list as open": ties & ~closes & ~locked,
        "the plan closes {} with no supply on either side, which is left undone": closes & ~live,
        "no switch can open {}, where there is no supply": listed & conducts & healthy,
    }
    idle = [
        f"unit {unit.name} gives nothing, as its bus {unit.bus} has no supply"
        for unit in plan.dispatch
        if unit.name in given.dispatch and not plan.supplied[network.find_bus(unit.bus)]
    ]
    return Departures(said(forbidden), (*said(changed), *idle))


def _listed_open(network: Network, given: GivenPlan) -> Bools:
    opened = [network.find_branch(label) for label in given.open_branches]
    return np.isin(np.arange(len(network.branches)), opened)


def _why_it_stays(network: Network, branch: int) -> str:
    own = network.switches.branch == branch
    if (own & operable_switches(network)).any():
        return "it lies on a loop that is closed in normal operation, which plans keep closed"
    return "it is locked" if (own & network.switches.locked).any() else "it has no switch"


def _loads_at(model: RestorationModel, labels: tuple[str, ...], loads: Ints, what: str) -> Bools:
    load_bus = model.network.loads.bus[loads]
    buses = {label: model.network.find_bus(label) for label in labels}
    for label, bus in buses.items():
        if bus not in load_bus:
            raise InputError(f"bus {label} has no {what}")
    return np.isin(load_bus, list(buses.values()))


def _set_unit(
    model: RestorationModel, unit: UnitColumns, given: SetPoint, closed: Bools, values: Floats
) -> None:
    bus = unit.buses[0] if given.bus is None else model.network.find_bus(given.bus)
    if bus not in unit.buses:
        raise InputError(f"bus {given.bus} is not a site of unit {unit.name}")
    site = int((unit.buses == bus).argmax())
    here = np.arange(len(unit.buses)) == site
    if unit.sites is not None:
        values[unit.sites] = here
    if given.forms_island:
        if not unit.roots or unit.roots[site] not in model.graph.edge_root:
            raise InputError(f"unit {unit.name} cannot form an island there")
        closed[len(model.graph.edge_branch) :] |= model.graph.edge_root == unit.roots[site]
        values[unit.power_columns] = 0.0
        return

    def put(columns: Ints, power: Floats, size: Floats | float, what: str) -> None:
        if (np.abs(power) > np.abs(size) * (1 + 1e-9)).any():
            raise InputError(f"unit {unit.name} cannot give that {what}: it is past its limit")
        if columns.size:
            values[columns] = (power / np.where(size, size, 1.0))[:, None] * here

    p_kw = unit.power_kva(model.controls.resting).real
    if given.p_kw is not None:
        p_kw = model.outage.per_step(given.p_kw, f"p_kw of unit {unit.name}")
    put(unit.output, p_kw.clip(min=0.0), unit.most_kw, "p_kw")
    put(unit.intake, (-p_kw).clip(min=0.0), unit.intake_kw, "p_kw")
    if given.q_kvar is not None:
        if unit.record is None:
            raise InputError(f"the q_kvar of {unit.name} follows the network's own set point")
        q_kvar = model.outage.per_step(given.q_kvar, f"q_kvar of unit {unit.name}")
        put(unit.reactive, q_kvar, unit.most_kvar, "q_kvar")
