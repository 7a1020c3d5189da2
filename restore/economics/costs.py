"""The section `[costs]` of a scenario."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, model_validator

from restore.settings import Settings

LONGEST_HORIZON_YR = 100
DAY_MIN = 24 * 60
HORIZON_KEYS = (
    "horizon_yr",
    "load_growth",
    "price_escalation",
    "fuel_escalation",
    "upkeep_escalation",
    "salvage_share",
)
_FASTEST_CHANGE = 0.5


def _a_share(rate: float) -> float:
    if abs(rate) > _FASTEST_CHANGE:
        hint = f"; for {rate:g} % a year, write {rate / 100:g}" * (abs(rate) <= 50)
        raise ValueError(f"should be a share from -0.5 to 0.5, not {rate:g}{hint}")
    return rate


YearlyChange = Annotated[float, AfterValidator(_a_share)]


class PriceBand(Settings):
    """The price of energy from one hour of each day to another. It may run past midnight.

    Attributes:
        from_h: The hour of the day at which the band starts.
        to_h: The hour at which it ends.
        per_kwh: The price of imported energy.
        export_per_kwh: What exported energy earns, in place of the price for all hours.
    """

    from_h: float = Field(ge=0, le=24)
    to_h: float = Field(ge=0, le=24)
    per_kwh: float
    export_per_kwh: float | None = None

    @property
    def minutes(self) -> list[int]:
        start, end = round(60 * self.from_h), round(60 * self.to_h)
        return [minute % DAY_MIN for minute in range(start, end + DAY_MIN * (end < start))]


class Costs(Settings):
    """The keys of `[costs]`, in any one currency. No price has a typical value.

    Prices and loads are those of the first year. Rates are shares a year: 0.02 is 2 %.

    Attributes:
        energy_per_kwh: The price of energy from the grid, losses included, where neither a band
            of `time_of_use` nor the profile gives one.
        export_share: The share of that price which exported energy earns.
        peak_per_kw_yr: The demand charge, on the highest import of each year.
        discount_rate: What money loses in worth by falling a year later.
        per_switch_operation: The cost of one operation. A plan for normal operation pays it yearly.
        interruption_per_kwh: The cost of energy that is not supplied. It wins over
            `reliability.damage_functions`.
        diesel_per_kwh: The fuel of the diesel units, after a fault.
        grid_kg_per_kwh: The emissions of energy from the grid.
        diesel_kg_per_kwh: The emissions of the diesel units, after a fault.
        time_of_use: Prices by the hour of the day.
        export_per_kwh: What exported energy earns, in place of `export_share`.
        horizon_yr: The years over which a plan is appraised and must keep the limits. By default
            the longest life of what may be built.
        load_growth: The yearly growth of every load, from the second year.
        price_escalation: The yearly rise of the prices of imports and exports, and of the demand
            charge.
        fuel_escalation: The yearly rise of the price of fuel.
        upkeep_escalation: The yearly rise of upkeep.
        salvage_share: The share of an asset's straight-line value that is credited at the horizon.
    """

    energy_per_kwh: NonNegativeFloat | None = None
    export_share: float = Field(default=0.0, ge=0, le=1)
    peak_per_kw_yr: NonNegativeFloat = 0.0
    discount_rate: float = Field(default=0.0, ge=0, lt=1)
    per_switch_operation: NonNegativeFloat = 0.0
    interruption_per_kwh: NonNegativeFloat | None = None
    diesel_per_kwh: NonNegativeFloat = 0.0
    grid_kg_per_kwh: NonNegativeFloat | None = None
    diesel_kg_per_kwh: NonNegativeFloat | None = None

    time_of_use: tuple[PriceBand, ...] = ()
    export_per_kwh: float | None = None

    horizon_yr: int | None = Field(default=None, ge=1, le=LONGEST_HORIZON_YR)
    load_growth: YearlyChange = 0.0
    price_escalation: YearlyChange = 0.0
    fuel_escalation: YearlyChange = 0.0
    upkeep_escalation: YearlyChange = 0.0
    salvage_share: float = Field(default=1.0, ge=0, le=1)

    @model_validator(mode="after")
    def _each_hour_has_one_price(self) -> Self:
        taken: set[int] = set()
        for band in self.time_of_use:
            if not (minutes := band.minutes):
                raise ValueError(f"a band of time_of_use starts and ends at hour {band.from_h:g}")
            if twice := taken.intersection(minutes):
                raise ValueError(f"two bands of time_of_use cover hour {min(twice) / 60:g}")
            taken.update(minutes)
        if self.gives("export_per_kwh") and self.gives("export_share"):
            raise ValueError("give export_per_kwh or export_share, not both")
        return self

    def recovery_per_yr(self, life_yr: float) -> float:
        """The capital recovery factor: the yearly payment that repays one unit of investment."""
        rate = self.discount_rate
        return float(rate / (1.0 - (1.0 + rate) ** -life_yr)) if rate > 1e-9 else 1.0 / life_yr
