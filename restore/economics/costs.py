"""The section `[costs]` of a scenario."""

from typing import Annotated

from pydantic import AfterValidator, Field, NonNegativeFloat

from restore.settings import Settings

LONGEST_HORIZON_YR = 100
_FASTEST_CHANGE = 0.5


def _a_share(rate: float) -> float:
    if abs(rate) > _FASTEST_CHANGE:
        raise ValueError(f"should be a share from -0.5 to 0.5 (0.02 for 2 % a year), not {rate:g}")
    return rate


YearlyChange = Annotated[float, AfterValidator(_a_share)]


class Costs(Settings):
    """The keys of `[costs]`, in any one currency. No price has a typical value.

    Prices and loads are those of the first year. Rates are shares a year: 0.02 is 2 %.
    """

    energy_per_kwh: NonNegativeFloat | None = None
    export_share: float = Field(default=0.0, ge=0, le=1)  # of the price, paid for exported energy
    peak_per_kw_yr: NonNegativeFloat = 0.0
    discount_rate: float = Field(default=0.0, ge=0, lt=1)
    per_switch_operation: NonNegativeFloat = 0.0
    interruption_per_kwh: NonNegativeFloat | None = None
    diesel_per_kwh: NonNegativeFloat = 0.0
    grid_kg_per_kwh: NonNegativeFloat | None = None
    diesel_kg_per_kwh: NonNegativeFloat | None = None

    horizon_yr: int | None = Field(default=None, ge=1, le=LONGEST_HORIZON_YR)
    load_growth: YearlyChange = 0.0
    price_escalation: YearlyChange = 0.0  # of the grid's tariff
    fuel_escalation: YearlyChange = 0.0
    upkeep_escalation: YearlyChange = 0.0
    salvage_share: float = Field(default=1.0, ge=0, le=1)  # of the value of the life that is left

    def recovery_per_yr(self, life_yr: float) -> float:
        """The capital recovery factor: the yearly payment that repays one unit of investment."""
        rate = self.discount_rate
        return float(rate / (1.0 - (1.0 + rate) ** -life_yr)) if rate > 1e-9 else 1.0 / life_yr
