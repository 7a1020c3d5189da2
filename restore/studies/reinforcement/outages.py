"""The restoration plans of a set of measures, which start from those of its subsets.

A new tie may stay open, a new switch closed, and a new unit off. So a plan that was found without
one still holds, and a search that ends unproved must not make a measure seem harmful.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from restore.arrays import Bools
from restore.network.devices import end_buses
from restore.network.model import TO_END, Network
from restore.network.topology import components
from restore.problems.reinforcement.measures import TIE, Measure
from restore.reliability.radial.planned_effects import Supply
from restore.studies.reliability.restorer import PlanRestorer

_MOST_FOR_ALL_SUBSETS = 5  # a larger set starts from itself without its last measure


@dataclass(frozen=True, eq=False)
class RememberedPlans:
    """A `Restorer`. Most outages are the same under many sets of measures."""

    restorer: PlanRestorer  # without the units of `built`
    built: tuple[Measure, ...]
    has_switch: Bools  # (branches, 2), in the network as it is
    known: dict[bytes, Supply]

    @property
    def _with_units(self) -> PlanRestorer:
        return self.restorer.with_units(tuple(m.unit.record for m in self.built if m.unit))

    @property
    def forms_islands(self) -> bool:
        return self._with_units.forms_islands

    @property
    def minds_duration(self) -> bool:
        return self._with_units.minds_duration

    @property
    def sheds_loads(self) -> bool:
        return self.restorer.sheds_loads

    def __call__(self, isolated: Network, duration_h: float) -> Supply:
        switches, loads = isolated.switches, isolated.loads
        duration_h = duration_h if self.minds_duration else 1.0
        state = (switches.branch, switches.ends, switches.closed, switches.locked, loads.p_kw)
        parts = [each.tobytes() for each in (*state, np.float64(duration_h))]
        units = "\n".join(measure.label for measure in self.built if measure.unit).encode()
        if (key := hashlib.sha256(b"".join([*parts, units])).digest()) not in self.known:
            starts = self._of_subsets(isolated, duration_h)
            self.known[key] = self._with_units.supply(isolated, duration_h, starts)
        return self.known[key]

    def _of_subsets(self, isolated: Network, duration_h: float) -> Iterator[Supply]:
        found = [(m, without) for m in self.built if (without := self._without(m, isolated))]
        for measure, (network, drawing) in found[-1 if len(found) > _MOST_FOR_ALL_SUBSETS else 0 :]:
            fewer = replace(self, built=tuple(m for m in self.built if m is not measure))
            supply = fewer(network, duration_h)
            yield supply._replace(served=supply.served & drawing)

    def _without(self, measure: Measure, isolated: Network) -> tuple[Network, Bools] | None:
        """The same outage, and the loads outside its zone; None if the measure plays no part."""
        switches, drawing = isolated.switches, np.ones(len(isolated.loads), dtype=np.bool_)
        if measure.unit:
            return isolated, drawing
        own, end = switches.branch == measure.branch, (switches.ends == TO_END) * 1
        if measure.kind == TIE:
            own &= ~switches.closed & ~switches.locked
            locked = replace(switches, locked=switches.locked | own)
            return (replace(isolated, switches=locked), drawing) if own.any() else None
        own &= np.isin(end, measure.ends) & ~self.has_switch[switches.branch, end]
        return _without_switches(isolated, own) if own.any() else None


def _without_switches(isolated: Network, gone: Bools) -> tuple[Network, Bools] | None:
    """Where one of them bounded the fault's zone, that grows up to the next switches."""
    switches, loads, buses = isolated.switches, isolated.loads, len(isolated.buses)
    end, end_bus = (switches.ends == TO_END) * 1, end_buses(isolated)
    solid = np.ones(end_bus.shape, dtype=np.bool_)
    solid[switches.branch[~gone], end[~gone]] = False
    zone = components(buses + len(end_bus), end_bus[solid], buses + np.nonzero(solid)[0])
    dead = np.isin(zone, zone[buses + switches.branch[gone & ~switches.closed]])
    around = ~gone & (dead[buses + switches.branch] | dead[end_bus[switches.branch, end]])
    if (around & switches.closed & switches.locked).any():
        return None
    drawing, kept = ~dead[loads.bus], np.flatnonzero(~gone)
    switches = replace(
        switches,
        labels=tuple(switches.labels[k] for k in kept),
        index=np.arange(len(kept)),
        branch=switches.branch[kept],
        ends=switches.ends[kept],
        closed=(switches.closed & ~around)[kept],
        locked=(switches.locked | around)[kept],
    )
    loads = replace(loads, p_kw=loads.p_kw * drawing, q_kvar=loads.q_kvar * drawing)
    return replace(isolated, switches=switches, loads=loads), drawing
