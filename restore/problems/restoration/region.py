"""The part of a large network that an outage can reach, as a small problem of its own.

Every other feeder stays as it is, and becomes a fixed demand at its busbar. That is close but not
exact, so a region proves nothing, and its solutions must be checked on the whole network.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from restore.arrays import Bools, Complexes, Floats, Ints
from restore.network.feeders import Feeders
from restore.network.model import BOTH_ENDS, Network
from restore.network.subnetwork import inner_branches, renumbering, subnetwork
from restore.network.topology import components
from restore.powerflow.engine import power_flow
from restore.powerflow.state import State
from restore.problems.restoration.controls import Controls, LinearCost, demand_pu, row_matrix
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.space import SearchSpace, Solution
from restore.problems.switching.graph import SwitchingGraph

_PASSED_ON = 1.15  # a change of a busbar's voltage grows by up to this along its feeders


class Surroundings:
    """The power flow under a plan; by default, with the faults isolated and nothing else done."""

    def __init__(self, model: RestorationModel, plan: Solution | None = None) -> None:
        graph, branches = model.graph, model.network.branches
        closed, values = plan or (graph.normal, model.controls.resting)
        ends = graph.isolated_ends if plan is None else graph.ends(closed[None])[0]
        demand = demand_pu(model.controls, values[None])
        flows = model.flow.solve(ends, demand, graph.roots(closed[None]), detailed=True)
        self.state = State.from_flows(model.network, ends, flows)
        self.end_bus: Ints = np.column_stack([branches.from_bus, branches.to_bus])
        self.intake_pu: Complexes = (
            flows.voltage_pu[0][:, self.end_bus] * flows.current_pu[0].conj()
        )


def growing_regions(model: RestorationModel) -> Iterator["Region"]:
    """First the feeders beside the dark buses, then each time those tied to the last region."""
    isolated, graph = Surroundings(model), model.graph
    if not isolated.state.converged:
        return
    sources = model.network.sources.bus[graph.source_on]
    feeders = Feeders(model.network, graph.isolated_ends == BOTH_ENDS, sources)
    links = isolated.end_bus[np.union1d(graph.edge_branch, np.flatnonzero(graph.zone.branches))]
    active = ~isolated.state.supplied
    active[isolated.end_bus[graph.zone.branches]] = True
    needing_care, size = _needing_care(model, isolated, feeders), 0
    while True:
        active[links[active[links].any(axis=1)]] = True
        active = feeders.whole(active | needing_care)
        if active.sum() == size:  # no tie leads further: add what shares a busbar
            active |= feeders.below(_beside(isolated, active))
        if active.sum() == size:
            return
        size = int(active.sum())
        kept = feeders.with_supply(active)
        kept[model.network.sources.bus] = True
        yield Region(model, kept, isolated)


def _beside(isolated: Surroundings, buses: Bools) -> Bools:
    """The buses that a conducting branch joins to these."""
    pairs = isolated.end_bus[isolated.state.ends == BOTH_ENDS]
    return np.isin(np.arange(len(buses)), pairs[buses[pairs].any(axis=1)])


def _needing_care(model: RestorationModel, isolated: Surroundings, feeders: Feeders) -> Bools:
    """The scenario's units, and wherever doing nothing breaks a limit."""
    state, buses, controls = isolated.state, model.network.buses, model.controls
    outside = (state.v_pu < buses.v_min_pu) | (state.v_pu > buses.v_max_pu)
    broken = outside.any(axis=0) & state.supplied
    broken[isolated.end_bus[state.loading.max(axis=0) > 1.0]] = True
    care = feeders.below(broken)
    rows = row_matrix(controls)
    columns = rows[rows @ controls.resting > controls.row_limit + 1e-9].indices
    care[controls.bus[columns][controls.bus[columns] >= 0]] = True
    for unit in model.units[: len(model.outage.units)]:
        care[unit.buses] = True
    return care


class Region:
    """The columns of `space` are the model's in the region, then one for each bus at its edge.

    An independent part has its own `columns`, and no `isolated` state: nothing else reaches it.
    """

    def __init__(
        self,
        model: RestorationModel,
        kept: Bools,
        isolated: Surroundings | None = None,
        columns: Bools | None = None,
    ) -> None:
        self._model, self.bus_count = model, int(kept.sum())
        network, controls, bus = model.graph.network, model.controls, renumbering(kept)
        limited = network if isolated is None else _with_inherited_limits(network, kept, isolated)
        part = subnetwork(limited, kept)
        inner = inner_branches(network, kept)
        formers = slice(len(network.sources), None)
        former_bus = bus[model.grid.root_bus[formers]]
        faults = [int(fault) for fault in renumbering(inner)[model.faults] if fault >= 0]
        held = ~np.isin(np.flatnonzero(inner), model.graph.edge_branch)
        graph = SwitchingGraph(part, faults, former_bus, held, model.graph.zone.buses[kept])
        real = np.searchsorted(model.graph.edge_branch, np.flatnonzero(inner)[graph.edge_branch])
        self._edges = np.append(
            real, np.arange(len(model.graph.edge_branch), model.graph.edge_count)
        )
        self._columns: Bools = (
            (controls.bus < 0) | kept[controls.bus] if columns is None else columns
        )
        own = _only_columns(controls, self._columns, bus)
        own = own if isolated is None else _with_edge_demand(own, kept, isolated)
        self._column_count = len(own.bus)
        self.space = SearchSpace(
            outage=model.outage,
            graph=graph,
            flow=power_flow(part, former_bus, model.grid.root_voltage[formers].real),
            controls=own,
            served=renumbering(self._columns)[model.served[self._columns[model.served]]],
            strict_list=renumbering(self._columns)[
                model.strict_list[self._columns[model.strict_list]]
            ],
            objective=self._cost(model.objective),
            objectives=tuple(map(self._cost, model.objectives)),
            preferences=tuple(map(self._cost, model.preferences)),
            battery_use=self._cost(model.battery_use),
            minds_switching=model.minds_switching,
        )

    def _cost(self, cost: LinearCost) -> LinearCost:
        outside = float(cost(self._model.controls.resting * ~self._columns))
        return LinearCost(cost.name, outside, self._padded(cost.per_column, 0.0))

    def _padded(self, by_column: Floats, at_edge: float) -> Floats:
        inside = by_column[self._columns]
        return np.append(inside, np.full(self._column_count - len(inside), at_edge))

    def lift(self, solution: Solution, elsewhere: Solution | None = None) -> Solution:
        """The same plan for the whole network, which by default does nothing `elsewhere`."""
        closed, values = elsewhere or (self._model.graph.normal, self._model.controls.resting)
        closed, values = closed.copy(), values.copy()
        closed[self._edges] = solution.closed
        values[self._columns] = solution.values[: self._columns.sum()]
        return Solution(closed, values)

    def restrict(self, solution: Solution) -> Solution:
        """The part of a plan for the whole network that lies in the region."""
        return Solution(solution.closed[self._edges], self._padded(solution.values, 1.0))


def _with_inherited_limits(network: Network, kept: Bools, isolated: Surroundings) -> Network:
    """A busbar's voltage may move only as far as the feeders left out behind it can bear."""
    state, buses, pairs = isolated.state, network.buses, isolated.end_bus
    left_out = (state.ends == BOTH_ENDS) & ~inner_branches(network, kept)
    group = components(len(buses), *pairs[left_out].T)
    room_pu = np.full((2, len(buses)), np.inf)
    np.minimum.at(room_pu[0], group[~kept], (state.v_pu - buses.v_min_pu).min(axis=0)[~kept])
    np.minimum.at(room_pu[1], group[~kept], (buses.v_max_pu - state.v_pu).min(axis=0)[~kept])
    np.minimum.at(room_pu[0], group[pairs[left_out, 0]], 1.0 - state.loading.max(axis=0)[left_out])
    down_pu, up_pu = room_pu[:, group] / _PASSED_ON + 1e-7
    narrowed = replace(
        buses,
        v_min_pu=np.maximum(buses.v_min_pu, state.v_pu.min(axis=0) - down_pu),
        v_max_pu=np.minimum(buses.v_max_pu, state.v_pu.max(axis=0) + up_pu),
    )
    return replace(network, buses=narrowed)


def _only_columns(controls: Controls, kept: Bools, bus: Ints) -> Controls:
    """The other columns rest. `bus` renumbers the buses."""
    column = np.append(renumbering(kept), -1)  # so that NO_COLUMN maps to itself
    entries = kept[controls.entry_index[0]]
    rows = row_matrix(controls)
    limit = controls.row_limit - rows @ (controls.resting * ~kept)
    rows = rows[:, np.flatnonzero(kept)]
    used = np.diff(rows.indptr) > 0
    rows = rows[used]
    return controls._replace(
        bus=np.append(bus, -1)[controls.bus[kept]],
        bounds=np.ascontiguousarray(controls.bounds[:, kept]),
        resting=controls.resting[kept],
        integer=controls.integer[kept],
        follows_supply=controls.follows_supply[kept],
        demand_shape=(*controls.demand_shape[:2], int(bus.max()) + 1),
        entry_start=np.append(0, np.cumsum(entries))[controls.entry_start],
        entry_index=np.array(
            [column[controls.entry_index[0, entries]], controls.entry_index[1, entries]]
        ),
        entry_demand=controls.entry_demand[entries],
        row_start=rows.indptr.astype(np.int64),
        row_column=rows.indices.astype(np.int64),
        row_value=rows.data,
        row_limit=limit[used],
        spill_column=column[controls.spill_column],
        root_pins=np.ascontiguousarray(controls.root_pins[:, kept]),
    )


def _with_edge_demand(controls: Controls, kept: Bools, isolated: Surroundings) -> Controls:
    """What leaves the region at each bus. A bus that feeds a left-out feeder must stay live."""
    leaving = kept[isolated.end_bus] & ~kept[isolated.end_bus[:, ::-1]]
    leaving &= isolated.intake_pu.any(axis=0)
    bus, which = np.unique(renumbering(kept)[isolated.end_bus[leaving]], return_inverse=True)
    steps, count = controls.demand_shape[0], len(bus)
    drawn_pu = np.zeros((count, steps), dtype=np.complex128)
    np.add.at(drawn_pu, which, isolated.intake_pu[:, leaving].T)
    feeding = np.bincount(which, isolated.state.ends[np.nonzero(leaving)[0]] == BOTH_ENDS, count)
    at = np.repeat(controls.entry_start[1:], count)
    index = np.tile([len(controls.bus) + np.arange(count), np.zeros(count, np.int64)], steps)
    return controls._replace(
        bus=np.append(controls.bus, bus),
        bounds=np.hstack([controls.bounds, [1.0 * (feeding > 0), np.ones(count)]]).copy(),
        resting=np.append(controls.resting, np.ones(count)),
        integer=np.append(controls.integer, np.zeros(count, np.bool_)),
        follows_supply=np.append(controls.follows_supply, feeding == 0),
        entry_start=controls.entry_start + count * np.arange(steps + 1),
        entry_index=np.insert(controls.entry_index, at, index, axis=1).copy(),
        entry_demand=np.insert(controls.entry_demand, at, drawn_pu.T.ravel()),
        root_pins=np.pad(controls.root_pins, ((0, 0), (0, count)), constant_values=np.nan),
    )
