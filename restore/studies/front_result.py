"""A result that may be one of several on a Pareto front."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import pandas as pd

from restore.choices import PickMethod
from restore.decision.choice import choose
from restore.decision.preferences import Preferences
from restore.errors import InputError
from restore.settings import validated
from restore.studies.result import Result, plain

_LISTED = ("open_branches", "unserved_buses")


@dataclass(frozen=True, eq=False)
class Front:
    """`complete` means proved to hold every non-dominated point."""

    solutions: tuple[Any, ...]
    units: Mapping[str, str]  # of each objective, by name
    complete: bool = False
    scores: tuple[float, ...] = ()
    picked: int = 0
    preferences: Preferences = field(default_factory=Preferences)


@dataclass(frozen=True, kw_only=True, eq=False)
class FrontResult(Result):
    """With several objectives, this is the picked solution, and `front` holds them all."""

    _objectives: Mapping[str, float] = field(default_factory=dict, repr=False)
    _front: Front | None = field(default=None, repr=False)

    @property
    def objectives(self) -> dict[str, float]:
        """The value of each named objective."""
        return dict(self._objectives)

    @property
    def front(self) -> tuple[Self, ...]:
        """In rising order of the first objective; empty if there was only one objective."""
        return self._front.solutions if self._front else ()

    def pick(
        self,
        *,
        method: PickMethod | None = None,
        weights: Mapping[str, float] | None = None,
        rules: str | Sequence[str] | None = None,
        at_most: Mapping[str, float] | None = None,
        keep: int | None = None,
    ) -> Self:
        """Filter this front, thin it and pick again, without solving again."""
        keys = {"method": method, "weights": weights, "rules": rules, "at_most": at_most}
        given = {key: value for key, value in (keys | {"keep": keep}).items() if value is not None}
        return picked_again(self, validated(Preferences, given))

    def front_tables(self) -> dict[str, pd.DataFrame]:
        """The table `front`, where there is one."""
        if not (front := self._front) or not front.solutions:
            return {}
        rows = []
        for number, solution in enumerate(front.solutions):
            keys = solution._document()
            row: dict[str, Any] = {"solution": number, "picked": number == front.picked}
            row |= {"score": front.scores[number]} | solution.objectives
            row |= {name: " ".join(keys[name]) for name in _LISTED if name in keys}
            rows.append(row | ({"units": units_text(keys["units"])} if keys.get("units") else {}))
        return {"front": pd.DataFrame(rows).fillna({"units": ""})}

    def to_dict(self) -> dict[str, Any]:
        added: dict[str, Any] = {"objectives": self._objectives} if self._objectives else {}
        if front := self._front:
            added |= {
                "picked": front.picked if front.solutions else None,
                "pick": front.preferences.model_dump()
                | {"method": front.preferences.chosen_method},
                "objective_units": front.units,
                "front_complete": front.complete,
                "front": [
                    solution.to_dict() | {"score": score}
                    for solution, score in zip(front.solutions, front.scores, strict=True)
                ],
            }
        return super().to_dict() | dict(plain(added))


AnyFront = TypeVar("AnyFront", bound=FrontResult)


def units_text(units: Sequence[Mapping[str, Any]]) -> str:
    def one(unit: Mapping[str, Any]) -> str:
        stored = f"/{unit['energy_kwh']:.0f} kWh" if unit.get("energy_kwh") else ""
        return f"{unit['kind']} {unit['p_kw']:.0f} kW{stored} at {unit['bus']}"

    return "; ".join(map(one, units))


def picked_again(result: AnyFront, preferences: Preferences) -> AnyFront:
    if not result._front or not result.front:
        raise InputError("there is no front to pick from: that takes a run with several objectives")
    front, names = result._front, list(result._front.units)
    values = [[solution.objectives[name] for name in names] for solution in front.solutions]
    choice = choose(names, values, preferences)
    if choice.picked is None:
        least = ", ".join(
            f"{name} {min(row[names.index(name)] for row in values):g}"
            for name in preferences.at_most
        )
        raise InputError(
            f"no solution on the front is within at_most; the least values are {least}"
        )
    rows = choice.rows.tolist()
    left = Front(
        tuple(front.solutions[row] for row in rows),
        front.units,
        front.complete and len(rows) == len(values),
        tuple(choice.scores.tolist()),
        rows.index(choice.picked),
        preferences,
    )
    own = front.solutions[front.picked].warnings
    shared = tuple(warning for warning in result.warnings if warning not in own)
    chosen: AnyFront = front.solutions[choice.picked]
    return replace(chosen, _front=left, seconds=result.seconds, warnings=shared + chosen.warnings)
