"""The `[reinforce]` section of a scenario."""

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from restore.settings import InputPath, Settings


class ReinforceSettings(Settings):
    """The measures that `reinforce` may take, and how many. Prices are in any one currency.

    Attributes:
        candidates: A table of what may be built: `kind`, its place, and optionally `name`,
            `remote`, `cost`, `upkeep_per_yr` and `life_yr`.
        automate: The most existing switches to make remote.
        build: The most candidates and units to build.
        budget: The most to invest in all measures together.
        automation_cost: The price of making one existing switch remote.
        upkeep_share: A switch's or a tie's yearly upkeep as a share of its price, unless its row
            gives one.
        life_yr: How long a switch or a tie lasts, unless its row says.
        with_units: Whether the entries of `[[plan.units]]` are candidates too. Restoration is then
            optimised.
    """

    candidates: InputPath | None = None
    automate: NonNegativeInt | None = None
    build: NonNegativeInt | None = None
    budget: NonNegativeFloat | None = None
    automation_cost: NonNegativeFloat | None = None
    upkeep_share: float = Field(default=0.0, ge=0, le=1)
    life_yr: PositiveFloat = 20.0
    with_units: bool = False
