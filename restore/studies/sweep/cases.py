"""Which cases a sweep has."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from restore.errors import InputError
from restore.files.tables.names import BRANCH_NAMES
from restore.files.tables.reader import read_table
from restore.given_table import TableSource
from restore.network.attributes import branches_by_row
from restore.network.model import BOTH_ENDS, FROM_END, TO_END, Loads, Network
from restore.network.topology import supplied_buses
from restore.problems.restoration.model import RestorationModel, restoration_model
from restore.problems.restoration.outage import Outage
from restore.scenario.loading import load_scenario
from restore.scenario.restoration import SweepSettings
from restore.scenario.schema import Scenario
from restore.studies.inputs.hours import hour_keys, start_hour, with_start_hour
from restore.studies.inputs.objectives import Asked
from restore.studies.restoration.problem import (
    build_outage,
    network_at_hour,
)
from restore.studies.sweep.allowance import Searched

MOST_CASES = 1_000_000
TOGETHER = "+"


class Conditions(NamedTuple):
    """What all cases of one start hour share. The outage has no faults of its own."""

    start_hour: int | None
    outage: Outage
    loads: Loads  # with that hour's priorities
    warnings: tuple[str, ...]
    hour_keys: dict[str, Any]  # of each case's document


class Case(NamedTuple):
    faults: tuple[str, ...]
    conditions: Conditions
    search_budget: int | None = None  # if the sweep chose one
    searched: Searched | None = None  # once the search has ended

    def model(self, network: Network) -> RestorationModel:
        _, outage, loads, warnings, _ = self.conditions
        network = replace(network, loads=loads, warnings=warnings)
        return restoration_model(network, replace(outage, faults=self.faults))


def list_cases(
    network: Network, scenario: Scenario, asked: Asked, peak_by_default: bool = True
) -> list[Case]:
    """Every fault set at every start hour, without repeats."""
    labels = network.branches.labels
    sets = [tuple(labels[k] for k in found) for found in _fault_sets(network, scenario.sweep)]
    named = [start_hour(network, scenario, hour) for hour in scenario.sweep.hours]
    hours = dict.fromkeys(
        named or [with_start_hour(network, scenario, peak_by_default).outage.hour]
    )
    if len(sets) * len(hours) > MOST_CASES:
        raise InputError(
            f"{len(sets):,} fault sets at {len(hours):,} start hours are more than "
            f"the limit of {MOST_CASES:,} cases"
        )
    cases = []
    for hour in hours:
        at_hour = load_scenario(scenario, {"faults": (), "outage.start_hour": hour})
        then = network_at_hour(network, at_hour)
        outage = build_outage(then, at_hour, asked.objectives)
        conditions = Conditions(
            hour, outage, then.loads, then.warnings, hour_keys(scenario, hour, outage)
        )
        cases += [Case(faults, conditions) for faults in sets]
    return cases


def _fault_sets(network: Network, settings: SweepSettings) -> list[tuple[int, ...]]:
    sets = [[k for label in given for k in _branches(network, label)] for given in settings.faults]
    if settings.fault_sets:
        sets += _read_fault_sets(network, settings.fault_sets)
    sets = sets or [[branch] for branch in live_branches(network)]
    if not sets:
        raise InputError("the network has no live branch to fault")
    return list(dict.fromkeys(tuple(sorted(set(branches))) for branches in sets))


def _branches(network: Network, text: str) -> list[int]:
    """One branch, or several joined by a plus sign, unless that is a label itself."""
    if text in network.branches.labels or text in network.branches.names:
        return [network.find_branch(text)]
    return [network.find_branch(label) for label in text.split(TOGETHER)]


def _read_fault_sets(network: Network, path: TableSource) -> list[list[int]]:
    """A table of `branch` and optionally `case`; the rows of one case fail together."""
    table = read_table(path, names=BRANCH_NAMES)
    table.require_rows()
    sets: dict[str | int, list[int]] = {}
    if "branch" not in table.columns:
        branches = branches_by_row(network, table).tolist()
        for row, case in enumerate(table.text("case", "")):
            sets.setdefault(case or row, []).append(branches[row])
        return list(sets.values())
    for row, (case, text) in enumerate(
        zip(table.text("case", ""), table.text("branch"), strict=True)
    ):
        try:
            sets.setdefault(case or row, []).extend(_branches(network, text))
        except InputError as error:
            raise table.error(row, "branch", str(error)) from None
    return list(sets.values())


def live_branches(network: Network) -> list[int]:
    """Those energised from at least one end in normal operation, except bus couplers."""
    branches, ends = network.branches, network.branch_ends()
    live = supplied_buses(network, ends == BOTH_ENDS)
    live_ends = FROM_END * live[branches.from_bus] + TO_END * live[branches.to_bus]
    elements = np.unique(branches.whole[(ends & live_ends) > 0]).tolist()
    return [k for k in elements if branches.tables[k] != "switch"]
