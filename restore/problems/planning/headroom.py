"""The output of a battery, step by step, at which the network keeps its limits.

Each limit's room is nearly linear in that output, so Newton's method on the AC power flow finds
both ends of the range in a few rounds. It asks nothing of the engine but to solve.
"""

from typing import NamedTuple

import numpy as np

from restore.arrays import Bytes, Complexes, Floats, Ints
from restore.network.model import KW_PER_PU
from restore.powerflow.batch import LIMIT_TOLERANCE, Flows
from restore.powerflow.phases.limits import phase_limits
from restore.problems.planning.operation import NormalOperation
from restore.resources.battery_limits import Range

_MARGIN = 1e-5  # in pu of voltage, or as a share of a rating
_PROBE, _SETTLED = 1e-3, 1e-4  # of the reach
_ROUNDS = 6
_NO_EFFECT = 1e-6  # on a limit, of the largest battery
_BETTER_PLACED = 1.2  # times the effect on a limit
_AMPLE = 10.0


class Connection(NamedTuple):
    """A battery at its bus. The range is sought out to `reach_kw`, and a need out to `most_kw`."""

    bus: int
    reach_kw: float
    most_kw: float
    kvar_per_kw: float
    helpers: tuple[int, ...] = ()  # the buses of the batteries that are dispatched after it


class Headroom:
    """`demand_pu` is (steps, parts, buses), with all but this battery's active power."""

    def __init__(
        self, operation: NormalOperation, ends: Bytes, demand_pu: Complexes, battery: Connection
    ) -> None:
        self._operation, self._ends, self._demand_pu = operation, ends, demand_pu
        self._battery, self._probe_kw = battery, _PROBE * battery.reach_kw

    def range(self) -> Range:
        """Its ends cross in a step where no output keeps every limit."""
        count, reach_kw = len(self._demand_pu), self._battery.reach_kw
        steps, sides = np.tile(np.arange(count), 2), np.repeat([-1.0, 1.0], count)
        ends_kw = sides * reach_kw
        broken = np.flatnonzero(self._solved(steps, ends_kw).excess[0] > LIMIT_TOLERANCE)
        if len(broken):
            ends_kw[broken] = self._ends_kw(steps[broken], sides[broken])
        return Range(ends_kw[:count], ends_kw[count:])

    def _ends_kw(self, steps: Ints, sides: Floats) -> Floats:
        """For each, the least output if its side is -1, and the most if it is 1."""
        battery, output_kw = self._battery, np.zeros(len(steps))
        room, slope = self._linearised(steps, output_kw)
        aim = self._aims(steps, room, slope)
        moving = np.arange(len(steps))
        for done in range(_ROUNDS):
            side, before_kw = sides[moving], output_kw[moving]
            if done:
                room, slope = self._linearised(steps[moving], before_kw)
            falling = -side[:, None] * slope
            binds = falling * battery.most_kw > _NO_EFFECT
            further_kw = np.divide(
                room - aim[moving], falling, np.full(room.shape, np.inf), where=binds
            ).min(axis=1)
            found_kw = side * (side * before_kw + further_kw).clip(
                -battery.most_kw, battery.reach_kw
            )
            output_kw[moving] = np.where(np.isnan(slope).any(axis=1), before_kw / 2, found_kw)
            moving = moving[np.abs(output_kw[moving] - before_kw) > _SETTLED * battery.reach_kw]
            if not len(moving):
                break
        return output_kw

    def _aims(self, steps: Ints, room: Floats, slope: Floats) -> Floats:
        """A broken limit is mended, unless a later battery is better placed: then it is held."""
        mended = room < -LIMIT_TOLERANCE
        for bus in self._battery.helpers:
            probed = self._room(self._solved(steps, np.full(len(steps), self._probe_kw), bus, True))
            mended &= np.abs(probed - room) / self._probe_kw <= _BETTER_PLACED * np.abs(slope)
        return np.where(mended, _MARGIN, np.fmin(room, _MARGIN))

    def _linearised(self, steps: Ints, output_kw: Floats) -> tuple[Floats, Floats]:
        """(steps, limits): the room, and its slope by output. NaN without a solution."""
        outputs_kw = np.concatenate([output_kw, output_kw + self._probe_kw])
        room = self._room(self._solved(np.tile(steps, 2), outputs_kw, detailed=True))
        here, probed = room[: len(steps)], room[len(steps) :]
        return here, (probed - here) / self._probe_kw

    def _solved(
        self, steps: Ints, output_kw: Floats, bus: int | None = None, detailed: bool = False
    ) -> Flows:
        battery, demand_pu = self._battery, self._demand_pu[steps]
        output_kva = output_kw + 1j * battery.kvar_per_kw * np.abs(output_kw)
        demand_pu[:, 0, battery.bus if bus is None else bus] -= output_kva / KW_PER_PU
        return self._operation.flow.solve(self._ends, demand_pu, detailed=detailed)

    def _room(self, flows: Flows) -> Floats:
        """(steps, limits): how far each voltage and each rated current is inside its limit."""
        network = self._operation.network
        rating_a = network.branches.rating_a
        rated = np.flatnonzero(np.isfinite(rating_a).any(axis=1))
        if network.phases and flows.by_phase:
            bounds_pu, allowed = phase_limits(network, network.phases)
            v_pu, lowest_pu, highest_pu = flows.by_phase.v_pu[0], *np.moveaxis(bounds_pu, -1, 0)
            spare = (
                allowed[rated] - flows.by_phase.current_a[0][:, rated] / rating_a[rated, :, None]
            )
        else:
            v_pu = np.abs(flows.voltage_pu[0])
            lowest_pu, highest_pu = network.buses.v_min_pu, network.buses.v_max_pu
            current_a = np.abs(flows.current_pu[0][:, rated]) * network.base_current_a[rated]
            spare = 1.0 - current_a / rating_a[rated]
        parts = (np.where(v_pu == 0, _AMPLE, v_pu - lowest_pu), highest_pu - v_pu, spare)
        room = np.hstack([part.reshape(len(v_pu), -1) for part in parts]).clip(max=_AMPLE)
        return np.where(flows.converged[0, :, None], room, np.nan)
