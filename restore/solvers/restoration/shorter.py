"""What a plan of many switch operations gains over shorter ones."""

from dataclasses import replace

import numpy as np

from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.space import Solution
from restore.solvers.budget import Budget
from restore.solvers.outcome import Outcome
from restore.solvers.registry import NO_LISTING
from restore.solvers.restoration.blocks.search import search_blocks
from restore.solvers.restoration.regional import ranks, search_outwards

LONG_PLAN = 10
_LIMITS = (1, 3, 5, LONG_PLAN, 20, 40)
_WORK_PER_LIMIT = 1.5e6


def with_shorter_plans(
    model: RestorationModel,
    found: Outcome[Solution],
    budget: Budget,
    rng: np.random.Generator,
    may_replace: bool,
) -> Outcome[Solution]:
    """Search briefly under a few limits. A shorter plan that loses nothing may replace it."""
    best, graph = found.best, model.graph
    if best is None or (operations := int(graph.operations(best.closed))) <= LONG_PLAN:
        return found
    limits = [limit for limit in _LIMITS if limit < operations]
    shorter: list[Solution] = []
    for number, limit in enumerate(limits):
        if budget.spent:
            break
        limited = replace(model, outage=replace(model.outage, max_operations=limit))
        part = budget.part(1.0 / (len(limits) - number), _WORK_PER_LIMIT)
        start = shorter[-1] if shorter else None
        if model.network.phases:
            plan = search_blocks(limited, NO_LISTING, part).best
        else:
            plan = search_outwards(limited, NO_LISTING, part, rng, start=start).best
        if plan is None or (start is not None and ranks(model, plan) >= ranks(model, start)):
            continue
        if ranks(model, plan) <= ranks(model, best):
            best, shorter = (plan, shorter) if may_replace else (best, [*shorter, plan])
            break
        shorter = [each for each in shorter if _count(model, each) < _count(model, plan)] + [plan]
    shorter = [each for each in shorter if _count(model, each) < _count(model, best)]
    return replace(found, plans=[best], shorter=shorter if _count(model, best) > LONG_PLAN else ())


def _count(model: RestorationModel, plan: Solution) -> int:
    return int(model.graph.operations(plan.closed))
