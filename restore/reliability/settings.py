"""What a scenario can say about failures, their simulation and the units of a microgrid."""

from typing import Literal

from pydantic import Field

from restore.settings import InputPath, Settings


class FailureSettings(Settings):
    """The defaults are those of the RBTS for 11 kV overhead lines (Allan et al. 1991)."""

    table: InputPath | None = None
    line_rate_per_km_yr: float = Field(default=0.065, ge=0)
    line_repair_h: float = Field(default=5.0, gt=0)
    transformer_rate_per_yr: float = Field(default=0.015, ge=0)
    transformer_repair_h: float = Field(default=200.0, gt=0)
    transformer_replacement_h: float = Field(default=10.0, gt=0)
    switching_h: float = Field(default=1.0, ge=0)
    transformers: Literal["replace", "repair"] = "replace"
    fuses: bool = True
    disconnectors: bool = True
    ties: bool = True
