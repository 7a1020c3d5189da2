"""A quick estimate of what added units would restore, to guide a search for their sites.

Each outage keeps the switching of its plan without the units. Its waiting loads are then taken on
one by one, as long as the AC power flow stays within the limits or an island has power to spare.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints
from restore.network.model import KW_PER_PU
from restore.powerflow.engine import PowerFlow
from restore.reliability.failure_data import NOWHERE

_ISLAND_LOSS_FACTOR = 1.02
_VALUES_PER_BATCH = 1_000_000


class Shortfall(NamedTuple):
    """One outage at one load level. The last three are over its waiting loads, in order."""

    ends: Bytes
    root_on: Bools
    demand_pu: Complexes  # (parts, buses)
    island: Ints  # (buses,): a number for each part that no source reaches, else NOWHERE
    duration_h: float
    bus: Ints
    load_pu: Complexes  # (loads, parts)
    worth: Floats  # (loads, indices): what serving the load takes off each index


class AddedUnits(NamedTuple):
    """Arrays are (plans, units)."""

    bus: Ints
    power_kva: Complexes
    energy_kwh: Floats  # infinite for a generator
    forming: Bools


class TopUp:
    def __init__(self, flow: PowerFlow, shortfalls: Sequence[Shortfall]) -> None:
        self._flow, self._count = flow, np.array([len(case.bus) for case in shortfalls])
        self.flows_per_plan = int(self._count.sum())

        def padded(values: NDArray[Any]) -> NDArray[Any]:
            missing = self._count.max() - len(values)
            return np.pad(values, [(0, missing)] + [(0, 0)] * (values.ndim - 1))

        stacked = [np.array(values) for values in zip(*(c[:5] for c in shortfalls), strict=True)]
        by_load = [[padded(values) for values in case[5:]] for case in shortfalls]
        self._cases = Shortfall._make(stacked + [np.array(v) for v in zip(*by_load, strict=True)])

    def gain(self, units: AddedUnits) -> Floats:
        """(plans, indices): by how much the units lower each index."""
        step = max(1, _VALUES_PER_BATCH // self._cases.demand_pu.size)
        starts = range(0, len(units.bus), step)
        return np.concatenate(
            [self._gain(AddedUnits._make(v[k : k + step] for v in units)) for k in starts]
        )

    def _gain(self, units: AddedUnits) -> Floats:
        """Working arrays lead with (plans, cases)."""
        cases, plans = self._cases, len(units.bus)
        lasting_kw = units.energy_kwh[:, None] / np.reshape(cases.duration_h, (-1, 1))
        p_kw = np.minimum(units.power_kva.real[:, None], lasting_kw)
        power_pu = (p_kw + 1j * units.power_kva.imag[:, None]) / KW_PER_PU
        island = cases.island[:, units.bus].transpose(1, 0, 2)
        spare_pu = ((island[..., None] == island[:, :, None]) * power_pu.real[:, :, None]).sum(3)
        demand_pu = np.repeat(cases.demand_pu[None], plans, axis=0)
        added_pu, gain = np.zeros(p_kw.shape[:2]), np.zeros((plans, cases.worth.shape[2]))
        for k in range(self._count.max()):
            bus, load_pu = cases.bus[:, k], cases.load_pu[:, k]
            size_pu, own_island = load_pu.real.sum(axis=1), cases.island[np.arange(len(bus)), bus]
            near = (island == own_island[:, None]) & (island != NOWHERE)
            needed_pu = _ISLAND_LOSS_FACTOR * size_pu[:, None]
            fits = (near & units.forming[:, None] & (spare_pu >= needed_pu)).any(axis=2)
            spare_pu -= near * fits[..., None] * needed_pu
            taken = np.asarray(fits & (k < self._count))

            helped = (p_kw * (island == NOWHERE)).any(axis=2)
            plan, case = np.nonzero(helped & (own_island == NOWHERE) & (k < self._count))
            trial_pu = demand_pu[plan, case]
            trial_pu[np.arange(len(case)), :, bus[case]] += load_pu[case]
            trial = (trial_pu, added_pu[plan, case] + size_pu[case])
            holds = self._holds(case, *trial, units.bus[plan], power_pu[plan, case])
            at = plan[holds], case[holds]
            demand_pu[at], added_pu[at], taken[at] = trial[0][holds], trial[1][holds], True
            gain += taken @ cases.worth[:, k]
        return gain

    def _holds(
        self, case: Ints, demand_pu: Complexes, added_pu: Floats, bus: Ints, power_pu: Complexes
    ) -> Bools:
        """At full output or, if that is too much, at just the load that was taken on."""
        holds, rows = np.zeros(len(case), dtype=np.bool_), np.arange(len(case))
        matching = np.minimum(added_pu / power_pu.real.sum(axis=1), 1.0)
        for share in (np.ones(len(case)), matching):
            if not len(rows):
                break
            net_pu = demand_pu[rows]
            at: Any = (np.arange(len(rows))[:, None], 0, bus[rows])
            np.subtract.at(net_pu, at, power_pu[rows] * share[rows, None])
            ends, root_on = self._cases.ends[case[rows]], self._cases.root_on[case[rows]]
            flows = self._flow.solve(ends, net_pu[:, None], root_on)
            holds[rows] = flows.within_limits
            overfed = (flows.loading > 1) | (flows.v_max_pu > self._flow.grid.v_limits[:, 1].min())
            rows = rows[~holds[rows] & overfed[:, 0] & (matching[rows] < 1)]
        return holds
