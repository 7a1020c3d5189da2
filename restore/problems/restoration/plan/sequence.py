"""The steps from the trip to a plan, from one plan to the next, and back after the repair."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats
from restore.docstrings import inherits_attributes
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.actions import Actions, Operation, carried_out
from restore.problems.restoration.plan.moves import SAME_EXCESS, Group, Move, Moves, Reached
from restore.problems.restoration.plan.operating_state import (
    Checked,
    OperatingState,
    StateChecker,
    normal_state,
    planned_state,
)
from restore.problems.restoration.plan.ordering import find_order
from restore.problems.restoration.plan.plan import Plan

_MOST_WARNED_LIMITS = 5
_SAME = 5e-5  # an excess that prints alike


@inherits_attributes
@dataclass(frozen=True, kw_only=True)
class Step(Operation):
    """An operation of a switching sequence, and the power flow after it.

    Attributes:
        number: Its place in the sequence. Steps with the same number are done together.
        phase: The part of the sequence, such as "trip", "isolate" or "restore".
        served_kw: The load that is served after it.
        v_min_pu: The lowest voltage after it.
        v_max_pu: The highest voltage after it.
        loading_percent: The highest current after it, in percent of its rating.
        within_limits: Whether that state keeps every limit. A violation that is accepted by default
            counts as broken; those of secondaries, and under `accept_existing`, do not.
        worse_than_before: Whether it breaks some limit further than the same loads do with no
            fault.
    """

    number: int
    phase: str
    served_kw: float
    v_min_pu: float
    v_max_pu: float
    loading_percent: float
    within_limits: bool
    worse_than_before: bool = False


class Transition(NamedTuple):
    """The next transition starts from `end`."""

    steps: tuple[Step, ...]
    warnings: tuple[str, ...]
    end: OperatingState
    dropped: Bools  # the loads that lose their supply on the way, and have it again at the end


def steps_to_plan(
    plan: Plan, start: OperatingState | None = None, first_number: int = 1
) -> Transition:
    """From the fault, or from any state with the plan's faults dark; under the first loads."""
    model, check = plan.model, StateChecker(plan.model, step=0)
    now, order = check(start or normal_state(model)), Move()
    moves = Moves(check, planned_state(plan, now.state), tripped=start is None)
    before = [] if start is None else [now]
    for group in _trip_and_isolation(model) if start is None else _isolation(model, start):
        if group:
            now = check(carried_out(now.state, group))
            order.append(Reached(group, now))
    isolated = len(order), now.excess
    order += find_order(moves, now)
    end = order[-1].after.state if order else now.state
    steps = _steps(check, order, first_number)
    dropped = _dropped(model, before + [each.after for each in order])
    warnings = _warnings(check, order, "way", first_number, isolated)
    warnings += _out_of_phase(moves, "way")
    return Transition(steps, warnings, end, dropped)


def steps_to_normal(model: RestorationModel, start: OperatingState) -> Transition:
    """After the repair, under the last loads."""
    check = StateChecker(model, step=model.outage.steps - 1)
    moves = Moves(check, normal_state(model))
    order = find_order(moves, check(start))
    steps = tuple(replace(step, phase="return") for step in _steps(check, order))
    warnings = _warnings(check, order, "way back after the repair")
    warnings += _out_of_phase(moves, "way back after the repair")
    dropped = _dropped(model, [check(start), *(each.after for each in order)])
    return Transition(steps, warnings, moves.target.state, dropped)


def _out_of_phase(moves: Moves, way: str) -> tuple[str, ...]:
    labels = moves.model.network.branches.labels
    return tuple(
        f"{labels[branch]} closes no loop on the {way}: its sides are {angle_deg:.0f} degrees "
        "apart, so load moves across it with a break"
        for branch, angle_deg in moves.out_of_phase_deg.items()
    )


def _dropped(model: RestorationModel, states: list[Checked]) -> Bools:
    had_supply, dropped, on = np.zeros((3, len(model.served)), dtype=np.bool_)
    for each in states:
        on = (each.state.values[model.served] > 0) & each.supplied[model.network.loads.bus]
        dropped |= had_supply & ~on
        had_supply |= on
    return np.asarray(dropped & on)


def _trip_and_isolation(model: RestorationModel) -> list[Group]:
    actions = Actions(model)
    trip = [actions.tripping(switch) for switch in model.trip.switches]
    trip += [actions.root("trip", k, False) for k in np.flatnonzero(model.trip.sources).tolist()]
    return [trip, *_isolation(model, carried_out(normal_state(model), trip))]


def _isolation(model: RestorationModel, state: OperatingState) -> list[Group]:
    actions, graph = Actions(model), model.graph
    switches = [k for k in graph.zone.boundary_switches.tolist() if state.switch_closed[k]]
    sources = np.flatnonzero(state.root_on[: len(graph.source_on)] & ~graph.source_on).tolist()
    opened = [actions.switch("isolate", switch, False) for switch in switches]
    return [opened + [actions.root("isolate", source, False) for source in sources]]


def _steps(check: StateChecker, order: Move, first_number: int = 1) -> tuple[Step, ...]:
    before = check.excess_before() + SAME_EXCESS
    return tuple(
        Step(
            **vars(action.operation),
            number=number,
            phase=action.phase,
            served_kw=after.served_kw,
            v_min_pu=after.v_min_pu,
            v_max_pu=after.v_max_pu,
            loading_percent=after.loading_percent,
            within_limits=after.within_limits and not after.as_accepted,
            worse_than_before=not after.within_limits and bool((after.excess > before).any()),
        )
        for number, (group, after) in enumerate(order, first_number)
        for action in group
    )


def _warnings(
    check: StateChecker,
    order: Move,
    way: str,
    first_number: int = 1,
    isolated: tuple[int, Floats] | None = None,
) -> tuple[str, ...]:
    """Each limit that some step breaks further than before the fault, at its worst step.

    `isolated` is the number of steps up to the isolation, and the excess there: a later step that
    brings back what the trip had relieved is warned of too.
    Low voltages go together, as do high ones and many overloads: the worst stands for the others.
    """
    broken = [
        (number, each)
        for number, each in enumerate(order, first_number)
        if not each.after.within_limits
    ]
    if not broken:
        return ()
    excess = np.array([each.after.excess for _, each in broken])
    worst = excess.max(axis=0)
    worsened = worst > check.excess_before() + SAME_EXCESS
    if isolated is not None:
        later = [number - first_number >= isolated[0] for number, _ in broken]
        worsened |= (excess[later] > isolated[1] + SAME_EXCESS).any(axis=0)
    limits = np.flatnonzero(worsened)
    limits = limits[np.argsort(-worst[limits], kind="stable")]
    kinds, warnings = check.limit_kinds(limits), []
    for kind in np.unique(kinds).tolist():
        of_kind, is_voltage = limits[kinds == kind].tolist(), kind < 2
        named = of_kind[:1] if is_voltage or len(of_kind) > _MOST_WARNED_LIMITS else of_kind
        for limit in named:
            # Steps that leave it as it is are not to blame.
            number, (group, after) = broken[
                int(np.argmax(excess[:, limit] >= worst[limit] - _SAME))
            ]
            others = len(of_kind) - len(named) if limit == named[-1] else 0
            text = check.limit_text(limit, after) + (f" (and {others} more)" if others else "")
            warnings.append(
                f"a limit is broken on the {way}: {text}, "
                f"after step {number}: {group[0].operation.text}"
            )
    return tuple(warnings)
