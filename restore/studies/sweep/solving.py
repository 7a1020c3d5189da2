"""How the cases of a sweep are solved, on any worker."""

import math
import pickle
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, TypeVar

from restore import usage
from restore.arrays import Floats
from restore.errors import RestoreError
from restore.network.devices import with_device_switches
from restore.network.model import Network
from restore.powerflow.batched_audit import Claim
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.problem import RestorationProblem
from restore.problems.restoration.space import Solution
from restore.scenario.schema import Scenario
from restore.solvers.outcome import Outcome
from restore.solvers.restoration.regional import REGIONS_FOR_TRANSFERS, ranks
from restore.solvers.restoration.search import (
    aim_of,
    needs_front_search,
    search_beside,
    search_restoration,
    starts_beside_the_outage,
    usual_time_limit_s,
)
from restore.solvers.restoration.shorter import LONG_PLAN
from restore.solvers.settings import SolverSettings
from restore.studies.inputs.objectives import Asked
from restore.studies.restoration.in_stages import (
    has_stages,
    require_stageable,
    run_in_stages,
)
from restore.studies.restoration.problem import problem_of
from restore.studies.restoration.result import RestorationResult
from restore.studies.restoration.run import prepare_search, run_restoration
from restore.studies.sweep import allowance
from restore.studies.sweep.allowance import Allowance, Searched
from restore.studies.sweep.cases import Case, Conditions
from restore.studies.sweep.fused import FusedFaults
from restore.studies.sweep.shortcut import Shortcut, Unaudited, putting_off_audits
from restore.studies.sweep.vicinity import Vicinities, Vicinity

Document = dict[str, Any]
Made = TypeVar("Made")

_FEWEST_CASES_FOR_A_SHORTCUT = 3  # in an hour; the normal state costs as much as one case
_MOST_HOURS_KEPT = 4


class CaseSolver:
    """Solves cases to their JSON documents. It is sent to workers with every task."""

    def __init__(
        self, network: Network, scenario: Scenario, asked: Asked, cases: Sequence[Case]
    ) -> None:
        """Refuses settings that are wrong for every case, and compiles before workers start."""
        conditions = cases[0].conditions
        problem = problem_of(Case((), conditions).model(network), scenario, asked)
        self._settings = settings = prepare_search(problem, scenario)
        self.asked, self.objective_name = asked, problem.names[0]
        # A plug-in may tell the faults of one zone apart, and so may the stages' open branches.
        is_custom = any(each.is_custom for each in problem.objectives + problem.constraints)
        self.shares_plans = not (is_custom or has_stages(problem.model))
        self.allowance = Allowance.for_sweep(problem, settings, len(cases))
        self.limit_in_words = settings.limit_in_words(usual_time_limit_s(problem, settings))
        # What a checkpoint must also match, unless the outage says it all.
        self.goals: tuple[object, ...] = ()
        if needs_front_search(problem, settings):
            criteria = [each.identity for each in problem.objectives + problem.constraints]
            linear = [each.linear for each in problem.objectives]
            self.goals = (criteria, linear, scenario.costs, scenario.supply_first)
            self.goals += (scenario.front, scenario.pick)
        if has_stages(problem.model):
            require_stageable(problem, scenario)
            self.goals += (scenario.reliability.momentary_h,)
        # Packed once here, and unpacked once in each worker. No two sweeps share what is kept.
        without_network = scenario.model_copy(update={"network": None})
        self._packed = pickle.dumps((network, without_network, uuid.uuid4()))
        in_an_hour = sum(case.conditions is conditions for case in cases)
        self._tries_shortcut = (
            starts_beside_the_outage(problem, settings)
            and in_an_hour >= _FEWEST_CASES_FOR_A_SHORTCUT
            and not (has_stages(problem.model) or problem.model.outage.make_before_break)
        )
        self._tries_fuses = (
            network.phases is not None
            and len(cases) > allowance.MOST_CASES_WITHOUT_ALLOWANCE
            and not (needs_front_search(problem, settings) or has_stages(problem.model))
        )

    def solves_in_batches(self, conditions: Conditions) -> bool:
        if self._fused(conditions) is not None:
            return True
        shortcut = self._shortcut(conditions)
        return shortcut is not None and shortcut.vicinities is not None

    def batch(self, cases: Sequence[Case]) -> list[Document | Searched | None]:
        """Those of one hour's cases that a fuse or their vicinity settles; None for the others."""
        # Whatever goes wrong here, the case is solved alone, and then fails with its own reason.
        with suppress(Exception):
            return self._batch(cases)
        return [None] * len(cases)

    def search(self, case: Case) -> Searched | None:
        """A plan that is not worth its audit and its steps until no better one is sought."""
        with suppress(Exception):  # an error shows when the case is finished
            kept, enclosing = _kept(self._packed), self._enclosing(case)
            model = enclosing.model(case.faults) if enclosing else case.model(kept.network)
            problem = problem_of(model, kept.scenario, self.asked)
            if has_stages(model):
                return self._in_stages(case, problem)[1]
            return self._searched(case, problem)
        return None

    def __call__(self, case: Case) -> Document | Searched:
        try:
            return self._on_the_whole_network(case)
        except RestoreError as error:
            return self.failed(case, str(error))
        except Exception as error:  # whatever goes wrong in one case, the others go on
            return self.failed(case, f"{type(error).__name__}: {error}")

    def _on_the_whole_network(self, case: Case) -> Document | Searched:
        kept = _kept(self._packed)
        model = case.model(kept.network)
        problem = problem_of(model, kept.scenario, self.asked)
        if has_stages(model):
            result, searched = self._in_stages(case, problem)
            return searched if self._must_wait(case, searched) else _document(result, case)
        if self._must_wait(case, searched := self._searched(case, problem)):
            return searched
        if (shortcut := self._shortcut(case.conditions)) is not None:
            model, claims = putting_off_audits(model)
            result = self._concluded(case, problem_of(model, kept.scenario, self.asked), searched)
            if (audited := _timed_audit(shortcut, [Unaudited(result, claims)])[0]) is not None:
                return _document(audited, case)
        return _document(self._concluded(case, problem, searched), case)

    def _searched(self, case: Case, problem: RestorationProblem) -> Searched:
        model, buses = problem.model, len(problem.model.network.buses)
        if case.searched and case.searched.buses == buses:
            return case.searched
        settings, started_s = self._settings_for(case, problem), time.perf_counter()
        if case.search_budget:  # which counts power flows of the whole network
            whole = len(_kept(self._packed).network.buses)
            settings = settings._replace(solves=case.search_budget * whole // buses)
        aim = aim_of(problem, _kept(self._packed).scenario.supply_first)
        outcome = replace(search_restoration(problem, settings, aim), history=None)
        costs = [math.inf]
        if outcome.best is not None and case.search_budget:
            plan = problem.plan_of(outcome.best)
            costs = ranks(model, Solution(plan.closed, plan.values))
        budget, seconds = case.search_budget or 0, time.perf_counter() - started_s
        return Searched(outcome, tuple(costs), buses, budget, budget, seconds)

    def _in_stages(
        self, case: Case, problem: RestorationProblem
    ) -> tuple[RestorationResult, Searched]:
        """No plan is kept between the searches, so the best one is run again at the end."""
        scenario, settings = _kept(self._packed).scenario, self._settings_for(case, problem)
        result = run_in_stages(problem, scenario, self.asked, settings)
        values = [] if result.status == "infeasible" else [[result.objective]]
        proved, budget = result.status == "optimal", case.search_budget or 0
        outcome = Outcome[Floats]((), result.solver, proved, result.lower_bound, values=values)
        costs = tuple(values[0]) if values else (math.inf,)
        return result, Searched(outcome, costs, 0, budget, budget, result.seconds)

    def _must_wait(self, case: Case, searched: Searched) -> bool:
        return bool(case.search_budget) and not (case.searched or searched.outcome.proved)

    def _concluded(
        self, case: Case, problem: RestorationProblem, searched: Searched
    ) -> RestorationResult:
        scenario, settings = _kept(self._packed).scenario, self._settings_for(case, problem)
        result = run_restoration(problem, scenario, settings, search=lambda *_: searched.outcome)
        return replace(
            result,
            seconds=result.seconds + searched.seconds,
            search_seconds=result.search_seconds + searched.seconds,
        )

    def _batch(self, cases: Sequence[Case]) -> list[Document | Searched | None]:
        if (fused := self._fused(cases[0].conditions)) is not None:
            results = ((fused.result(case.faults, self.objective_name), case) for case in cases)
            return [None if found is None else _document(found, case) for found, case in results]
        shortcut = self._shortcut(cases[0].conditions)
        if shortcut is None or shortcut.vicinities is None:
            return [None] * len(cases)
        found = [self._in_its_vicinity(case, shortcut.vicinities) for case in cases]
        audited = iter(_timed_audit(shortcut, [x for x in found if isinstance(x, Unaudited)]))
        answers: list[Document | Searched | None] = []
        for case, each in zip(cases, found, strict=True):
            if isinstance(each, Unaudited):
                result = next(audited)
                answers.append(None if result is None else _document(result, case))
            else:
                answers.append(each)
        return answers

    def _enclosing(self, case: Case) -> Vicinity | None:
        """Only a budget of the sweep's own choice, as a stated one must give what `solve` does."""
        shortcut = self._shortcut(case.conditions) if case.search_budget else None
        if shortcut is None or shortcut.vicinities is None:
            return None
        return shortcut.vicinities.enclosing(case.faults)

    def _in_its_vicinity(self, case: Case, vicinities: Vicinities) -> Unaudited | Searched | None:
        """Any plan where no tie leads out of it; elsewhere, one that restores all with a path."""
        kept = _kept(self._packed)
        if (vicinity := self._enclosing(case)) is not None:
            model, claims = putting_off_audits(vicinity.model(case.faults))
            problem = problem_of(model, kept.scenario, self.asked)
            if self._must_wait(case, searched := self._searched(case, problem)):
                return searched
            return _on_the_whole(vicinity, self._concluded(case, problem, searched), claims)
        for regions in range(1, 0 if case.searched else REGIONS_FOR_TRANSFERS + 1):
            if (vicinity := vicinities.beside(case.faults, regions)) is None:
                return None
            model, claims = putting_off_audits(vicinity.model(case.faults))
            problem = problem_of(model, kept.scenario, self.asked)
            settings = self._settings_for(case, problem)
            beside = partial(search_beside, whole=vicinities.normal.model, regions=regions)
            result = run_restoration(problem, kept.scenario, settings, search=beside)
            if result._plan is not None:
                return _on_the_whole(vicinity, result, claims) if _is_plain(result) else None
        return None

    def _settings_for(self, case: Case, problem: RestorationProblem) -> SolverSettings:
        """A new worker also has kernels to load."""
        kept = _kept(self._packed)
        if not kept.has_kernels:
            prepare_search(problem, kept.scenario)
            kept.has_kernels = True
        return self._settings._replace(solves=case.search_budget or self._settings.solves)

    def _shortcut(self, conditions: Conditions) -> Shortcut | None:
        kept = _kept(self._packed)
        return kept.for_hour(Shortcut.for_model, conditions) if self._tries_shortcut else None

    def _fused(self, conditions: Conditions) -> FusedFaults | None:
        kept = _kept(self._packed)
        return kept.for_hour(FusedFaults.for_model, conditions) if self._tries_fuses else None

    def failed(self, case: Case, reason: str) -> Document:
        """The keys of any other case, with nulls for its figures."""
        network = _kept(self._packed).network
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
        return _document(empty, case) | {"status": "failed", "objectives": {}}


class _Kept:
    """What one process keeps between the cases of one sweep."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self.network, self.scenario, self.has_kernels = network, scenario, False
        self._made: dict[tuple[object, int | None], Any] = {}

    def for_hour(
        self, make: Callable[[RestorationModel], Made | None], conditions: Conditions
    ) -> Made | None:
        """What `make` gives for that hour's model with no fault."""
        if (key := (make, conditions.start_hour)) not in self._made:
            if len(self._made) >= _MOST_HOURS_KEPT:
                self._made = {}
            self._made[key] = None
            with suppress(Exception), usage.not_as_use():  # each case then meets the error itself
                network = (
                    with_device_switches(self.network) if self.network.phases else self.network
                )
                self._made[key] = make(Case((), conditions).model(network))
        made: Made | None = self._made[key]
        return made


@lru_cache(maxsize=1)
def _kept(packed: bytes) -> _Kept:
    network, scenario, _ = pickle.loads(packed)
    return _Kept(network, scenario)


def _is_plain(result: RestorationResult) -> bool:
    """Shorter plans, and loads that wait for a step, are chosen from the whole network."""
    if len(result.stages) != 1 or result.switch_operations > LONG_PLAN:
        return False
    steps = result.steps + result.return_steps
    return all(not step.worse_than_before and step.action != "shed" for step in steps)


def _timed_audit(shortcut: Shortcut, waiting: list[Unaudited]) -> list[RestorationResult | None]:
    """Each result's `seconds` gets an equal share of the time."""
    started_s = time.perf_counter()
    results = shortcut.audited(waiting)
    share_s = (time.perf_counter() - started_s) / max(len(waiting), 1)
    return [result and replace(result, seconds=result.seconds + share_s) for result in results]


def _on_the_whole(
    vicinity: Vicinity, result: RestorationResult, claims: list[Claim]
) -> Unaudited | None:
    if result._plan is None:
        return None
    whole = vicinity.whole_result(result, result._plan)
    return Unaudited(whole, list(map(vicinity.whole_claim, claims)))


def _document(result: RestorationResult, case: Case) -> Document:
    document = replace(result, convergence=None).to_dict() | case.conditions.hour_keys
    chosen = {"search_budget": case.search_budget} if case.search_budget else {}
    return document | {"interrupted_kwh": document["isolation_ens_kwh"]} | chosen
