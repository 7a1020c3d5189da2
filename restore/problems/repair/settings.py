"""The section `[recovery]` of a scenario."""

from pydantic import Field, PositiveFloat

from restore.files.limits import MAX_CREWS
from restore.settings import InputPath, Settings

LONGEST_H = 8784.0


class RecoverySettings(Settings):
    """With both `crews` and `crew_table`, so many of the table's first rows are at work."""

    damage: InputPath | None = None
    crews: int | None = Field(default=None, le=MAX_CREWS)
    crew_table: InputPath | None = None
    travel: InputPath | None = None
    speed_km_h: PositiveFloat | None = None
    depot_km: tuple[float, float] | None = None
    now_h: float = Field(default=0.0, ge=0, le=LONGEST_H)
