"""Taking a plan from the model of one stage to that of another."""

from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats
from restore.network.model import BOTH_ENDS
from restore.problems.restoration.evaluation import evaluate_solutions
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.plan.reasons import first_broken_limit
from restore.problems.restoration.space import Solution


class Setting(NamedTuple):
    """A plan in terms that do not depend on the faults."""

    conducting: Bools  # by branch
    root_on: Bools
    values: Floats  # as a model's, but with a column of clipping for every load


def setting_of(plan: Plan) -> Setting:
    conducting = plan.model.graph.ends(plan.closed[None])[0] == BOTH_ENDS
    return Setting(conducting, plan.root_on, _for_any_model(plan.model, plan.values))


def plan_in(model: RestorationModel, setting: Setting) -> Plan:
    """A branch that was repaired since then stays open. No limit is checked."""
    graph, controls = model.graph, model.controls
    wanted = np.append(setting.conducting[graph.edge_branch], setting.root_on[graph.edge_root])
    closed = graph.radial(np.where(wanted, 0.0, np.inf)[None])[0]
    values = np.where(controls.follows_supply, 1.0, _for_this_model(model, setting.values))
    return Plan(model, Solution(closed, values.clip(*controls.bounds)))


def violation(plan: Plan) -> float:
    """Zero if the plan keeps every limit and rule of its model."""
    found = float(evaluate_solutions(plan.model, plan.closed[None], plan.values[None]).violation[0])
    has_reserves = any(unit.store or unit.fuel for unit in plan.model.units)
    return found or float(has_reserves and first_broken_limit(plan) is not None)


def _for_any_model(model: RestorationModel, values: Floats) -> Floats:
    """Only loads within reach have a column of clipping; all other columns are always the same."""
    loads = len(model.served)
    clipping = np.zeros(loads)
    clipping[model.dsm_loads] = values[model.clipped]
    return np.concatenate([values[:loads], clipping, values[loads + len(model.clipped) :]])


def _for_this_model(model: RestorationModel, values: Floats) -> Floats:
    loads = len(model.served)
    return np.concatenate([values[:loads], values[loads + model.dsm_loads], values[2 * loads :]])
