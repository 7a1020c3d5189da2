"""The budget of a search for a front, apart from it so that reading a scenario is quick."""

from pydantic import Field

from restore.settings import Settings


class FrontSettings(Settings):
    """NSGA-II's size, and how many points are refined, audited and returned."""

    population: int = Field(default=100, ge=4, le=10_000)
    generations: int = Field(default=100, ge=1)
    max_points: int = Field(default=40, ge=2, le=10_000)
