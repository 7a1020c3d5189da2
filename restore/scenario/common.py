"""The scenario sections that describe the network, whatever the study."""

from pydantic import Field

from restore.settings import InputPath, Settings


class Limits(Settings):
    v_min_pu: float | None = Field(default=None, gt=0, lt=2)
    v_max_pu: float | None = Field(default=None, gt=0, le=10)
    ratings: InputPath | None = None
    accept_existing: bool = False


class LoadData(Settings):
    customers: InputPath | None = None
    series: InputPath | None = None
