"""Filter a front, thin it, score it and pick one solution."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from restore.arrays import Floats, Ints, ReadOnlyArrays
from restore.decision.fuzzy import compromise_scores, max_min_scores
from restore.decision.pareto import SAME_VALUE, as_front, normalised, thin
from restore.decision.preferences import Preferences
from restore.decision.rules import parse_rule, rule_scores
from restore.errors import InputError, did_you_mean

_SAME_FIRST = 1e-7  # of the largest value


@dataclass(frozen=True, eq=False)
class Choice(ReadOnlyArrays):
    """`rows` of the front are left after filtering and thinning; each has one of `scores`."""

    rows: Ints
    scores: Floats
    picked: int | None  # a row of the whole front; None if no row is left


def check_preferences(
    names: Sequence[str], preferences: Preferences, columns: Collection[str] = ()
) -> None:
    """Refuse what does not fit these objectives. Call it before a long search, too.

    `columns` are the front's other figures, which can be bounded but not weighed.
    """
    bounded = (*preferences.at_most, *preferences.at_least)
    for given, known in ((preferences.weights, [*names]), (bounded, [*names, *columns])):
        for name in (name for name in given if name not in known):
            hint = did_you_mean(name, known) or f"; it has {', '.join(dict.fromkeys(known))}"
            raise InputError(f"{name!r} is not an objective of this front{hint}")
    if not any(preferences.weights.get(name, 1.0) for name in names):
        raise InputError("at least one objective needs a weight above zero")
    for rule in preferences.rules:
        parse_rule(rule, names)


def choose(
    names: Sequence[str],
    values: ArrayLike,
    preferences: Preferences | None = None,
    first: ArrayLike | None = None,
    columns: Mapping[str, Floats] | None = None,
) -> Choice:
    """Memberships are taken over the rows that are left. Ties go to the best compromise.

    With `first`, a value for each row, only the rows that are least in it compete; the others
    stay, and score zero. `columns` can be bounded too; NaN is within no bound.
    """
    preferences = preferences or Preferences()
    check_preferences(names, preferences, columns or ())
    front = as_front(values) if np.size(values) else np.zeros((0, len(names)))
    figures = dict(columns or {}) | dict(zip(names, front.T, strict=True))
    within = np.ones(len(front), dtype=np.bool_)
    for sign, bounds in ((1.0, preferences.at_most), (-1.0, preferences.at_least)):
        for name, bound in bounds.items():
            within &= sign * figures[name] <= sign * bound + SAME_VALUE * abs(bound)
    rows = np.flatnonzero(within)
    if not len(rows):
        return Choice(rows, np.zeros(0), None)
    competing = np.ones(len(front), dtype=np.bool_)
    if first is not None:
        ahead = np.asarray(first, dtype=np.float64)
        competing = ahead <= ahead[rows].min() + _SAME_FIRST * np.abs(ahead).max()
    if preferences.keep:
        kept = rows[thin(front[rows], preferences.keep)]
        if not competing[kept].any():  # the best of them takes the place of its nearest
            best = _best(names, front, rows[competing[rows]], preferences)[0]
            points = normalised(front)
            kept[np.linalg.norm(points[kept] - points[best], axis=1).argmin()] = best
        rows = np.sort(kept)
    scores = np.zeros(len(rows))
    picked, scores[competing[rows]] = _best(names, front, rows[competing[rows]], preferences)
    return Choice(rows, scores, picked)


def _best(
    names: Sequence[str], front: Floats, rows: Ints, preferences: Preferences
) -> tuple[int, Floats]:
    """The best of these rows, and the score of each."""
    weights = [preferences.weights.get(name, 1.0) for name in names]
    scores = compromise = compromise_scores(front[rows], weights)
    if preferences.chosen_method == "max-min":
        scores = max_min_scores(front[rows], weights)
    elif preferences.chosen_method == "rules":
        scores = rule_scores(front[rows], names, preferences.rules)
    return int(rows[np.lexsort((-compromise.round(12), -scores.round(12)))[0]]), scores
