"""Each plan of a study against doing nothing."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from restore import usage
from restore.arrays import Floats
from restore.economics.appraisal import Savings, appraise, percent
from restore.economics.terms import Terms, YearlyKind
from restore.economics.wording import against_nothing, costs_more, money
from restore.errors import InputError
from restore.powerflow.state import State
from restore.problems.base import PlanRows
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.planning.horizon import NET_PRESENT_COST
from restore.problems.planning.plan import OperatingPlan
from restore.problems.planning.prices import has_energy_price
from restore.problems.planning.siting import SitingProblem
from restore.solvers.planning.search import Problem
from restore.studies.planning.assumptions import stated_assumptions

YearlyCosts = dict[YearlyKind, Floats]


def do_nothing(problem: Problem) -> dict[str, Any]:
    """The JSON key of that name: its objectives, and the first limit that it breaks."""
    nothing = problem.doing_nothing(detailed=True)
    objectives: dict[str, float] = {}
    if nothing.converged[0]:
        try:
            objectives = {c.name: float(c.measure(nothing)[0]) for c in problem.objectives}
        except InputError:  # a user's objective may take a required unit for granted
            objectives = {}
    if NET_PRESENT_COST in objectives:  # by definition, whatever the power flow's tolerance
        objectives[NET_PRESENT_COST] = 0.0
    found = {"objectives": objectives, "within_limits": True, "breaks": "", "from_year": None}
    for year in (year for year in nothing.years if not year.flows.within_limits[0]):
        violations = State.from_flows(year.network, year.ends[0], year.flows).violations()
        text = violations[0].text if violations else "several limits are each just broken"
        when = f"first in year {year.year}: " * bool(nothing.later)
        return found | {"within_limits": False, "breaks": when + text, "from_year": year.year}
    return found


def is_appraised(problem: SitingProblem) -> bool:
    """Whether the user has priced the units, and something that they could save."""
    horizon = problem.horizon
    asked = horizon.is_given or {"cost", NET_PRESENT_COST} & {*problem.names}
    saves = has_energy_price(horizon.periods, horizon.costs) or horizon.interruptions
    return horizon.has_prices and bool(asked or saves)


class Appraiser:
    """`problem` solves the years of the final figures. Plans are then appraised on any worker."""

    def __init__(self, problem: SitingProblem, baseline: dict[str, Any]) -> None:
        self._problem, self._baseline, horizon = problem, baseline, problem.horizon
        network = problem.operation.network
        self._detailed = network.as_given is not network  # for loadings of the real ratings
        nothing = problem.doing_nothing(self._detailed)
        self._years_without = _by_year(nothing)
        self._outages: dict[bytes, float] = {}
        self._grown: dict[Terms, tuple[SitingProblem, YearlyCosts]] = {}
        self.warnings: tuple[str, ...] = ()
        self._appraises = is_appraised(problem) and bool(nothing.converged[0])
        if self._appraises:
            self._without = horizon.accounts.yearly_costs(nothing)
            outages = horizon.interruptions
            self._outages_without = float(outages.measure(nothing)[0]) if outages else 0.0
            if not has_energy_price(horizon.periods, horizon.costs):
                usage.assumed("energy and losses cost nothing", "set energy_per_kwh under [costs]")
        elif is_appraised(problem):
            self.warnings = ("there is no NPV: the power flow of doing nothing has no solution",)
        elif horizon.is_given:
            self.warnings = ("there is no NPV: set each unit's cost under [[plan.units]]",)

    def value_interruptions(self, rows: PlanRows, seconds_left: Callable[[], float]) -> None:
        """Before the plans go to workers, since their restorations are remembered here."""
        outages = self._problem.horizon.interruptions
        if outages is None or not self._appraises or not len(rows):
            return
        measure = partial(outages.final, seconds_left) if outages.final else outages.measure
        values = measure(self._problem.in_years(None).solve(rows)).tolist()
        self._outages = {row.tobytes(): value for row, value in zip(rows, values, strict=True)}
        self.warnings += tuple(outages.warnings)

    def keys(self, planned: OperatingPlan) -> dict[str, Any]:
        """The fields of a `PlanResult` that speak of money and of later years."""
        problem, horizon = self._problem, self._problem.horizon
        evaluation = problem.solve(planned.row[None], self._detailed)
        keys: dict[str, Any] = {"audited_years": tuple(p.year for p in (planned, *planned.later))}
        if evaluation.later:
            both = zip(_by_year(evaluation), self._years_without, strict=True)
            keys["years"] = tuple(
                own | {f"do_nothing_{key}": other[key] for key in _COMPARED} for own, other in both
            )
        if horizon.has_prices:
            keys["investment"] = float(evaluation.units.investment.sum())
        if not self._appraises:
            return keys
        outgrown: list[float] = []
        appraisal = appraise(
            horizon.terms,
            horizon.accounts.investments(evaluation),
            partial(self._savings, planned.row, evaluation, outgrown),
        )
        stated = stated_assumptions(problem, planned, evaluation, self._baseline)
        if outgrown:
            stated["Limits"] += f"; at a load growth of {percent(outgrown[-1])} the plan breaks one"
        appraisal = replace(appraisal, assumptions={**(appraisal.assumptions or {}), **stated})
        keys |= appraisal.appraisal_keys()
        return keys | {"warnings": (self._dearer(keys),) if costs_more(keys) else ()}

    def _dearer(self, keys: dict[str, Any]) -> str:
        horizon = self._problem.horizon
        text = f"{against_nothing(keys)} ({money(-keys['npv'] / horizon.terms.annuity_yr)} a year)"
        text += "; interruptions are not valued" * (horizon.interruptions is None)
        return text + "; but doing nothing breaks a limit" * (not self._baseline["within_limits"])

    def _savings(
        self, row: PlanRows, evaluation: Evaluation, outgrown: list[float], terms: Terms
    ) -> Savings:
        """Another load growth is solved in a few years only, and shifts the exact figures."""
        horizon = self._problem.horizon
        costs = horizon.accounts.yearly_costs(evaluation)
        saved = {kind: (self._without[kind] - costs[kind])[0] for kind in costs}
        if terms.load_growth != horizon.terms.load_growth:
            (other, holds), (usual, _) = (self._sampled(row, t) for t in (terms, horizon.terms))
            saved = {kind: saved[kind] + other[kind] - usual[kind] for kind in saved}
            outgrown += [] if holds else [terms.load_growth]
        outages = self._outages_without - self._outages.get(row.tobytes(), 0.0)
        return saved | {"interruptions": outages * terms.load_factors}

    def _sampled(self, row: PlanRows, terms: Terms) -> tuple[YearlyCosts, bool]:
        """The savings from the years that a search solves, and whether the limits hold in them."""
        accounts = self._problem.horizon.accounts
        if terms not in self._grown:
            problem = self._problem.in_years(terms)
            self._grown[terms] = problem, accounts.yearly_costs(problem.doing_nothing())
        problem, without = self._grown[terms]
        evaluation = problem.solve(row[None])
        costs = accounts.yearly_costs(evaluation)
        holds = all(year.flows.within_limits[0] for year in evaluation.years)
        return {kind: (without[kind] - costs[kind])[0] for kind in costs}, holds


_COMPARED = ("peak_import_kw", "loss_kw", "v_min_pu", "v_max_pu", "loading_percent")


def _by_year(evaluation: Evaluation) -> list[dict[str, float]]:
    rated = np.isfinite(evaluation.network.branches.rating_a).any()
    return [
        {
            "year": year.year,
            "peak_load_kw": float(year.demand_kw.sum(axis=1).max()),
            "peak_import_kw": float(year.grid_kw.max()),
            "loss_kw": float(year.mean_loss_kw[0]),
            "v_min_pu": float(year.flows.v_min_pu.min()),
            "v_max_pu": float(year.flows.v_max_pu.max()),
            "loading_percent": float(100.0 * year.highest_loading.max()) if rated else np.nan,
        }
        for year in evaluation.years
    ]
