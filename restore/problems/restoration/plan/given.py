"""A plan in the user's words, as a solution of the model."""

from typing import Annotated

import numpy as np
from pydantic import Field

from restore.arrays import Bools, Floats, Ints
from restore.errors import InputError, did_you_mean
from restore.network.model import BOTH_ENDS
from restore.problems.restoration.model import RestorationModel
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
    """Every switchable branch that is not listed is closed."""

    open_branches: Labels
    shed_buses: Labels = ()
    dsm_buses: Labels = ()
    dispatch: dict[str, SetPoint] = Field(default_factory=dict)


def as_solution(model: RestorationModel, given: GivenPlan) -> Solution:
    """No limit is checked here: that is the audit's job."""
    network, graph = model.network, model.graph
    opened = np.array([network.find_branch(label) for label in given.open_branches], np.int64)
    closed = np.zeros(graph.edge_count, dtype=np.bool_)
    closed[: len(graph.edge_branch)] = ~np.isin(graph.edge_branch, opened)
    ends = graph.ends(closed[None])[0]
    for branch in opened[(ends[opened] == BOTH_ENDS) & ~graph.zone.branches[opened]]:
        if graph.bus_block[network.branches.from_bus[branch]] >= 0:
            raise InputError(f"branch {network.branches.labels[branch]} cannot be opened")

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
