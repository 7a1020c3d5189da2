"""Every built-in objective, once. Studies, errors, reports and `--help` all read this table.

It must load no numerical library, so a maker that needs one is named as "module:function".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from restore.arrays import Floats
    from restore.problems.objectives.evaluated import Evaluation


class SupplyIndex(NamedTuple):
    """An objective that is a sum over the loads that an outage leaves unserved."""

    per_kwh: float = 0.0
    per_saifi: float = 0.0
    per_saidi_h: float = 0.0


@dataclass(frozen=True)
class Objective:
    """One row. With `measure`, every study takes it; otherwise those that have a way to make it."""

    label: str
    unit: str = ""
    measure: "Callable[[Evaluation], Floats] | None" = None
    needs_ratings: bool = False
    index: SupplyIndex | None = None  # for `solve` and `sweep`, which can prove these
    after_fault: str = ""  # their maker of any other, in this folder
    over_a_year: str = ""  # the maker for `reconfigure` and `plan`
    is_reliability: bool = False  # `plan` takes it from a restoration of every failure
    of_purchases: bool = False  # `plan` takes it from the prices of its units
    of_measures: bool = False  # `reinforce` takes it, as it does those of the two kinds above
    yearly_unit: str = ""  # where that is not `unit`
    unit_in_words: str = ""  # for a report, where there is no `unit`
    counts_lost_supply: bool = False  # after a fault

    def fits(self, study: str) -> bool:
        if study == "reinforce":
            return self.is_reliability or self.of_purchases or self.of_measures
        if study in ("solve", "sweep"):
            return bool(self.measure or self.index is not None or self.after_fault)
        of_a_plan = self.is_reliability or self.of_purchases
        return bool(self.measure or self.over_a_year or (of_a_plan and study == "plan"))


def _loss_kw(plans: "Evaluation") -> "Floats":
    return plans.mean_loss_kw


def _operations(plans: "Evaluation") -> "Floats":
    return plans.operations.astype(float)


def _voltage_deviation_pu(plans: "Evaluation") -> "Floats":
    sag_pu, swell_pu = 1.0 - plans.flows.v_min_pu, plans.flows.v_max_pu - 1.0
    worst_pu: Floats = sag_pu.clip(min=swell_pu).max(axis=1)
    return worst_pu.clip(min=0.0)


def _loading_percent(plans: "Evaluation") -> "Floats":
    highest: Floats = plans.highest_loading.max(axis=1)
    return highest * 100.0


OBJECTIVES = {
    "weighted": Objective(
        "Weighted objective",
        index=SupplyIndex(),  # the scenario's [weights] stand in for these
        unit_in_words="no unit",
        counts_lost_supply=True,
    ),
    "loss": Objective("Loss", "kW", _loss_kw),
    "ens": Objective(
        "ENS",
        "kWh",
        index=SupplyIndex(per_kwh=1.0),
        is_reliability=True,
        yearly_unit="kWh/yr",
        counts_lost_supply=True,
    ),
    "saifi": Objective(
        "SAIFI",
        index=SupplyIndex(per_saifi=1.0),
        is_reliability=True,
        yearly_unit="per year",
        unit_in_words="interruptions per customer",
        counts_lost_supply=True,
    ),
    "saidi": Objective(
        "SAIDI",
        "h",
        index=SupplyIndex(per_saidi_h=1.0),
        is_reliability=True,
        yearly_unit="h/yr",
        counts_lost_supply=True,
    ),
    "interruption_cost": Objective(
        "Interruption cost",
        after_fault="outage:interruption_cost",
        is_reliability=True,
        yearly_unit="per year",
        counts_lost_supply=True,
    ),
    "cost": Objective(
        "Cost",
        after_fault="outage:cost",
        over_a_year="operating:cost",
        of_measures=True,
        yearly_unit="per year",
        counts_lost_supply=True,
    ),
    "investment": Objective("Investment", of_purchases=True),
    "net_present_cost": Objective("Net present cost", of_purchases=True),  # minus the NPV
    "emissions": Objective(
        "Emissions",
        "kg",
        after_fault="outage:emissions",
        over_a_year="operating:emissions",
        yearly_unit="kg/yr",
    ),
    "switching": Objective("Switching", "operations", _operations),
    "voltage_deviation": Objective("Voltage deviation", "pu", _voltage_deviation_pu),
    "loading": Objective("Loading", "%", _loading_percent, needs_ratings=True),
}
SUPPLY_INDICES = tuple(name for name, row in OBJECTIVES.items() if row.index is not None)


def objectives_of(study: str) -> list[str]:
    """The names that a study takes, its default first."""
    return [name for name, row in OBJECTIVES.items() if row.fits(study)]
