"""Hosting capacity where controls act: the first size that breaks a limit, of all that are tried.

A voltage can pass its limit just before a tap moves, and be back inside just after. So sizes are
tried in even steps from zero, and then on both sides of every move of a control.

Where a load's model has a step, some sizes have no solution though nothing breaks, and the power
flow only chatters. Such sizes are passed over if a larger one keeps the limits.
"""

from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints, Records
from restore.network.model import Network
from restore.powerflow.batch import CHATTERS, HUNTS, Flows, solve_flows
from restore.powerflow.taps import TappedFlows
from restore.problems.hosting.limits import Kind, Limit, Readings
from restore.problems.hosting.problem import HostingProblem, Situation
from restore.solvers.hosting.brackets import PRECISION, SMALLEST_KW, first_sizes_kw

_FEWEST_STEPS = 48  # between zero and the capacity
# Fewer do where every voltage has this room, or on a secondary, which the primary hardly feels.
_FEWEST_LONG_STEPS, _AMPLE_ROOM_PU = 6, 0.02
_MOVE_PRECISION = 0.5 * PRECISION  # to which a control's move is found, as a share of the capacity
_RUNGS_AT_ONCE, _RUNG_RATIO = 3, 4.0
_BEYOND_CHATTER, _SHORT_OF_CHATTER = np.array([1.1, 1.5, 4.0]), 3 * PRECISION


class _Tried(NamedTuple):
    """In rising order of size. Each keeps the limits or chatters, but the last may break one."""

    size_kw: Floats
    keeps: Bools
    chatters: Bools
    has_room: Bools
    positions: Floats  # (sizes, controls), in their own steps

    def joined(self, more: "_Tried") -> "_Tried":
        both = _Tried._make(map(np.concatenate, zip(self, more, strict=True)))
        order = np.argsort(both.size_kw)
        broken = np.flatnonzero(~(both.keeps | both.chatters)[order])
        order = order[: broken[0] + 1] if len(broken) else order
        return _Tried._make(field[order] for field in both)

    @property
    def capacity_kw(self) -> float:
        return float(self.size_kw[self.keeps].max(initial=0.0))

    def sizes_between_kw(self) -> Floats:
        """The middle of each gap that could still hide the first broken limit."""
        width_kw, top_kw = np.diff(self.size_kw), self.size_kw[-1]
        moves = (np.abs(np.diff(self.positions, axis=0)) >= 0.5).any(axis=1)
        moves &= ~(self.chatters[:-1] | self.chatters[1:])
        steps = np.where(self.has_room[:-1] & self.has_room[1:], _FEWEST_LONG_STEPS, _FEWEST_STEPS)
        widest_kw = top_kw * np.where(moves, _MOVE_PRECISION, 1.0 / steps)
        if not self.keeps[-1]:
            widest_kw[self.size_kw[:-1] == self.capacity_kw] = PRECISION * self.capacity_kw
        too_wide = width_kw > np.maximum(widest_kw, SMALLEST_KW)
        return np.asarray((self.size_kw[:-1] + 0.5 * width_kw)[too_wide])


class Scanning:
    """For any engine, and for custom constraints."""

    def __init__(self, problem: HostingProblem) -> None:
        self._problem = problem

    def __call__(self, situation: Situation, buses: Ints, brackets: Records) -> None:
        """Lower the `brackets` of `buses` to what this situation allows."""
        first_kw = first_sizes_kw(self._problem.network, buses)
        for bus, bracket, size_kw in zip(buses.tolist(), brackets, first_kw, strict=True):
            tried = self._scan(situation, bus, size_kw, bracket["keeps_kw"])
            if tried.capacity_kw < bracket["keeps_kw"]:
                bracket["keeps_kw"] = tried.capacity_kw
                bracket["breaks_kw"] = tried.size_kw[-1]
                limit = self._broken(situation, bus, tried.size_kw[-1:])
                bracket["kind"], bracket["element"], bracket["phase"] = limit

    def _scan(self, situation: Situation, bus: int, first_kw: float, ceiling_kw: float) -> _Tried:
        tried = self._try(situation, bus, np.zeros(1))
        rungs_kw = first_kw * _RUNG_RATIO ** np.arange(_RUNGS_AT_ONCE)
        while tried.keeps[-1] and tried.size_kw[-1] < ceiling_kw:
            sizes_kw = np.unique(np.minimum(rungs_kw, ceiling_kw))
            tried = tried.joined(self._try(situation, bus, sizes_kw))
            rungs_kw = rungs_kw * _RUNG_RATIO**_RUNGS_AT_ONCE
            if tried.chatters[-1]:  # only a larger size tells whether this one counts
                beyond_kw = tried.size_kw[-1] * _BEYOND_CHATTER
                tried = tried.joined(self._try(situation, bus, beyond_kw))
                rungs_kw = tried.size_kw[-1] * _RUNG_RATIO ** np.arange(1, _RUNGS_AT_ONCE + 1)
        while len(tried.size_kw) > 1 and len(sizes_kw := tried.sizes_between_kw()):
            tried = tried.joined(self._try(situation, bus, sizes_kw))
        if (
            0 < tried.capacity_kw < ceiling_kw
            and tried.chatters[tried.size_kw > tried.capacity_kw][0]
        ):
            # Just where chatter begins depends on the path of the iterations, so keep clear of it.
            clear_kw = np.array([tried.capacity_kw * (1.0 - _SHORT_OF_CHATTER)])
            tried = tried.joined(self._try(situation, bus, clear_kw))
            tried = tried._replace(keeps=tried.keeps & (tried.size_kw <= clear_kw))
        return tried

    def _try(self, situation: Situation, bus: int, sizes_kw: Floats) -> _Tried:
        problem = self._problem
        flows = problem.solve(situation, bus, sizes_kw, detailed=bool(problem.constraints))
        keeps = flows.within_limits
        if problem.constraints:
            keeps &= (problem.constraint_values(situation, bus, sizes_kw, flows) <= 0).all(axis=1)
        chatters, has_room = np.zeros((2, len(keeps)), dtype=np.bool_)
        if flows.by_phase is not None:
            chatters = flows.by_phase.ending[:, 0] == CHATTERS
            has_room = (flows.by_phase.room_pu[:, 0] > _AMPLE_ROOM_PU) | problem.on_secondary[bus]
            has_room &= not problem.constraints
        return _Tried(
            sizes_kw, keeps, chatters, has_room, _control_positions(problem.network, flows)
        )

    def _broken(self, situation: Situation, bus: int, size_kw: Floats) -> Limit:
        problem, network = self._problem, self._problem.network
        flows = problem.solve(situation, bus, size_kw, detailed=True)
        if not flows.converged.all():
            return Limit(
                Kind.HUNTING if self._hunts(situation, bus, size_kw, flows) else Kind.COLLAPSE
            )
        if problem.constraints and flows.within_limits.all():
            values = problem.constraint_values(situation, bus, size_kw, flows)
            return Limit(Kind.CONSTRAINT, int(values.argmax()))
        return Readings.of(network, flows).worst(network)[1]

    def _hunts(self, situation: Situation, bus: int, size_kw: Floats, flows: Flows) -> bool:
        """Whether it is the controls that find no rest, and not the power flow."""
        if flows.by_phase is not None:
            return bool((flows.by_phase.ending == HUNTS).all())
        part, demand_pu = situation.part, situation.demand_pu.copy()
        demand_pu[0, bus] += size_kw[0] * self._problem.drawn_pu_per_kw(situation.period)
        taps_fixed = solve_flows(self._problem.flow.grid, part.ends, demand_pu, part.root_on)
        return bool(taps_fixed.converged.all())


def _control_positions(network: Network, flows: Flows) -> Floats:
    if isinstance(flows, TappedFlows):
        return flows.position[:, 0]
    if network.phases is None or flows.by_phase is None:
        return np.zeros((len(flows.converged), 0))
    taps = flows.by_phase.ratio[:, 0] / network.phases.circuit.controls.regulators["step"]
    return np.column_stack([taps, flows.by_phase.capacitor_steps[:, 0]])
