"""Wind speed and turbine output. Output is per unit of rated power."""

import math
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from restore.arrays import Floats
from restore.errors import InputError
from restore.settings import Settings

Curve = Literal["cubic", "quadratic"]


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


def weibull_parameters(mean_m_s: float, std_m_s: float) -> tuple[float, float]:
    """The shape k, and the scale c in m/s, by the empirical rule k = (std / mean)^-1.086."""
    if mean_m_s <= 0 or std_m_s <= 0:
        raise InputError("the mean and the standard deviation of wind speed must be above 0")
    shape = (std_m_s / mean_m_s) ** -1.086
    return shape, mean_m_s / math.gamma(1 + 1 / shape)


class TurbineSpeeds(Settings):
    """The defaults are those of Pathan (2017).

    Attributes:
        cut_in_m_s: The wind speed up to which the turbine gives nothing.
        rated_m_s: The wind speed from which it gives its rated power.
        cut_out_m_s: The wind speed from which it gives nothing again.
    """

    cut_in_m_s: float = Field(default=1.2, ge=0)
    rated_m_s: float = 9.0
    cut_out_m_s: float = 25.0

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s < self.cut_out_m_s:
            raise ValueError("cut_in_m_s, rated_m_s and cut_out_m_s must rise in that order")
        return self

    def curve_pu(self, speed: Floats, curve: Curve) -> Floats:
        """Output at these speeds in m/s. From cut-in to rated it rises with their cube (Pathan
        2017), or by the quadratic curve of reliability studies (Enevoldsen and Johansen 2021).
        """
        cut_in, rated = self.cut_in_m_s, self.rated_m_s
        if curve == "cubic":
            rising = (speed**3 - cut_in**3) / (rated**3 - cut_in**3)
        else:
            a, b, c = quadratic_wind_coefficients(cut_in, rated)
            rising = a + b * speed + c * speed**2
        output = np.where(speed >= rated, 1.0, np.clip(rising, 0.0, 1.0))
        return np.where((speed <= cut_in) | (speed >= self.cut_out_m_s), 0.0, output)


class WindTurbine(TurbineSpeeds):
    """A power curve and a hub height.

    Attributes:
        curve: The shape of the power curve between the cut-in and the rated speed.
        hub_height_m: The height of the hub. By default that of the measurement.
        measured_at_m: The height at which the wind speed was measured.
        shear_exponent: The exponent of the power law that raises the speed to the hub.
    """

    curve: Curve = "cubic"
    hub_height_m: float | None = Field(default=None, gt=0)
    measured_at_m: float = Field(default=10.0, gt=0)
    shear_exponent: float = Field(default=1 / 7, ge=0, le=1)

    def output_pu(self, measured_speed_m_s: ArrayLike) -> Floats:
        """The speed at the hub follows the power law; 1/7 suits open, level ground."""
        hub_m = self.hub_height_m or self.measured_at_m
        gain = (hub_m / self.measured_at_m) ** self.shear_exponent
        return self.curve_pu(np.asarray(measured_speed_m_s, dtype=float) * gain, self.curve)
