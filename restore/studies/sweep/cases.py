"""Which cases a sweep has, and how one of them is solved on any worker."""

import pickle
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from restore.errors import InputError, RestoreError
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
from restore.solvers.restoration.search import needs_front_search
from restore.studies.inputs.objectives import Asked
from restore.studies.restoration.problem import (
    build_outage,
    network_at_hour,
    problem_of,
)
from restore.studies.restoration.result import RestorationResult
from restore.studies.restoration.run import prepare_search, run_restoration

MOST_CASES = 1_000_000
TOGETHER = "+"


class Conditions(NamedTuple):
    """What all cases of one start hour share. The outage has no faults of its own."""

    start_hour: int | None
    outage: Outage
    loads: Loads  # with that hour's priorities
    warnings: tuple[str, ...]


class Case(NamedTuple):
    faults: tuple[str, ...]
    conditions: Conditions

    def model(self, network: Network) -> RestorationModel:
        _, outage, loads, warnings = self.conditions
        network = replace(network, loads=loads, warnings=warnings)
        return restoration_model(network, replace(outage, faults=self.faults))


def list_cases(network: Network, scenario: Scenario, asked: Asked) -> list[Case]:
    """Every fault set at every start hour, without repeats."""
    labels = network.branches.labels
    sets = [tuple(labels[k] for k in found) for found in _fault_sets(network, scenario.sweep)]
    hours = dict.fromkeys(scenario.sweep.hours or (scenario.outage.start_hour,))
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
        conditions = Conditions(hour, outage, then.loads, then.warnings)
        cases += [Case(faults, conditions) for faults in sets]
    return cases


def _fault_sets(network: Network, settings: SweepSettings) -> list[tuple[int, ...]]:
    sets = [[k for label in given for k in _branches(network, label)] for given in settings.faults]
    if settings.fault_sets:
        sets += _read_fault_sets(network, settings.fault_sets)
    sets = sets or [[branch] for branch in _live_branches(network)]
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


def _live_branches(network: Network) -> list[int]:
    """Those energised from at least one end in normal operation, except bus couplers."""
    branches, ends = network.branches, network.branch_ends()
    live = supplied_buses(network, ends == BOTH_ENDS)
    live_ends = FROM_END * live[branches.from_bus] + TO_END * live[branches.to_bus]
    elements = np.unique(branches.whole[(ends & live_ends) > 0]).tolist()
    return [k for k in elements if branches.tables[k] != "switch"]


class CaseSolver:
    """Solves a case to its JSON document. It is sent to workers with every case."""

    def __init__(
        self, network: Network, scenario: Scenario, asked: Asked, conditions: Conditions
    ) -> None:
        """Refuses settings that are wrong for every case, and compiles before workers start."""
        problem = problem_of(Case((), conditions).model(network), scenario, asked)
        settings = prepare_search(problem, scenario)
        self.asked, self.objective_name = asked, problem.names[0]
        # What a checkpoint must also match, unless the outage says it all.
        self.goals: tuple[object, ...] = ()
        if needs_front_search(problem, settings):
            criteria = [each.identity for each in problem.objectives + problem.constraints]
            linear = [each.linear for each in problem.objectives]
            self.goals = (criteria, linear, scenario.costs, scenario.supply_first)
            self.goals += (scenario.front, scenario.pick)
        # Packed once here, and unpacked once in each worker.
        self._packed = pickle.dumps((network, scenario.model_copy(update={"network": None})))

    def __call__(self, case: Case) -> dict[str, Any]:
        network, scenario = _unpacked(self._packed)
        try:
            model = case.model(network)
            problem = problem_of(model, scenario, self.asked)
            settings = prepare_search(problem, scenario)  # a new worker has kernels to load
            document = run_restoration(problem, scenario, settings).to_dict()
        except RestoreError as error:
            return self.failed(case, str(error))
        except Exception as error:  # whatever goes wrong in one case, the others go on
            return self.failed(case, f"{type(error).__name__}: {error}")
        cut_off_kw = model.load_kva.real[:, model.cut_off].clip(min=0.0)
        interrupted_kwh = float(cut_off_kw.sum()) * model.outage.step_h
        return document | _own_keys(case, interrupted_kwh)

    def failed(self, case: Case, reason: str) -> dict[str, Any]:
        """The keys of any other case, with nulls for its figures."""
        network, _ = _unpacked(self._packed)
        empty = RestorationResult(
            network=network.name,
            faults=case.faults,
            reason=reason,
            objective_name=self.objective_name,
            lower_bound=0.0,
            duration_h=case.conditions.outage.duration_h,
            solver="",
            switching_rule=network.switching_rule,
            search_seconds=0.0,
            seconds=0.0,
        )
        return empty.to_dict() | {"status": "failed", "objectives": {}} | _own_keys(case, None)


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> tuple[Network, Scenario]:
    network, scenario = pickle.loads(packed)
    return network, scenario


def _own_keys(case: Case, interrupted_kwh: float | None) -> dict[str, Any]:
    return {"start_hour": case.conditions.start_hour, "interrupted_kwh": interrupted_kwh}
