"""The plan that restores most on a three-phase circuit: first by switching, then by relief."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.space import Solution
from restore.problems.switching.enumeration import all_configurations
from restore.problems.switching.moves import Moves
from restore.solvers.budget import Budget
from restore.solvers.outcome import Outcome
from restore.solvers.registry import Listing
from restore.solvers.restoration.blocks.judge import Candidate, Judge
from restore.solvers.restoration.blocks.relief import Relief
from restore.solvers.restoration.blocks.switching import NearbySearch, try_all
from restore.solvers.settings import WHEN_STALLED, Stopping

# Effort is a count of work, so that a plan repeats on any machine.
_LISTED_WORK, _IDLE_WORK, _RELIEF_WORK = 2e6, 1.2e6, 4e5
_MOST_IDLE_SOLVES, _MOST_RELIEF_SOLVES = 1500, 2500
_SHARE_TO_GO_ON = 0.9  # of the budget that is left; the rest is for shorter plans
_INSISTING = 20  # times the effort, for the solver that is asked for a proof


def compile_blocks(model: RestorationModel) -> None:
    graph = model.graph
    all_configurations(graph, 0)
    graph.live_blocks_of_each(graph.normal[None])
    moves = Moves(graph)
    moves.apply(graph.normal, moves.near(graph.normal, np.zeros(graph.block_count, np.bool_))[:0])


def search_blocks(
    model: RestorationModel, listing: Listing, budget: Budget, stopping: Stopping = WHEN_STALLED
) -> Outcome[Solution]:
    """Proved if no load with a path is left out, or if every better plan was tried."""
    judge, effort = Judge(model, budget), _INSISTING if listing.insists else 1
    relief, resting = Relief(judge), model.controls.resting
    most_listed = min(listing.most, int(effort * _LISTED_WORK / model.bus_steps))
    patience = effort * min(int(_IDLE_WORK / model.bus_steps), _MOST_IDLE_SOLVES)
    relief_solves = effort * min(int(_RELIEF_WORK / model.bus_steps), _MOST_RELIEF_SOLVES)
    solved: list[list[Candidate]] = []
    searches: list[NearbySearch] = []
    listed = None
    for values in (resting, relief.at_full_output()):
        if values is None or judge.at_floor:
            continue
        judge.budget = budget.part(0.7) if relief.is_possible else budget
        found = try_all(judge, values, most_listed) if most_listed else None
        if values is resting and not judge.budget.spent:
            listed = found
        if found is None:
            searches.append(NearbySearch(judge, values))
            searches[-1].run(patience)
            found = searches[-1].solved
        solved.append(found)
    judge.budget, relieved = budget, set(model.rejected)
    if relief.is_possible:
        _relieve_the_likeliest(judge, relief, chain(*solved), relief_solves, relieved)
    judge.fall_back_on_isolation()
    outcome = _outcome(judge, listed, relief.is_possible, listing)

    judge.budget, tried = budget.part(_SHARE_TO_GO_ON), -1
    while not (stopping.when_stalled or outcome.proved or judge.budget.spent):
        if (count := len(relieved) + sum(map(len, solved))) == tried:
            break  # nothing is left to try
        tried = count
        for nearby in searches:
            nearby.run(patience, widely=True)
        if relief.is_possible:
            _relieve_the_likeliest(judge, relief, chain(*solved), relief_solves, relieved)
        outcome = _outcome(judge, listed, relief.is_possible, listing)
    return outcome


def _relieve_the_likeliest(
    judge: Judge, relief: Relief, solved: Iterable[Candidate], allowed_solves: int, done: set[bytes]
) -> None:
    """In turn, the least broken of those that would serve most, and of all, unless `done`."""
    broken = [one for one in solved if one.violation and not one.lacks_a_phase]
    by_supply = sorted(broken, key=lambda one: (judge.supply(one.rank), one.violation))
    by_violation = sorted(broken, key=lambda one: one.violation)
    last = judge.solves + allowed_solves
    for one in chain.from_iterable(zip(by_supply, by_violation, strict=True)):
        if judge.budget.spent or (judge.solves > last and judge.best is not None):
            break
        if one.closed.tobytes() not in done and judge.could_win(one.rank) and not judge.at_floor:
            done.add(one.closed.tobytes())
            relief.relieve(one)
        if judge.solves > last + 4 * allowed_solves:
            break
    if judge.best is not None and judge.best is not relief.last_polished:
        relief.thrifty(relief.traded(judge.best, allowed_solves // 3))
        relief.last_polished = judge.best


def _outcome(
    judge: Judge, listed: list[Candidate] | None, can_relieve: bool, listing: Listing
) -> Outcome[Solution]:
    """`listed` has every configuration that could beat the best one, if they were all tried."""
    model, best = judge.model, judge.best
    bound, proved = judge.lower_bound, judge.at_floor
    if listed is not None:
        possible = [
            one for one in listed if not (one.lacks_a_phase if can_relieve else one.violation)
        ]
        possible += [] if best is None else [best]
        proved = all(best and judge.supply(best.rank) <= judge.supply(one.rank) for one in possible)
        if possible:
            closed, values = (
                np.array([p.closed for p in possible]),
                np.array([p.values for p in possible]),
            )
            least = float(model.objective(judge.in_effect(closed, values)).min())
            bound = least if proved or len(model.objectives) == 1 else bound
    if model.rejected:  # the audit may have failed on a plan that holds
        bound, proved = judge.lower_bound, judge.at_floor
    notes: tuple[str, ...] = ()
    if not proved and listing.insists:
        cause = (
            "too many configurations to try" if listed is None else "loads to shed or units to set"
        )
        notes = (f"nothing is proved: this three-phase circuit has {cause}",)
    method = "local" if listed is None or (can_relieve and not proved) else "exact"
    if best is None:
        return Outcome((), method, proved, bound, notes=notes)
    solution = Solution(best.closed, judge.in_effect(best.closed[None], best.values)[0])
    return Outcome([solution], method, proved, bound, evaluations=judge.solves, notes=notes)
