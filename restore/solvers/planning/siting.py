"""The local search for sites and sizes."""

import numpy as np

from restore.arrays import Floats
from restore.problems.planning.fleet import BUILT, CONTINUOUS, DURATION, SITE, SIZE
from restore.problems.planning.siting import SitingProblem
from restore.problems.switching.exchanges import all_exchanges, exchanged
from restore.solvers.generic.annealing import anneal_plans
from restore.solvers.generic.archive import Archive, ranking
from restore.solvers.planning.site_proposals import propose_sites
from restore.solvers.planning.sizing import refine

_MOST_SITES_TRIED = 200
_BATTERY_SITES, _BATTERY_SIZES = 32, (0.02, 0.08, 0.3, 1.0)  # shares of the range of sizes
_REFINED_AT_ONCE = 8  # between looks at the clock; fixed, so that any workers give one result


def search_sites(problem: SitingProblem, archive: Archive, rng: np.random.Generator) -> None:
    """For one objective. Low-loss plans are a good start for most others, too."""
    try_batteries(problem, archive)
    follow_loss_model(problem, archive, rng)
    descend(problem, archive)
    slots = problem.fleet.slots
    modelled = not any(s.candidate.kind == "battery" or s.candidate.catalogue for s in slots)
    if not problem.minimises_loss or archive.limits_bind or not modelled:
        steps = min(100 + 40 * len(slots) + 20 * problem.operation.loops, 1000)
        for heat in (1.0, 0.3, 0.3, 0.1) if len(problem.operation.periods) == 1 else (0.5,):
            ends = anneal_plans(archive, steps, rng, heat)
            refine_into(archive, problem, np.vstack([ends, archive.plans[0]]))
        descend(problem, archive)


def try_batteries(problem: SitingProblem, archive: Archive) -> Floats:
    """The loss model knows nothing of what a battery cures, so try some sizes at many sites.

    Each battery is added to the best plan so far. Returns the plans to go on from.
    """
    if not problem.dispatcher.heeds_limits:
        return archive.plans[:0]
    for unit in problem.dispatcher.batteries:
        if archive.must_stop():
            break
        (flags, sites, sizes, durations, _), start = problem.fleet.choices[unit], archive.plans[:1]
        places = np.linspace(0, sites - 1, min(sites, _BATTERY_SITES)).round()
        shares = np.array(_BATTERY_SIZES)
        shares = shares if sizes == CONTINUOUS else np.unique((shares * (sizes - 1)).round())
        genes = np.repeat(problem.genes(start), len(places) * len(shares), axis=0)
        genes[:, unit, BUILT] = flags - 1
        genes[:, unit, SITE] = np.repeat(places, len(shares))
        genes[:, unit, SIZE] = np.tile(shares, len(places))
        if durations == CONTINUOUS:
            genes[:, unit, DURATION] = np.where(genes[:, unit, SIZE] < 1.0, 0.5, 1.0)
        plans = problem.joined(problem.closed(start), genes)
        best = problem.distinct(plans[ranking(archive.score(plans))])[:2]
        refine_into(archive, problem, best)
    return archive.plans


def follow_loss_model(problem: SitingProblem, archive: Archive, rng: np.random.Generator) -> None:
    """Each round linearises at the best plan so far, and refines the most promising proposals."""
    operation = problem.operation
    moves = len(problem.fleet) * len(operation.network.buses) + 20 * operation.loops
    cases = int(np.clip((1e6 if operation.loops else 1e5) / moves, 4, 3000))
    tried = archive.plans[:0]
    for _ in range(3):
        if archive.must_stop():
            return
        plans = propose_sites(problem, archive.plans[0], cases, rng)[:300]
        plans = problem.distinct(np.vstack([tried, plans]))[len(tried) :]
        by_truth = plans[ranking(archive.score(plans))]
        chosen = problem.distinct(np.vstack([plans[:6], by_truth[:10]]))
        refine_into(archive, problem, chosen)
        tried = np.vstack([tried, chosen])


def refine_into(
    archive: Archive, problem: SitingProblem, plans: Floats, scale: Floats | None = None
) -> None:
    for start in range(0, len(plans), _REFINED_AT_ONCE):
        if archive.must_stop():
            return
        refined, solves = refine(
            problem, plans[start : start + _REFINED_AT_ONCE], scale, archive.budget.seconds_left
        )
        archive.budget.spend(solves * problem.bus_steps)
        archive.score(refined)


def descend(problem: SitingProblem, archive: Archive) -> None:
    """Change one site, product or switch, and refine the best of these, until nothing is gained."""
    refine_into(archive, problem, archive.plans[:1])
    while not archive.must_stop():
        before, start = archive.scores, archive.plans[0]
        chosen = [start[None]]
        for near in _neighbours(problem, start):
            if archive.must_stop():
                return
            scores = archive.score(near)
            # Beside a binding limit, most good moves break it until the sizes are set again.
            chosen += [near[ranking(scores)[:2]], near[np.argsort(scores.values[:, 0])[:2]]]
        refine_into(archive, problem, problem.distinct(np.vstack(chosen))[1:])
        gain = before.values[0, 0] - archive.scores.values[0, 0]
        eased = archive.scores.violation[0] < 0.999 * before.violation[0]
        if gain <= 1e-7 * abs(before.values[0, 0]) and not eased:
            return


def _neighbours(problem: SitingProblem, plan: Floats) -> list[Floats]:
    """A group of plans for each unit, one for the units to leave out, and one for the switches."""
    closed, genes = problem.closed(plan[None])[0], problem.genes(plan[None])
    choices, groups = problem.fleet.choices, []
    for unit, (flags, sites, sizes) in enumerate(choices[:, [BUILT, SITE, SIZE]]):
        site = genes[0, unit, SITE]
        spread = np.linspace(0, sites - 1, min(sites, _MOST_SITES_TRIED)).round()
        places = np.union1d(spread, (site + np.arange(-10, 11)).clip(0, sites - 1))
        places = places[(places != site) | (not problem.built(genes)[0, unit])]
        near = np.repeat(genes, len(places) + sizes, axis=0)
        near[:, unit, BUILT] = flags - 1
        near[: len(places), unit, SITE] = places
        near[len(places) :, unit, SIZE] = np.arange(sizes)
        groups.append(problem.joined(closed, near))
    fewer = np.repeat(genes, len(choices), axis=0)
    fewer[np.arange(len(choices)), np.arange(len(choices)), BUILT] = 0.0
    groups.append(problem.joined(closed, fewer))
    if problem.operation.loops:
        switched = exchanged(closed, all_exchanges(problem.graph, closed)[: 2 * problem.batch_size])
        groups.append(problem.joined(switched, np.repeat(genes, len(switched), axis=0)))
    return groups
