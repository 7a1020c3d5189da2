"""The section `[recovery]` of a scenario."""

from pydantic import Field, PositiveFloat

from restore.files.limits import MAX_CREWS
from restore.settings import InputPath, Settings

LONGEST_H = 8784.0


class RecoverySettings(Settings):
    """The damage after a storm, and the crews that repair it. Hours count from the storm.

    Attributes:
        damage: A table of the jobs: `branch` and `repair_h`, and optionally `x_km`, `y_km`, `skill`
            and `earliest_h`.
        crews: How many crews are at work. With a `crew_table`, so many of its first rows.
        crew_table: A table of `crew`, and optionally `depot`, `x_km`, `y_km`, `skills` and
            `earliest_h`.
        travel: A table of `from`, `to` and `travel_h`, between branches and depots.
        speed_km_h: The speed of travel in straight lines. Without it or a travel table, travel
            takes no time.
        depot_km: The x and y of the depot, for crews that have none of their own. By default (0,
            0).
        now_h: Plan again from so many hours after the storm.
    """

    damage: InputPath | None = None
    crews: int | None = Field(default=None, le=MAX_CREWS)
    crew_table: InputPath | None = None
    travel: InputPath | None = None
    speed_km_h: PositiveFloat | None = None
    depot_km: tuple[float, float] | None = None
    now_h: float = Field(default=0.0, ge=0, le=LONGEST_H)
