"""What is left to do between one state and a target, and what each move would lead to."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats
from restore.problems.restoration.plan.actions import Action, Actions, carried_out
from restore.problems.restoration.plan.operating_state import Checked, OperatingState, StateChecker
from restore.problems.restoration.plan.transfers import without_a_break

Group = list[Action]  # done together, and checked as one state
SAME_EXCESS = 1e-6
_MOST_ALTERNATIVES = 12
MOST_PARALLELED_DEG = 15.0  # half the least shift between two vector groups


class Reached(NamedTuple):
    group: Group
    after: Checked


Move = list[Reached]


def harm(now: Checked, move: Move, allowed: Floats) -> float:
    """How far the move's states pass each limit, beyond what is allowed or was already so."""
    broken = [each.after.excess for each in move if not each.after.within_limits]
    if not broken:
        return 0.0
    over = np.array(broken) - np.maximum(allowed, now.excess)
    return float(over[over > SAME_EXCESS].sum())


class Pending(NamedTuple):
    """The actions that could be taken now. Only openings come before a tie closes."""

    reclosings: Group
    sheddings: Group
    openings: Group
    settings: Group
    closings: Group
    reconnections: Group
    lockings: Group  # of regulators; one is freed only when nothing feeds it backwards any more


class Moves:
    """If the sequence began with the trip, what that opened may close before the openings."""

    def __init__(self, check: StateChecker, target: OperatingState, tripped: bool = False) -> None:
        self.check, self.target, self._tripped = check, check(target), tripped
        model = self.model = check.model
        self.actions, units = Actions(model), model.units
        produces = [unit.kind == "gen" or unit.power_kva(target.values).any() for unit in units]
        self._needs_voltage = np.array(produces, dtype=np.bool_) & ~self.target.state.stopped
        self._starts_itself = np.array(
            [model.controls.follows_supply[unit.power_columns].all() for unit in units], np.bool_
        )
        self._set_point_columns = [unit.set_point_columns for unit in units]
        self._known_settings: dict[tuple[int, bytes], Action] = {}
        self._unit_bus = check.unit_buses(target.values)
        self.out_of_phase_deg: dict[int, float] = {}  # by branch that could not close a loop

    def pending(self, now: Checked) -> Pending:
        state, target, actions = now.state, self.target.state, self.actions
        left = Pending([], [], [], [], [], [], [])
        for root in np.flatnonzero(state.root_on & ~target.root_on).tolist():
            left.openings.append(actions.root("open", root, False))
        for switch in np.flatnonzero(state.switch_closed != target.switch_closed).tolist():
            if state.switch_closed[switch]:
                left.openings.append(actions.switch("open", switch, False))
            elif self._tripped and switch in self.model.trip.switches:
                left.reclosings.append(actions.tripping(switch, again=True))
            elif self.model.is_stage and switch in self.model.trip.switches:
                left.closings.append(actions.tripping(switch, again=True))
            else:
                left.closings.append(actions.switch("restore", switch, True))
        for root in np.flatnonzero(~state.root_on & target.root_on).tolist():
            if self._tripped and root < len(self.model.network.sources):
                left.reclosings.append(actions.root("reclose", root, True))
            else:
                left.closings.append(actions.root("restore", root, True))
        if left.openings:  # so that each state is part of a radial one
            left.closings.clear()

        for regulator in np.flatnonzero(state.locked != target.locked).tolist():
            if (lock := bool(target.locked[regulator])) or not left.openings:
                left.lockings.append(actions.locking("regulate", regulator, lock))

        differs, model = state.values != target.values, self.model
        for load in np.flatnonzero(differs[model.served]).tolist():
            if target.values[load]:
                left.reconnections.append(actions.load("dispatch", load, True))
            else:
                left.sheddings.append(actions.load("shed", load, False))
        for contract in np.flatnonzero(differs[model.clipped]).tolist():
            if target.values[model.clipped[contract]]:
                left.sheddings.append(actions.clipping("shed", contract, True))
            else:
                left.reconnections.append(actions.clipping("dispatch", contract, False))
        units = np.bincount(self.check.unit_of_column[differs], minlength=len(model.units) + 1)
        waiting = (units[:-1] > 0) | (state.stopped & self._needs_voltage)
        left.settings.extend(self._settings(now, waiting))
        return left

    def _settings(self, now: Checked, units: Bools) -> Group:
        """For those of the units whose bus is live, or that are to give nothing."""
        ready = units & (now.supplied[self._unit_bus] | ~self._needs_voltage)
        return [self._setting(k, now.state.values) for k in np.flatnonzero(ready).tolist()]

    def _setting(self, unit: int, values: Floats) -> Action:
        """A large feeder has hundreds of units, each of which restarts in many tried orders."""
        key = unit, values[self._set_point_columns[unit]].tobytes()
        if key not in self._known_settings:
            wanted = self.target.state.values
            self._known_settings[key] = self.actions.setting("dispatch", unit, values, wanted)
        return self._known_settings[key]

    def do(self, now: Checked, group: Group, loads_follow: bool = False) -> Move:
        """The group, and then the restart of the units that no operator can hold back.

        With `loads_follow`, the other units and the waiting loads join in that restart.
        """
        after = self.check(carried_out(now.state, group))
        waking = self._starts_itself & self._needs_voltage & after.state.stopped
        if restarts := self._settings(after, waking):
            if loads_follow:
                left, bus = self.pending(after), self.model.controls.bus
                live = [each for each in left.reconnections if after.supplied[bus[each.where]]]
                restarts = left.settings + live
            restarted = self.check(carried_out(after.state, restarts))
            return [Reached(group, after), Reached(restarts, restarted)]
        return [Reached(group, after)]

    def in_order_of_choice(self, now: Checked, left: Pending, allowed: Floats) -> Iterator[Move]:
        """Reclose, shed, open, dispatch and close, as far as each can be done now."""
        reclosings = [self.do(now, [action]) for action in left.reclosings]
        waits = [self._comes_too_early(now, move[0].after, left) for move in reclosings]
        yield from (move for move, wait in zip(reclosings, waits, strict=True) if not wait)
        yield from self._one_by_one(now, left.sheddings, allowed)
        if self.model.outage.make_before_break and left.openings:
            yield from self._transfers(now, left, allowed)
        yield from (self.do(now, [action]) for action in left.openings[:_MOST_ALTERNATIVES])
        if left.lockings:
            yield self.do(now, left.lockings)
        yield from (move for move, wait in zip(reclosings, waits, strict=True) if wait)
        if left.settings:
            yield (together := self.do(now, left.settings))
            if len(left.settings) > 1 and harm(now, together, allowed):
                yield from (self.do(now, [each]) for each in left.settings[:_MOST_ALTERNATIVES])
        closings = [self.do(now, [action]) for action in left.closings[:_MOST_ALTERNATIVES]]
        yield from sorted(closings, key=lambda move: -move[-1].after.served_kw)

    def last_choices(self, now: Checked, left: Pending, allowed: Floats) -> Iterator[Move]:
        """Loads come back last, as the switching may need them off."""
        yield from self._one_by_one(now, left.reconnections, allowed)
        # Loads and generation that each need the other change at the same moment.
        for loads in (left.reconnections, left.sheddings):
            if loads and len(loads + left.settings) > 1:
                yield self.do(now, left.settings + loads)

    def _transfers(self, now: Checked, left: Pending, allowed: Floats) -> Iterator[Move]:
        """The harmless ways to go on in which no load loses its supply."""
        state, sources = now.state, len(self.model.network.sources)
        closing = np.flatnonzero(~state.switch_closed & self.target.state.switch_closed).tolist()
        if state.root_on[sources:].any():  # an island would have to be synchronised first
            closing = []
        closings = [self.actions.switch("restore", switch, True) for switch in closing]

        def after(start: Checked, group: Group) -> Checked:
            return self.check(carried_out(start.state, group))

        for groups in without_a_break(now, left.openings, closings, after):
            if len(groups) > 1 and not self._is_in_phase(now, groups[0]):
                continue
            move: Move = []
            for group in groups:
                move += self.do(move[-1].after if move else now, group)
            if not harm(now, move, allowed) and not self._comes_too_early(
                now, move[-1].after, left
            ):
                yield move

    def _is_in_phase(self, now: Checked, tie: Group) -> bool:
        """Whether its sides may be paralleled. Ratings alone do not tell: many lines have none."""
        branch = int(self.model.network.switches.branch[tie[0].where])
        angle_deg = self.check.angle_across_deg(now.state, branch)
        if angle_deg > MOST_PARALLELED_DEG:
            self.out_of_phase_deg[branch] = angle_deg
        return angle_deg <= MOST_PARALLELED_DEG

    def _comes_too_early(self, now: Checked, reclosed: Checked, left: Pending) -> bool:
        """Whether it would supply a load only for the plan to switch that off again."""
        woken, network = reclosed.supplied & ~now.supplied, self.model.network
        bus, branches = self.model.controls.bus, network.branches
        opening = [each.where for each in left.openings if each.target == "switch_closed"]
        opened = network.switches.branch[np.array(opening, dtype=np.int64)]
        cuts = woken[branches.from_bus[opened]] & woken[branches.to_bus[opened]]
        return bool(cuts.any() or any(woken[bus[each.where]] for each in left.sheddings))

    def _one_by_one(
        self, now: Checked, actions: Sequence[Action], allowed: Floats
    ) -> Iterator[Move]:
        """As many as do no harm, in their order, or else each alone."""
        move: Move = []
        for action in actions:
            latest = move[-1].after if move else now
            if harm(latest, more := self.do(latest, [action]), allowed):
                break
            move += more
        if move:
            yield move
        else:
            yield from (self.do(now, [action]) for action in actions[:_MOST_ALTERNATIVES])
