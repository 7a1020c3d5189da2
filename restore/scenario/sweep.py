"""The scenario keys that choose the cases of a sweep."""

from typing import Annotated

from pydantic import Field, NonNegativeInt

from restore.settings import InputPath, Labels, OneOrMore, Settings


class SweepSettings(Settings):
    """With neither `faults` nor `fault_sets`, every single fault is a case."""

    faults: Annotated[tuple[Annotated[Labels, Field(min_length=1)], ...], OneOrMore] = ()
    fault_sets: InputPath | None = None
    hours: Annotated[tuple[NonNegativeInt, ...], OneOrMore] = ()


class SweepKeys(Settings):
    """Top-level keys and sections."""

    sweep: SweepSettings = SweepSettings()
