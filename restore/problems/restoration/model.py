"""A restoration problem in the form that solvers read: a graph, controls and ranked costs."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from restore.arrays import Bools, Complexes, Floats, Ints
from restore.decision.load_priority import (
    class_of_loads,
    has_priorities,
    priority_order,
    priority_scores,
)
from restore.errors import InputError
from restore.network.model import BOTH_ENDS, KW_PER_PU, Network
from restore.network.topology import supplied_buses
from restore.powerflow.grid import bus_demand_pu, compile_grid, load_parts_pu
from restore.powerflow.state import State, solve_state
from restore.problems.restoration.controls import ControlsBuilder, LinearCost
from restore.problems.restoration.outage import Outage
from restore.problems.restoration.space import SearchSpace
from restore.problems.restoration.unit_columns import (
    add_network_units,
    add_scenario_units,
    unit_buses,
)
from restore.problems.switching.graph import UNREACHABLE, SwitchingGraph

_AS_BEFORE = 1e-7  # room for rounding in "no worse than before"


class RestorationModel(SearchSpace):
    """One outage on one network. Its first columns say which loads are served."""

    def __init__(self, network: Network, outage: Outage, held: Bools | None = None) -> None:
        self.outage = outage
        self.faults = sorted({network.find_branch(label) for label in outage.faults})
        loads = network.loads
        nominal_kva = np.tile(loads.p_kw + 1j * loads.q_kvar, (outage.steps, 1))
        self.load_kva = nominal_kva if outage.load_kva is None else outage.load_kva
        self.given_network = network
        self.network = accepting(network, self.before) if outage.accept_existing else network

        formers = [
            (bus, unit.v_set_pu)
            for unit in outage.units
            if unit.grid_forming
            for bus in unit_buses(network, unit)
        ]
        former_bus = np.array([bus for bus, _ in formers], dtype=np.int64)
        self.graph = SwitchingGraph(self.network, self.faults, former_bus, held)
        self.grid = compile_grid(self.network, former_bus, np.array([v for _, v in formers]))
        self.reachable: Bools = self.graph.bus_block[loads.bus] != UNREACHABLE
        self.interrupted: Bools = ~supplied_buses(
            network,
            self.graph.isolated_ends == BOTH_ENDS,
            network.sources.bus[self.graph.source_on],
        )[loads.bus]
        self._build_controls()
        self._build_costs()

    @cached_property
    def before(self) -> State:
        """The normal configuration under the outage's loads, with no scenario unit."""
        network, share = self.given_network, self.outage.generation_share
        demand = bus_demand_pu(network, self.load_kva)
        if share is not None:
            generators = network.generators
            unmade_pu = (1.0 - share) * (generators.p_kw + 1j * generators.q_kvar) / KW_PER_PU
            np.add.at(demand[:, 0].T, generators.bus, unmade_pu.T)
        return solve_state(network, demand_pu=demand)

    def _build_controls(self) -> None:
        network, outage, loads = self.network, self.outage, self.network.loads
        pickup = np.ones(outage.steps)
        pickup[: len(outage.cold_load_pickup)] = outage.cold_load_pickup[: outage.steps]
        factors = np.where(self.interrupted, pickup[:, None], 1.0)
        self.drawn_kva: Complexes = np.asarray(self.load_kva * factors)
        parts = load_parts_pu(network, self.drawn_kva)
        shape = (outage.steps, parts.shape[1], len(network.buses))
        builder = ControlsBuilder(shape, len(network.sources))

        must_serve = ~self.interrupted & (outage.shedding == "interrupted")
        self.served: Ints = builder.add_columns(
            loads.bus,
            lower=must_serve,
            upper=self.reachable,
            resting=1.0,
            integer=True,
            follows_supply=outage.shedding == "switching",
        )
        contracted = np.array(loads.dsm_contracts, dtype=str) != ""
        can_clip = contracted & self.reachable & (loads.p_kw > 0) & (outage.dsm_share > 0)
        self.dsm_loads: Ints = np.flatnonzero(can_clip)
        self.clipped: Ints = builder.add_columns(loads.bus[can_clip], integer=True)
        # Peak clipping takes a share of the network's own load, which stands for the peak.
        clip_kw = np.clip(self.load_kva.real, 0.0, outage.dsm_share * loads.p_kw.clip(min=0))
        self.clip_kw: Floats = clip_kw[:, can_clip]
        clip_parts = load_parts_pu(network, clip_kw.astype(np.complex128))[..., can_clip]
        for part in range(parts.shape[1]):
            builder.add_demand(self.served, parts[:, part], part)
            builder.add_demand(self.clipped, -clip_parts[:, part], part)
        for load, column in zip(self.dsm_loads, self.clipped, strict=True):
            builder.add_row([(column, 1.0), (load, -1.0)], 0.0)

        self.strict_list: Ints = np.zeros(0, dtype=np.int64)
        if outage.priority == "strict":
            if not has_priorities(network):
                raise InputError(
                    "priority 'strict' needs a list: give priority_rank, sector or criticality "
                    "in the table that loads.customers names"
                )
            order = priority_order(network)
            self.strict_list = order[(self.reachable & ~must_serve)[order]]
            for higher, lower in pairwise(self.strict_list):
                builder.add_row([(lower, 1.0), (higher, -1.0)], 0.0)

        self.units = add_scenario_units(builder, network, outage)
        self.units += add_network_units(builder, network, outage)
        self.controls = builder.build()
        self.normal_values: Floats = self.controls.resting.copy()  # as before the fault
        self.normal_values[self.served] = 1.0
        for unit in self.units[: len(outage.units)]:
            self.normal_values[unit.output] = 0.0
        out_of_reach = (self.controls.bus >= 0) & (self.graph.bus_block[self.controls.bus] < 0)
        self.controls.bounds[:, out_of_reach] = self.controls.resting[out_of_reach] = 0.0

    def _unserved(self, name: str, per_load: Floats, per_clip: Floats) -> LinearCost:
        per_column = np.zeros(len(self.controls.bus))
        per_column[self.served], per_column[self.clipped] = -per_load, per_clip
        return LinearCost(name, float(per_load.sum()), per_column)

    def _build_costs(self) -> None:
        network, outage, loads = self.network, self.outage, self.network.loads
        energy_kwh = self.load_kva.real.clip(min=0.0).sum(axis=0) * outage.step_h
        clipped_kwh = self.clip_kw.sum(axis=0) * outage.step_h
        share = loads.customers / (loads.customers.sum() or 1.0)
        self.ens_kwh = self._unserved("ens", energy_kwh, clipped_kwh)
        self.saifi = self._unserved("saifi", share, 0.0 * clipped_kwh)
        self.dsm_kwh = self._unserved("dsm", 0.0 * share, clipped_kwh)

        def scaled(name: str, weight: Floats) -> LinearCost:
            per_load = outage.objective_value(energy_kwh, share) * weight
            per_clip = outage.objective_value(clipped_kwh, 0.0 * clipped_kwh)
            return self._unserved(name, per_load, per_clip * weight[self.dsm_loads])

        weight = priority_scores(network) if outage.priority == "weighted" else np.ones(len(loads))
        self.objective = scaled(outage.objective, weight)
        self.objectives = [self.objective]
        if outage.priority == "tiers" and len(loads):
            classes = class_of_loads(network)
            self.objectives = [
                scaled(f"class {level:g}", 1.0 * (classes == level))
                for level in np.unique(classes)[::-1]
            ]
        # A load that the objective does not count is still not shed for nothing.
        uncounted = self.objective.per_column[self.served] == 0
        size_kvah = (np.abs(self.load_kva).sum(axis=0) + 1.0) * outage.step_h
        needless = self._unserved("uncounted loads", size_kvah * uncounted, 0.0 * clipped_kwh)
        self.diesel_kwh, redispatch, self.battery_use = self._unit_costs()
        ranked = (needless, self.dsm_kwh, self.diesel_kwh, redispatch)
        self.preferences = [cost for cost in ranked if cost.per_column.any()]

    def _unit_costs(self) -> tuple[LinearCost, LinearCost, LinearCost]:
        """Diesel energy; curtailment and departure from set points; battery throughput."""
        diesel, redispatch, battery = np.zeros((3, len(self.controls.bus)))
        unused_kwh, step_h = 0.0, self.outage.step_h
        for unit in self.units:
            most_kwh = unit.most_kw[:, None] * step_h
            if unit.kind == "diesel":
                diesel[unit.output] = most_kwh
                battery[unit.running] = 1.0
            elif unit.kind == "battery":
                battery[unit.output] = battery[unit.intake] = most_kwh
            elif unit.kind == "storage":
                if unit.departure is not None:
                    redispatch[unit.departure] = most_kwh[:, 0] + unit.intake_kw * step_h
                redispatch[unit.reactive] = -np.abs(unit.most_kvar) * step_h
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


def accepting(network: Network, before: State) -> Network:
    """Widen each limit that the normal state breaks, to just what that state needs."""
    if not before.converged:
        raise InputError("accept_existing needs a normal state, but its power flow has no solution")
    buses, branches = network.buses, network.branches
    v_pu = np.where(before.supplied, before.v_pu, np.nan)
    widened = replace(
        buses,
        v_min_pu=np.fmin(buses.v_min_pu, v_pu.min(axis=0) - _AS_BEFORE),
        v_max_pu=np.fmax(buses.v_max_pu, v_pu.max(axis=0) + _AS_BEFORE),
    )
    factor = np.maximum(before.loading.max(axis=0) + _AS_BEFORE, 1.0)
    uprated = replace(branches, rating_a=branches.rating_a * factor[:, None])
    return replace(network, buses=widened, branches=uprated)
