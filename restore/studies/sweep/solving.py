"""How the cases of a sweep are solved, on any worker."""

import pickle
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from hashlib import sha256
from typing import Any

from restore import usage
from restore.arrays import Floats
from restore.errors import RestoreError
from restore.network.model import Network
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.problem import RestorationProblem
from restore.scenario.schema import Scenario
from restore.solvers.outcome import Outcome
from restore.solvers.restoration.regional import REGIONS_FOR_TRANSFERS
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
    staging_of,
)
from restore.studies.restoration.problem import problem_of
from restore.studies.restoration.result import RestorationResult
from restore.studies.restoration.run import prepare_search, run_restoration
from restore.studies.sweep.allowance import Allowance
from restore.studies.sweep.cases import Case, Conditions
from restore.studies.sweep.shortcut import Shortcut, Unaudited, putting_off_audits
from restore.studies.sweep.vicinity import Vicinities

Document = dict[str, Any]

_FEWEST_CASES_FOR_A_SHORTCUT = 3  # in an hour; the normal state costs as much as one case
_MOST_ZONES_KEPT, _MOST_HOURS_KEPT = 256, 4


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
        self._is_ranked = not needs_front_search(problem, settings)
        self.allowance = Allowance.for_sweep(problem, settings, len(cases))
        self.limit_in_words = settings.limit_in_words(usual_time_limit_s(problem, settings))
        # What a checkpoint must also match, unless the outage says it all.
        self.goals: tuple[object, ...] = ()
        if not self._is_ranked:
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

    def solves_in_batches(self, conditions: Conditions) -> bool:
        shortcut = self._shortcut(conditions)
        return shortcut is not None and shortcut.vicinities is not None

    def batch(self, cases: Sequence[Case]) -> list[Document | None]:
        """Those of one hour's cases that can be solved in their vicinity; None for the others."""
        # Whatever goes wrong here, the case is solved alone, and then fails with its own reason.
        with suppress(Exception):
            return self._batch(cases)
        return [None] * len(cases)

    def if_proved(self, case: Case, after_batches: bool) -> Document | None:
        """None for a case that needs a longer search; its plan is not worth an audit."""
        if after_batches and self.solves_in_batches(case.conditions):
            return None
        with suppress(Exception):  # the second try then fails with its own reason
            kept = _kept(self._packed)
            model = case.model(kept.network)
            if not has_stages(model):
                problem = problem_of(model, kept.scenario, self.asked)
                settings, aim = self._settings_for(case, problem), aim_of(problem, None)
                if not kept.once_a_zone(search_restoration, case, 0, problem, settings, aim).proved:
                    return None
            document = self._solved(case, model)
            return document if document["status"] == "optimal" else None
        return None

    def cut_off_kwh(self, case: Case) -> float:
        with suppress(Exception):  # the case then fails with its own reason
            return _cut_off_kwh(case.model(_kept(self._packed).network))
        return 0.0

    def __call__(self, case: Case) -> Document:
        try:
            return self._solved(case, case.model(_kept(self._packed).network))
        except RestoreError as error:
            return self.failed(case, str(error))
        except Exception as error:  # whatever goes wrong in one case, the others go on
            return self.failed(case, f"{type(error).__name__}: {error}")

    def _solved(self, case: Case, model: RestorationModel) -> Document:
        result = self._on_the_whole_network(case, model)
        if has_stages(model):
            staging = staging_of(model, _kept(self._packed).scenario)
            return _document(result, case, staging.isolation_only_kwh())
        return _document(result, case, _cut_off_kwh(model))

    def _on_the_whole_network(self, case: Case, model: RestorationModel) -> RestorationResult:
        kept = _kept(self._packed)
        problem = problem_of(model, kept.scenario, self.asked)
        settings = self._settings_for(case, problem)
        if has_stages(model):
            return run_in_stages(problem, kept.scenario, self.asked, settings)
        if not self._is_ranked:  # a plug-in may tell the faults of one zone apart
            return run_restoration(problem, kept.scenario, settings)
        search = partial(kept.once_a_zone, search_restoration, case, 0)
        if (shortcut := self._shortcut(case.conditions)) is not None:
            model, claims = putting_off_audits(model)
            put_off = problem_of(model, kept.scenario, self.asked)
            result = run_restoration(put_off, kept.scenario, settings, search=search)
            if (audited := _timed_audit(shortcut, [Unaudited(result, claims)])[0]) is not None:
                return audited
        return run_restoration(problem, kept.scenario, settings, search=search)

    def _batch(self, cases: Sequence[Case]) -> list[Document | None]:
        shortcut = self._shortcut(cases[0].conditions)
        if shortcut is None or shortcut.vicinities is None:
            return [None] * len(cases)
        found = {
            k: near
            for k, case in enumerate(cases)
            if (near := self._in_its_vicinity(case, shortcut.vicinities))
        }
        results = _timed_audit(shortcut, [unaudited for unaudited, _ in found.values()])
        documents = {
            k: _document(result, cases[k], found[k][1])
            for k, result in zip(found, results, strict=True)
            if result is not None
        }
        return [documents.get(k) for k in range(len(cases))]

    def _in_its_vicinity(
        self, case: Case, vicinities: Vicinities
    ) -> tuple[Unaudited, float] | None:
        """The result and the energy cut off, if a plan there restores all that has a path."""
        kept = _kept(self._packed)
        for regions in range(1, REGIONS_FOR_TRANSFERS + 1):
            if (vicinity := vicinities.beside(case.faults, regions)) is None:
                return None
            model, claims = putting_off_audits(vicinity.model(case.faults))
            problem = problem_of(model, kept.scenario, self.asked)
            settings = self._settings_for(case, problem)
            beside = partial(search_beside, whole=vicinities.normal.model, regions=regions)
            search = partial(kept.once_a_zone, beside, case, regions)
            result = run_restoration(problem, kept.scenario, settings, search=search)
            if result._plan is None:
                continue
            if not _is_plain(result) or len(claims) != model.outage.steps:
                return None
            whole = vicinity.whole_result(result, result._plan)
            return Unaudited(whole, list(map(vicinity.whole_claim, claims))), _cut_off_kwh(model)
        return None

    def _settings_for(self, case: Case, problem: RestorationProblem) -> SolverSettings:
        """A new worker also has kernels to load."""
        kept = _kept(self._packed)
        if not kept.has_kernels:
            prepare_search(problem, kept.scenario)
            kept.has_kernels = True
        return self._settings._replace(solves=case.search_budget or self._settings.solves)

    def _shortcut(self, conditions: Conditions) -> Shortcut | None:
        return _kept(self._packed).shortcut(conditions) if self._tries_shortcut else None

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
        return _document(empty, case, None) | {"status": "failed", "objectives": {}}


class _Kept:
    """What one process keeps between the cases of one sweep."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self.network, self.scenario, self.has_kernels = network, scenario, False
        self._shortcuts: dict[int | None, Shortcut | None] = {}
        self._outcomes: dict[tuple[object, ...], Outcome[Floats]] = {}

    def shortcut(self, conditions: Conditions) -> Shortcut | None:
        if conditions.start_hour not in self._shortcuts:
            if len(self._shortcuts) >= _MOST_HOURS_KEPT:
                self._shortcuts = {}
            self._shortcuts[conditions.start_hour] = None
            with suppress(Exception), usage.not_as_use():  # each case then meets the error itself
                unfaulted = Case((), conditions).model(self.network)
                self._shortcuts[conditions.start_hour] = Shortcut.for_model(unfaulted)
        return self._shortcuts[conditions.start_hour]

    def once_a_zone(
        self,
        search: Callable[..., Outcome[Floats]],
        case: Case,
        regions: int,
        problem: RestorationProblem,
        *arguments: Any,
    ) -> Outcome[Floats]:
        """Faults that the same switches isolate pose the same problem.

        `regions` is how many `search` keeps to, or zero.
        """
        network, zone = problem.model.network, problem.model.graph.zone
        arrays = (network.buses.index, zone.buses, zone.branches, zone.boundary_switches)
        digest = sha256(b"".join(array.tobytes() for array in arrays)).digest()
        key = (case.conditions.start_hour, case.search_budget, regions, digest)
        if (outcome := self._outcomes.get(key)) is None:
            if len(self._outcomes) >= _MOST_ZONES_KEPT:
                self._outcomes = {}
            outcome = self._outcomes[key] = search(problem, *arguments)
        return outcome


@lru_cache(maxsize=1)
def _kept(packed: bytes) -> _Kept:
    network, scenario, _ = pickle.loads(packed)
    return _Kept(network, scenario)


def _is_plain(result: RestorationResult) -> bool:
    """Shorter plans, and loads that wait for a step, are chosen from the whole network."""
    if len(result.stages) != 1 or result.switch_operations > LONG_PLAN:
        return False
    steps = result.steps + result.return_steps
    return all(step.within_limits and step.action != "shed" for step in steps)


def _timed_audit(shortcut: Shortcut, waiting: list[Unaudited]) -> list[RestorationResult | None]:
    """Each result's `seconds` gets an equal share of the time."""
    started_s = time.perf_counter()
    results = shortcut.audited(waiting)
    share_s = (time.perf_counter() - started_s) / max(len(waiting), 1)
    return [result and replace(result, seconds=result.seconds + share_s) for result in results]


def _cut_off_kwh(model: RestorationModel) -> float:
    return float(model.load_kva.real[:, model.cut_off].clip(min=0.0).sum()) * model.outage.step_h


def _document(result: RestorationResult, case: Case, interrupted_kwh: float | None) -> Document:
    own = case.conditions.hour_keys | {"interrupted_kwh": interrupted_kwh}
    chosen = {"search_budget": case.search_budget} if case.search_budget else {}
    return replace(result, convergence=None).to_dict() | own | chosen
