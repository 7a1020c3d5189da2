"""A conic program in Clarabel, whose answers are checked before they count.

The solver only proposes multipliers. Any multipliers of the right sign give a true bound, which is
worked out here from our own rows, so neither a tolerance nor a failure of the solver can raise it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from restore.arrays import Bools, Floats
from restore.compiled import interruptibly
from restore.solvers.budget import Budget
from restore.solvers.relaxation.linear import NO_OWNER, Program

_ROUNDING = 1e-12  # of the sizes summed; thousands of times the machine's
_WORK_PER_ENTRY, _WORK_PER_CALL = 0.5, 30_000.0  # of each iteration, in the budget's unit
_MANY_ENTRIES = 50_000  # a solve then takes a good part of a second
_CONE = 4


class Answer(NamedTuple):
    """All but `bound` and `reduced_cost` only guide the search."""

    bound: float  # infinite if there is no point, and minus infinity if nothing was learnt
    reduced_cost: Floats  # what leaving its cheaper bound adds to `bound`, per unit
    point: Floats
    multipliers: Floats


class CertifiedProgram:
    """Minimises `cost`, within bounds that may differ from one solve to the next."""

    def __init__(self, program: Program, cost: Floats) -> None:
        self.cost, self._owner = cost, np.array(program.owner)
        self.rows = program.matrix(program.equalities + program.inequalities + program.cones)
        self._equalities = len(program.equalities)
        self._linear = self._equalities + len(program.inequalities)
        self._by_variable = self.rows.tocsc()
        self._sizes = abs(self.rows)

    def solve(self, bounds: Floats, budget: Budget) -> Answer:
        bounds = bounds.copy()
        bounds[1, (self._owner != NO_OWNER) & (bounds[1, self._owner] == 0)] = 0.0
        free = bounds[0] < bounds[1]
        point, multipliers = self._propose(bounds, free, budget)
        if self.bound_from(multipliers, 0.0 * self.cost, bounds)[0] > 0.0:
            return Answer(math.inf, 0.0 * self.cost, point, multipliers)
        return Answer(*self.bound_from(multipliers, self.cost, bounds), point, multipliers)

    def _propose(self, bounds: Floats, free: Bools, budget: Budget) -> tuple[Floats, Floats]:
        """A point and multipliers. The solver gets only the rows that the bounds leave open."""
        import clarabel

        point, multipliers = bounds[0].copy(), np.zeros(self.rows.shape[0])
        rows, at_lower = self._by_variable[:, free].tocsr(), self.rows @ point
        lower, upper = bounds[:, free]
        needed = np.diff(rows.indptr) > 0
        inequality = slice(self._equalities, self._linear)
        needed[inequality] &= (at_lower + rows.minimum(0) @ (upper - lower))[inequality] < 0
        needed[self._linear :] = needed[self._linear :].reshape(-1, _CONE).any(axis=1).repeat(_CONE)
        broken = np.where(needed, 0.0, -at_lower)[: self._linear]
        broken[: self._equalities] *= np.sign(broken[: self._equalities])
        if broken.max(initial=0.0) > 1e-6:  # by fixed variables alone
            multipliers[broken.argmax()] = -np.sign(at_lower[broken.argmax()])
            return point, multipliers
        if not free.any():
            return point, multipliers
        each, capped = sparse.eye_array(len(lower), format="csr"), self._owner[free] == NO_OWNER
        matrix = sparse.csc_matrix(sparse.vstack([-rows[needed], -each, each[capped]]))
        limits = np.concatenate([at_lower[needed], 0.0 * lower, (upper - lower)[capped]])
        cones = [
            clarabel.ZeroConeT(int(needed[: self._equalities].sum())),
            clarabel.NonnegativeConeT(int(needed[inequality].sum())),
            *[clarabel.SecondOrderConeT(_CONE)] * int(needed[self._linear :: _CONE].sum()),
            clarabel.NonnegativeConeT(len(lower) + int(capped.sum())),
        ]
        no_squares, settings = sparse.csc_matrix((len(lower),) * 2), _settings(budget)
        solver = clarabel.DefaultSolver(
            no_squares, self.cost[free], matrix, limits, cones, settings
        )
        solved = interruptibly(solver.solve) if matrix.nnz > _MANY_ENTRIES else solver.solve()
        budget.spend(_WORK_PER_CALL + _WORK_PER_ENTRY * (solved.iterations + 8) * matrix.nnz)
        point[free] += np.array(solved.x)
        multipliers[needed] = solved.z[: int(needed.sum())]
        return np.nan_to_num(point).clip(*bounds), multipliers

    def bound_from(self, multipliers: Floats, cost: Floats, bounds: Floats) -> tuple[float, Floats]:
        """Weak duality: the least of the cost, less the rows times these, within the bounds."""
        if not (np.abs(multipliers) < 1e100).all():
            return -math.inf, 0.0 * cost
        multipliers = multipliers.copy()
        signed = multipliers[self._equalities : self._linear]
        signed[:] = signed.clip(min=0.0)
        cones = multipliers[self._linear :].reshape(-1, _CONE)
        length = np.linalg.norm(cones[:, 1:], axis=1) * (1.0 + _ROUNDING)
        cones[:, 0] = np.maximum(cones[:, 0], length)
        reduced = cost - multipliers @ self.rows
        doubt = _ROUNDING * (np.abs(cost) + np.abs(multipliers) @ self._sizes)
        least = (reduced * bounds - doubt * np.abs(bounds)).min(axis=0)
        if not np.isfinite(least).all():
            return -math.inf, 0.0 * cost
        return math.fsum(least.tolist()), np.sign(reduced) * (np.abs(reduced) - doubt).clip(min=0.0)


def _settings(budget: Budget) -> Any:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method, settings.max_iter = False, "qdldl", 60
    settings.iterative_refinement_enable = False
    settings.tol_gap_rel = settings.tol_gap_abs = 1e-4
    settings.tol_feas = 1e-6
    settings.time_limit = max(budget.seconds_left, 0.0)
    return settings
