"""The search for an order of operations that keeps the limits, from any state to any other."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, groupby

import numpy as np

from restore.arrays import Bools, Floats
from restore.decision.load_priority import class_of_loads, priority_order, priority_scores
from restore.network.devices import end_buses
from restore.network.secondaries import supplies_houses
from restore.network.topology import operable_switches
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.actions import Action, carried_out
from restore.problems.restoration.plan.moves import Group, Move, Moves, Pending, Reached, harm
from restore.problems.restoration.plan.operating_state import Checked

_SPARE_SOLVES = 200  # for each attempt, beyond those of its first try
_BUS_SOLVES_TO_HOLD, _FEWEST_TO_HOLD, _MOST_TO_HOLD = 400_000, 20, 200
_MOST_HELD_MOVES, _MOST_SECTIONS = 6, 30


def find_order(moves: Moves, start: Checked) -> Move:
    """The first that exists of these: an order within the limits; one that is no worse than
    before the fault; one that is so with some loads off for a while; the least harmful found.
    """
    at_end = moves.target.excess
    as_before = np.maximum(at_end, moves.check.excess_before())
    attempts = [_Ordering(moves, at_end, may_hold=False)]
    if (as_before > at_end).any():
        attempts.append(_Ordering(moves, as_before, may_hold=False))
    attempts.append(_Ordering(moves, as_before, may_hold=True))
    for attempt in attempts:
        if (order := attempt.harmless(start)) is not None:
            return order
    return attempts[-1].least_harmful(start)


def _may_shed(model: RestorationModel) -> Bools:
    mode = model.outage.shedding
    return np.asarray((model.interrupted | (mode == "anywhere")) & (mode != "switching"))


def _load_ranks(model: RestorationModel) -> Floats:
    """Loads of a higher rank are shed later."""
    match model.outage.priority:
        case "tiers":
            return class_of_loads(model.network)
        case "weighted":
            return priority_scores(model.network)
        case "strict":
            return -np.argsort(priority_order(model.network)).astype(np.float64)
    return np.zeros(len(model.served))


class _Ordering:
    """A move is harmless if it leaves each limit within `allowed`, or no worse than it found it."""

    def __init__(self, moves: Moves, allowed: Floats, may_hold: bool) -> None:
        self._moves, self._allowed, self._model = moves, allowed, moves.model
        self._may_hold = may_hold and _may_shed(self._model).any()
        by_switching = self._model.outage.shedding == "switching"
        self._in_sections = may_hold and by_switching and supplies_houses(self._model.network)

    def harmless(self, start: Checked) -> Move | None:
        """Depth first, in the order of choice, until the solves run out."""
        moves, left = self._moves, self._moves.pending(start)
        if not any(left):
            return []
        spare = _SPARE_SOLVES + 6 * _MOST_TO_HOLD * self._may_hold
        most_solves = moves.check.solves + 4 * sum(map(len, left)) + spare
        taken: list[Move] = []
        choices, seen = [self._harmless_moves(start, left)], {start.state.key}
        while choices:
            if (move := next(choices[-1], None)) is None:
                if moves.check.solves > most_solves:
                    break
                choices.pop()
                del taken[-1:]
            elif (key := move[-1].after.state.key) not in seen:
                seen.add(key)
                taken.append(move)
                if not any(left := moves.pending(move[-1].after)):
                    return [reached for each in taken for reached in each]
                choices.append(self._harmless_moves(move[-1].after, left))
        return None

    def least_harmful(self, now: Checked) -> Move:
        """Greedy, and never stuck."""
        moves, allowed, order = self._moves, self._allowed, Move()
        while any(left := moves.pending(now)):
            harmless = next(self._harmless_moves(now, left), None)
            every = chain(
                moves.in_order_of_choice(now, left, allowed), moves.last_choices(now, left, allowed)
            )
            order += harmless or min(every, key=partial(harm, now, allowed=allowed))
            now = order[-1].after
        return order

    def _harmless_moves(self, now: Checked, left: Pending) -> Iterator[Move]:
        def harmless(offered: Iterator[Move]) -> Iterator[Move]:
            return (move for move in offered if not harm(now, move, self._allowed))

        first = harmless(self._moves.in_order_of_choice(now, left, self._allowed))
        last = harmless(self._moves.last_choices(now, left, self._allowed))
        if self._strain(now):  # as the trip may leave it: relieve that first
            yield from sorted(chain(first, last), key=lambda move: self._strain(move[-1].after))
        yield from first
        if self._may_hold:
            groups = [[each] for each in (*left.reclosings, *left.openings, *left.closings)]
            groups = [group for group in (left.settings, *groups) if group][:_MOST_HELD_MOVES]
            held = [
                found
                for group in groups
                if harm(now, self._moves.do(now, group), self._allowed)
                and (found := self._holding(now, group, False) or self._holding(now, group, True))
            ]
            yield from (move for _, move in sorted(held, key=lambda found: found[0]))
        if self._in_sections:
            for closing in (*left.reclosings, *left.closings)[:_MOST_HELD_MOVES]:
                yield from self._by_sections(now, closing)
        yield from last

    def _by_sections(self, now: Checked, closing: Action) -> Iterator[Move]:
        """A harmful closing, with the far part left off until the units have started again."""
        moves, network = self._moves, self._model.graph.network  # a stage locks its slow switches
        if not harm(now, whole := moves.do(now, [closing]), self._allowed):
            return
        woken = whole[0].after.supplied & ~now.supplied
        inside = woken[end_buses(network)[network.switches.branch]].all(axis=1)
        inside &= operable_switches(network) & now.state.switch_closed
        found = []
        for switch in np.flatnonzero(inside)[:_MOST_SECTIONS].tolist():
            opening = moves.actions.switch("open", switch, False, waits=True)
            after = moves.check(carried_out(now.state, [opening, closing]))
            if not harm(now, [Reached([], after)], self._allowed):
                found.append((-after.served_kw, switch, opening))
        for _, _, opening in sorted(found)[:2]:
            move = moves.do(now, [opening])
            move += moves.do(move[-1].after, [closing])
            if not harm(now, move, self._allowed):
                yield move

    def _strain(self, checked: Checked) -> float:
        if checked.within_limits:
            return 0.0
        return round(float((checked.excess - self._allowed).clip(min=0.0).sum()), 4)

    def _holding(
        self, now: Checked, group: Group, loads_follow: bool
    ) -> tuple[tuple[float, float], Move] | None:
        """A harmful group made harmless by loads that wait; and their highest rank and kW."""
        moves, model = self._moves, self._model

        def shedding(loads: list[int]) -> Group:
            return [moves.actions.load("shed", load, on=False, waits=True) for load in loads]

        def harm_without(loads: list[int]) -> float:
            return harm(now, moves.do(now, shedding(loads) + group, loads_follow), self._allowed)

        if not (whole := harm_without([])):
            return (-np.inf, 0.0), moves.do(now, group, loads_follow)
        after, rank = moves.do(now, group)[0].after, _load_ranks(model)
        size_kw = np.abs(model.drawn_kva[moves.check.step].real)
        has_supply = now.supplied[model.network.loads.bus]

        def turn(load: int) -> tuple[float, bool]:
            return rank[load], has_supply[load]

        def helpful() -> Iterator[int]:
            """Within a rank: one still dark, that helps most, or the smallest that is enough."""
            for _, loads in groupby(sorted(self._candidates(now, after, size_kw), key=turn), turn):
                left_by = {load: harm_without([load]) for load in loads}
                # Where the power flow does not converge, no single load shows that it helps.
                found = [load for load, left in left_by.items() if left < whole or after.excess[-1]]
                yield from sorted(found, key=lambda k: (left_by[k], size_kw[k] * (left_by[k] == 0)))

        held: list[int] = []
        for load in helpful():
            if not harm_without(held := [*held, load]):
                break
        else:
            return None
        for load in held[-2::-1]:
            if not harm_without(fewer := [other for other in held if other != load]):
                held = fewer
        move = moves.do(now, shedding(held))
        move += moves.do(move[-1].after, group, loads_follow)
        if harm(now, move, self._allowed):  # the loads are needed until that very moment
            move = moves.do(now, shedding(held) + group, loads_follow)
        return (float(rank[held].max()), float(size_kw[held].sum())), move

    def _candidates(self, now: Checked, after: Checked, size_kw: Floats) -> list[int]:
        """The loads that may wait; if they are many, the largest of those still dark."""
        model, bus = self._model, self._model.network.loads.bus
        stays_on = (now.state.values * self._moves.target.state.values)[model.served] > 0
        loads = np.flatnonzero(_may_shed(model) & stays_on & after.supplied[bus])
        most = np.clip(_BUS_SOLVES_TO_HOLD // len(now.supplied), _FEWEST_TO_HOLD, _MOST_TO_HOLD)
        order = np.lexsort((-size_kw[loads], now.supplied[bus[loads]]))
        return list(loads[order][:most].tolist())
