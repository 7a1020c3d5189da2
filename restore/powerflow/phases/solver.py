"""The compiled three-phase power flow of one network, within that network's limits."""

from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints
from restore.errors import InputError
from restore.network.circuit import NONE, PHASES, Circuit, Phases
from restore.network.model import Network
from restore.powerflow.batch import ByPhase, Flows, as_batch, blank_unsolved, empty_flows
from restore.powerflow.phases.batch import (
    ACTS,
    LOCKED,
    LOCKED_IF_BACKFED,
    Cases,
    Limits,
    solve_cases,
)
from restore.powerflow.phases.factor import Factor, empty_factor
from restore.powerflow.phases.layout import Layout, lay_out
from restore.powerflow.phases.limits import phase_limits, phase_range
from restore.powerflow.phases.settling import Work, empty_work

TOLERANCE_PU = 1e-8
_DETAILED_TOLERANCE_PU = 1e-10  # the sizing of units takes slopes from these


class _Prepared:
    """What all networks with one circuit and the same grid-forming units share."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.idle_work: list[Work] = []  # each holds the factor of its last case

    def work(self) -> Work:
        try:
            return self.idle_work.pop()
        except IndexError:
            factor: Factor = empty_factor(self.layout.pattern)
            return empty_work(self.layout, factor)


_PREPARED: WeakKeyDictionary[Circuit, dict[bytes, _Prepared]] = WeakKeyDictionary()
_MOST_PREPARED = 4


class PhaseSolver:
    """`former_bus` adds roots, after the sources, that can each hold up an island."""

    def __init__(
        self, network: Network, phases: Phases, former_bus: Ints, former_v_pu: Floats
    ) -> None:
        for bus in former_bus[~phases.circuit.has_three_phases[former_bus]]:
            label = network.buses.labels[bus]
            raise InputError(f"a grid-forming unit needs three phases, which bus {label} lacks")
        self._network, self._phases, self._formers = network, phases, (former_bus, former_v_pu)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("_network", "_phases", "_formers")}

    @cached_property
    def _prepared(self) -> _Prepared:
        known = _PREPARED.setdefault(self._phases.circuit, {})
        if (key := b"".join(part.tobytes() for part in self._formers)) not in known:
            if len(known) == _MOST_PREPARED:
                known.clear()
            known[key] = _Prepared(lay_out(self._network, self._phases.circuit, *self._formers))
        return known[key]

    @cached_property
    def _limits(self) -> Limits:
        layout, network = self._prepared.layout, self._network
        bounds_pu, allowed = phase_limits(network, self._phases)
        rating_a = np.repeat(network.branches.rating_a.ravel(), PHASES)
        meter = np.flatnonzero(
            np.isfinite(rating_a * allowed.ravel()) & (np.diff(layout.meters.start) > 0)
        )
        v_pu = bounds_pu[layout.probes["bus"], layout.probes["phase"]]
        return Limits(v_pu, meter, rating_a[meter], allowed.ravel()[meter])

    @cached_property
    def _lockable(self) -> Bytes:
        """A reversible regulator needs no lock, nor one that is back-fed in normal operation."""
        network, controls = self._network, self._phases.circuit.controls
        roots = np.arange(len(network.sources) + len(self._formers[0])) < len(network.sources)
        no_steps = np.zeros((0, self._phases.circuit.injections.slots, len(network.buses)), complex)
        never = np.full(len(controls.regulators), ACTS, dtype=np.uint8)
        normal = self._solve(network.branch_ends(), no_steps, roots, never, False)[1]
        exempt = normal.backfed[0] | (controls.regulators["reversible"] > 0) | (not controls.acting)
        return np.where(exempt, ACTS, LOCKED_IF_BACKFED).astype(np.uint8)

    def solve(
        self,
        ends: Bytes,
        demand_pu: Complexes,
        root_on: Bools | None,
        detailed: bool,
        locked: Bools | None = None,
    ) -> Flows:
        """Without `locked`, by regulator, back-fed ones are locked as the network's rule says."""
        rule, lockable = self._phases.backfed_regulators, self._lockable
        locking = lockable if rule == "lock" else np.full_like(lockable, ACTS)
        if locked is not None:
            locking = np.where(locked, LOCKED, ACTS).astype(np.uint8)
        flows, by_phase = self._solve(ends, demand_pu, root_on, locking, detailed)
        if rule == "auto" and locked is None and not flows.within_limits.all():
            inputs = as_batch(ends, demand_pu, root_on, flows.root_kva.shape[2])
            self._lock_where_better(inputs, detailed, flows, by_phase)
        if detailed:
            flows = _with_worst_phases(self._network, flows, by_phase)
        blank_unsolved(flows)
        by_phase.v_pu[~flows.converged] = by_phase.current_a[~flows.converged] = np.nan
        return flows._replace(by_phase=by_phase)

    def _lock_where_better(
        self, inputs: tuple[Any, ...], detailed: bool, flows: Flows, by_phase: ByPhase
    ) -> None:
        """Solve again, locked, what breaks a limit with a regulator fed backwards."""
        may_help = (by_phase.backfed & (self._lockable != ACTS)).any(axis=1) & ~flows.within_limits
        if not len(again := np.flatnonzero(may_help & (by_phase.lacking_bus == NONE))):
            return
        ends, demand_pu, root_on = (each if len(each) == 1 else each[again] for each in inputs)
        other, other_by_phase = self._solve(ends, demand_pu, root_on, self._lockable, detailed)
        better = other.excess.sum(axis=1) < flows.excess[again].sum(axis=1)
        fields = zip((*flows[:-1], *by_phase), (*other[:-1], *other_by_phase), strict=True)
        for kept, found in fields:
            kept[again[better]] = found[better]

    def _solve(
        self,
        ends: Bytes,
        demand_pu: Complexes,
        root_on: Bools | None,
        locking: Bytes,
        detailed: bool,
    ) -> tuple[Flows, ByPhase]:
        prepared, circuit = self._prepared, self._phases.circuit
        layout, buses, branches = (
            prepared.layout,
            len(self._network.buses),
            len(self._network.branches),
        )
        roots = len(layout.wiring.root_bus)
        ends, demand_pu, root_on = as_batch(ends, demand_pu, root_on, roots)
        locking = np.array(locking, ndmin=2, order="C")
        sizes = ends.shape[1], *demand_pu.shape[2:], root_on.shape[1]
        if sizes != (expected := (branches, circuit.injections.slots, buses, roots)):
            raise ValueError(f"expected branches, slots, buses and roots {expected}; got {sizes}")
        (count,) = np.broadcast_shapes(len(ends), len(demand_pu), len(root_on), len(locking))
        shape, regulators = (count, demand_pu.shape[1]), len(layout.controls.regulators)
        flows = empty_flows(shape, buses, branches, roots, detailed=False)
        by_phase = ByPhase(
            ending=np.zeros(shape, dtype=np.int64),
            lacking_bus=np.zeros(count, dtype=np.int64),
            backfed=np.zeros((count, regulators), dtype=np.bool_),
            locked=np.zeros((count, regulators), dtype=np.bool_),
            ratio=np.ones((*shape, regulators)),
            capacitor_steps=np.zeros((*shape, len(layout.controls.capacitors)), dtype=np.int64),
            room_pu=np.zeros(shape),
            v_pu=np.zeros((*shape, buses * detailed, PHASES)),
            current_a=np.zeros((*shape, branches * detailed, 2, PHASES)),
            flow_kva=np.zeros((*shape, branches * detailed), dtype=np.complex128),
            across_deg=np.zeros((*shape, branches * detailed)),
        )
        tolerance_pu = _DETAILED_TOLERANCE_PU if detailed else TOLERANCE_PU
        cases = Cases(ends, root_on, demand_pu, locking, circuit.controls.acting, tolerance_pu)
        work = prepared.work()
        solve_cases(layout, self._limits, cases, work, flows, by_phase)
        prepared.idle_work.append(work)
        return flows, by_phase


def _with_worst_phases(network: Network, flows: Flows, by_phase: ByPhase) -> Flows:
    """As one figure each: the phase furthest from 1 pu, and the highest current."""
    lowest, highest = phase_range(by_phase.v_pu)
    current_a = np.maximum.reduce(list(np.moveaxis(by_phase.current_a, -1, 0)))
    return flows._replace(
        voltage_pu=np.where(highest + lowest > 2.0, highest, lowest).astype(np.complex128),
        current_pu=(current_a / network.base_current_a).astype(np.complex128),
    )
