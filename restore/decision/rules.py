"""Preferences in words, such as "if ens is low and cost is medium then good".

Mamdani inference: `and` is the minimum, `or` the maximum, and the score is a centroid.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from restore.arrays import Floats
from restore.decision.fuzzy import triangle
from restore.decision.pareto import normalised
from restore.errors import InputError, did_you_mean

# Each level is 1 at its peak and falls to 0 at the front's best or worst value.
LEVELS = {"low": (0.0, 0.0, 1.0), "medium": (0.0, 0.5, 1.0), "high": (0.0, 1.0, 1.0)}
VERDICTS = {"bad": (0.0, 0.0, 0.5), "fair": (0.0, 0.5, 1.0), "good": (0.5, 1.0, 1.0)}
_SCALE = np.linspace(0.0, 1.0, 201)
_FORM = "write it as 'if ens is low and cost is not high then good'"


@dataclass(frozen=True)
class Condition:
    objective: int
    level: str
    negated: bool
    very: bool

    def truth(self, position: Floats) -> Floats:
        degree = triangle(position[:, self.objective], LEVELS[self.level]) ** (1 + self.very)
        return np.asarray(1.0 - degree if self.negated else degree)


@dataclass(frozen=True)
class Rule:
    alternatives: tuple[tuple[Condition, ...], ...]  # `and` binds tighter than `or`
    verdict: str

    def strength(self, position: Floats) -> Floats:
        each = [np.min([c.truth(position) for c in group], axis=0) for group in self.alternatives]
        return np.asarray(np.max(each, axis=0))


def parse_rule(text: str, names: Sequence[str]) -> Rule:
    """Letter case and spacing do not matter."""

    def position_of(word: str, choices: Sequence[str], kind: str) -> int:
        if word not in choices:
            hint = did_you_mean(word, choices) or f"; use {', '.join(choices)}"
            raise InputError(f"the rule {text!r} has the unknown {kind} {word!r}{hint}")
        return choices.index(word)

    def condition(words: str) -> Condition:
        if not (parts := re.fullmatch(r"(.+) is (not )?(very )?(\S+)", words)):
            raise InputError(f"cannot read {words!r} in the rule {text!r}; {_FORM}")
        position_of(parts[4], list(LEVELS), "level")
        objective = position_of(parts[1], [name.lower() for name in names], "objective")
        return Condition(objective, parts[4], bool(parts[2]), bool(parts[3]))

    whole = re.fullmatch(r"if (.+?),? then (\w+)\.?", " ".join(text.lower().split()))
    if not whole:
        raise InputError(f"cannot read the rule {text!r}; {_FORM}")
    position_of(whole[2], list(VERDICTS), "verdict")
    groups = (group.split(" and ") for group in whole[1].split(" or "))
    return Rule(tuple(tuple(map(condition, group)) for group in groups), whole[2])


def rule_scores(values: ArrayLike, names: Sequence[str], rules: Sequence[str]) -> Floats:
    """From 0 (bad) to 1 (good). As far as no rule applies to a solution, it counts as fair."""
    from skfuzzy import defuzz

    position = normalised(values)
    strength = {verdict: np.zeros(len(position)) for verdict in VERDICTS}
    for rule in (parse_rule(text, names) for text in rules):
        strength[rule.verdict] = np.maximum(strength[rule.verdict], rule.strength(position))
    unmatched = 1.0 - np.max(list(strength.values()), axis=0)
    strength["fair"] = np.maximum(strength["fair"], unmatched)
    clipped = [
        np.minimum(strength[verdict][:, None], triangle(_SCALE, corners))
        for verdict, corners in VERDICTS.items()
    ]
    return np.array([defuzz(_SCALE, shape, "centroid") for shape in np.max(clipped, axis=0)])
