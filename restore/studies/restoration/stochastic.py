"""`restore solve` with scenarios: a plan for a share of them, checked on fresh ones."""

import math
import time
from dataclasses import dataclass, field, fields, replace

import numpy as np
import pandas as pd

from restore.errors import InputError
from restore.problems.restoration.draws import Draws
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.plan.reasons import NOT_FOR_A_LIMIT, blaming
from restore.problems.restoration.problem import RestorationProblem
from restore.scenario.schema import Scenario
from restore.solvers.restoration.chance_constrained import hold_in_share
from restore.solvers.restoration.search import (
    USUAL_TIME_LIMIT_S,
    as_rows,
    best_supply,
    require_ranked,
)
from restore.solvers.settings import SolverSettings
from restore.studies.restoration.outage_forecast import FRESH, PLANNING, OutageForecast
from restore.studies.restoration.result import RestorationResult
from restore.studies.restoration.run import conclude


@dataclass(frozen=True, kw_only=True, eq=False)
class StochasticResult(RestorationResult):
    """A restoration plan that holds in a share of the ways that load and generation may turn out.

    The figures that every plan has are those under the mean forecast.

    Attributes:
        scenarios: The number of draws that were planned for.
        target_share: The share of them in which the plan had to hold.
        share_held: The share of them in which it does.
        expected_ens_kwh: The mean energy that the plan sheds over those draws.
        worst_ens_kwh: The most energy that it sheds in one of them.
        fresh_scenarios: The number of further draws that only checked the plan.
        fresh_share_held: The share of those in which it holds.
        mean_plan_fresh_share_held: The same share for a plan made for the mean forecast alone.
        mean_plan_ens_kwh: The energy not supplied under that plan.
    """

    scenarios: int
    target_share: float
    share_held: float = math.nan
    expected_ens_kwh: float = math.nan
    worst_ens_kwh: float = math.nan
    fresh_scenarios: int
    fresh_share_held: float = math.nan
    mean_plan_fresh_share_held: float = math.nan
    mean_plan_ens_kwh: float = math.nan
    _by_scenario: pd.DataFrame | None = field(default=None, repr=False)

    def tables(self) -> dict[str, pd.DataFrame]:
        own = {} if self._by_scenario is None else {"scenarios": self._by_scenario}
        return super().tables() | own


def solve_for_share(
    problem: RestorationProblem,
    scenario: Scenario,
    settings: SolverSettings,
    warnings: tuple[str, ...],
) -> StochasticResult:
    model, wanted = problem.model, scenario.uncertainty
    assert wanted is not None
    require_ranked(problem, settings, "a plan for a share of scenarios")
    if settings.solver.evolve:
        raise InputError(f"scenarios need the solver auto, exact or local, not {scenario.solver!r}")
    forecast = OutageForecast(model.given_network, scenario)
    planning = forecast.scenarios(model, PLANNING, wanted.scenarios)
    fresh = forecast.scenarios(model, FRESH, wanted.fresh_scenarios)
    started_s, budget = time.perf_counter(), settings.budget(model.bus_steps, USUAL_TIME_LIMIT_S)
    settings = settings.as_one_of_many()
    for_mean, outcome = hold_in_share(
        planning, wanted.share, lambda stacked, part: best_supply(stacked, settings, part), budget
    )
    concluded = conclude(problem, as_rows(problem, outcome), started_s, warnings=warnings)
    result = StochasticResult(
        **{each.name: getattr(concluded, each.name) for each in fields(concluded)},
        scenarios=wanted.scenarios,
        target_share=wanted.share,
        fresh_scenarios=wanted.fresh_scenarios,
    )
    if for_mean.best is not None:
        mean_plan = Plan(model, for_mean.best)
        held = float((fresh.outcomes(mean_plan)[0] == 0).mean())
        result = replace(
            result, mean_plan_fresh_share_held=held, mean_plan_ens_kwh=mean_plan.ens_kwh
        )
        if outcome.best is None:
            reason = (
                f"no plan was found that holds in {wanted.share:.1%} of the scenarios; "
                f"the plan for the mean forecast holds in {held:.1%}"
            )
            result = replace(result, reason=reason)
    if result._plan is not None:
        result = _with_shares(result, result._plan, planning, fresh)
    return replace(result, seconds=time.perf_counter() - started_s)


def _with_shares(
    result: StochasticResult, plan: Plan, planning: Draws, fresh: Draws
) -> StochasticResult:
    used, unseen = (_table(plan, *pair) for pair in (("planning", planning), ("fresh", fresh)))
    target, fresh_share = result.target_share, float(unseen["holds"].mean())
    warnings, why = result.warnings, result.why_worse_than_isolation
    if why == NOT_FOR_A_LIMIT:
        why = (
            "isolation alone keeps the limits under the mean forecast, but the plan is made to "
            f"hold in {target:.1%} of the scenarios"
        )
    if fresh_share < target - 3 * math.sqrt(target * (1 - target) / len(fresh)):
        warnings += (
            f"the plan holds in only {fresh_share:.1%} of fresh scenarios; "
            "more scenarios bring that nearer the target",
        )
    return replace(
        result,
        share_held=float(used["holds"].mean()),
        expected_ens_kwh=float(used["ens_kwh"].mean()),
        worst_ens_kwh=float(used["ens_kwh"].max()),
        fresh_share_held=fresh_share,
        unserved=blaming(result.unserved, "uncertainty"),
        why_worse_than_isolation=why,
        warnings=warnings,
        _by_scenario=pd.concat([used, unseen], ignore_index=True),
    )


def _table(plan: Plan, name: str, scenarios: Draws) -> pd.DataFrame:
    violation, ens_kwh = scenarios.outcomes(plan)
    numbers = np.arange(len(scenarios)) + 1
    return pd.DataFrame(
        {"set": name, "scenario": numbers, "holds": violation == 0, "ens_kwh": ens_kwh}
    )
