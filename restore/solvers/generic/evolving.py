"""The evolutionary part of a search, whose library is loaded only if it runs."""

from collections.abc import Callable
from pkgutil import resolve_name

import numpy as np

from restore.problems.base import PlanRows
from restore.solvers.generic.archive import Archive
from restore.solvers.registry import SOLVERS
from restore.solvers.settings import SolverSettings


def run_evolution(
    archive: Archive,
    settings: SolverSettings,
    rng: np.random.Generator,
    improve: Callable[[PlanRows], PlanRows] | None = None,
) -> str:
    """The chosen solver's, or else NSGA-II; returns its name."""
    solver = settings.solver if settings.solver.evolve else SOLVERS["nsga2"]
    resolve_name(solver.evolve)(archive, settings, rng, improve)
    return solver.name
