"""Every solver, once. Studies, errors and `--help` all read this table."""

from restore.errors import InputError, one_of
from restore.solvers.solver import NO_LISTING, WHERE_POSSIBLE, Solver

SOLVERS = {
    solver.name: solver
    for solver in (
        Solver("auto"),
        Solver("exact", WHERE_POSSIBLE, takes_siting=False),
        Solver("local", NO_LISTING),
        Solver(
            "ibga",
            evolve="restore.solvers.generic.ibga:breed",
            rank_supply="restore.solvers.restoration.genetic:search_by_ibga",
            takes_fronts=False,
        ),
        Solver("nsga2", evolve="restore.solvers.generic.nsga2:evolve"),
    )
}


def solvers_of(study: str) -> list[str]:
    if study == "reliability":
        return [name for name, solver in SOLVERS.items() if solver.ranks_supply]
    return [name for name, solver in SOLVERS.items() if solver.takes_siting or study != "plan"]


def find_solver(name: str, study: str, objectives: int = 1) -> Solver:
    names = solvers_of(study)
    if study == "plan" and name in SOLVERS and name not in names:
        raise InputError(f"no solver proves a siting plan; choose from {', '.join(names)}")
    one_of("solver", name, names)
    if objectives > 1 and not SOLVERS[name].takes_fronts:
        raise InputError(f"the solver {name!r} takes one objective; use nsga2 for a front")
    return SOLVERS[name]
