"""State models: the levels that a load or a generator can take, with their probabilities."""

from dataclasses import dataclass

import numpy as np

from restore.arrays import Floats, ReadOnlyArrays
from restore.errors import InputError
from restore.files.tables.reader import read_table
from restore.given_table import TableSource

MOST_LEVELS = 2000
_ROUNDING_OF_PROBABILITIES = 0.005


@dataclass(frozen=True, eq=False)
class StateModel(ReadOnlyArrays):
    level: Floats
    probability: Floats

    @classmethod
    def constant(cls, level: float) -> "StateModel":
        return cls(np.array([level]), np.ones(1))

    @property
    def mean(self) -> float:
        return float(self.level @ self.probability)

    def scaled(self, factor: float) -> "StateModel":
        return StateModel(self.level * factor, self.probability)

    def with_outages(self, forced_outage_rate: float) -> "StateModel":
        """The same unit, giving nothing for this share of the time."""
        probability = np.append(self.probability * (1.0 - forced_outage_rate), forced_outage_rate)
        return StateModel(np.append(self.level, 0.0), probability)

    def plus(self, other: "StateModel") -> "StateModel":
        """The sum of two independent models, with equal levels merged.

        Beyond `MOST_LEVELS`, close levels merge into their mean, which keeps the model's mean.
        """
        level = np.add.outer(self.level, other.level).ravel()
        probability = np.outer(self.probability, other.probability).ravel()
        distinct, group = np.unique(level.round(9), return_inverse=True)
        if len(distinct) > MOST_LEVELS:
            group = np.ceil(level / level.max() * (MOST_LEVELS - 1)).astype(np.int64)
        mass = np.bincount(group, probability).astype(np.float64)
        kept = mass > 0
        return StateModel(np.bincount(group, probability * level)[kept] / mass[kept], mass[kept])


TEN_LOAD_LEVELS = StateModel(
    np.array([1.0, 0.853, 0.774, 0.713, 0.65, 0.585, 0.51, 0.451, 0.406, 0.351]),
    np.array([0.01, 0.056, 0.1057, 0.1654, 0.1654, 0.163, 0.163, 0.0912, 0.0473, 0.033]),
)
"""Shares of the peak load: Atwa and El-Saadany (2009), as tabulated by Abdelaty (2012)."""


def read_states(path: TableSource, normalise: bool = True) -> StateModel:
    """Read a table of `level_pu, probability`; a level is a share of the peak or of the rating."""
    table = read_table(path, ["level_pu", "probability"])
    level, probability = (table.numbers(name, minimum=0.0) for name in ("level_pu", "probability"))
    for row in np.flatnonzero(level > 1.0).tolist():
        raise table.error(row, "level_pu", f"{level[row]:g} is above 1, the peak or the rating")
    total = probability.sum()
    if abs(total - 1.0) > _ROUNDING_OF_PROBABILITIES:
        raise InputError(f"{table.source}: the probabilities sum to {total:g}, not to 1")
    return StateModel(level, probability / total if normalise else probability)
