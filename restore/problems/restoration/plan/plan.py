"""A restoration plan: a solution of the model, evaluated and in the user's terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats
from restore.network.model import BOTH_ENDS
from restore.powerflow.state import State, solve_state
from restore.problems.restoration.controls import demand_pu
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.unit_columns import UnitColumns
from restore.problems.restoration.unit_limits import fuel_l


class Solution(NamedTuple):
    """A configuration of the model's graph, and a value for each of its controls."""

    closed: Bools
    values: Floats


@dataclass(frozen=True, eq=False)
class Dispatch:
    """What one unit does. Arrays are by step; positive power is generated."""

    name: str
    kind: str
    bus: str
    p_kw: Floats
    q_kvar: Floats
    forms_island: bool
    available_kw: Floats | None  # PV, wind and the network's generators
    energy_kwh: Floats | None  # storage, at the end of each step
    fuel_l: Floats | None  # diesel, burnt in each step


class Plan:
    """Everything here follows from the solution by topology and power flow."""

    def __init__(self, model: RestorationModel, solution: Solution) -> None:
        self.model, self.closed = model, solution.closed
        self.network = model.network
        graph, controls = model.graph, model.controls
        self.switch_closed = graph.switch_states(self.closed)
        self.root_on: Bools = graph.roots(self.closed[None])[0]
        self.supplied: Bools = (graph.bus_block >= 0) & graph.live_blocks(self.closed)[
            graph.bus_block
        ]
        self.values: Floats = solution.values * ((controls.bus < 0) | self.supplied[controls.bus])
        self.served: Bools = self.values[model.served] > 0.5
        # Summed over what is lost, so that a full restoration gives exactly zero.
        lost_values = self.values.copy()
        lost_values[model.served] -= 1.0
        self.objective = float(lost_values @ model.objective.per_column) + 0.0
        loads, lost = self.network.loads, ~self.served
        self.dsm_kwh = float(model.dsm_kwh(self.values))
        lost_kwh = model.load_kva.real.clip(min=0.0)[:, lost].sum() * model.outage.step_h
        self.ens_kwh = float(lost_kwh) + self.dsm_kwh
        self.saifi = float(loads.customers[lost].sum() / (loads.customers.sum() or 1.0))
        self.saidi_h = self.saifi * model.outage.duration_h
        self.switch_operations = int(graph.operations(self.closed))

    @cached_property
    def state(self) -> State:
        """The power flow of every step."""
        model = self.model
        demand = demand_pu(model.controls, self.values[None])[0]
        ends = model.graph.ends(self.closed[None])[0]
        return solve_state(self.network, ends, demand, model.grid, self.root_on)

    @property
    def open_branches(self) -> tuple[str, ...]:
        """Every branch that does not conduct, the faulted ones too."""
        is_open = self.model.graph.ends(self.closed[None])[0] != BOTH_ENDS
        is_open[self.model.faults] = True
        return tuple(self.network.branches.labels[branch] for branch in np.flatnonzero(is_open))

    @property
    def unserved_buses(self) -> tuple[str, ...]:
        buses = np.unique(self.network.loads.bus[~self.served])
        return tuple(self.network.buses.labels[bus] for bus in buses)

    @property
    def clipped_kw(self) -> Floats:
        """(steps, loads): what demand-side management takes off."""
        model = self.model
        clipped = np.zeros(model.load_kva.shape)
        clipped[:, model.dsm_loads] = model.clip_kw * self.values[model.clipped]
        return clipped

    @cached_property
    def dispatch(self) -> tuple[Dispatch, ...]:
        return tuple(self._dispatch_of(unit) for unit in self.model.units)

    def _dispatch_of(self, unit: UnitColumns) -> Dispatch:
        step_h = self.model.outage.step_h
        power_kva = unit.true_power_kva(self.values, self.state.root_kva)
        p_kw, q_kvar, forming = power_kva.real, power_kva.imag, unit.forming(self.root_on)
        has_output = unit.kind in ("pv", "wind", "sgen", "gen")
        return Dispatch(
            unit.name,
            unit.kind,
            self.network.buses.labels[unit.buses[unit.site(self.values)]],
            p_kw + 0.0,
            q_kvar + 0.0,
            bool(forming),
            unit.most_kw if has_output else None,
            unit.store.trajectory_kwh(p_kw, step_h) if unit.store else None,
            fuel_l(unit.fuel, power_kva, forming, step_h) if unit.fuel else None,
        )
