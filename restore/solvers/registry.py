"""Every solver, once. Studies, errors and `--help` all read this table.

Searches read a solver's traits, and never its name.
"""

from typing import NamedTuple

from restore.errors import InputError, one_of


class Listing(NamedTuple):
    """How far a solver goes to list every configuration, which is what a proof takes."""

    most: int = 0  # after a fault; zero lists none in any study
    insists: bool = False  # even where that is slow; and it warns if it cannot


NO_LISTING, WHERE_QUICK, WHERE_POSSIBLE = Listing(), Listing(500_000), Listing(3_000_000, True)


class Solver(NamedTuple):
    """Functions are named as "module:function", so that `--help` can read the table quickly."""

    name: str
    listing: Listing = WHERE_QUICK
    # Replaces the listing and the local search: (archive, settings, rng, improve) -> None.
    evolve: str = ""
    # Replaces branch and cut for one index of supply: (model, settings, budget, rng) -> Outcome.
    rank_supply: str = ""
    takes_fronts: bool = True
    takes_siting: bool = True

    @property
    def ranks_supply(self) -> bool:
        """Whether it minimises a model's ranked costs, as stages, draws and reliability need."""
        return bool(self.rank_supply) or not self.evolve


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
    if study in ("reliability", "recover"):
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
