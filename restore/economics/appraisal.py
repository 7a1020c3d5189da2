"""What a plan is worth against doing nothing. In a cash flow, money that is saved is positive."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from restore.arrays import Floats
from restore.economics.returns import internal_rate, payback_yr
from restore.economics.terms import KINDS, YEARLY_KINDS, Investment, Terms, YearlyKind

Savings = Mapping[YearlyKind, float | Floats]
"""Doing nothing less the plan, at first-year prices: one figure for all years, or one for each."""

_PRICE_STEP, _DISCOUNT_STEP, _GROWTH_STEP = 0.2, 0.02, 0.01
_PRICES: dict[str, tuple[YearlyKind, ...]] = {
    "Grid tariff": ("energy", "losses"),
    "Fuel price": ("fuel",),
    "Upkeep": ("upkeep",),
    "Cost of interruptions": ("interruptions",),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Appraisal:
    """A plan against doing nothing. A result that inherits these has them as its JSON keys.

    Attributes:
        investment: What is paid at the start.
        npv: The net present value; below zero, the plan costs more than doing nothing. None if
            the plan was not appraised.
        irr: The internal rate of return, as a share. None if there is not exactly one.
        irr_note: Why there is no `irr`.
        payback_yr: When the running total reaches zero for good. None if it never does.
        discounted_payback_yr: The same for the discounted flows.
        cash_flow: A row for each year from 0: `year`, the six kinds, `net`, `discounted`, and
            `cumulative`, the running total of `net`. Money saved is positive.
        present_values: The NPV, split by kind.
        sensitivity: Rows of `assumption`, `low`, `high`, `npv_low` and `npv_high`, for this same
            plan, the widest swing first.
        assumptions: What the figures rest on, in words, by subject.
    """

    investment: float | None = None
    npv: float | None = None
    irr: float | None = None
    irr_note: str = ""
    payback_yr: float | None = None
    discounted_payback_yr: float | None = None
    cash_flow: tuple[Mapping[str, float], ...] = ()
    present_values: Mapping[str, float] | None = None
    sensitivity: tuple[Mapping[str, Any], ...] = ()
    assumptions: Mapping[str, str] | None = None

    def appraisal_keys(self) -> dict[str, Any]:
        """These fields, to give to a result that inherits them."""
        return {field.name: getattr(self, field.name) for field in fields(Appraisal)}

    def appraisal_tables(self) -> dict[str, pd.DataFrame]:
        """The tables `cash_flow` and `sensitivity`, if the plan was appraised."""
        rows = {"cash_flow": self.cash_flow, "sensitivity": self.sensitivity}
        return {name: pd.DataFrame(list(table)) for name, table in rows.items() if table}


def appraise(
    terms: Terms,
    investments: Sequence[Investment],
    savings: Savings | Callable[[Terms], Savings],
    assumptions: Mapping[str, str] | None = None,
) -> Appraisal:
    """Appraise investments that bring yearly savings.

    Args:
        terms: The horizon and the rates.
        investments: What is bought.
        savings: By kind; a cost such as upkeep is negative. Escalation is applied here, and load
            growth is not. Give a function of the terms, such as
            `lambda terms: {"interruptions": saved * terms.load_factors}`, to have load growth
            among the sensitivities; it may return NaN where it has no answer.
        assumptions: The study's own, to state after those of the terms.
    """
    saved = savings(terms) if callable(savings) else savings
    flows = cash_flows(terms, investments, saved)
    net = flows.sum(axis=0)
    discounted = net * terms.discount_factors
    irr, irr_note = internal_rate(net)
    columns = dict(zip(KINDS, flows, strict=True))
    columns |= {"net": net, "discounted": discounted, "cumulative": net.cumsum()}
    swings = list(_price_swings(terms, investments, saved)) if flows.any() else []
    if swings and callable(savings):
        swings.append(_rate_swing(terms, "load_growth", _GROWTH_STEP, investments, savings))
    return Appraisal(
        investment=float(sum(each.cost for each in investments)),
        npv=float(discounted.sum()),
        irr=irr,
        irr_note=irr_note,
        payback_yr=payback_yr(net),
        discounted_payback_yr=payback_yr(discounted),
        cash_flow=tuple(
            {"year": year} | {name: float(column[year]) for name, column in columns.items()}
            for year in range(len(net))
        ),
        present_values=dict(zip(KINDS, (flows @ terms.discount_factors).tolist(), strict=True)),
        sensitivity=tuple(sorted(swings, key=_width, reverse=True)),
        assumptions=stated_terms(terms) | dict(assumptions or {}),
    )


def cash_flows(terms: Terms, investments: Sequence[Investment], savings: Savings) -> Floats:
    """(kinds, years from 0), in the order of `KINDS`."""
    flows = np.zeros((len(KINDS), terms.horizon_yr + 1))
    for investment in investments:
        flows[0] -= terms.outlays(investment)
    for row, kind in enumerate(YEARLY_KINDS, start=1):
        flows[row, 1:] += savings.get(kind, 0.0) * terms.price_factors(kind)
    return flows


def net_present_value(terms: Terms, investments: Sequence[Investment], savings: Savings) -> float:
    """The NPV alone, for a search."""
    return float(cash_flows(terms, investments, savings).sum(axis=0) @ terms.discount_factors)


def percent(share: float) -> str:
    return f"{100 * share:z.4g} %"


def _swing(assumption: str, values: Sequence[str], npvs: Sequence[float]) -> dict[str, Any]:
    low, high = (npv if np.isfinite(npv) else None for npv in npvs)
    row = {"assumption": assumption, "low": values[0], "high": values[1]}
    return row | {"npv_low": low, "npv_high": high}


def _width(swing: Mapping[str, Any]) -> float:
    ends = swing["npv_low"], swing["npv_high"]
    return np.inf if None in ends else float(abs(ends[1] - ends[0]))


def _price_swings(
    terms: Terms, investments: Sequence[Investment], savings: Savings
) -> Iterator[dict[str, Any]]:
    """Those that leave the operation of the network as it is."""
    present = cash_flows(terms, investments, savings) @ terms.discount_factors
    npv, steps = float(present.sum()), (-_PRICE_STEP, _PRICE_STEP)
    for name, kinds in {"Investment": ("investment",), **_PRICES}.items():
        if part := float(sum(present[KINDS.index(kind)] for kind in kinds)):
            labels = [f"{100 * step:+.0f} %" for step in steps]
            yield _swing(name, labels, [npv + step * part for step in steps])
    yield _rate_swing(terms, "discount_rate", _DISCOUNT_STEP, investments, lambda _: savings)
    if any(np.any(savings.get(kind, 0.0)) for kind in _PRICES["Grid tariff"]):
        yield _rate_swing(terms, "price_escalation", _GROWTH_STEP, investments, lambda _: savings)


def _rate_swing(
    terms: Terms,
    key: str,
    step: float,
    investments: Sequence[Investment],
    savings: Callable[[Terms], Savings],
) -> dict[str, Any]:
    rates = [getattr(terms, key) - step, getattr(terms, key) + step]
    if key == "discount_rate":
        rates[0] = max(rates[0], 0.0)
    changed = [replace(terms, **{key: rate}) for rate in rates]
    npvs = [net_present_value(each, investments, savings(each)) for each in changed]
    return _swing(key.replace("_", " ").capitalize(), [percent(rate) for rate in rates], npvs)


def stated_terms(terms: Terms) -> dict[str, str]:
    last = f"; year {terms.horizon_yr} has {terms.load_factors[-1]:.3f} times the load of year 1"
    return {
        "Horizon": f"{terms.horizon_yr} years; the investment falls at the start, and every other "
        "flow at the end of its year",
        "Discount rate": f"{percent(terms.discount_rate)} a year; no tax, loans or subsidies",
        "Load growth": f"{percent(terms.load_growth)} a year{last * bool(terms.load_growth)}",
        "Escalation": f"tariff {percent(terms.price_escalation)}, fuel "
        f"{percent(terms.fuel_escalation)} and upkeep {percent(terms.upkeep_escalation)} a year, "
        "from year 2",
        "Replacement": "whenever a life ends before the horizon; counted under investment",
        "Salvage": f"{percent(terms.salvage_share)} of the straight-line value that is left at the "
        "horizon; counted under investment",
    }
