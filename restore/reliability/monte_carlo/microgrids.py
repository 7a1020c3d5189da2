"""The islands that each fault leaves in the microgrids, and the units that can supply them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.decision.load_priority import priority_order
from restore.errors import InputError
from restore.network.devices import supply_ends
from restore.network.model import Network
from restore.reliability.failure_data import NOWHERE, FailureData
from restore.reliability.radial.effects import Effects, Mode
from restore.reliability.radial.zones import Zones
from restore.resources.load_profile import PROFILE_YEAR_H
from restore.resources.microgrid_units import Microgrid
from restore.resources.records import Battery, EnergyStore, Generator
from restore.resources.weather_models import MeasuredWeather

_NO_STORE = EnergyStore(0.0, 0.0, 0.0, 0.0)


class Groups(NamedTuple):
    """The loads of each failure mode as compressed rows: those on their own, then each island."""

    mode_start: Ints
    entry_start: Ints
    load: Ints  # within an island, by falling priority
    waits: Bools  # (load levels, entries)
    back_h: Floats  # (2, load levels, entries): `earliest_h` and `latest_h`; empty without times
    microgrid: Ints  # NOWHERE for the loads that no unit can reach
    seamless: Bools  # a breaker parts it from the fault at once
    unit_start: Ints
    unit: Ints


class Fleet(NamedTuple):
    """All units, then the rules of each microgrid."""

    output_start: Ints
    output_kw: Floats  # whole years hour by hour; or 8736 equally likely values, if `drawn`
    drawn: Bools
    failure_rate_per_yr: Floats
    repair_h: Floats
    battery_kw: Floats
    usable_kwh: Floats
    efficiency: Floats  # (units, 2): of charging and of discharging
    by_priority: Bools
    stay_dark: Bools
    success_probability: Floats


def with_microgrid_breakers(
    network: Network, data: FailureData, microgrids: Sequence[Microgrid]
) -> FailureData:
    """A microgrid has a breaker where it joins the grid, whether the failure data say so or not."""
    breakers, facing = data.protection.breakers.copy(), supply_ends(network)
    warnings = list(data.warnings)
    for microgrid in microgrids:
        branch = network.find_branch(microgrid.branch)
        if not breakers[branch] & facing[branch]:
            breakers[branch] |= facing[branch]
            warnings.append(f"a breaker was added at branch {microgrid.branch}, for its microgrid")
    protection = replace(data.protection, breakers=breakers)
    return replace(data, protection=protection, warnings=tuple(warnings))


def microgrid_of_zones(network: Network, zones: Zones, microgrids: Sequence[Microgrid]) -> Ints:
    """The number of the microgrid that each zone lies in, or `NOWHERE`."""
    owner = np.full(zones.count, NOWHERE)
    for number, microgrid in enumerate(microgrids):
        head = int(zones.of_branch[network.find_branch(microgrid.branch)])
        inside = zones.live & ~zones.supplied_without(head)
        place = f"the microgrid behind branch {microgrid.branch}"
        if not inside[zones.of_load].any():
            raise InputError(f"{place} has no load that is supplied through that branch alone")
        if (owner[inside] != NOWHERE).any():
            other = microgrids[owner[inside].max()].branch
            raise InputError(f"{place} overlaps the one behind branch {other}")
        for unit in microgrid.units:
            if not inside[zones.of_bus[network.find_bus(unit.bus)]]:
                raise InputError(f"the {unit.kind} unit at bus {unit.bus} is not in {place}")
        owner[inside] = number
    return owner


def group_loads(
    network: Network, zones: Zones, effects: Effects, microgrids: Sequence[Microgrid], levels: int
) -> Groups:
    owner = microgrid_of_zones(network, zones, microgrids)
    unit_bus = [network.find_bus(unit.bus) for grid in microgrids for unit in grid.units]
    unit_zone = zones.of_bus[np.array(unit_bus, dtype=np.int64)]
    rank = np.argsort(priority_order(network))
    nothing = np.zeros(0, dtype=np.int64)
    counts, entries, units, microgrid, seamless = [], [], [], [], []
    loads, waits = [nothing], [np.zeros((levels, 0), dtype=np.bool_)]
    is_timed = any(mode.earliest_h is not None for mode in effects.modes)
    back_h = [np.zeros((2, levels, 0))]
    for mode in effects.modes:
        islands = _islands(zones, mode, owner, unit_zone)
        zone_of_entry = zones.of_load[mode.loads]
        alone = ~np.any([np.zeros(zones.count, dtype=np.bool_), *islands], axis=0)
        counts.append(len(islands) + 1)
        for group in (alone, *islands):
            members = np.flatnonzero(group[zone_of_entry])
            members = members[np.argsort(rank[mode.loads[members]])]
            entries.append(len(members))
            loads.append(mode.loads[members])
            waits.append(np.broadcast_to(mode.waits[:, members], (levels, len(members))))
            if is_timed:
                bounds = np.array([mode.back_h(manual_h, np.inf) for manual_h in (0.0, np.inf)])
                back_h.append(np.broadcast_to(bounds, (2, levels, len(mode.loads)))[..., members])
            is_island = group is not alone
            units.append(np.flatnonzero(group[unit_zone]) if is_island else nothing)
            microgrid.append(owner[group][0] if is_island else NOWHERE)
            seamless.append(is_island and not (group & zones.tripped(mode.zone)).any())
    return Groups(
        mode_start=_starts(counts),
        entry_start=_starts(entries),
        load=np.concatenate(loads),
        waits=np.ascontiguousarray(np.concatenate(waits, axis=1)),
        back_h=np.ascontiguousarray(np.concatenate(back_h, axis=2)),
        microgrid=np.array(microgrid, dtype=np.int64),
        seamless=np.array(seamless, dtype=np.bool_),
        unit_start=_starts([len(found) for found in units]),
        unit=np.concatenate([nothing, *units]),
    )


def _islands(zones: Zones, mode: Mode, owner: Ints, unit_zone: Ints) -> list[Bools]:
    """The parts of microgrids, outside the faulted zone, with a unit and an interrupted load."""
    if mode.zone == NOWHERE or not len(unit_zone):
        return []
    part = zones.parts_without(zones.only(mode.zone) | (owner == NOWHERE))
    shared = np.intersect1d(part[unit_zone], part[zones.of_load[mode.loads]])
    return [part == number for number in shared if number != part[mode.zone]]


def _starts(lengths: Sequence[int]) -> Ints:
    return np.cumsum([0, *lengths], dtype=np.int64)


def build_fleet(
    microgrids: Sequence[Microgrid], measured: MeasuredWeather, rng: np.random.Generator
) -> Fleet:
    units = [unit.record for microgrid in microgrids for unit in microgrid.units]
    outputs = [unit.rated_kw * _output_pu(unit, measured, rng) for unit in units]
    weathers = [unit.weather if isinstance(unit, Generator) else None for unit in units]
    stores = [unit.store if isinstance(unit, Battery) else _NO_STORE for unit in units]
    efficiencies = [(store.charge_efficiency, store.discharge_efficiency) for store in stores]
    return Fleet(
        output_start=_starts([len(output) for output in outputs]),
        output_kw=np.concatenate([np.zeros(0), *outputs]),
        drawn=np.array([w is not None and not w.in_time_order for w in weathers], dtype=np.bool_),
        failure_rate_per_yr=np.array([unit.failure_rate_per_yr for unit in units]),
        repair_h=np.array([unit.repair_h for unit in units]),
        battery_kw=np.array([unit.rated_kw * isinstance(unit, Battery) for unit in units]),
        usable_kwh=np.array([store.usable_kwh for store in stores]),
        efficiency=np.array(efficiencies).reshape(-1, 2),
        by_priority=np.array([grid.shedding == "priority" for grid in microgrids], dtype=np.bool_),
        stay_dark=np.array([grid.stay_dark for grid in microgrids], dtype=np.bool_),
        success_probability=np.array([grid.success_probability for grid in microgrids]),
    )


def _output_pu(
    unit: Generator | Battery, measured: MeasuredWeather, rng: np.random.Generator
) -> Floats:
    if isinstance(unit, Generator) and unit.weather:
        return unit.weather.output_pu(measured, rng)
    return np.full(PROFILE_YEAR_H, 0.0 if isinstance(unit, Battery) else 1.0)
