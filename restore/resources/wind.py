"""Wind speed and turbine output. Output is per unit of rated power."""

import math
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from restore.arrays import Floats
from restore.errors import InputError
from restore.settings import Settings


def cubic_wind_pu(
    speed_m_s: ArrayLike, cut_in_m_s: float, rated_m_s: float, cut_out_m_s: float
) -> Floats:
    """Output that rises with the cube of the speed from cut-in to rated (Pathan 2017)."""
    speed = np.asarray(speed_m_s, dtype=float)
    rising = (speed**3 - cut_in_m_s**3) / (rated_m_s**3 - cut_in_m_s**3)
    return _within_range(rising, speed, cut_in_m_s, rated_m_s, cut_out_m_s)


def quadratic_wind_coefficients(cut_in_m_s: float, rated_m_s: float) -> tuple[float, float, float]:
    """A, B and C of A + Bv + Cv²: 0 at cut-in, 1 at rated speed, and the cube law midway."""
    total, product = cut_in_m_s + rated_m_s, cut_in_m_s * rated_m_s
    midway = (total / (2 * rated_m_s)) ** 3
    span = (cut_in_m_s - rated_m_s) ** 2
    return (
        (cut_in_m_s * total - 4 * product * midway) / span,
        (4 * total * midway - (3 * cut_in_m_s + rated_m_s)) / span,
        (2 - 4 * midway) / span,
    )


def quadratic_wind_pu(
    speed_m_s: ArrayLike, cut_in_m_s: float, rated_m_s: float, cut_out_m_s: float
) -> Floats:
    """Output by the quadratic curve of reliability studies (Enevoldsen and Johansen 2021)."""
    speed = np.asarray(speed_m_s, dtype=float)
    a, b, c = quadratic_wind_coefficients(cut_in_m_s, rated_m_s)
    return _within_range(a + b * speed + c * speed**2, speed, cut_in_m_s, rated_m_s, cut_out_m_s)


def _within_range(
    rising: Floats, speed: Floats, cut_in: float, rated: float, cut_out: float
) -> Floats:
    output = np.where(speed >= rated, 1.0, np.clip(rising, 0.0, 1.0))
    return np.where((speed <= cut_in) | (speed >= cut_out), 0.0, output)


def weibull_parameters(mean_m_s: float, std_m_s: float) -> tuple[float, float]:
    """The shape k, and the scale c in m/s, by the empirical rule k = (std / mean)^-1.086."""
    if mean_m_s <= 0 or std_m_s <= 0:
        raise InputError("the mean and the standard deviation of wind speed must be above 0")
    shape = (std_m_s / mean_m_s) ** -1.086
    return shape, mean_m_s / math.gamma(1 + 1 / shape)


def hub_speed_m_s(
    speed_m_s: ArrayLike, measured_at_m: float, hub_height_m: float, shear_exponent: float = 1 / 7
) -> Floats:
    """The speed at the hub by the power law; 1/7 suits open, level ground."""
    gain = (hub_height_m / measured_at_m) ** shear_exponent
    at_hub_m_s: Floats = np.asarray(speed_m_s, dtype=float) * gain
    return at_hub_m_s


class TurbineSpeeds(Settings):
    """The defaults are those of Pathan 2017."""

    cut_in_m_s: float = Field(default=1.2, ge=0)
    rated_m_s: float = 9.0
    cut_out_m_s: float = 25.0

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s < self.cut_out_m_s:
            raise ValueError("cut_in_m_s, rated_m_s and cut_out_m_s must rise in that order")
        return self


class WindTurbine(TurbineSpeeds):
    """A power curve and a hub height."""

    curve: Literal["cubic", "quadratic"] = "cubic"
    hub_height_m: float | None = Field(default=None, gt=0)
    measured_at_m: float = Field(default=10.0, gt=0)
    shear_exponent: float = Field(default=1 / 7, ge=0, le=1)

    def output_pu(self, measured_speed_m_s: ArrayLike) -> Floats:
        hub_m = self.hub_height_m or self.measured_at_m
        speed = hub_speed_m_s(measured_speed_m_s, self.measured_at_m, hub_m, self.shear_exponent)
        curve = cubic_wind_pu if self.curve == "cubic" else quadratic_wind_pu
        return curve(speed, self.cut_in_m_s, self.rated_m_s, self.cut_out_m_s)
