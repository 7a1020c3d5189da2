"""`restore sweep`: a checked plan for every fault, ranked by what is still lost."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from restore import usage
from restore.choices import (
    BackfedRegulators,
    ImpedanceUnit,
    LoadUnit,
    PhaseModel,
    PowerUnit,
    Priority,
    Ratings,
    Shedding,
    SolverName,
    Strategy,
    Switchable,
)
from restore.errors import InputError
from restore.network.devices import describe_devices
from restore.network.formats.registry import NetworkSource
from restore.network.model import Network
from restore.parallel.checkpoint import Checkpoint
from restore.parallel.workers import as_finished, workers
from restore.problems.objectives.plugins import PluginFiles, Wanted
from restore.resources.units import Unit
from restore.scenario.arguments import PickSource, TableArgument, load_arguments
from restore.scenario.loading import ScenarioSource, load_scenario
from restore.scenario.schema import Scenario
from restore.studies.accounting import accounted
from restore.studies.inputs.devices import prepare_devices
from restore.studies.inputs.network import prepare_network
from restore.studies.inputs.objectives import Asked, asked_for
from restore.studies.sweep.allowance import Allowance, Searched
from restore.studies.sweep.cases import TOGETHER, Case, Conditions, list_cases
from restore.studies.sweep.earlier import (
    BALANCED,
    EarlierModel,
    earlier_models,
    finished_with,
    keeps_stated_voltages,
)
from restore.studies.sweep.result import SweepCase, SweepResult, cut_short, ranked, summary_warnings
from restore.studies.sweep.solving import CaseSolver, Document
from restore.studies.sweep.zones import Zones

Progress = Callable[[int, int], None]
Answer = TypeVar("Answer")

_CASES_IN_A_BATCH = 48


@accounted()
def sweep(
    network: NetworkSource | None = None,
    faults: Iterable[str | int | Sequence[str | int]] | None = None,
    *,
    scenario: ScenarioSource = None,
    fault_sets: TableArgument | None = None,
    steps: int | None = None,
    hours: Iterable[int | str] | int | str | None = None,
    weather: TableArgument | None = None,
    load: TableArgument | None = None,
    v_min_pu: float | None = None,
    v_max_pu: float | None = None,
    switchable: Switchable | None = None,
    phases: PhaseModel | None = None,
    backfed_regulators: BackfedRegulators | None = None,
    ratings: Ratings | None = None,
    primary_only: bool | None = None,
    accept_existing: bool | None = None,
    enforce_existing: bool | None = None,
    objective: "Wanted | None" = None,
    constraints: "Wanted | None" = None,
    plugins: PluginFiles = None,
    supply_first: bool | None = None,
    pick: PickSource = None,
    shedding: Shedding | None = None,
    priority: Priority | None = None,
    max_operations: int | None = None,
    locked: Sequence[str | int] | None = None,
    units: Sequence[Unit | Mapping[str, Any]] | None = None,
    remote: Sequence[str | int] | None = None,
    switches: TableArgument | None = None,
    switching_h: float | None = None,
    remote_switching_h: float | None = None,
    make_before_break: bool | None = None,
    solver: SolverName | None = None,
    strategy: Strategy | None = None,
    time_limit_s: float | None = None,
    search_budget: int | None = None,
    gap: float | None = None,
    seed: int | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    load_column: str | Sequence[str] | None = None,
    load_unit: LoadUnit | None = None,
    utc_offset_h: float | None = None,
    kv: float | None = None,
    base_mva: float | None = None,
    source: str | int | Sequence[str | int] | None = None,
    impedance_unit: ImpedanceUnit | None = None,
    power_unit: PowerUnit | None = None,
) -> SweepResult:
    """Plan the restoration after every single fault, or after each of `faults`, and rank them.

    Each case is what `solve` gives with the same settings, so for several objectives the pick of
    its front. Faults that the same switches isolate are solved once. The time limit is for one such
    zone. With neither that nor a search budget, a sweep of more than 250 cases chooses budgets, the
    largest for the top of its ranking; the result's `search_limit` states them.

    Args:
        checkpoint: The file to which finished cases are added. Without one, nothing is saved.
        resume: Finish the run whose cases are in `checkpoint`.
        overwrite: Replace `checkpoint` if it exists.
        progress: A function that is called with the number of finished cases and the number of all.

    Returns:
        The cases, the worst first, each with its checked plan and its energy not supplied in kWh.
    """
    settings = load_arguments("sweep", locals())
    asked = asked_for(settings, objective, constraints, plugins, "sweep")
    if settings.uncertainty:
        raise InputError("a sweep plans for the mean forecast; [uncertainty] is for `solve`")
    if faults is not None and not settings.sweep.faults and fault_sets is None:
        raise InputError("the list of faults is empty; leave it out to sweep every single fault")
    if resume and checkpoint is None:
        raise InputError("--resume needs the --out or --checkpoint of the run to finish")
    run = partial(_started, asked, checkpoint, resume, overwrite)
    with workers(jobs, cluster):
        try:
            started = run(settings)
        except InputError as refusal:
            if settings.phases or not (resume and checkpoint and Path(checkpoint).exists()):
                raise
            try:  # a checkpoint older than the three-phase model is of the balanced equivalent
                started = run(load_scenario(settings, {"phases": "balanced"}))
            except InputError:
                raise refusal from None
            started.warnings += (finished_with(BALANCED),)
        return started.finish(progress or (lambda done, total: None))


def _started(
    asked: Asked,
    checkpoint: str | PathLike[str] | None,
    resume: bool,
    overwrite: bool,
    scenario: Scenario,
) -> "_Run":
    as_read = prepare_network(scenario)
    if not (resume and checkpoint is not None and Path(checkpoint).exists()):
        run = _prepared(as_read, scenario, asked, EarlierModel())
        if checkpoint is not None:
            run.keep_in(Path(checkpoint), resume, overwrite)
        return run
    refusals = []
    for earlier in (EarlierModel(), *earlier_models(as_read, scenario)):
        try:
            run = _prepared(as_read, scenario, asked, earlier)
            run.resume_from(Path(checkpoint), earlier.compares_networks)
        except InputError as refusal:
            refusals.append(refusal)
            continue
        if earlier.differences:
            run.warnings += (finished_with(*earlier.differences),)
        return run
    raise refusals[0]


def _prepared(as_read: Network, scenario: Scenario, asked: Asked, earlier: EarlierModel) -> "_Run":
    as_read = earlier.network(as_read, scenario)
    model = prepare_devices(as_read, scenario, in_stages=True)
    under_weather = earlier.network_under_weather(model)
    cases = list_cases(under_weather, earlier.scenario(scenario), asked, earlier.peak_by_default)
    return _Run(as_read, model, scenario, cases, CaseSolver(model, scenario, asked, cases))


class _Run:
    def __init__(
        self,
        as_read: Network,
        network: Network,
        scenario: Scenario,
        cases: list[Case],
        solve_case: CaseSolver,
    ) -> None:
        self.network, self.scenario, self.cases = network, scenario, cases
        self.as_read = as_read  # before its devices became switches
        self.solve_case, self.warnings = solve_case, solve_case.asked.warnings
        self.zones = Zones(network, cases)
        # The cases that share a plan, under the first of them, which is solved.
        groups = self.zones.members if solve_case.shares_plans else [[k] for k in range(len(cases))]
        self.groups = {group[0]: group for group in groups}
        self.zone_names = {
            k: TOGETHER.join(cases[zone[0]].faults) for zone in self.zones.members for k in zone
        }
        self.done: dict[int, SweepCase] = {}
        self.checkpoint: Checkpoint | None = None
        if len(solve_case.asked.objectives) > 1:
            self.warnings += (
                "each case is the pick of its front, and 'optimal' says only that it is proved "
                f"least in {solve_case.objective_name}",
            )
        if not (scenario.sweep.faults or scenario.sweep.fault_sets):
            why = "every single fault was swept, as [sweep] chooses none"
            usage.unused(scenario, "faults", why=why)

    def keep_in(self, path: Path, resume: bool, overwrite: bool) -> None:
        self.checkpoint = self._checkpoint_at(path)
        self.checkpoint.start(overwrite)
        if resume:
            self.warnings += (f"there was no {path} to resume, so every case was run",)

    def resume_from(self, path: Path, compares_networks: bool) -> None:
        self.checkpoint = self._checkpoint_at(path, compares_networks)
        for case, document in self.checkpoint.saved():
            if compares_networks or keeps_stated_voltages(document, self.scenario):
                self._keep(case, document)

    @usage.not_as_use()
    def _checkpoint_at(self, path: Path, compares_networks: bool = True) -> Checkpoint:
        scenario = self.scenario
        inputs = {
            "the network or its limits": replace(self.as_read, name="", warnings=()),
            "the devices": self.network.devices,
            "the list of cases": [(case.faults, case.conditions.start_hour) for case in self.cases],
            "the outage (loads, units, objective or rules)": [
                (hour.outage, hour.loads, *self.solve_case.goals) for hour in self._hours()
            ],
            "the search (solver, strategy, time limit, budget or seed)": (
                (scenario.solver, scenario.strategy, scenario.ibga),
                (scenario.time_limit_s, scenario.search_budget, scenario.seed),
            ),
            "the accepted gap": scenario.gap,
        }
        uncompared = () if compares_networks else list(inputs)[:2]
        return Checkpoint(path, SweepResult.study, inputs, uncompared)

    def finish(self, progress: Progress) -> SweepResult:
        started_s, resumed = time.perf_counter(), len(self.done)
        if not self._left():  # the earlier run did all the reading, so none can tell what is unused
            usage.current().reads_are_known = False
        progress(resumed, len(self.cases))
        search_limit = self._solve_the_rest(progress)
        cases = ranked(
            (self.done[k] for k in range(len(self.cases))), self.solve_case.objective_name
        )
        outage = self.cases[0].conditions.outage
        return SweepResult(
            network=self.network.name,
            objective_name=self.solve_case.objective_name,
            duration_h=outage.duration_h,
            hours=tuple(hour.hour_keys for hour in self._hours()),
            switching_rule=self.network.switching_rule,
            devices=describe_devices(self.network),
            search_limit=search_limit,
            resumed=resumed,
            cases=cases,
            _network=self.network,
            warnings=self.warnings + summary_warnings(cases),
            seconds=time.perf_counter() - started_s,
        )

    def _hours(self) -> list[Conditions]:
        return list({case.conditions.start_hour: case.conditions for case in self.cases}.values())

    def _left(self) -> list[int]:
        return [k for k in self.groups if k not in self.done]

    def _solve_the_rest(self, progress: Progress) -> str:
        """Returns how far the cases were searched, in words."""
        solver, allowance = self.solve_case, self.solve_case.allowance
        if allowance is None:
            self._solve(self._left(), progress)
            return solver.limit_in_words and f"each case had {solver.limit_in_words}"
        if self._left():
            self.cases = [case._replace(search_budget=allowance.first) for case in self.cases]
            searched = self._solve(self._left(), progress)
            self._search_the_top(allowance, searched, progress)
            for k, found in searched.items():
                self.cases[k] = self.cases[k]._replace(search_budget=found.budget, searched=found)
            self._solve(self._left(), progress)
        words = allowance.in_words([self.done[k].search_budget or 0 for k in self.groups])
        if earlier := sum(case.search_budget is None for case in self.done.values()):
            words += f", but {earlier:,} from the checkpoint had {solver.limit_in_words}"
        return words

    def _search_the_top(
        self, allowance: Allowance, searched: dict[int, Searched], progress: Progress
    ) -> None:
        """The hard cases of an earlier run take part again, so that both runs agree."""
        done = {k: self.done[k] for k in self.groups if k in self.done} if searched else {}
        again = [
            k
            for k, case in done.items()
            if (case.search_budget or 0) > allowance.first or cut_short([case])
        ]
        with self._each(self.solve_case.search, again) as answers:
            searched.update((k, found) for k, found in answers if found)
        settled = [
            case.objective for k, case in done.items() if case.has_plan and k not in searched
        ]
        for budgets in allowance.rounds(searched, settled):
            for k, budget in budgets.items():
                self.cases[k] = self.cases[k]._replace(search_budget=budget)
            with self._each(self.solve_case.search, list(budgets)) as answers:
                for k, found in answers:
                    searched[k] = (found or searched[k]._replace(tried=budgets[k])).after(
                        searched[k]
                    )
                    progress(len(self.done), len(self.cases))

    def _solve(self, cases: list[int], progress: Progress) -> dict[int, Searched]:
        """Returns those that wait for a longer search."""
        waiting = {}
        with closing(self._answers(cases)) as answers:
            for case, answer in answers:
                if isinstance(answer, Searched):
                    waiting[case] = answer
                else:
                    self._record(case, answer)
                progress(len(self.done), len(self.cases))
        return waiting

    def _answers(
        self, cases: list[int]
    ) -> Generator[tuple[int, Document | Searched | None], None, None]:
        """A batch does not depend on the workers. What it leaves is then solved case by case."""
        left = dict.fromkeys(cases)
        if cases and self.solve_case.solves_in_batches(self.cases[0].conditions):
            place = {case: number // _CASES_IN_A_BATCH for number, case in enumerate(self.groups)}
            by_batch = groupby(cases, lambda k: (self.cases[k].conditions.start_hour, place[k]))
            batches = [list(batch) for _, batch in by_batch]
            tasks = [[self.cases[k] for k in batch] for batch in batches]
            with closing(as_finished(self.solve_case.batch, tasks)) as answers:
                for position, found in answers:
                    for case, answer in zip(batches[position], found or (), strict=False):
                        if answer is not None:
                            del left[case]
                            yield case, answer
        with self._each(self.solve_case, list(left)) as alone:
            yield from alone

    @contextmanager
    def _each(
        self, work: Callable[[Case], Answer], cases: list[int]
    ) -> Iterator[Iterator[tuple[int, Answer | None]]]:
        with closing(as_finished(work, [self.cases[k] for k in cases])) as answers:
            yield ((cases[position], answer) for position, answer in answers)

    def _record(self, case: int, document: Document | None) -> None:
        if document is None:
            cause = "its worker process died, again when run alone; it may be out of memory"
            document = self.solve_case.failed(self.cases[case], cause)
        self._keep(case, document)
        if self.checkpoint and document["status"] != "failed":  # a resumed run tries those again
            self.checkpoint.add(case, document)

    def _keep(self, case: int, document: Document) -> None:
        """The other cases of its zone get its plan, unless a checkpoint had their own."""
        solved = SweepCase.from_dict(document)
        self.done[case] = solved = replace(solved, zone=self.zone_names[case])
        others = [k for k in self.groups.get(case, ()) if k not in self.done]
        for k, other in zip(others, self.zones.other_faults(case, others), strict=True):
            self.done[k] = solved._for(other)
