"""The generation and storage that a plan may build."""

from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from restore.choices import CandidateKind
from restore.resources.records import Battery, EnergyStore, Fuel, Generator
from restore.settings import Labels, OneOrMore, Settings

MOST_UNITS = 100
PowerFactor = Literal["unity", "optimal"] | float

_BATTERY_KEYS = ("min_duration_h", "max_duration_h", "efficiency", "min_soc", "cost_per_kwh")
_DG_KEYS = ("fuel_cost_per_kwh", "emissions_kg_per_kwh")
_RANGE_KEYS = ("min_kw", "max_kw", "min_duration_h", "max_duration_h")


class Product(Settings):
    """A size that can be bought.

    Attributes:
        p_kw: The rated power.
        energy_kwh: What a battery holds when full.
        price: In place of the cost per kW and per kWh.
    """

    p_kw: PositiveFloat
    energy_kwh: PositiveFloat | None = None
    price: NonNegativeFloat | None = None


def _as_product(value: Any) -> Any:
    return {"p_kw": value} if isinstance(value, Real) else value


def _as_power_factor(value: Any) -> Any:
    if value in ("unity", "optimal"):
        return value
    try:
        if 0 < abs(number := float(value)) <= 1:
            return number
    except (TypeError, ValueError):
        pass
    raise ValueError(f"should be unity, optimal or a number such as 0.9, not {value!r}")


CheckedPowerFactor = Annotated[PowerFactor, BeforeValidator(_as_power_factor)]


class Candidate(Settings):
    """Up to `count` units of one kind, each at a bus of its own.

    Attributes:
        kind: A dispatchable generator (`dg`), PV, wind or a battery.
        count: The most units of this entry.
        required: Build all of them, whether they pay or not.
        buses: The candidate sites. By default all but the sources.
        min_kw: The least rated power.
        max_kw: The most rated power. By default the peak load in kVA.
        catalogue: The sizes that can be bought, in place of a range: kW, or entries.
        power_factor: `unity`, `optimal` or a number. Below zero it absorbs reactive power.
        min_power_factor: The lowest that `optimal` may take.
        dispatch: A `dg` follows the total `load`, runs when the `price` is above its fuel cost, or
            is `constant`. A battery flattens the `load`, trades on the `price`, or makes the whole
            bill least within the network's limits (`tariff`). With prices and a horizon,
            time-of-use or export prices, `tariff` is a battery's default.
        grid_forming: It can hold up an island after a fault.
        min_duration_h: A battery's least kWh for each kW.
        max_duration_h: Its most.
        efficiency: Of a battery, once each way.
        min_soc: The share of a battery's energy that is never used.
        fixed_cost: The investment in each unit, whatever its size.
        cost_per_kw: The investment for each kW of rated power.
        cost_per_kwh: The investment for each kWh of a battery.
        upkeep_per_kw_yr: The yearly upkeep for each kW of rated power.
        life_yr: After this it is replaced.
        degradation_per_yr: The share of its kWh that a battery loses each year, or of its output
            that any other unit does. A replacement starts anew.
        replacement_share: The cost of a replacement, as a share of the first investment.
        fuel_cost_per_kwh: Of a `dg`.
        emissions_kg_per_kwh: Of a `dg`.
    """

    kind: CandidateKind = "dg"
    count: int = Field(default=1, ge=1, le=MOST_UNITS)
    required: bool = False
    buses: Labels = ()
    min_kw: NonNegativeFloat = 0.0
    max_kw: PositiveFloat | None = None
    catalogue: Annotated[
        tuple[Annotated[Product, BeforeValidator(_as_product)], ...], OneOrMore
    ] = ()
    power_factor: CheckedPowerFactor = "unity"
    min_power_factor: float | None = Field(default=None, gt=0, le=1)
    dispatch: Literal["load", "price", "tariff", "constant"] = "load"
    grid_forming: bool = False

    min_duration_h: PositiveFloat = 1.0
    max_duration_h: PositiveFloat = 8.0
    efficiency: float = Field(default=0.95, gt=0, le=1)
    min_soc: float = Field(default=0.0, ge=0, lt=1)

    fixed_cost: NonNegativeFloat = 0.0
    cost_per_kw: NonNegativeFloat = 0.0
    cost_per_kwh: NonNegativeFloat = 0.0
    upkeep_per_kw_yr: NonNegativeFloat = 0.0
    life_yr: PositiveFloat = 20.0
    degradation_per_yr: float = Field(default=0.0, ge=0, le=0.5)
    replacement_share: NonNegativeFloat = 1.0
    fuel_cost_per_kwh: NonNegativeFloat = 0.0
    emissions_kg_per_kwh: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        foreign = _BATTERY_KEYS * (self.kind != "battery") + _DG_KEYS * (self.kind != "dg")
        foreign += ("dispatch",) * (self.kind in ("pv", "wind"))
        for key in sorted(self.model_fields_set.intersection(foreign)):
            raise ValueError(f"{key} does not apply to the kind {self.kind!r}")
        if self.kind == "battery" and self.dispatch == "constant":
            raise ValueError("a battery's dispatch is 'load' or 'price', or else 'tariff'")
        if self.kind == "dg" and self.dispatch == "tariff":
            raise ValueError("dispatch = 'tariff' is for batteries; a dg can run on the 'price'")
        if any((p.energy_kwh is None) == (self.kind == "battery") for p in self.catalogue):
            raise ValueError("in a catalogue, every battery needs energy_kwh, and no other kind")
        return self

    @model_validator(mode="after")
    def _ranges_are_upright(self) -> Self:
        for key in sorted(self.model_fields_set.intersection(_RANGE_KEYS)):
            if self.catalogue:
                raise ValueError(f"give a catalogue or {key}, not both")
        if self.max_kw is not None and self.min_kw > self.max_kw:
            raise ValueError(f"min_kw {self.min_kw:g} is above max_kw {self.max_kw:g}")
        if self.min_duration_h > self.max_duration_h:
            raise ValueError("min_duration_h is above max_duration_h")
        return self

    @property
    def has_price(self) -> bool:
        """Whether the user said what buying one costs, even if that is nothing."""
        listed = bool(self.catalogue) and all(p.price is not None for p in self.catalogue)
        return listed or bool(self.model_fields_set & {"fixed_cost", "cost_per_kw", "cost_per_kwh"})

    def store(self, energy_kwh: float) -> EnergyStore:
        """Of a battery of this size, when it is full."""
        least_kwh, efficiency = self.min_soc * energy_kwh, self.efficiency
        return EnergyStore(energy_kwh, least_kwh, energy_kwh, energy_kwh, efficiency, efficiency)

    def built(
        self, name: str, bus: str, rated_kva: complex, energy_kwh: float
    ) -> Generator | Battery:
        """One unit of this site and size, free to give any output up to its rating."""
        common: dict[str, Any] = {
            "name": name,
            "buses": (bus,),
            "rated_kw": float(rated_kva.real),
            "reactive_support": bool(rated_kva.imag),
            "q_max_kvar": float(rated_kva.imag) or None,
            "grid_forming": self.grid_forming,
        }
        if self.kind == "battery":
            return Battery(**common, store=self.store(float(energy_kwh)))
        if self.kind == "dg":
            return Generator(**common, kind="diesel", fuel=Fuel())
        return Generator(**common, kind=self.kind)
