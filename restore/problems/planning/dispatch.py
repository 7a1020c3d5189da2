"""What the units of a plan give in each step of a year, and the power flow with them."""

import hashlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from restore.arrays import Bools, Bytes, Floats
from restore.network.model import KW_PER_PU
from restore.problems.objectives.evaluated import Evaluation, UnitStates
from restore.problems.planning.fleet import Fleet
from restore.problems.planning.headroom import Connection, Headroom
from restore.problems.planning.years import Year
from restore.resources.battery_limits import Range, least_easing

_REMEMBERED_STEPS = 1_000_000
_AMPLE = 1.0


class Dispatcher:
    """Generators come first; then each battery works on what the others leave.

    If it `heeds_limits`, a battery leaves its rule as far as the network's limits ask.
    """

    def __init__(self, fleet: Fleet, heeds_limits: bool) -> None:
        self._fleet = fleet
        self.batteries = [k for k, unit in enumerate(fleet.candidates) if unit.kind == "battery"]
        self.heeds_limits = heeds_limits and bool(self.batteries)
        self._ranges: dict[bytes, Range] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ranges": {}}

    def compile(self) -> None:
        """Load the kernel that only a plan which breaks a limit would reach."""
        if self.heeds_limits:
            idle = Range(*np.zeros((2, 1, 2)))
            least_easing(idle, idle, np.ones(1), 1.0, 1.0)

    def solve(self, year: Year, closed: Bools, built: UnitStates, detailed: bool) -> Evaluation:
        """`built` has the units when new, with idle batteries."""
        worn = built._replace(
            energy_kwh=built.energy_kwh * year.capacity,
            dispatch_kva=built.dispatch_kva * year.output_share,
        )
        units = worn._replace(dispatch_kva=worn.dispatch_kva.copy())
        spare = np.full((len(closed), len(self.batteries), 2), _AMPLE)
        broken = (built.rated_kw[:, self.batteries] > 0).any(axis=1) & self.heeds_limits
        if not (self.heeds_limits and year.needs_a_cure):
            for unit in self.batteries:
                self._schedule(year, units, unit)
            evaluation = year.solve(closed, units, detailed)
            broken &= ~evaluation.flows.within_limits
        # In a second pass, each battery sees what all the others do, and leaves nothing to them.
        for first_pass in (True, False)[: min(len(self.batteries), 2)]:
            if broken.any():
                source = worn if first_pass else units
                part = UnitStates._make([source.kinds, *(field[broken] for field in source[1:])])
                ends = year.operation.graph.ends(closed[broken])
                for number, unit in enumerate(self.batteries):
                    later = self.batteries[number + 1 :] if first_pass else []
                    spare[broken, number] = self._heed(year, ends, part, unit, later)
                units.dispatch_kva[broken] = part.dispatch_kva
            if broken.any() or (first_pass and self.heeds_limits and year.needs_a_cure):
                evaluation = year.solve(closed, units, detailed)
                broken &= ~evaluation.flows.within_limits
        if not self.heeds_limits:
            return evaluation
        return replace(evaluation, battery_spare=spare.reshape(len(closed), -1))

    def _schedule(
        self, year: Year, units: UnitStates, unit: int, allowed: Range | None = None
    ) -> None:
        """Set the output of one idle battery."""
        slot, dispatch_kva = self._fleet.slots[unit], units.dispatch_kva
        net_load_kw = year.net_load_kw - dispatch_kva.real.sum(axis=2)
        sizes = units.rated_kw[:, unit], units.energy_kwh[:, unit]
        output_kw = slot.battery_kw(net_load_kw, *sizes, allowed)
        dispatch_kva[..., unit] += output_kw
        if slot.fixed_kvar_per_kw:
            dispatch_kva.imag[..., unit] = np.abs(output_kw) * slot.fixed_kvar_per_kw

    def _heed(
        self, year: Year, ends: Bytes, units: UnitStates, unit: int, later: list[int]
    ) -> Floats:
        """Schedule one battery within the limits, or as near to them as its size lets it.

        Returns (plans, 2): the power and the energy that it has to spare, as shares of the most.
        """
        slot, periods = self._fleet.slots[unit], year.operation.periods
        candidate, steps = slot.candidate, periods.steps_per_cycle
        units.dispatch_kva.real[..., unit] = 0.0
        if slot.fixed_kvar_per_kw:
            units.dispatch_kva.imag[..., unit] = 0.0
        found = [self._range(year, ends[k], units, k, unit, later) for k in range(len(ends))]
        least_kw, most_kw = np.array(found).transpose(1, 0, 2).reshape(2, -1, steps)
        crossed, nearest_idle_kw = least_kw > most_kw, np.minimum(most_kw.clip(min=0.0), least_kw)
        least_kw, most_kw = np.where(crossed, nearest_idle_kw, [least_kw, most_kw])
        days = len(periods) // steps
        power_kw = np.repeat(units.rated_kw[:, unit], days)[:, None]
        usable_kwh = np.repeat(units.energy_kwh[:, unit] * candidate.store(1.0).usable_kwh, days)
        asked = Range(least_kw.clip(-power_kw, power_kw), most_kw.clip(-power_kw, power_kw))
        widest = Range(asked.least_kw.clip(max=0.0), asked.most_kw.clip(min=0.0))
        easing_kw, needed_kwh = least_easing(
            asked, widest, usable_kwh, candidate.efficiency, periods.step_h
        )
        self._schedule(year, units, unit, asked.eased(easing_kw, widest))
        spare_kw = (power_kw - np.maximum(least_kw, -most_kw).clip(min=0.0)).min(axis=1)
        spare = np.column_stack([spare_kw, (usable_kwh - needed_kwh) / candidate.max_duration_h])
        spare = spare.reshape(len(ends), days, 2).min(axis=1) / slot.most_kw
        return np.where(units.rated_kw[:, unit, None] > 0, spare, _AMPLE)

    def _range(
        self, year: Year, ends: Bytes, units: UnitStates, plan: int, unit: int, later: list[int]
    ) -> Range:
        """It hardly depends on the battery's size, so a search finds most of them remembered."""
        slot, operation = self._fleet.slots[unit], year.operation
        rated_kw, buses, given_kva = units.rated_kw[plan], units.bus[plan], units.dispatch_kva[plan]
        if not rated_kw[unit]:
            return Range(*np.zeros((2, len(given_kva))))
        battery = Connection(
            int(buses[unit]),
            min(2.0 ** math.ceil(math.log2(rated_kw[unit])), slot.most_kw),
            slot.most_kw,
            slot.fixed_kvar_per_kw,
            tuple(int(buses[other]) for other in later if rated_kw[other]),
        )
        giving = np.flatnonzero(given_kva.any(axis=0))
        facts = (repr((year.load_factor, battery)).encode(), ends.tobytes())
        others = buses[giving].tobytes() + given_kva[:, giving].tobytes()
        key = hashlib.blake2b(b"".join(facts) + others, digest_size=16).digest()
        if (found := self._ranges.get(key)) is None:
            demand_pu = operation.demand_pu.copy()
            for other in giving:
                demand_pu[:, 0, buses[other]] -= given_kva[:, other] / KW_PER_PU
            if len(self._ranges) * len(given_kva) > _REMEMBERED_STEPS:
                self._ranges.clear()
            found = self._ranges[key] = Headroom(operation, ends, demand_pu, battery).range()
        return found
