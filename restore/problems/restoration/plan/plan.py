"""A restoration plan: a solution of the model, evaluated and in the user's terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restore.arrays import Bools, Floats
from restore.errors import InputError
from restore.network.formats.pandapower.tables import unshared
from restore.network.model import BOTH_ENDS, PandapowerNet
from restore.powerflow.audit import Audit, merge_audits, of_limits_only
from restore.powerflow.net_state import AddedUnit, NetState
from restore.powerflow.state import State
from restore.problems.restoration.controls import demand_pu
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.space import Solution
from restore.problems.restoration.unit_columns import UnitColumns
from restore.problems.restoration.unit_limits import broken_limits, fuel_l


@dataclass(frozen=True, eq=False)
class Dispatch:
    """What one unit does during an outage. Arrays are by step; positive power is generated.

    Attributes:
        name: The unit's name.
        kind: Its kind, such as `diesel` or `battery`.
        bus: The label of the bus at which it stands.
        p_kw: Its active power.
        q_kvar: Its reactive power.
        forms_island: Whether it holds up an island.
        available_kw: What PV, wind or a generator of the network could give; otherwise None.
        energy_kwh: What a battery holds at the end of each step; otherwise None.
        fuel_l: The litres that a diesel burns in each step; otherwise None.
    """

    name: str
    kind: str
    bus: str
    p_kw: Floats
    q_kvar: Floats
    forms_island: bool
    available_kw: Floats | None
    energy_kwh: Floats | None
    fuel_l: Floats | None


@dataclass(frozen=True)
class Stage:
    """A span of an outage in which the switches stand still.

    Attributes:
        start_h: Its start, in hours since the fault.
        end_h: Its end, in hours since the fault.
        open_branches: The labels of the open branches, the faulted ones included.
        unserved_buses: The labels of the buses with a load that is shed or dark.
        unserved_kw: The mean load that is not served.
    """

    start_h: float
    end_h: float
    open_branches: tuple[str, ...]
    unserved_buses: tuple[str, ...]
    unserved_kw: float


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
        lost_kwh = model.outage.energy_kwh(model.load_kva.real.clip(min=0.0)[:, lost]).sum()
        self.ens_kwh = float(lost_kwh) + self.dsm_kwh
        self.saifi = float(loads.customers[lost].sum() / model.all_customers)
        self.saidi_h = self.saifi * model.outage.duration_h
        self.switch_operations = int(graph.operations(self.closed))

    @cached_property
    def state(self) -> State:
        """The power flow of every step."""
        model = self.model
        demand = demand_pu(model.controls, self.values[None])[0]
        ends = model.graph.ends(self.closed[None])[0]
        flows = model.flow.solve(ends, demand, self.root_on, detailed=True)
        return State.from_flows(self.network, ends, flows)

    def stage(self, start_h: float = 0.0) -> Stage:
        """The plan as one stage of an outage, for as long as its model's steps last."""
        duration_h = self.model.outage.duration_h
        unserved = self.unserved_buses, self.ens_kwh / duration_h
        return Stage(start_h, start_h + duration_h, self.open_branches, *unserved)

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
        step_h = self.model.outage.hours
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

    def net(self, step: int = 0, net: PandapowerNet | None = None) -> PandapowerNet:
        """A copy of `net`, by default the one that the plan was made for, at one step."""
        return unshared(self.net_state(step).to_pandapower(net))

    def net_state(self, step: int) -> NetState:
        model = self.model
        if not 0 <= step < model.outage.steps:
            raise InputError(f"step must be from 0 to {model.outage.steps - 1}, not {step}")
        set_points_kva, added = {}, []
        for unit, dispatch in zip(model.units, self.dispatch, strict=True):
            bus = int(unit.buses[unit.site(self.values)])
            power_kva = complex(dispatch.p_kw[step], dispatch.q_kvar[step])
            if unit.record is not None:
                capacity_kwh = unit.store.capacity_kwh if unit.store else None
                v_pu = unit.record.v_set_pu if dispatch.forms_island else None
                added.append(AddedUnit(unit.name, unit.kind, bus, power_kva, capacity_kwh, v_pu))
            elif unit.element is not None and self.supplied[bus]:
                set_points_kva[unit.element] = power_kva
        return NetState(
            network=model.given_network,
            switch_closed=self.switch_closed,
            supplied=self.supplied,
            served=self.served,
            load_kva=model.drawn_kva[step] - self.clipped_kw[step],
            faults=model.faults,
            sources_off=np.flatnonzero(~model.graph.source_on).tolist(),
            set_points_kva=set_points_kva,
            added=added,
            locked_regulators=self.state.locked_regulators,
        )

    def audit(self) -> Audit:
        """Run every step in the independent tool, and check the network's and the units' limits."""
        model, audits = self.model, []
        if not self.state.converged:
            return Audit(("the power flow does not converge",))
        power_kva = [dispatch.p_kw + 1j * dispatch.q_kvar for dispatch in self.dispatch]
        formers = [k for k, dispatch in enumerate(self.dispatch) if dispatch.forms_island]
        for step, v_pu in enumerate(self.state.claimed_v_pu):
            audited = model.flow.audit(self.net_state(step), v_pu, model.graph.zone.buses)
            audits.append(audited.audit if model.must_agree else of_limits_only(audited.audit))
            for former, island_kva in zip(formers, audited.island_kva, strict=False):
                power_kva[former][step] = island_kva
        audit = merge_audits(audits)
        if not model.within_operations(self.closed[None])[0]:
            count, most = self.switch_operations, model.outage.max_operations
            audit = audit.with_findings(
                f"it takes {count} switch operations, but {most} are allowed"
            )
        for unit, power in zip(model.units, power_kva, strict=True):
            forming = unit.forming(self.root_on)
            audit = audit.with_findings(*broken_limits(unit, power, forming, model.outage.hours))
        return audit
