"""The models of earlier releases. A checkpoint of one is finished with it, so its cases agree."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

from restore.network.attributes import with_customers, without_customers
from restore.network.model import Network
from restore.scenario.loading import load_scenario
from restore.scenario.schema import Scenario
from restore.studies.inputs.network import customers_table

BALANCED = "--phases balanced"
_UNADJUSTED_PV = "forecast.pv.adjust = false"
_FIXED_TAPS = "the taps where the file has them"
_NO_CUSTOMERS_FROM_BUSES = "no customers from the table of buses"
_FIRST_ROW = "the first hour of the load series, not its peak"
_ALL_LIMITS = "the earlier rule for limits that are broken before the fault"
_CONSTANT_LV_RES = "lv_RES generators at their set point"
_UNCOMPARED_CIRCUIT = (
    "its saved cases; an earlier release read circuits otherwise and assumed less protection, so "
    "it could not be checked that the lines and limits are the same: if in doubt, start again"
)


class EarlierModel(NamedTuple):
    """How it differs from today's, in words for the user. With none, it is today's."""

    differences: tuple[str, ...] = ()

    @property
    def peak_by_default(self) -> bool:
        return _FIRST_ROW not in self.differences

    @property
    def compares_networks(self) -> bool:
        return _UNCOMPARED_CIRCUIT not in self.differences

    def scenario(self, today: Scenario) -> Scenario:
        keys: dict[str, object] = {}
        if _UNADJUSTED_PV in self.differences:
            keys["forecast.pv.adjust"] = False
        if _ALL_LIMITS in self.differences:
            keys["shedding"] = today.shedding  # as if stated, so that single loads may be shed
        return load_scenario(today, keys) if keys else today

    def network(self, today: Network, scenario: Scenario) -> Network:
        if _ALL_LIMITS in self.differences:
            today = replace(today, acceptance=None)
        if _NO_CUSTOMERS_FROM_BUSES in self.differences:
            today = without_customers(today)
            if customers := customers_table(scenario):
                today = with_customers(today, customers)
        return replace(today, tap_controls=()) if _FIXED_TAPS in self.differences else today

    def network_under_weather(self, network: Network) -> Network:
        """Only for the outage's forecast, as the checkpoint's digest has the types of the file."""
        if _CONSTANT_LV_RES not in self.differences:
            return network
        types = tuple("" if _is_lv_res(word) else word for word in network.generators.types)
        return replace(network, generators=replace(network.generators, types=types))


def earlier_models(network: Network, scenario: Scenario) -> Iterator[EarlierModel]:
    """Those that could differ from today's on this network, the nearest first."""
    possible = [_UNADJUSTED_PV]
    if network.acceptance is not None:
        possible.append(_ALL_LIMITS)
    if scenario.loads.series and scenario.outage.start_hour is None and not scenario.sweep.hours:
        possible.append(_FIRST_ROW)
    if network.tap_controls:
        possible.append(_FIXED_TAPS)
    if any(map(_is_lv_res, network.generators.types)):
        possible.append(_CONSTANT_LV_RES)
    if network._customers_from_buses:
        possible.append(_NO_CUSTOMERS_FROM_BUSES)
    for count in range(1, len(possible) + 1):
        yield from map(EarlierModel, combinations(possible, count))
    if network.phases is not None:
        possible = [each for each in possible if each != _ALL_LIMITS]
        for count in range(len(possible) + 1):
            for others in combinations(possible, count):
                yield EarlierModel((*others, _ALL_LIMITS, _UNCOMPARED_CIRCUIT))


def keeps_stated_voltages(case: Mapping[str, Any], scenario: Scenario) -> bool:
    """All that can be checked of a saved case whose network cannot be compared."""
    limits = scenario.limits
    if limits.primary_only or limits.accept_existing or case.get("v_min_pu") is None:
        return True
    least_pu, most_pu = limits.v_min_pu or 0.0, limits.v_max_pu or math.inf
    return bool(least_pu - 1e-6 <= case["v_min_pu"] and case["v_max_pu"] <= most_pu + 1e-6)


def finished_with(*differences: str) -> str:
    return f"the run was finished as it began, with {' and '.join(differences)}"


def _is_lv_res(generator_type: str) -> bool:
    return generator_type.lower() == "lv_res"
