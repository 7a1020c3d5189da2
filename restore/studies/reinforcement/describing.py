"""From the outcome of a search to a result, whose indices are worked out again from scratch."""

import math
import time
from dataclasses import fields
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from restore.arrays import Bools, Ints
from restore.decision.preferences import Preferences
from restore.economics.wording import against_nothing, costs_more
from restore.errors import some_of
from restore.network.model import Network
from restore.problems.base import PlanRows
from restore.problems.reinforcement.measures import TIE, Measure
from restore.problems.reinforcement.problem import (
    INDEX_NAMES,
    ReinforcementPlan,
    ReinforcementProblem,
)
from restore.reliability.indices import SystemIndices
from restore.solvers.outcome import Outcome
from restore.solvers.reinforcement.local import flipped
from restore.studies.concluding import audited_front
from restore.studies.reinforcement.judge import ClassicalJudge
from restore.studies.reinforcement.money import Money
from restore.studies.reinforcement.result import (
    CandidateNotChosen,
    ReinforcementResult,
    TakenMeasure,
    Works,
)
from restore.studies.reliability.analytical import analytical_result

_INDICES = tuple(each.name for each in fields(SystemIndices))
_DECIMALS = 9  # of a gain, which is a difference of sums
_MOST_NOT_CHOSEN = 5  # with optimised restoration, each takes a reliability study
_LINE_AS_A_SWITCH = (
    "A line that has no switch in a switch table is automated as a whole: it becomes remote at "
    "both ends, counts as one switch, and has one price, whether one end or both must be equipped."
)


def conclude(
    problem: ReinforcementProblem,
    outcome: Outcome[PlanRows],
    judge: ClassicalJudge,
    money: Money,
    network: Network,
    started_s: float,
    preferences: Preferences,
    warnings: tuple[str, ...],
) -> ReinforcementResult:
    """`network` is the user's, without the candidate ties."""
    search_seconds = time.perf_counter() - started_s
    as_it_is = analytical_result(judge.study(problem.as_it_is()[0]))
    before = {key: value for key in _INDICES if (value := getattr(as_it_is, key)) is not None}
    nothing = problem.score(problem.as_it_is()).values[0]
    labels = judge.network.branches.labels
    unknown: dict[str, Any] = dict.fromkeys(_INDICES, math.nan) | {"cost": None, "maifi": None}
    empty = ReinforcementResult(
        **unknown,
        method=as_it_is.method,
        network=network.name,
        objective_name=problem.names[0],
        objective_units={objective.name: objective.unit for objective in problem.objectives},
        before=before,
        do_nothing={"objectives": dict(zip(problem.names, nothing.tolist(), strict=True))},
        offered=len(problem.measures),
        evaluations=outcome.evaluations,
        appraisal_needs=money.lacking,
        solver=outcome.method,
        switching_rule=network.switching_rule,
        search_seconds=search_seconds,
        seconds=0.0,
        audited_by=network.auditor,
        details={"restoration": as_it_is.details["restoration"]},
        _tables={"load_points": as_it_is.to_frame().iloc[:0]},
        _network=judge.network,
        _candidate_ties=tuple({labels[m.branch]: 0 for m in judge.measures if m.kind == TIE}),
    )
    describe = partial(
        _described, problem, judge, money, network, outcome, before, as_it_is.warnings
    )
    warnings = as_it_is.warnings + warnings
    return audited_front(problem, outcome, empty, describe, started_s, preferences, warnings)


def _described(
    problem: ReinforcementProblem,
    judge: ClassicalJudge,
    money: Money,
    network: Network,
    outcome: Outcome[PlanRows],
    before: dict[str, float],
    warned: tuple[str, ...],
    plan: ReinforcementPlan,
    _: float,
) -> dict[str, Any]:
    after, taken = analytical_result(judge.study(plan.taken)), judge.taken(plan.taken)
    saved = 0.0 if after.cost is None else before["cost"] - after.cost
    keys: dict[str, Any] = {key: getattr(after, key) for key in (*_INDICES, "details", "_tables")}
    keys |= money.appraisal(plan.taken, saved).appraisal_keys()
    if operating := plan.operating:
        state = operating.state
        keys |= {"units": operating.units, "loss_kw": operating.loss_kw}
        keys |= {"v_min_pu": state.v_min_pu, "v_max_pu": state.v_max_pu}
        keys |= state.control_keys(operating.peak_step)
    if network.switching_rule != "switch table" and not all(each.is_built for each in taken):
        keys["automation_note"] = _LINE_AS_A_SWITCH
    left = np.flatnonzero(np.array([each.is_listed for each in judge.measures]) & ~plan.taken)
    keys["not_chosen"] = _not_chosen(problem, judge, plan.taken, left, after.cost is not None)
    keys["not_chosen_count"] = len(left)
    own_warnings = tuple(warning for warning in after.warnings if warning not in warned)
    measures = _gains(judge, plan.taken, after.cost is not None)
    own_warnings += _within_the_gaps(measures, keys["not_chosen"])
    return keys | {
        "status": "optimal" if outcome.proved else "feasible",
        "lower_bound": None if math.isnan(outcome.lower_bound) else outcome.lower_bound,
        "is_do_nothing": not taken,
        "automated": tuple(measure.label for measure in taken if not measure.is_built),
        "built": tuple(measure.label for measure in taken if measure.is_built),
        "measures": measures,
        "warnings": own_warnings + ((against_nothing(keys),) if costs_more(keys) else ()),
        "_works": Works(network, judge.measures, tuple(taken), operating),
    }


def _within_the_gaps(
    taken: tuple[TakenMeasure, ...], left: tuple[CandidateNotChosen, ...]
) -> tuple[str, ...]:
    rows: list[TakenMeasure | CandidateNotChosen] = [*taken, *left]
    if not (doubtful := [row for row in rows if 0 < abs(row.ens_gain_kwh) <= row.ens_gap_kwh]):
        return ()
    gains = some_of([f"{row.label} ({row.ens_gain_kwh:,.0f} kWh a year)" for row in doubtful])
    return (
        f"the gain of {gains} is within the gaps of the restoration plans, of up to "
        f"{max(row.ens_gap_kwh for row in doubtful):,.0f} kWh a year: better plans might gain as "
        "much without it",
    )


def _not_chosen(
    problem: ReinforcementProblem, judge: ClassicalJudge, plan: Bools, left: Ints, valued: bool
) -> tuple[CandidateNotChosen, ...]:
    """The few that would add most to the index that is minimised, or else to the energy."""
    if not len(left):
        return ()
    index = INDEX_NAMES.index(next((name for name in problem.names if name in INDEX_NAMES), "ens"))
    order = np.argsort(judge.likely(flipped(plan, left))[:, index], kind="stable")
    left, caps = left[order[:_MOST_NOT_CHOSEN]], problem.caps
    indices = judge.indices(np.vstack([plan, flipped(plan, left)]))
    gains = (indices[0] - indices[1:]).round(_DECIMALS) + 0.0
    is_over = caps.over(caps.use[plan].sum(axis=0) + caps.use[left]) > 0
    found = []
    for row in np.argsort(-gains[:, index], kind="stable"):
        measure, gain = judge.measures[left[row]], gains[row].tolist()
        found.append(
            CandidateNotChosen(
                **_with_gains(measure, gain, valued),
                ens_gap_kwh=judge.gap_kwh(plan, flipped(plan, left)[row]),
                exceeds=" and ".join(compress(caps.names, is_over[row])),
            )
        )
    return tuple(found)


def _gains(judge: ClassicalJudge, plan: Bools, valued: bool) -> tuple[TakenMeasure, ...]:
    """The most energy first."""
    taken, nothing = np.flatnonzero(plan), np.zeros_like(plan)
    indices = judge.indices(
        np.vstack([plan, nothing, flipped(plan, taken), flipped(nothing, taken)])
    )
    without, alone = np.split(indices[2:], 2)
    gains = np.column_stack([without - indices[0], indices[1, 2] - alone[:, 2]]).round(_DECIMALS)
    gaps_kwh = [judge.gap_kwh(fewer, plan) for fewer in flipped(plan, taken)]
    found = [
        TakenMeasure(
            branch=None if measure.unit else judge.network.branches.labels[measure.branch],
            remote=measure.remote,
            **_with_gains(measure, gain, valued),
            ens_gain_alone_kwh=alone_kwh,
            ens_gap_kwh=gap_kwh,
        )
        for measure, (*gain, alone_kwh), gap_kwh in zip(
            judge.taken(plan), (gains + 0.0).tolist(), gaps_kwh, strict=True
        )
    ]
    return tuple(sorted(found, key=lambda measure: -measure.ens_gain_kwh))


def _with_gains(measure: Measure, gain: list[float], valued: bool) -> dict[str, Any]:
    """What is said of a measure, whether it is taken or not."""
    saifi, saidi_h, ens_kwh, cost = gain
    return {
        "label": measure.label,
        "kind": measure.kind,
        "place": measure.place,
        "investment": None if math.isnan(measure.cost) else measure.cost,
        "saifi_gain": saifi,
        "saidi_gain_h": saidi_h,
        "ens_gain_kwh": ens_kwh,
        "cost_gain": cost if valued else None,
    }
