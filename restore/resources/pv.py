"""PV output: the De Soto model through pvlib, and the simple curve of reliability studies."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from restore import usage
from restore.arrays import Floats
from restore.errors import InputError, did_you_mean
from restore.files.bundled import PACKAGE_ROOT
from restore.files.tables.reader import read_table
from restore.settings import Settings

STANDARD_W_M2, STANDARD_CELL_C = 1000.0, 25.0
DEFAULT_MODULE = "Canadian_Solar_Inc__CS6X_320P"
_KNEE_W_M2 = 150.0
_MONTH_H = 728
_MONTHLY_LEVELS = PACKAGE_ROOT / "data" / "profiles" / "solar_monthly.csv"


def simple_pv_pu(irradiance_w_m2: ArrayLike) -> Floats:
    """Output per unit of rated power: quadratic up to 150 W/m², then linear up to 1000 W/m²."""
    irradiance = np.clip(np.asarray(irradiance_w_m2, dtype=float), 0.0, STANDARD_W_M2)
    output: Floats = irradiance / STANDARD_W_M2 * np.minimum(irradiance / _KNEE_W_M2, 1.0)
    return output


def clear_day_irradiance_w_m2(hour_of_year: ArrayLike, peak_w_m2: float = STANDARD_W_M2) -> Floats:
    """A parabola from 06:00 to 18:00 times a monthly level (Enevoldsen and Johansen 2021).

    Hours count from 0 in a year of twelve months of 728 h, and wrap round.
    """
    hour = np.asarray(hour_of_year, dtype=float)
    level = _monthly_levels()[(hour // _MONTH_H).astype(int) % 12]
    irradiance: Floats = peak_w_m2 * level * np.maximum(1 - ((hour % 24 - 12) / 6) ** 2, 0.0)
    return irradiance


def sample_irradiance_w_m2(
    clear_w_m2: Floats, noise_w_m2: float, rng: np.random.Generator
) -> Floats:
    """Adds normal noise of this standard deviation by day, and none at night."""
    noisy = np.maximum(rng.normal(clear_w_m2, noise_w_m2), 0.0)
    return np.where(clear_w_m2 > 0, noisy, 0.0)


@cache
def _monthly_levels() -> Floats:
    return read_table(_MONTHLY_LEVELS).numbers("pct_of_best_month") / 100


def cell_temperature_c(air_c: ArrayLike, irradiance_w_m2: ArrayLike, noct_c: float) -> Floats:
    """Ross's model. pvlib's rounds differently, which would change the digests of checkpoints."""
    rise_c = np.asarray(irradiance_w_m2, dtype=float) * (noct_c - 20.0) / 800.0
    cell_c: Floats = np.asarray(air_c, dtype=float) + rise_c
    return cell_c


class Datasheet(Settings):
    """A module at 1000 W/m² and 25 °C, as its maker lists it.

    Attributes:
        v_mp_v: The voltage at maximum power.
        i_mp_a: The current at maximum power.
        v_oc_v: The open-circuit voltage.
        i_sc_a: The short-circuit current.
        i_sc_pct_per_c: The temperature coefficient of the short-circuit current.
        v_oc_pct_per_c: The temperature coefficient of the open-circuit voltage.
        cells_in_series: The number of cells in series.
        noct_c: The nominal operating cell temperature.
    """

    v_mp_v: float = Field(gt=0)
    i_mp_a: float = Field(gt=0)
    v_oc_v: float = Field(gt=0)
    i_sc_a: float = Field(gt=0)
    i_sc_pct_per_c: float = Field(ge=-1, le=1)
    v_oc_pct_per_c: float = Field(ge=-2, lt=0)
    cells_in_series: int = Field(gt=0)
    noct_c: float = Field(default=45.0, ge=20, le=80)

    @model_validator(mode="after")
    def _inside_the_curve(self) -> Self:
        if self.v_mp_v >= self.v_oc_v or self.i_mp_a >= self.i_sc_a:
            raise ValueError("v_mp_v must be below v_oc_v, and i_mp_a below i_sc_a")
        return self


@dataclass(frozen=True)
class Module:
    """The five parameters of De Soto et al. 2006 at 1000 W/m² and 25 °C."""

    ideality_v: float
    light_a: float
    saturation_a: float
    shunt_ohm: float
    series_ohm: float
    i_sc_a_per_c: float
    noct_c: float
    adjust_percent: float = 0.0  # the CEC table's sixth parameter, which corrects `i_sc_a_per_c`

    def power_w(self, irradiance_w_m2: ArrayLike, cell_c: ArrayLike) -> Floats:
        """Power at the maximum power point."""
        from pvlib import pvsystem

        irradiance, cell = np.broadcast_arrays(
            np.asarray(irradiance_w_m2, dtype=float), np.asarray(cell_c, dtype=float)
        )
        power = np.zeros(irradiance.shape)
        lit = irradiance > 1e-3  # the shunt resistance is infinite in the dark
        if lit.any():
            diode = pvsystem.calcparams_cec(
                irradiance[lit],
                cell[lit],
                alpha_sc=self.i_sc_a_per_c,
                a_ref=self.ideality_v,
                I_L_ref=self.light_a,
                I_o_ref=self.saturation_a,
                R_sh_ref=self.shunt_ohm,
                R_s=self.series_ohm,
                Adjust=self.adjust_percent,
            )
            power[lit] = pvsystem.max_power_point(*diode, method="newton")["p_mp"]
        return power


@cache
def module_from_table(name: str) -> Module:
    """A module of the CEC table that pvlib ships, by pvlib's name or the table's own."""
    from pvlib import pvsystem

    table = pvsystem.retrieve_sam("CECMod")
    key = "".join(letter if letter.isalnum() else "_" for letter in name)
    if name not in table and key not in table:
        raise InputError(f"no PV module {name!r} in pvlib's table{did_you_mean(key, table)}")
    row = table[name if name in table else key]
    fields = ("a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "alpha_sc", "T_NOCT", "Adjust")
    return Module(*(float(row[field]) for field in fields))


@usage.recorded_cache
def module_from_datasheet(sheet: Datasheet) -> Module:
    from pvlib.ivtools.sdm import fit_desoto

    i_sc_a_per_c = sheet.i_sc_pct_per_c / 100 * sheet.i_sc_a
    v_oc_v_per_c = sheet.v_oc_pct_per_c / 100 * sheet.v_oc_v
    points = (sheet.v_mp_v, sheet.i_mp_a, sheet.v_oc_v, sheet.i_sc_a, i_sc_a_per_c, v_oc_v_per_c)
    # pvlib's default root finder stalls on many real modules; Levenberg-Marquardt does not.
    try:
        with np.errstate(all="ignore"):
            fit, _ = fit_desoto(*points, sheet.cells_in_series, root_kwargs={"method": "lm"})
    except RuntimeError:
        raise InputError("the De Soto model does not fit this PV datasheet; check it") from None
    fields = ("a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s")
    a, light, saturation, shunt, series = (float(fit[field]) for field in fields)
    module = Module(a, light, saturation, shunt, series, i_sc_a_per_c, sheet.noct_c)
    rated_w = module.power_w(STANDARD_W_M2, STANDARD_CELL_C)
    if not abs(rated_w / (sheet.v_mp_v * sheet.i_mp_a) - 1) < 0.01:
        raise InputError("the De Soto model misses this PV datasheet's rated power; check it")
    return module


class PvArray(Settings):
    """How weather becomes PV output. The irradiance is taken to be that on the modules.

    Attributes:
        model: De Soto's five-parameter model, or a `simple` one that needs no temperature.
        module: A module of pvlib's CEC table. By default `Canadian_Solar_Inc__CS6X_320P`.
        datasheet: The figures of a module of your own, in place of `module`.
        adjust: Whether a module of the CEC table takes its sixth parameter, which fits its loss of
            power with heat.
    """

    model: Literal["de_soto", "simple"] = "de_soto"
    module: str | None = None
    datasheet: Datasheet | None = None
    adjust: bool = True

    @model_validator(mode="after")
    def _one_module(self) -> Self:
        if self.module and self.datasheet:
            raise ValueError("give a module or a datasheet, not both")
        if self.model == "simple" and (self.module or self.datasheet):
            raise ValueError("the simple model takes no module or datasheet")
        return self

    def output_pu(self, irradiance_w_m2: ArrayLike, air_c: ArrayLike) -> Floats:
        """Per unit of the power at 1000 W/m² and 25 °C, which a cold bright hour can exceed."""
        if self.model == "simple":
            return simple_pv_pu(irradiance_w_m2)
        module = (
            module_from_datasheet(self.datasheet)
            if self.datasheet
            else module_from_table(self.module or DEFAULT_MODULE)
        )
        if not self.adjust:
            module = replace(module, adjust_percent=0.0)
        cell_c = cell_temperature_c(air_c, irradiance_w_m2, module.noct_c)
        rated_w = module.power_w(STANDARD_W_M2, STANDARD_CELL_C)
        return module.power_w(irradiance_w_m2, cell_c) / rated_w
