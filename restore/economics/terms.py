"""The terms of an appraisal: its years, and what money of each year is worth.

Year 0 is the start, where the investment falls. Every other flow falls at the end of its year.
Year 1 has the loads and prices as given.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, get_args

import numpy as np

from restore import usage
from restore.arrays import Floats
from restore.economics.costs import LONGEST_HORIZON_YR, Costs

YearlyKind = Literal["upkeep", "fuel", "energy", "losses", "interruptions"]
YEARLY_KINDS: tuple[YearlyKind, ...] = get_args(YearlyKind)
KINDS = ("investment", *YEARLY_KINDS)

_USUAL_HORIZON_YR = 20
_ROUNDING_YR = 1e-9


class Investment(NamedTuple):
    """Bought at the start, and again at `replacement_share` of the cost whenever its life ends."""

    cost: float
    life_yr: float
    replacement_share: float = 1.0


@dataclass(frozen=True)
class Terms:
    """Rates are shares a year. Arrays run over the years 1 to `horizon_yr`, unless stated."""

    horizon_yr: int
    discount_rate: float = 0.0
    load_growth: float = 0.0
    price_escalation: float = 0.0
    fuel_escalation: float = 0.0
    upkeep_escalation: float = 0.0
    salvage_share: float = 1.0

    @classmethod
    def of(cls, costs: Costs, lives_yr: Iterable[float] = ()) -> Self:
        """Without `costs.horizon_yr`, the horizon is the longest life, with a warning."""
        horizon_yr, remedy = costs.horizon_yr, "set {} under [costs]"
        if horizon_yr is None:
            longest_yr = math.ceil(max(lives_yr, default=_USUAL_HORIZON_YR))
            horizon_yr = min(longest_yr, LONGEST_HORIZON_YR)
            usage.assumed(f"the NPV is over {horizon_yr} years", remedy.format("horizon_yr"))
        if "discount_rate" not in costs.model_fields_set:
            usage.assumed("the NPV is not discounted", remedy.format("discount_rate"))
        return cls(
            horizon_yr,
            costs.discount_rate,
            costs.load_growth,
            costs.price_escalation,
            costs.fuel_escalation,
            costs.upkeep_escalation,
            costs.salvage_share,
        )

    def _compounded(self, rate: float) -> Floats:
        return np.asarray((1.0 + rate) ** np.arange(self.horizon_yr), dtype=np.float64)

    @property
    def load_factors(self) -> Floats:
        """Each year's load over that of the first."""
        return self._compounded(self.load_growth)

    @property
    def discount_factors(self) -> Floats:
        """From year 0."""
        return np.asarray((1.0 + self.discount_rate) ** -np.arange(self.horizon_yr + 1.0))

    @property
    def annuity_yr(self) -> float:
        """The present value of 1 a year."""
        return float(self.discount_factors[1:].sum())

    def price_factors(self, kind: YearlyKind) -> Floats:
        """Each year's price over that of the first."""
        rates = {
            "upkeep": self.upkeep_escalation,
            "fuel": self.fuel_escalation,
            "energy": self.price_escalation,
            "losses": self.price_escalation,
            "interruptions": 0.0,
        }
        return self._compounded(rates[kind])

    def present_factors(self, kind: YearlyKind) -> Floats:
        """The present value of an amount in each year that is worth 1 at first-year prices."""
        return self.price_factors(kind) * self.discount_factors[1:]

    def outlays(self, investment: Investment) -> Floats:
        """From year 0: the purchase and the replacements, less the salvage in the last year.

        A replacement falls at the end of the year in which a life ends. Salvage is the price last
        paid, times the share of its life that is left.
        """
        cost, life_yr, replacement_share = investment
        lives_ended = np.floor(np.arange(self.horizon_yr + 1) / life_yr + _ROUNDING_YR)
        purchases = max(math.ceil(self.horizon_yr / life_yr - _ROUNDING_YR), 1)
        replaced = np.diff(lives_ended.clip(max=purchases - 1), prepend=0.0)
        paid = replaced * cost * replacement_share
        paid[0] = cost
        last_price = cost * (replacement_share if purchases > 1 else 1.0)
        life_left = max(purchases - self.horizon_yr / life_yr, 0.0)
        paid[-1] -= self.salvage_share * life_left * last_price
        return np.asarray(paid)

    def present_cost(self, investment: Investment) -> float:
        """Of owning it over the horizon, without upkeep."""
        return float(self.outlays(investment) @ self.discount_factors)

    def ages_yr(self, life_yr: float) -> Floats:
        """The whole years that an asset has worked when each year begins."""
        return np.asarray(np.floor((np.arange(self.horizon_yr) + _ROUNDING_YR) % life_yr))
