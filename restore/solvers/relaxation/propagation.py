"""What fixing some whole variables implies for the others."""

import numpy as np
from scipy.sparse import vstack

from restore.arrays import Floats
from restore.solvers.relaxation.linear import Program

_SLACK = 1e-6


class Propagation:
    """By the rows that hold whole variables only, such as one parent for each bus."""

    def __init__(self, program: Program) -> None:
        whole = program.whole
        equalities, inequalities = (
            program.matrix([row for row in rows if all(whole[each] for each in row.terms)])
            for rows in (program.equalities, program.inequalities)
        )
        rows = vstack([equalities, -equalities, inequalities], format="coo")
        counted = np.abs(rows.data) > 0
        self._row, self._variable = rows.row[counted], rows.col[counted]
        self._value: Floats = rows.data[counted]
        self._best_side = (self._value > 0).astype(np.int64)

    def tighten(self, bounds: Floats) -> bool:
        """In place. False if no whole point is left."""
        value, variable, side = self._value, self._variable, self._best_side
        while (bounds[0] <= bounds[1]).all():
            best = bounds[side, variable]
            room = np.bincount(self._row, value * best)[self._row] + _SLACK
            if room.min(initial=0.0) < 0:
                return False
            steps = np.floor(room / np.abs(value))
            (moved,) = np.nonzero(steps < bounds[1, variable] - bounds[0, variable])
            if not len(moved):
                return True
            up, down = moved[side[moved] == 1], moved[side[moved] == 0]
            np.maximum.at(bounds[0], variable[up], best[up] - steps[up])
            np.minimum.at(bounds[1], variable[down], best[down] + steps[down])
        return False
