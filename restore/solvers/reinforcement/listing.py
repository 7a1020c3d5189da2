"""Every set of measures that the caps allow."""

from dataclasses import dataclass

import numpy as np

from restore.arrays import Bools, Ints
from restore.problems.reinforcement.measures import Caps

_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Listing:
    """Each row of `sets` has the numbers of its measures, and is filled up with `measures`."""

    sets: Ints
    measures: int

    def plans(self, sets: Ints) -> Bools:
        plans = np.zeros((len(sets), self.measures + 1), dtype=np.bool_)
        plans[np.arange(len(sets))[:, None], sets] = True
        return plans[:, :-1].copy()

    def grouped_by(self, chosen: Bools) -> tuple["Listing", int]:
        """Those that agree in the `chosen` measures side by side, and the number of such groups."""
        if not chosen.any():
            return self, 1
        own = np.sort(np.where(np.append(chosen, False)[self.sets], self.sets, self.measures))
        order = np.lexsort(own.T) if own.size else np.arange(len(own))
        changes = int(np.diff(own[order], axis=0).any(axis=1).sum())
        return Listing(self.sets[order], self.measures), 1 + changes


def list_sets(caps: Caps, most: int) -> Listing | None:
    """The smaller sets first; None if there are more than `most`."""
    count = len(caps.use)
    levels, used = [np.zeros((1, 0), dtype=np.int32)], np.zeros((1, len(caps.most)))
    total, step = 1, max(_CELLS_AT_ONCE // max(caps.use.size, count, 1), 1)
    least_use = caps.use.min(axis=0, initial=np.inf)
    while count and len(growing := np.flatnonzero(caps.allow(used + least_use))):
        sets, pairs = levels[-1], []
        for part in np.split(growing, range(step, len(growing), step)):
            later = np.arange(count) > sets[part].max(axis=1, initial=-1)[:, None]
            row, measure = np.nonzero(later & caps.allow(used[part, None] + caps.use))
            if (total := total + len(row)) > most:
                return None
            pairs.append((part[row], measure))
        row, measure = (np.concatenate(column) for column in zip(*pairs, strict=True))
        if not len(row):
            break
        levels.append(np.column_stack([sets[row], measure.astype(np.int32)]))
        used = used[row] + caps.use[measure]
    width = len(levels) - 1
    filled = [
        np.pad(sets, ((0, 0), (0, width - k)), constant_values=count)
        for k, sets in enumerate(levels)
    ]
    return Listing(np.concatenate(filled), count)
