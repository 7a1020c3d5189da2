"""A restoration problem in the form that solvers read: a graph, controls and ranked costs."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from restore.arrays import Bools, Complexes, Floats, Ints
from restore.decision.load_priority import (
    class_of_loads,
    has_priorities,
    priority_order,
    priority_scores,
)
from restore.errors import InputError
from restore.network.devices import with_device_switches
from restore.network.model import BOTH_ENDS, Network, Switches
from restore.network.topology import supplied_buses
from restore.network.tripping import Trip, trip
from restore.powerflow.engine import power_flow
from restore.powerflow.existing import accepting, accepting_all, past_given_limits, with_units_at
from restore.powerflow.grid import bus_demand_pu, load_parts_pu
from restore.powerflow.state import State, solve_state
from restore.problems.restoration.controls import ControlsBuilder, LinearCost
from restore.problems.restoration.outage import Outage
from restore.problems.restoration.space import SearchSpace
from restore.problems.restoration.unit_columns import (
    UnitColumns,
    add_network_units,
    add_scenario_units,
    storage_share,
    unit_buses,
)
from restore.problems.switching.graph import UNREACHABLE, SwitchingGraph


class Start(NamedTuple):
    """How a stage of an outage finds the network, if that is not as it was before the fault."""

    switches: Switches  # locked where they are too slow
    dark: Bools  # buses that such switches leave joined to a fault
    trip: Trip
    interrupted: Bools  # by load
    steps_back: Ints  # for how long each load has had supply


@dataclass(frozen=True, eq=False, kw_only=True)
class RestorationModel(SearchSpace):
    """One outage on one network. Its first columns say which loads are served."""

    given_network: Network
    network: Network  # with the limits that plans must keep
    faults: list[int]
    load_kva: Complexes  # (steps, loads)
    drawn_kva: Complexes  # the same with cold-load pickup
    reachable: Bools  # by load
    cut_off: Bools  # dark once the faults are isolated
    interrupted: Bools  # those, and all behind a stated device that trips
    trip: Trip
    dsm_loads: Ints
    clipped: Ints  # their columns
    clip_kw: Floats  # (steps, DSM loads)
    units: list[UnitColumns]
    normal_values: Floats  # of the controls, as before the fault
    normal: State | None = None  # the power flow behind `before`, if it was needed earlier
    is_stage: bool = False  # then `graph` starts from the stage before
    must_agree: bool = True  # or else the audit only has to find every limit kept
    rejected: frozenset[bytes] = frozenset()  # three-phase configurations that failed their audit

    @cached_property
    def before(self) -> State:
        """The normal configuration under the outage's loads, with no scenario unit."""
        return (self.normal or _normal_state(self.given_network, self.outage)).under(self.network)

    @cached_property
    def marks_accepted(self) -> bool:
        """Whether steps show an accepted violation as one: if there is any, and nobody asked."""
        rule = self.given_network.acceptance
        if rule is None or rule.stated_too or not self.before.converged:
            return False
        return bool(past_given_limits(self.before).any())

    @property
    def isolation_ens_kwh(self) -> float:
        """What is lost if the faults are isolated, the protection recloses, and no more is done."""
        return float(self._energy_kwh[self.cut_off].sum())

    @property
    def bus_steps(self) -> int:
        """The work of solving one plan."""
        return len(self.network.buses) * self.outage.steps

    @property
    def all_customers(self) -> float:
        """What SAIFI divides by."""
        return float(self.network.loads.customers.sum()) + self.outage.customers_elsewhere or 1.0

    @cached_property
    def ens_kwh(self) -> LinearCost:
        return self._unserved("ens", self._energy_kwh, self._clipped_kwh)

    @cached_property
    def saifi(self) -> LinearCost:
        return self._unserved("saifi", self._customer_share, 0.0)

    @cached_property
    def dsm_kwh(self) -> LinearCost:
        return self._unserved("dsm", np.zeros(len(self.served)), self._clipped_kwh)

    @cached_property
    def diesel_kwh(self) -> LinearCost:
        return self._unit_costs()[0]

    def supply_index(self, index: str, among: Bools | None = None) -> LinearCost:
        """An objective such as `ens`, weighted by the priorities, over all loads or some."""
        outage, weight = self.outage, np.ones(len(self.served))
        if outage.priority == "weighted":
            weight = priority_scores(self.network)
        if among is not None:
            weight = weight * among
        per_kwh, per_saifi = outage.index_weights(index)
        per_load = per_kwh * self._energy_kwh + per_saifi * self._customer_share
        per_clip = per_kwh * self._clipped_kwh
        return self._unserved(index, per_load * weight, per_clip * weight[self.dsm_loads])

    @property
    def _energy_kwh(self) -> Floats:
        return self.outage.energy_kwh(self.load_kva.real.clip(min=0.0))

    @property
    def _clipped_kwh(self) -> Floats:
        return self.outage.energy_kwh(self.clip_kw)

    @property
    def _customer_share(self) -> Floats:
        return np.asarray(self.network.loads.customers / self.all_customers)

    def _unserved(self, name: str, per_load: Floats, per_clip: Floats | float) -> LinearCost:
        per_column = np.zeros(len(self.controls.bus))
        per_column[self.served], per_column[self.clipped] = -per_load, per_clip
        return LinearCost(name, float(per_load.sum()), per_column)

    def _with_ranked_costs(self) -> Self:
        outage, objective = self.outage, self.supply_index(self.outage.objective)
        objectives = [objective]
        if outage.priority == "tiers" and len(self.served):
            classes = class_of_loads(self.network)
            objectives = [
                replace(
                    self.supply_index(objective.name, classes == level), name=f"class {level:g}"
                )
                for level in np.unique(classes)[::-1]
            ]
        # A load that the objective does not count is still not shed for nothing.
        uncounted = objective.per_column[self.served] == 0
        size_kvah = (np.abs(self.load_kva).sum(axis=0) + 1.0) * outage.step_h
        needless = self._unserved("uncounted loads", size_kvah * uncounted, 0.0)
        diesel_kwh, redispatch, battery_use = self._unit_costs()
        preferences = (needless, self.dsm_kwh, diesel_kwh, redispatch)
        return replace(
            self,
            objective=objective,
            objectives=tuple(objectives),
            preferences=tuple(cost for cost in preferences if cost.per_column.any()),
            battery_use=battery_use,
        )

    def _unit_costs(self) -> tuple[LinearCost, LinearCost, LinearCost]:
        """Diesel energy; curtailment and departure from set points; battery throughput."""
        diesel, redispatch, battery = np.zeros((3, len(self.controls.bus)))
        unused_kwh, step_h = 0.0, self.outage.hours[:, None]
        for unit in self.units:
            most_kwh = unit.most_kw[:, None] * step_h
            if unit.kind == "diesel":
                diesel[unit.output] = most_kwh
                battery[unit.running] = 1.0
            elif unit.kind == "battery":
                battery[unit.output] = battery[unit.intake] = most_kwh
            elif unit.kind == "storage":
                if unit.departure is not None:
                    redispatch[unit.departure] = most_kwh[:, 0] + unit.intake_kw * step_h[:, 0]
                redispatch[unit.reactive] = -np.abs(unit.most_kvar).reshape(-1, 1) * step_h
                unused_kwh -= redispatch[unit.reactive].sum()
            else:
                own_kvar = unit.most_kvar if unit.element else 0.0
                redispatch[unit.output] = -np.hypot(unit.most_kw, own_kvar)[:, None] * step_h
                unused_kwh -= redispatch[unit.output[:, 0]].sum()
        return (
            LinearCost("diesel", 0.0, diesel),
            LinearCost("redispatch", unused_kwh, redispatch),
            LinearCost("battery", 0.0, battery),
        )


def restoration_model(
    given: Network, outage: Outage, held: Bools | None = None, start: Start | None = None
) -> RestorationModel:
    """The branches in `held` keep their state."""
    given = with_device_switches(given) if outage.faults else given
    faults = sorted({given.find_branch(label) for label in outage.faults})
    if outage.accept_existing:
        given = replace(given, acceptance=accepting_all(given))
    network, normal = given, None
    if given.acceptance is not None:
        sites = [bus for unit in outage.units for bus in unit_buses(given, unit)]
        normal = _normal_state(given, outage)
        network = accepting(with_units_at(given, sites), normal)
    formers = [
        (bus, unit.v_set_pu)
        for unit in outage.units
        if unit.grid_forming
        for bus in unit_buses(network, unit)
    ]
    former_bus = np.array([bus for bus, _ in formers], dtype=np.int64)
    found = network if start is None else replace(network, switches=start.switches)
    dark = None if start is None else start.dark
    graph, loads = SwitchingGraph(found, faults, former_bus, held, dark), network.loads
    reachable = graph.bus_block[loads.bus] != UNREACHABLE
    sources = network.sources.bus[graph.source_on]
    cut_off = ~supplied_buses(network, graph.isolated_ends == BOTH_ENDS, sources)[loads.bus]
    tripped = trip(network, graph.zone) if start is None else start.trip
    interrupted = cut_off | (tripped.surely_dark[loads.bus] if start is None else start.interrupted)

    load_kva, factors = _load_kva(network, outage), np.array([*outage.cold_load_pickup, 1.0])
    steps_back = np.arange(outage.steps)[:, None] + (0 if start is None else start.steps_back)
    pickup = factors[np.minimum(steps_back, len(factors) - 1)]
    drawn_kva = np.asarray(load_kva * np.where(interrupted, pickup, 1.0))
    parts = load_parts_pu(network, drawn_kva)
    demand_shape = (outage.steps, parts.shape[1], len(network.buses))
    builder = ControlsBuilder(demand_shape, len(network.sources))
    must_serve = ~interrupted & (outage.shedding == "interrupted")
    served = builder.add_columns(
        loads.bus,
        lower=must_serve,
        upper=reachable,
        resting=1.0,
        integer=True,
        follows_supply=outage.shedding == "switching",
    )
    for part in range(parts.shape[1]):
        builder.add_demand(served, parts[:, part], part)
    dsm_loads, clipped, clip_kw = _add_clipping(builder, network, outage, reachable)
    strict_list = _add_strict_list(builder, network, outage, reachable & ~must_serve)
    added = add_scenario_units(builder, network, outage)
    units = added + add_network_units(builder, network, outage)

    controls = builder.build()
    normal_values = controls.resting.copy()
    normal_values[served] = 1.0
    for unit in added:
        normal_values[unit.output] = 0.0
    out_of_reach = (controls.bus >= 0) & (graph.bus_block[controls.bus] < 0)
    controls.bounds[:, out_of_reach] = controls.resting[out_of_reach] = 0.0
    return RestorationModel(
        outage=outage,
        graph=graph,
        flow=power_flow(network, former_bus, np.array([v_pu for _, v_pu in formers])),
        controls=controls,
        served=served,
        strict_list=strict_list,
        given_network=given,
        network=network,
        faults=faults,
        load_kva=load_kva,
        drawn_kva=drawn_kva,
        reachable=reachable,
        cut_off=cut_off,
        interrupted=interrupted,
        trip=tripped,
        dsm_loads=dsm_loads,
        clipped=clipped,
        clip_kw=clip_kw,
        units=units,
        normal_values=normal_values,
        normal=normal,
        is_stage=start is not None,
    )._with_ranked_costs()


def _load_kva(network: Network, outage: Outage) -> Complexes:
    if outage.load_kva is not None:
        return outage.load_kva
    return np.tile(network.loads.p_kw + 1j * network.loads.q_kvar, (outage.steps, 1))


def _normal_state(network: Network, outage: Outage) -> State:
    shares = outage.generation_share, storage_share(network, outage)
    demand_pu = bus_demand_pu(network, _load_kva(network, outage), *shares)
    return solve_state(network, demand_pu=demand_pu)


def _add_clipping(
    builder: ControlsBuilder, network: Network, outage: Outage, reachable: Bools
) -> tuple[Ints, Ints, Floats]:
    """The loads under a DSM contract, their columns, and what each can take off by step."""
    loads = network.loads
    contracted = np.array(loads.dsm_contracts, dtype=str) != ""
    clipping = np.flatnonzero(contracted & reachable & (loads.p_kw > 0) & (outage.dsm_share > 0))
    columns = builder.add_columns(loads.bus[clipping], integer=True)
    # Peak clipping takes a share of the network's own load, which stands for the peak.
    most_kw = outage.dsm_share * loads.p_kw.clip(min=0)
    clip_kw = np.clip(_load_kva(network, outage).real, 0.0, most_kw)
    parts = load_parts_pu(network, clip_kw.astype(np.complex128))[..., clipping]
    for part in range(parts.shape[1]):
        builder.add_demand(columns, -parts[:, part], part)
    for load, column in zip(clipping, columns, strict=True):
        builder.add_row([(column, 1.0), (load, -1.0)], 0.0)
    return clipping, columns, clip_kw[:, clipping]


def _add_strict_list(
    builder: ControlsBuilder, network: Network, outage: Outage, may_shed: Bools
) -> Ints:
    """Under a strict list, a load is served only if the one above it is."""
    if outage.priority != "strict":
        return np.zeros(0, dtype=np.int64)
    if not has_priorities(network):
        raise InputError(
            "priority 'strict' needs a list: give priority_rank, sector or criticality "
            "in the table that loads.customers names"
        )
    order = priority_order(network)
    listed: Ints = order[may_shed[order]]
    for higher, lower in pairwise(listed):
        builder.add_row([(lower, 1.0), (higher, -1.0)], 0.0)
    return listed
