"""What each outage state does to each load: connectivity, and then the power flow."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints
from restore.network.model import BOTH_ENDS, Network
from restore.powerflow.batch import LIMIT_TOLERANCE, Flows, solve_flows
from restore.powerflow.engine import power_flow
from restore.powerflow.existing import Extremes, accepting_extremes
from restore.powerflow.grid import bus_demand_pu, compile_grid
from restore.reliability.markov.chain import WORKING

Screening = Literal["limits", "voltage", "none"]

INTACT = np.full((1, 1), WORKING)
"""The one outage state in which nothing has failed."""

_VALUES_PER_BATCH = 500_000


class Verdict(IntEnum):
    UP = 0
    DISCONNECTED = 1
    UNDERVOLTAGE = 2
    OVERVOLTAGE = 3
    OVERLOAD = 4
    UNSOLVED = 5


@dataclass(frozen=True, eq=False)
class _Laterals:
    """Lines that each end at a bus with nothing but load."""

    branch: Ints
    main_bus: Ints
    end_bus: Ints


class Screen:
    """Judges outage states of a network whose branch ends are normally `ends`.

    With `estimate_laterals`, the load at the end of a lateral is drawn from the main line, and
    the drop over all the laterals of that bus in parallel is taken off afterwards, as in the
    source of the method.
    """

    def __init__(
        self,
        network: Network,
        ends: Bytes,
        load_kva: Complexes,
        screening: Screening,
        estimate_laterals: bool = False,
    ) -> None:
        self.network, self.ends, self.screening = network, ends, screening
        self._flow = power_flow(network)
        self._grid = self._flow.grid
        self._demand_pu = bus_demand_pu(network, load_kva)
        self._laterals = _find_laterals(network, ends) if estimate_laterals else None
        self._v_limits_pu, self._rating_pu = self._grid.v_limits, self._grid.rating
        self.warnings: tuple[str, ...] = ()
        if network.acceptance is not None and screening != "none":
            self._accept_existing()

    def _accept_existing(self) -> None:
        flows, v_pu = self._solve(INTACT)
        v_pu = np.where(flows.supplied[0], v_pu[0], np.nan)
        loading = (np.abs(flows.current_pu[0, 0]) / self._rating_pu).max(axis=1)
        found = Extremes(v_pu, v_pu, loading * (self.screening == "limits"))
        accepted = accepting_extremes(self.network, found)
        grid, self.warnings = (
            compile_grid(accepted),
            accepted.warnings[len(self.network.warnings) :],
        )
        self._v_limits_pu, self._rating_pu = grid.v_limits, grid.rating

    def voltages_pu(self, outages: Ints) -> Floats:
        """(states, buses): zero where dark, and NaN where the power flow has no solution."""
        return self._solve(outages)[1]

    def judge(self, outages: Ints, buses: Ints) -> Bytes:
        """(states, buses) verdicts. A row of `outages` has failed elements, then WORKING."""
        step = max(1, _VALUES_PER_BATCH // (len(self.ends) + len(self.network.buses)))
        batches = (outages[start : start + step] for start in range(0, len(outages), step))
        return np.concatenate([self._judge(batch)[:, buses] for batch in batches])

    def _judge(self, outages: Ints) -> Bytes:
        flows, v_pu = self._solve(outages)
        verdict = np.zeros(flows.supplied.shape, dtype=np.uint8)
        if self.screening == "limits" and self._grid.has_ratings:
            verdict[self._behind_overload(flows)] = Verdict.OVERLOAD
        if self.screening != "none":
            verdict[v_pu < self._v_limits_pu[:, 0] - LIMIT_TOLERANCE] = Verdict.UNDERVOLTAGE
            verdict[v_pu > self._v_limits_pu[:, 1] + LIMIT_TOLERANCE] = Verdict.OVERVOLTAGE
            verdict[~flows.converged[:, 0]] = Verdict.UNSOLVED
        verdict[~flows.supplied] = Verdict.DISCONNECTED
        return verdict

    def _solve(self, outages: Ints) -> tuple[Flows, Floats]:
        grid, branches = self._grid, len(self.ends)
        working = np.ones((len(outages), branches + len(grid.shunt)), dtype=np.bool_)
        state, place = np.nonzero(outages != WORKING)
        working[state, outages[state, place]] = False
        bus_works = working[:, branches:]
        in_service = working[:, :branches] & bus_works[:, grid.from_bus] & bus_works[:, grid.to_bus]
        in_service &= working[:, self.network.branches.whole]  # a transformer's other windings
        ends, root_on = self.ends * in_service, bus_works[:, grid.root_bus]
        if self.screening == "none":  # with no time step, the kernel only traces the supply
            flows = solve_flows(grid, ends, self._demand_pu[None][:0], root_on)
            return flows, flows.supplied.astype(np.float64)
        demand_pu, laterals = self._demand_pu, self._laterals
        if laterals:
            demand_pu = np.tile(demand_pu, (len(outages), 1, 1, 1))
            moved_pu = demand_pu[..., laterals.end_bus] * in_service[:, None, None, laterals.branch]
            np.add.at(demand_pu.T, laterals.main_bus, moved_pu.T)
            demand_pu[..., laterals.end_bus] = 0.0
        flows = self._flow.solve(ends, demand_pu, root_on, detailed=True)
        voltage_pu = flows.voltage_pu[:, 0].copy()
        if laterals:
            unloaded_pu = voltage_pu[:, laterals.end_bus]
            live = np.abs(unloaded_pu) > 0
            load_pu = self._demand_pu[:, laterals.end_bus].sum(axis=0)
            current_pu = np.divide(load_pu, unloaded_pu, out=np.zeros_like(unloaded_pu), where=live)
            together = laterals.main_bus[:, None] == laterals.main_bus
            y_pu = (live / grid.z[laterals.branch]) @ together
            drop_pu = np.divide(current_pu.conj() @ together, y_pu, out=0 * y_pu, where=live)
            voltage_pu[:, laterals.end_bus] -= drop_pu
        return flows, np.abs(voltage_pu)

    def _behind_overload(self, flows: Flows) -> Bools:
        """(states, buses): where active power arrives that has passed an overloaded branch."""
        grid, (states, buses) = self._grid, flows.supplied.shape
        current_pu = flows.current_pu[:, 0]
        above = np.abs(current_pu) > self._rating_pu * (1.0 + LIMIT_TOLERANCE)
        overloaded = above[..., 0] | above[..., 1]
        behind = np.zeros(states * buses + 1, dtype=np.bool_)
        hit = np.flatnonzero(overloaded.any(axis=1))
        if len(hit):
            end_bus = np.column_stack([grid.from_bus, grid.to_bus])
            into_pu = (flows.voltage_pu[hit, 0][:, end_bus] * current_pu[hit].conj()).real
            row, branch, end = np.nonzero(into_pu < -LIMIT_TOLERANCE)
            # One graph holds all the states; its last node leads to every overloaded branch.
            start, offset = states * buses, hit[row] * buses
            sender = np.where(
                overloaded[hit[row], branch], start, offset + end_bus[branch, 1 - end]
            )
            edges = sender.astype(np.int32), (offset + end_bus[branch, end]).astype(np.int32)
            graph = csr_array((np.ones(len(row)), edges), shape=(start + 1, start + 1))
            behind[breadth_first_order(graph, start, return_predecessors=False)] = True
        return behind[:-1].reshape(states, buses)


def _find_laterals(network: Network, ends: Bytes) -> _Laterals:
    branches = network.branches
    closed = np.flatnonzero(ends == BOTH_ENDS)
    branch = np.tile(closed, 2)
    near, far = branches.from_bus[closed], branches.to_bus[closed]
    main_bus, end_bus = np.r_[near, far], np.r_[far, near]
    powered = np.r_[network.sources.bus, network.generators.bus, network.storage.bus]
    is_leaf = np.bincount(end_bus, minlength=len(network.buses))[end_bus] == 1
    is_line = np.array(branches.tables)[branch] == "line"
    found = is_leaf & is_line & (branches.z_pu[branch] != 0) & ~np.isin(end_bus, powered)
    return _Laterals(branch[found], main_bus[found], end_bus[found])
