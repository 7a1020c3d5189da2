"""Moves that take load from one feeder to another without a break: close first, then open."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Protocol

from restore.problems.restoration.plan.actions import Action
from restore.problems.restoration.plan.operating_state import Checked

_MOST_PAIRS = 150


class Trial(Protocol):
    def __call__(self, now: Checked, group: list[Action], /) -> Checked: ...


def without_a_break(
    now: Checked, openings: list[Action], closings: list[Action], after: Trial
) -> Iterator[list[list[Action]]]:
    """Groups in order, after none of which a bus has lost its supply, and no new loop is left.

    First the openings that cut nothing off; then the ties into the dark, which make no loop; then
    each tie with the opening that breaks its loop. No island is joined to the grid.
    """

    def keeps_all(later: Checked) -> bool:
        return not (now.supplied & ~later.supplied).any()

    cutting = []
    for opening in openings:
        if keeps_all(after(now, [opening])):
            yield [[opening]]
        elif opening.target == "switch_closed":
            cutting.append(opening)
    if not cutting:
        return
    ties = [list(tie) for _, tie in groupby(_by_branch(closings), lambda a: a.operation.branch)]
    looping = []
    for tie in ties:
        if (after(now, tie).supplied & ~now.supplied).any():
            yield [tie]
        else:
            looping.append(tie)
    pairs = [(tie, opening) for opening in cutting for tie in looping]
    for tie, opening in pairs[:_MOST_PAIRS]:
        if keeps_all(after(after(now, tie), [opening])):
            yield [
                [_noted(action, "this closes a loop until the next step") for action in tie],
                [_noted(opening, "this opens the loop, and no load loses supply")],
            ]


def _by_branch(closings: list[Action]) -> list[Action]:
    return sorted(closings, key=lambda action: action.operation.branch or "")


def _noted(action: Action, note: str) -> Action:
    text = f"{action.operation.text}; {note}"
    return replace(action, operation=replace(action.operation, text=text))
