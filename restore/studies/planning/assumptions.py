"""What the appraisal of a plan of units rests on, in words."""

from collections.abc import Mapping
from typing import Any

from restore.arrays import Floats
from restore.economics.appraisal import percent
from restore.economics.wording import money
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.planning.plan import OperatingPlan
from restore.problems.planning.siting import SitingProblem
from restore.resources.candidates import Candidate

_BATTERY_RULES = {
    "load": "flattens the load",
    "price": "trades on the price of energy",
    "tariff": "makes the bill least",
}
_GENERATOR_RULES = {
    "load": "follows the load",
    "price": "runs when the first year's price is above its fuel cost",
    "constant": "runs at its rating all year",
}


def stated_assumptions(
    problem: SitingProblem,
    planned: OperatingPlan,
    evaluation: Evaluation,
    baseline: Mapping[str, Any],
) -> dict[str, str]:
    """By subject. `baseline` is the key `do_nothing`."""
    horizon, periods = problem.horizon, planned.periods
    tariff, per_operation = horizon.accounts.tariff, horizon.accounts.per_operation
    steps = "one loading stands" if len(periods) == 1 else f"{len(periods)} steps stand"
    stated = {
        "Whose money": "one party owns the units, and pays for all energy at the sources",
        "Tariff": f"imports {_span(tariff.import_per_kwh)} and exports "
        f"{_span(tariff.export_per_kwh)} per kWh; {tariff.peak_per_kw_yr:,g} a year per kW of the "
        "highest import, counted under energy",
        "Loading": f"{steps} for each year, with a peak of {periods.peak_kw:,.0f} kW in the first",
        "Interruptions": _interruptions(problem),
    }
    if planned.switch_operations:
        stated["Switching"] = f"{per_operation:,g} a year per operation, counted under upkeep"
    built = {int(entry) for entry in problem.fleet.entry[evaluation.units.rated_kw[0] > 0]}
    for number in sorted(built):
        entry = horizon.entries[number]
        stated[f"Units {number + 1} ({entry.kind})"] = _unit(entry, problem.dispatcher.heeds_limits)
    stated["Limits"] = _limits(planned, evaluation, horizon.terms.horizon_yr)
    stated["Doing nothing"] = "keeps every limit"
    if not baseline["within_limits"]:
        stated["Doing nothing"] = (
            f"breaks a limit ({baseline['breaks']}); it is priced as if it could go on, so the "
            "NPV leaves out the works that this plan avoids"
        )
    return stated


def _span(prices: Floats) -> str:
    low, high = prices.min(), prices.max()
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


def _interruptions(problem: SitingProblem) -> str:
    horizon = problem.horizon
    if horizon.interruptions is None:
        return (
            "not valued; that takes costs.interruption_per_kwh or reliability.damage_functions, "
            "with costs.horizon_yr and no reconfiguration"
        )
    per_kwh = horizon.costs.interruption_per_kwh
    price = "by the damage functions" if per_kwh is None else f"{per_kwh:,g} per kWh not supplied"
    return f"{price}; the saving is that of the first year, and grows as the load does"


def _unit(entry: Candidate, heeds_limits: bool) -> str:
    is_battery = entry.kind == "battery"
    prices = {"each": entry.fixed_cost, "per kW": entry.cost_per_kw, "per kWh": entry.cost_per_kwh}
    paid = [f"{price:,.10g} {per}" for per, price in prices.items() if price]
    if any(product.price is not None for product in entry.catalogue):
        paid.insert(0, "the catalogue's price where it has one")
    parts = [
        ", ".join(paid) or money(0),
        f"upkeep {entry.upkeep_per_kw_yr:,g} a year per kW",
        f"lasts {entry.life_yr:g} years, and is replaced at {percent(entry.replacement_share)}",
        f"loses {percent(entry.degradation_per_yr)} of its {'kWh' if is_battery else 'output'} a "
        "year",
    ]
    if is_battery:
        parts.append(f"{percent(entry.efficiency)} efficient each way")
        within = " within the network's limits" * heeds_limits
        parts.append(f"{_BATTERY_RULES[entry.dispatch]}{within}, knowing each day ahead")
    elif entry.kind == "dg":
        parts += [f"fuel {entry.fuel_cost_per_kwh:g} per kWh", _GENERATOR_RULES[entry.dispatch]]
    return "; ".join(parts)


def _limits(planned: OperatingPlan, evaluation: Evaluation, horizon_yr: int) -> str:
    if not evaluation.later:
        return "hold in every year, since all years are alike"
    audited = ", ".join(str(plan.year) for plan in (planned, *planned.later))
    if len(evaluation.years) == horizon_yr:
        return f"hold in every year; years {audited} are audited"
    solved = ", ".join(str(year.year) for year in evaluation.years)
    return f"hold in years {solved}, between which costs are interpolated; {audited} are audited"
