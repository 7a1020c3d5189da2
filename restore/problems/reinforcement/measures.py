"""The things that a reinforcement plan may do, each of which is taken whole or not at all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from restore.arrays import Bools, Floats
from restore.network.attributes import NO_BRANCH
from restore.network.devices import PROTECTIVE
from restore.network.model import DeviceKind
from restore.resources.records import Battery, Generator

AUTOMATE, TIE = "automate", "tie"
_ROUNDING = 1e-9
_FEW_CELLS = 50_000


class NewLine(NamedTuple):
    """A tie that the network's file does not have."""

    from_bus: int
    to_bus: int
    z_ohm: complex
    length_km: float  # NaN where unknown
    rating_a: float  # infinite without a rating


class UnitChoice(NamedTuple):
    """One site and size for a unit of `[[plan.units]]`."""

    entry: int
    bus: int
    genes: tuple[float, ...]
    record: Generator | Battery
    replacement_share: float = 1.0


@dataclass(frozen=True)
class Measure:
    """`branch` is a position in the network with every candidate tie."""

    label: str
    kind: str  # automate, tie, the kind of a device, or the kind of a unit
    place: str
    cost: float = math.nan  # NaN where no price is given
    upkeep_per_yr: float = 0.0
    life_yr: float = 20.0
    branch: int = NO_BRANCH
    ends: tuple[bool, bool] = (False, False)
    remote: bool = False
    device: DeviceKind = DeviceKind.NONE  # that is added at those ends
    line: NewLine | None = None
    unit: UnitChoice | None = None
    is_listed: bool = False  # it is a row of the user's table of candidates

    @property
    def is_built(self) -> bool:
        return self.kind != AUTOMATE

    @property
    def protects(self) -> bool:
        return self.device in PROTECTIVE


class Caps(NamedTuple):
    """What a plan may not exceed. Each is a sum over the measures that it takes."""

    names: tuple[str, ...]
    use: Floats  # (measures, caps)
    most: Floats

    @classmethod
    def of(cls, count: int, listed: Sequence[tuple[str, Sequence[float], float]]) -> "Caps":
        use = np.array([use for _, use, _ in listed], dtype=np.float64).reshape(len(listed), count)
        most = np.array([most for *_, most in listed], dtype=np.float64)
        return cls(tuple(name for name, *_ in listed), use.T.copy(), most)

    def with_cap(self, name: str, use: Floats, most: float) -> "Caps":
        return Caps(
            (*self.names, name), np.column_stack([self.use, use]), np.append(self.most, most)
        )

    def over(self, used: Floats) -> Floats:
        """As a share of each cap; positive where it is exceeded."""
        return np.asarray((used - self.most) / np.where(self.most > 0, self.most, 1.0) - _ROUNDING)

    def allow(self, used: Floats) -> Bools:
        return np.asarray((self.over(used) <= 0).all(axis=-1))

    def addable(self, plan: Bools) -> Bools:
        """The measures for which this plan has room."""
        return self.allow(self.use[plan].sum(axis=0) + self.use) & ~plan

    @property
    def weight(self) -> Floats:
        """How much of the room each measure takes."""
        shares = (self.use / np.where(self.most > 0, self.most, np.inf)).sum(axis=1)
        return np.asarray(shares + 1e-3 * shares.mean() if shares.any() else shares + 1.0)


def summed(plans: Bools, by_measure: Floats) -> Floats:
    """`plans @ by_measure`, for plans that take few of many measures."""
    if plans.size < _FEW_CELLS:
        return np.asarray(plans @ by_measure)
    return np.asarray(sparse_rows(plans) @ by_measure)


def sparse_rows(plans: Bools) -> csr_array:
    row, measure = np.divmod(np.flatnonzero(plans), max(plans.shape[1], 1))
    starts = np.searchsorted(row, np.arange(len(plans) + 1))
    return csr_array((np.ones(len(row), dtype=np.uint8), measure, starts), shape=plans.shape)
