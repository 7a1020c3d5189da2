"""The published strategy: add one kind of measure at a time, until all load is served."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from restore.problems.restoration.controls import LinearCost
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.space import Solution
from restore.solvers.budget import Budget
from restore.solvers.outcome import Outcome

STAGES = ("switching", "dsm", "diesel", "shedding")


def escalate(
    model: RestorationModel,
    optimise: Callable[[RestorationModel, Budget], Outcome[Solution]],
    budget: Budget,
) -> Outcome[Solution]:
    """Only the last stage solves the whole problem, so only its bound is one for the objective."""
    has_diesel = bool(model.diesel_kwh.per_column.any())
    adds_something = {"switching": True, "dsm": len(model.clipped) > 0, "diesel": has_diesel}
    floor = max(model.objective.floor(model.controls), 0.0)
    for number, stage in enumerate(STAGES[:-1]):
        if adds_something[stage]:
            outcome = optimise(_limited_to(model, stage), budget.part(1.0 / (len(STAGES) - number)))
            found = outcome.best
            if found is not None and (found.values[model.served] > 0.5)[model.reachable].all():
                proved = model.objective.is_least(found.values, model.controls)
                return replace(outcome, lower_bound=floor, proved=proved, stage=stage)
    return replace(optimise(model, budget), stage="shedding")


def _limited_to(model: RestorationModel, stage: str) -> RestorationModel:
    """Shedding stays possible, as the first cost: that guides a search better than a ban."""
    bounds = model.controls.bounds.copy()
    if stage == "switching":
        bounds[:, model.clipped] = 0.0
    for unit in model.units:
        if unit.kind == "diesel" and unit.running is not None and stage != "diesel":
            bounds[:, unit.power_columns] = bounds[:, unit.running] = 0.0
    per_column = np.zeros(len(bounds[0]))
    per_column[model.served] = -np.ceil(np.abs(model.load_kva).max(axis=0) + 1.0)
    objectives = [LinearCost("shedding", -per_column.sum(), per_column), model.objective]
    if stage == "diesel":  # the diesel is raised only as far as needed, and then DSM is cut back
        objectives.insert(1, model.diesel_kwh)
    controls = model.controls._replace(bounds=bounds)
    return replace(model, controls=controls, objectives=tuple(objectives))
