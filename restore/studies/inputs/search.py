"""The search that a scenario asks for."""

from restore.decision.choice import check_preferences
from restore.options import PLANNING
from restore.scenario.schema import Scenario
from restore.solvers.registry import find_solver
from restore.solvers.settings import SolverSettings


def solver_settings(
    scenario: Scenario, study: str, objectives: tuple[str, ...] = (), columns: tuple[str, ...] = ()
) -> SolverSettings:
    """Refuses a solver or a pick that does not fit these objectives, before any search.

    `columns` are the other figures that the front will have.
    """
    solver = find_solver(scenario.solver, study, len(objectives))
    if len(objectives) > 1:
        check_preferences(objectives, scenario.pick, columns)
    return SolverSettings(
        solver,
        scenario.ibga,
        scenario.front,
        staged=study not in (*PLANNING, "reinforce") and scenario.strategy == "staged",
        seed=scenario.seed,
        time_limit_s=scenario.time_limit_s,
        solves=scenario.search_budget,
    )
