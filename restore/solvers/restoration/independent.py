"""Search each independent part of a network on its own, and add up what is found."""

import math
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.parts import troubled_parts
from restore.problems.restoration.space import SearchSpace, Solution
from restore.solvers import trace
from restore.solvers.budget import Budget
from restore.solvers.outcome import Outcome
from restore.solvers.registry import Listing
from restore.solvers.restoration.lexicographic import search
from restore.solvers.settings import Stopping


def search_by_parts(
    model: RestorationModel,
    listing: Listing,
    budget: Budget,
    rng: np.random.Generator,
    start: Solution | None,
    stopping: Stopping,
) -> Outcome[Solution]:
    """Like `search`. Costs are sums over the parts, so bounds and proofs add up too."""
    parts = troubled_parts(model)
    if parts is None:
        return search(model, listing, budget, rng, start, stopping)
    plan = Solution(model.graph.normal, model.controls.resting)
    whole = Outcome([plan], "exact" if listing.most else "local", True, _floor(model))
    buses_left = sum(part.bus_count for part in parts)
    for part in sorted(parts, key=lambda part: part.bus_count):
        share, buses_left = part.bus_count / buses_left, buses_left - part.bus_count
        own_start = None if start is None else part.restrict(start)
        traced = trace.completing(model, part.space, partial(part.lift, elsewhere=plan))
        with nullcontext() if buses_left else traced:  # only the last part makes a plan whole
            found = search(part.space, listing, budget.part(share), rng, own_start, stopping)
        if found.best is None:
            return replace(found, lower_bound=math.inf if found.proved else whole.lower_bound)
        plan = part.lift(found.best, plan)
        whole = Outcome(
            [plan],
            "local" if "local" in (whole.method, found.method) else "exact",
            whole.proved and found.proved,
            whole.lower_bound + found.lower_bound - _floor(part.space),
            notes=tuple(dict.fromkeys(whole.notes + found.notes)),
        )
    return whole


def _floor(space: SearchSpace) -> float:
    return space.objective.floor(space.controls)
