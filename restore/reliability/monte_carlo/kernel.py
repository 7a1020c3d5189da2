"""The compiled, event-driven simulation of independent years.

All kernels share this file because numba's cache misses a change to a callee in another one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from restore.arrays import Bools, Floats, Ints
from restore.compiled import allocating_kernel, subroutine
from restore.reliability.damage import Damage
from restore.reliability.demand import Demand
from restore.reliability.indices import HOURS_PER_YEAR
from restore.reliability.monte_carlo.microgrids import Fleet, Groups
from restore.resources.load_profile import PROFILE_YEAR_H

DISTRIBUTIONS = ("exponential", "fixed", "lognormal", "gamma")
COUNT, HOURS, ENERGY, COST, MOMENTARY = range(5)
SUMS = 5
ISLANDS, SERVED_ISLANDS, ISLAND_HOURS, SHORT_HOURS = range(4)
_ROUNDING_KW = 1e-6


class Faults(NamedTuple):
    """Over the components that can fail."""

    cumulative_rate_per_yr: Floats
    mode: Ints
    repair_h: Floats
    switching_h: Floats
    repair_distribution: int
    switching_distribution: int
    duration_cv: float
    momentary_h: float  # an interruption whose mean time is no longer counts as momentary


class Tally(NamedTuple):
    """What a run fills in. The last axis of the first three is `COUNT` to `MOMENTARY`."""

    by_load: Floats  # (2, loads, 5): the sum of the yearly values, and of their squares
    by_component: Floats  # (components, 5), with the counts and the hours times customers
    by_year: Floats  # (years, 1 + microgrids, 5), likewise; 0 is what lies in no microgrid
    islands: Floats  # (years, microgrids, 4): `ISLANDS` to `SHORT_HOURS`
    years_with: Ints  # (loads, n): the years with 0, 1, ..., n - 1 or more interruptions


class _Units(NamedTuple):
    up: Bools
    next_change_h: Floats
    stored_kwh: Floats  # above the reserve


@allocating_kernel
def simulate_years(
    faults: Faults,
    groups: Groups,
    fleet: Fleet,
    demand: Demand,
    damage: Damage,
    customers: Floats,
    part: Ints,
    first_year: int,
    fault_rng: Generator,
    island_rng: Generator,
    tally: Tally,
) -> None:
    """Islands draw from a stream of their own, so that cases with one seed see the same faults."""
    load_count, unit_count = len(customers), len(fleet.drawn)
    this_year, lost = np.zeros((load_count, SUMS)), np.zeros((load_count, 2))
    momentary, is_timed = np.zeros(load_count, np.bool_), groups.back_h.shape[2] > 0
    units = _Units(np.zeros(unit_count, np.bool_), np.zeros(unit_count), np.zeros(unit_count))
    repaired_h = np.zeros(len(faults.mode))
    total_rate = faults.cumulative_rate_per_yr[-1] if len(faults.mode) else 0.0
    for year in range(len(tally.by_year)):
        # The first look at a unit brings it up at hour 0 and draws its time to failure.
        for unit in range(unit_count):
            units.up[unit], units.next_change_h[unit] = False, 0.0
        for k in range(len(repaired_h)):
            repaired_h[k] = 0.0
        # One stream at the summed rate, less the faults of what is already down, is the same
        # process as a clock per component.
        time_h = fault_rng.standard_exponential() * HOURS_PER_YEAR / total_rate
        while time_h < HOURS_PER_YEAR:
            k = _first_at_least(faults.cumulative_rate_per_yr, fault_rng.random() * total_rate)
            if time_h >= repaired_h[k]:
                cv = faults.duration_cv
                repair_h = faults.repair_h[k] * _draw(faults.repair_distribution, cv, fault_rng)
                # One draw sets the pace of all the switching, so the stages keep their order.
                pace = _draw(faults.switching_distribution, cv, fault_rng)
                switch_h = faults.switching_h[k] * pace
                repaired_h[k] = time_h + repair_h
                start_h = time_h * PROFILE_YEAR_H / HOURS_PER_YEAR
                level = _highest_level(demand.level, len(groups.waits) - 1, start_h, repair_h)
                mode = faults.mode[k]
                for group in range(groups.mode_start[mode], groups.mode_start[mode + 1]):
                    first, last = groups.entry_start[group], groups.entry_start[group + 1]
                    any_waits, switched_h = False, 0.0
                    for entry in range(first, last):
                        load, waits = groups.load[entry], groups.waits[level, entry]
                        any_waits |= waits
                        mean_h = faults.repair_h[k] if waits else faults.switching_h[k]
                        if is_timed and not waits:
                            mean_h = max(mean_h, groups.back_h[0, level, entry])
                            mean_h = min(mean_h, groups.back_h[1, level, entry])
                            mean_h = min(mean_h, faults.repair_h[k])
                        momentary[load] = mean_h <= faults.momentary_h
                        lost[load, 0] = repair_h if waits else mean_h * pace
                        switched_h = max(switched_h, lost[load, 0])
                        lost[load, 1] = _energy_kwh(demand, load, start_h, lost[load, 0])
                    microgrid = groups.microgrid[group]
                    if microgrid >= 0:
                        begin_h = start_h + (0.0 if groups.seamless[group] else switch_h)
                        end_h = start_h + (repair_h if any_waits else switched_h)
                        if begin_h < end_h:
                            record = tally.islands[year, microgrid]
                            span = (first_year + year, level, begin_h, start_h, end_h)
                            _run_island(
                                groups, group, fleet, units, demand, span, island_rng, lost, record
                            )
                    for entry in range(first, last):
                        load = groups.load[entry]
                        hours, kwh = lost[load, 0], lost[load, 1]
                        if hours > 1e-9:
                            cost = kwh / hours * _cost_per_kw(damage, load, hours)
                            brief = 1.0 if momentary[load] else 0.0
                            added = (1.0 - brief, (1.0 - brief) * hours, kwh, cost, brief)
                            for index in range(SUMS):
                                whole = ENERGY <= index <= COST
                                value = added[index] * (1.0 if whole else customers[load])
                                this_year[load, index] += added[index]
                                tally.by_component[k, index] += value
                                tally.by_year[year, part[load], index] += value
            time_h += fault_rng.standard_exponential() * HOURS_PER_YEAR / total_rate
        _close_year(this_year, tally.by_load, tally.years_with)


@allocating_kernel
def _draw(distribution: int, cv: float, rng: Generator) -> float:
    """A time with a mean of one."""
    if distribution == 0:
        return rng.standard_exponential()
    if distribution == 1:
        return 1.0
    if distribution == 2:
        variance = math.log1p(cv * cv)
        return math.exp(math.sqrt(variance) * rng.standard_normal() - variance / 2)
    return rng.standard_gamma(1.0 / (cv * cv)) * cv * cv


@allocating_kernel
def _run_island(
    groups: Groups,
    group: int,
    fleet: Fleet,
    units: _Units,
    demand: Demand,
    span: tuple[int, int, float, float, float],
    rng: Generator,
    lost: Floats,
    record: Floats,
) -> None:
    """Take what the island serves off each load's `lost` hours and energy.

    The units supply each load only until the switching has brought it back.
    """
    year, level, time_h, fault_h, end_h = span
    microgrid = groups.microgrid[group]
    first_entry, last_entry = groups.entry_start[group], groups.entry_start[group + 1]
    loads, waits = groups.load[first_entry:last_entry], groups.waits[level, first_entry:last_entry]
    back_h = np.full(len(loads), math.inf)
    for position in range(len(loads)):
        if not waits[position]:
            back_h[position] = fault_h + lost[loads[position], 0]
    switched_h = back_h.min()
    members = groups.unit[groups.unit_start[group] : groups.unit_start[group + 1]]
    for unit in members:
        units.stored_kwh[unit] = fleet.usable_kwh[unit]
    record[ISLANDS] += 1.0
    record[ISLAND_HOURS] += end_h - time_h
    running = rng.random() < fleet.success_probability[microgrid]
    short_h, hour, wind = 0.0, -1, 0
    while running and time_h < end_h:
        if int(time_h) != hour:
            hour, wind = int(time_h), int(rng.random() * PROFILE_YEAR_H)
        if time_h >= switched_h:
            left = back_h > time_h
            loads, back_h = loads[left], back_h[left]
            switched_h = back_h.min()
        until_h, made_kw, running = min(hour + 1.0, end_h, switched_h), 0.0, False
        for unit in members:
            while units.next_change_h[unit] <= time_h:
                units.up[unit] = not units.up[unit]
                up_h = HOURS_PER_YEAR / fleet.failure_rate_per_yr[unit]
                mean_h = up_h if units.up[unit] else fleet.repair_h[unit]
                units.next_change_h[unit] += mean_h * rng.standard_exponential()
            until_h = min(until_h, units.next_change_h[unit])
            if units.up[unit]:
                first, length = fleet.output_start[unit], fleet.output_start[unit + 1]
                at = (
                    wind if fleet.drawn[unit] else (year * PROFILE_YEAR_H + hour) % (length - first)
                )
                made_kw += fleet.output_kw[first + at]
                running = True
        if running:  # there is no black start once every unit has failed
            step = (hour % PROFILE_YEAR_H, until_h - time_h, made_kw)
            if not _serve(fleet, microgrid, members, units, demand, loads, step, lost):
                short_h += until_h - time_h
                running = not fleet.stay_dark[microgrid]
            time_h = until_h
    short_h += end_h - time_h
    record[SHORT_HOURS] += short_h
    record[SERVED_ISLANDS] += short_h == 0.0


@subroutine
def _serve(
    fleet: Fleet,
    microgrid: int,
    members: Ints,
    units: _Units,
    demand: Demand,
    loads: Ints,
    step: tuple[int, float, float],
    lost: Floats,
) -> bool:
    """Serve what fits for one step, work the batteries, and say whether everyone was served."""
    hour, step_h, made_kw = step
    most_kw = made_kw
    for unit in members:
        stored_kw = units.stored_kwh[unit] * fleet.efficiency[unit, 1] / step_h
        most_kw += units.up[unit] * min(fleet.battery_kw[unit], stored_kw)
    served, served_kw = 0, 0.0
    for load in loads:
        load_kw = demand.scale_kw[load] * demand.shape[demand.profile[load], hour]
        if served_kw + load_kw > most_kw + _ROUNDING_KW:
            break
        served, served_kw = served + 1, served_kw + load_kw
    if served == 0 or (served < len(loads) and not fleet.by_priority[microgrid]):
        return False
    for position in range(served):
        load = loads[position]
        lost[load, 0] -= step_h
        lost[load, 1] -= step_h * demand.scale_kw[load] * demand.shape[demand.profile[load], hour]
    spare_kw = made_kw - served_kw
    for unit in members:
        if units.up[unit]:
            stored_kwh = units.stored_kwh[unit]
            if spare_kw > 0.0:
                per_kw = fleet.efficiency[unit, 0] * step_h
                room_kw = (fleet.usable_kwh[unit] - stored_kwh) / per_kw
                charge_kw = min(spare_kw, min(fleet.battery_kw[unit], room_kw))
            else:
                per_kw = step_h / fleet.efficiency[unit, 1]
                charge_kw = -min(-spare_kw, min(fleet.battery_kw[unit], stored_kwh / per_kw))
            units.stored_kwh[unit] += charge_kw * per_kw
            spare_kw -= charge_kw
    return served == len(loads)


@subroutine
def _first_at_least(rising: Floats, value: float) -> int:
    """The last position, if none is."""
    low, high = 0, len(rising) - 1
    while low < high:
        middle = (low + high) // 2
        if rising[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@subroutine
def _highest_level(level: Ints, top: int, start_h: float, duration_h: float) -> int:
    highest, hour = 0, int(start_h)
    while highest < top and hour < start_h + duration_h:
        highest = max(highest, level[hour % PROFILE_YEAR_H])
        hour += 1
    return highest


@subroutine
def _energy_kwh(demand: Demand, load: int, start_h: float, duration_h: float) -> float:
    profile, energy = demand.profile[load], 0.0
    for sign, time_h in ((-1.0, start_h), (1.0, start_h + duration_h)):
        years, hour = int(time_h) // PROFILE_YEAR_H, int(time_h) % PROFILE_YEAR_H
        before = years * demand.cumulative[profile, -1] + demand.cumulative[profile, hour]
        energy += sign * (before + (time_h - int(time_h)) * demand.shape[profile, hour])
    return float(energy * demand.scale_kw[load])


@subroutine
def _cost_per_kw(damage: Damage, load: int, duration_h: float) -> float:
    knots, costs, function = damage.duration_h, damage.cost_per_kw, damage.function[load]
    right = max(_first_at_least(knots, duration_h), 1)
    share = (duration_h - knots[right - 1]) / (knots[right] - knots[right - 1])
    return float((1.0 - share) * costs[function, right - 1] + share * costs[function, right])


@subroutine
def _close_year(this_year: Floats, by_load: Floats, years_with: Ints) -> None:
    for load in range(len(this_year)):
        years_with[load, min(int(this_year[load, COUNT]), years_with.shape[1] - 1)] += 1
        if this_year[load, COUNT] or this_year[load, MOMENTARY]:
            for index in range(SUMS):
                value, this_year[load, index] = this_year[load, index], 0.0
                by_load[0, load, index] += value
                by_load[1, load, index] += value * value
