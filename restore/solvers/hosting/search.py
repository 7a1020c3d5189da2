"""Each bus's capacity over all periods and configurations: the least that any of them allows."""

from contextlib import closing
from functools import partial

import numpy as np

from restore.activity import doing
from restore.arrays import Floats, Ints, Records
from restore.errors import RestoreError
from restore.parallel.workers import as_finished
from restore.powerflow.batch import LIMIT_TOLERANCE
from restore.powerflow.existing import CURRENT_SLACK, VOLTAGE_SLACK_PU
from restore.problems.hosting.limits import Kind, Readings
from restore.problems.hosting.problem import HostingProblem, Situation
from restore.solvers.hosting.brackets import open_brackets
from restore.solvers.hosting.marching import Marching
from restore.solvers.hosting.overloads import keep_ratings_on_the_way
from restore.solvers.hosting.scanning import Scanning

_MOST_TASKS = 32
# A task is at least so much work, in buses tried times buses solved times situations.
_LEAST_MARCHED, _LEAST_SCANNED = 2_000_000, 4_000
_SLACK = {
    Kind.UNDERVOLTAGE: VOLTAGE_SLACK_PU,
    Kind.OVERVOLTAGE: VOLTAGE_SLACK_PU,
    Kind.RATING: CURRENT_SLACK,
}


def compile_hosting(problem: HostingProblem) -> None:
    """Load or compile the kernels, which a study's time leaves out."""
    normal, everywhere = problem.configurations[0], np.arange(len(problem.network.buses))
    problem.flow.solve(normal.ends, problem.demand_pu(normal, 0))
    if problem.is_smooth and (first := next(problem.parts(normal, everywhere), None)):
        situation = Situation(first[0], 0, problem.demand_pu(normal, 0))
        Marching(problem)(situation, everywhere[:0], open_brackets(0, 0.0))


def find_capacities(problem: HostingProblem, buses: Ints, ceiling_kw: float) -> Records:
    """A `Bracket` for each bus. Buses are shared among joblib's current workers."""
    situations = len(problem.period_order) * len(problem.configurations)
    work = len(buses) * len(problem.network.buses) * situations
    tasks = work // (_LEAST_MARCHED if problem.is_smooth else _LEAST_SCANNED)
    shares = np.array_split(buses, max(min(tasks, len(buses), _MOST_TASKS), 1))
    found: dict[int, Records] = {}
    with (
        doing("sizing", lambda: f"{len(found) / len(shares):.0%} of {len(buses):,} buses"),
        closing(as_finished(partial(_capacities, problem, ceiling_kw), shares)) as answers,
    ):
        for position, brackets in answers:
            if brackets is None:
                raise RestoreError("a worker process died; it may be out of memory")
            found[position] = brackets
    return np.concatenate([found[position] for position in range(len(shares))])


def _capacities(problem: HostingProblem, ceiling_kw: float, buses: Ints) -> Records:
    """A bus's answer depends on no other bus, so it is the same for any number of workers."""
    brackets, own = open_brackets(len(buses), ceiling_kw), problem.own_secondary[buses]
    for secondary in np.unique(own):
        rows = np.flatnonzero(own == secondary)
        brackets[rows] = _under_one_set_of_limits(
            problem.for_unit_at(buses[rows[0]]), ceiling_kw, buses[rows]
        )
    if problem.every_limit is not None:
        _note_secondaries(problem.with_limits_at(problem.on_secondary), buses, brackets)
    return brackets


def _note_secondaries(with_all: HostingProblem, buses: Ints, brackets: Records) -> None:
    """Whether each capacity breaks one of their limits, by a change of more than the usual slack.

    That is in the period and the configuration that bind it.
    """
    network = with_all.network

    def excess(situation: Situation, bus: int, size_kw: float) -> dict[Kind, Floats]:
        flows = with_all.solve(situation, bus, np.array([size_kw]), detailed=True)
        return Readings.of(network, flows).excess(network)

    bound = (brackets["keeps_kw"] > 0) & np.isfinite(brackets["breaks_kw"])
    for number, period in np.unique(brackets[["configuration", "period"]][bound]).tolist():
        configuration = with_all.configurations[number]
        rows = bound & (brackets["configuration"] == number) & (brackets["period"] == period)
        part, _ = next(with_all.parts(configuration, buses[rows]))
        situation = Situation(part, period, with_all.demand_pu(configuration, period))
        before = excess(situation, 0, 0.0)
        for row in np.flatnonzero(rows):
            after = excess(situation, buses[row], brackets["keeps_kw"][row])
            brackets["breaks_secondaries"][row] = any(
                (after[kind] > np.maximum(before[kind] + slack, LIMIT_TOLERANCE)).any()
                for kind, slack in _SLACK.items()
            )


def _under_one_set_of_limits(problem: HostingProblem, ceiling_kw: float, buses: Ints) -> Records:
    brackets = open_brackets(len(buses), ceiling_kw)
    dark = ~problem.configurations[0].supplied[buses]
    brackets["keeps_kw"][dark], brackets["kind"][dark] = 0.0, Kind.UNSUPPLIED
    lower = Marching(problem) if problem.is_smooth else Scanning(problem)
    for number, configuration in enumerate(problem.configurations):
        parts = list(problem.parts(configuration, buses))
        for period in problem.period_order if parts else ():
            demand_pu = problem.demand_pu(configuration, period)
            for part, inside in parts:
                rows = inside[brackets["keeps_kw"][inside] > 0]
                own, situation = brackets[rows], Situation(part, period, demand_pu)
                lower(situation, buses[rows], own)
                own["as_rated"] &= own["keeps_kw"] == brackets["keeps_kw"][rows]
                keep_ratings_on_the_way(problem, situation, buses[rows], own)
                binds = own["keeps_kw"] < brackets["keeps_kw"][rows]
                own["period"][binds], own["configuration"][binds] = period, number
                brackets[rows] = own
        if not configuration.faults:
            brackets["normal_kw"] = brackets["keeps_kw"]
    return brackets
