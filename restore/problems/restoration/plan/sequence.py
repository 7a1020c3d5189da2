"""The order of operations from the fault to the plan, and back to normal after the repair.

Every switch opens before any closes, so each state is part of a radial one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from restore.arrays import Bools, Floats
from restore.powerflow.batch import LIMIT_TOLERANCE, Flows
from restore.problems.restoration.controls import demand_pu
from restore.problems.restoration.plan.actions import Action, Actions, Operation
from restore.problems.restoration.plan.plan import Plan

Group = list[Action]  # done together, and checked as one state
_MOST_HELD_LOADS = 40


@dataclass(frozen=True, kw_only=True)
class Step(Operation):
    """An operation and the state after it. Steps with the same `number` are done together."""

    number: int
    phase: str
    served_kw: float
    v_min_pu: float
    v_max_pu: float
    loading_percent: float
    within_limits: bool


@dataclass(frozen=True)
class _State:
    switch_closed: Bools
    root_on: Bools
    values: Floats = field(repr=False)

    def after(self, group: Group) -> "_State":
        state = _State(self.switch_closed.copy(), self.root_on.copy(), self.values.copy())
        for action in group:
            getattr(state, action.target)[action.where] = action.value
        return state


def switching_sequence(plan: Plan) -> tuple[tuple[Step, ...], tuple[Step, ...]]:
    """The steps to the plan, checked with the first loads, and back, checked with the last."""
    model, actions = plan.model, Actions(plan)
    normal_switches, isolated_switches = plan.network.switches.closed, model.graph.isolated_switches
    sources_only = np.arange(model.graph.root_count) < len(plan.network.sources)
    normal = _State(normal_switches, sources_only, model.normal_values)
    isolate = actions.switching("isolate", normal_switches, isolated_switches, close=False)
    isolate += actions.sources("isolate", on=False)

    onward = _Transition(plan, normal, step=0)
    there = onward.arrange(
        first=[isolate, *_singly(actions.shedding("shed", on=False))],
        openings=actions.switching("open", isolated_switches, plan.switch_closed, close=False),
        closings=actions.switching("restore", isolated_switches, plan.switch_closed, close=True)
        + actions.islands("restore", on=True),
        dispatch=actions.dispatch("dispatch", planned=True),
        last=[],
    )
    planned = normal.after([action for group in there for action in group])
    homeward = _Transition(plan, planned, step=model.outage.steps - 1)
    back = homeward.arrange(
        first=[],
        openings=actions.islands("return", on=False)
        + actions.switching("return", plan.switch_closed, normal_switches, close=False),
        closings=actions.switching("return", plan.switch_closed, normal_switches, close=True)
        + actions.sources("return", on=True),
        dispatch=actions.dispatch("return", planned=False),
        last=_singly(actions.shedding("return", on=True)),
        leaving=True,
    )
    return onward.steps(there), homeward.steps(back)


def _singly(actions: Sequence[Action]) -> list[Group]:
    return [[action] for action in actions]


class _Transition:
    def __init__(self, plan: Plan, start: _State, step: int) -> None:
        self._plan, self._start, self._step = plan, start, step

    def arrange(
        self,
        first: list[Group],
        openings: Group,
        closings: Group,
        dispatch: Group,
        last: list[Group],
        leaving: bool = False,
    ) -> list[Group]:
        """The units move before, between or after the switching: whichever keeps the limits."""

        def ordered(early: list[Group], between: list[Group], late: list[Group]) -> list[Group]:
            before, opened = [g for g in (*first, *early) if g], _singly(openings)
            if len(opened) > 1 and self._strain([*before, *opened], only=opened) > 0:
                opened = self._gentlest_order(before, openings)
            groups = [*before, *opened, *between]
            return [
                g for g in [*groups, *self._gentlest_order(groups, closings), *late, *last] if g
            ]

        if not dispatch:
            return ordered([], [], [])
        options = [
            ordered([dispatch], [], []),
            ordered([], [dispatch], []),
            ordered([], [], [dispatch]),
        ]
        best = min(options, key=self._strain)
        # Where loads need the units and the units need the loads, some loads wait for the units.
        actions, held = Actions(self._plan), list[int]()
        waiting = np.flatnonzero(self._plan.served).tolist()
        phase = "return" if leaving else "shed"
        base = options[0] if leaving else options[2]
        switching = [g for g in base if g[0].target != "values" and g not in first]

        def holding(loads: list[int]) -> list[Group]:
            off = [actions.load(phase, load, on=False, waits=True) for load in loads]
            on = [actions.load(dispatch[0].phase, load, on=True) for load in loads]
            if leaving:
                return [dispatch + off, *switching, *_singly(on), *last]
            return [g for g in [*first, *_singly(off), *switching, dispatch + on] if g]

        def strain_of_switching(loads: list[int]) -> float:
            return self._strain(holding(loads), only=[*switching, dispatch])

        strain = strain_of_switching(held)
        while strain > 0 and waiting and len(held) < _MOST_HELD_LOADS and self._strain(best) > 0:
            less, load = min((strain_of_switching([*held, load]), load) for load in waiting[:200])
            if less >= strain:
                break
            strain = less
            held.append(load)
            waiting.remove(load)
            if strain_of_switching(held) < self._strain(best, only=[*switching, dispatch]):
                best = holding(held)
        return best

    def _gentlest_order(self, before: list[Group], actions: Group) -> list[Group]:
        """At each turn, the action that breaks limits least and leaves most supplied."""
        state = self._start.after([action for group in before for action in group])
        waiting, order = list(actions), []
        while len(waiting) > 1:
            states = [state.after([action]) for action in waiting]
            flows = self._solve(states)
            best = int(np.lexsort((-self._served_kw(states, flows), self._excess(flows)))[0])
            state = states[best]
            order.append([waiting.pop(best)])
        return order + _singly(waiting)

    def _states(self, groups: list[Group]) -> list[_State]:
        states = [self._start]
        for group in groups:
            states.append(states[-1].after(group))
        return states[1:]

    def _solve(self, states: list[_State]) -> Flows:
        model = self._plan.model
        ends = np.array([model.network.branch_ends(state.switch_closed) for state in states])
        demand = demand_pu(model.controls, np.array([state.values for state in states]), self._step)
        return model.flow.solve(ends, demand, np.array([state.root_on for state in states]))

    def _excess(self, flows: Flows) -> Floats:
        """Over the network's limits and the formers' power; a low load is allowed for a moment."""
        excess = flows.excess[:, 0].copy()
        for unit in self._plan.model.units:
            if unit.roots:
                kva = np.nan_to_num(flows.root_kva[:, 0, list(unit.roots)].sum(axis=1))
                most_kw = unit.most_kw[self._step]
                over_kw = np.maximum(kva.real - most_kw, -unit.intake_kw - kva.real)
                over_kw = np.maximum(over_kw, np.abs(kva.imag) - unit.q_limit_kvar)
                excess += (over_kw / max(most_kw, 1.0)).clip(min=0.0)
        return np.where(excess > LIMIT_TOLERANCE, excess, 0.0)

    def _served_kw(self, states: list[_State], flows: Flows) -> Floats:
        model = self._plan.model
        connected = np.array([state.values[model.served] for state in states])
        supplied = flows.supplied[:, model.network.loads.bus]
        return np.asarray((connected * supplied) @ model.drawn_kva[self._step].real)

    def _strain(self, groups: list[Group], only: list[Group] | None = None) -> float:
        """The summed excess after each group, or after those that begin like one in `only`."""
        states = self._states(groups)
        if only is not None:
            leaders = {id(group[0]) for group in only}
            states = [s for s, group in zip(states, groups, strict=True) if id(group[0]) in leaders]
        return float(self._excess(self._solve(states)).sum())

    def steps(self, groups: list[Group]) -> tuple[Step, ...]:
        if not groups:
            return ()
        states = self._states(groups)
        flows = self._solve(states)
        served_kw, excess = self._served_kw(states, flows), self._excess(flows)
        rated = self._plan.model.grid.has_ratings
        return tuple(
            Step(
                **vars(action.operation),
                number=k + 1,
                phase=action.phase,
                served_kw=float(served_kw[k]),
                v_min_pu=float(flows.v_min_pu[k, 0]) if flows.supplied[k].any() else np.nan,
                v_max_pu=float(flows.v_max_pu[k, 0]) if flows.supplied[k].any() else np.nan,
                loading_percent=float(flows.loading[k, 0] * 100.0) if rated else np.nan,
                within_limits=not excess[k],
            )
            for k, group in enumerate(groups)
            for action in group
        )
