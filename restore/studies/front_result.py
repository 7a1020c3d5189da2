"""A result that may be one of several on a Pareto front."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from restore.arrays import Floats
from restore.choices import PickMethod
from restore.decision.choice import choose
from restore.decision.preferences import Preferences
from restore.errors import InputError
from restore.problems.objectives.registry import SUPPLY_INDICES
from restore.settings import validated
from restore.studies.provenance.record import after_pick
from restore.studies.result import RUN_KEYS, Result, plain

_LISTED = ("open_branches", "unserved_buses")
MONEY_COLUMNS = ("investment", "npv", "irr", "payback_yr")
"""Keys of a solution that are columns of its front, and can be bounded in a pick."""
BY_SUPPLY, BY_NUMBER = "most supply", "number"


@dataclass(frozen=True, eq=False)
class Front:
    """`complete` means proved to hold every non-dominated point."""

    solutions: tuple[Any, ...]
    units: Mapping[str, str]  # of each objective, by name
    complete: bool = False
    scores: tuple[float, ...] = ()
    picked: int = 0
    preferences: Preferences = field(default_factory=Preferences)
    picked_by: str = "compromise"  # the method, BY_SUPPLY or BY_NUMBER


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
        solution: int | None = None,
        *,
        method: PickMethod | None = None,
        weights: Mapping[str, float] | None = None,
        rules: str | Sequence[str] | None = None,
        at_most: Mapping[str, float] | None = None,
        at_least: Mapping[str, float] | None = None,
        keep: int | None = None,
    ) -> Self:
        """Filter this front, thin it and pick again; or take the `solution` of that number."""
        keys = {"method": method, "weights": weights, "rules": rules, "at_most": at_most}
        every = keys | {"at_least": at_least, "keep": keep}
        given = {key: value for key, value in every.items() if value is not None}
        if solution is not None and given:
            raise InputError(f"a solution that is taken by number needs no {', '.join(given)}")
        if solution is not None:
            picked = _taken(picked_again(self, Preferences()), solution)
            arguments = {"solution": int(solution)}
        else:
            picked = picked_again(self, preferences := validated(Preferences, given))
            arguments = preferences.model_dump(mode="json", include=set(given))
        return replace(picked, provenance=after_pick(self.provenance, arguments))

    def front_tables(self) -> dict[str, pd.DataFrame]:
        """The table `front`, where there is one."""
        if not (front := self._front) or not front.solutions:
            return {}
        rows, documents = [], [solution._document() for solution in front.solutions]
        columns = money_columns(documents)
        for number, (solution, keys) in enumerate(zip(front.solutions, documents, strict=True)):
            row: dict[str, Any] = {"solution": number, "picked": number == front.picked}
            row |= {"score": front.scores[number]} | solution.objectives
            row |= {name: column[number] for name, column in columns.items() if name not in row}
            row |= {"do_nothing": keys["is_do_nothing"]} if "is_do_nothing" in keys else {}
            row |= {name: " ".join(keys[name]) for name in _LISTED if name in keys}
            if "measures" in keys:
                row["measures"] = ", ".join(keys["automated"] + keys["built"])
            rows.append(row | ({"units": units_text(keys["units"])} if keys.get("units") else {}))
        return {"front": pd.DataFrame(rows).fillna({"units": ""})}

    def to_dict(self) -> dict[str, Any]:
        added: dict[str, Any] = {"objectives": self._objectives} if self._objectives else {}
        if front := self._front:
            added |= {
                "picked": front.picked if front.solutions else None,
                "pick": front.preferences.model_dump()
                | {"method": front.preferences.chosen_method, "by": front.picked_by},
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


def money_columns(solutions: Sequence[Mapping[str, Any]]) -> dict[str, Floats]:
    """From the solutions' JSON keys, if they were priced. NaN where one has no such figure."""
    columns = {
        name: np.array([keys.get(name) for keys in solutions], dtype=np.float64)
        for name in MONEY_COLUMNS
    }
    if all("units" in keys and "investment" not in keys for keys in solutions):  # an older file
        costs = ([unit.get("investment") for unit in keys["units"]] for keys in solutions)
        columns["investment"] = np.array([np.array(each, np.float64).sum() for each in costs])
    if np.isnan(columns["npv"]).all():
        investment = columns["investment"]
        return {} if np.isnan(investment).any() else {"investment": investment}
    return columns


def _out_of_bounds(preferences: Preferences, figures: Mapping[str, Floats]) -> str:
    ends = {"at_most": ("least", np.fmin), "at_least": ("greatest", np.fmax)}
    found = []
    for key, names in preferences.bounds.items():
        word, end = ends[key]
        values = (
            f"{name} {end.reduce(figures[name]):g}".replace(" nan", " none") for name in names
        )
        found.append(f"the {word} values are {', '.join(values)}")
    keys = " and ".join(preferences.bounds)
    return f"no solution on the front is within {keys}; {'; '.join(found)}"


def picked_again(result: AnyFront, preferences: Preferences) -> AnyFront:
    if not result._front or not result.front:
        raise InputError("there is no front to pick from: that takes a run with several objectives")
    front, names = result._front, list(result._front.units)
    values = [[solution.objectives[name] for name in names] for solution in front.solutions]
    lost = None if preferences.says_how else _lost_supply(front.solutions, names)
    columns = money_columns([solution._document() for solution in front.solutions])
    choice = choose(names, values, preferences, lost, columns)
    if choice.picked is None:
        objectives = dict(zip(names, np.array(values).T, strict=True))
        raise InputError(_out_of_bounds(preferences, columns | objectives))
    rows = choice.rows.tolist()
    left = Front(
        tuple(front.solutions[row] for row in rows),
        front.units,
        front.complete and len(rows) == len(values),
        tuple(choice.scores.tolist()),
        rows.index(choice.picked),
        preferences,
        preferences.chosen_method if lost is None else BY_SUPPLY,
    )
    return _showing(result, left)


def _lost_supply(solutions: Sequence[Any], names: Sequence[str]) -> list[float] | None:
    """After a fault: of each solution, the index of supply among the objectives, else its ENS."""
    if not hasattr(solutions[0], "ens_kwh") or hasattr(solutions[0], "measures"):
        return None
    indices = sorted((name for name in names if name in SUPPLY_INDICES), key="ens".__ne__)
    return [each.objectives[indices[0]] if indices else each.ens_kwh for each in solutions]


def _taken(result: AnyFront, number: object) -> AnyFront:
    assert result._front is not None
    count = len(result.front)
    if isinstance(number, bool) or not isinstance(number, Integral) or not 0 <= int(number) < count:
        raise InputError(f"the front has the solutions 0 to {count - 1}, and not {number!r}")
    return _showing(result, replace(result._front, picked=int(number), picked_by=BY_NUMBER))


def _showing(result: AnyFront, front: Front) -> AnyFront:
    """The solution that `front` picks, with the warnings of the whole run."""
    assert result._front is not None
    own = result.front[result._front.picked].warnings
    shared = tuple(warning for warning in result.warnings if warning not in own)
    chosen: AnyFront = front.solutions[front.picked]
    of_the_run = {key: getattr(result, key) for key in RUN_KEYS}
    of_the_run["warnings"] = shared + chosen.warnings
    return replace(chosen, _front=front, **of_the_run)


def what_is_proved(document: Mapping[str, Any]) -> str:
    """Of the picked solution of a front, from its JSON keys."""
    if document.get("front_complete"):
        return "the whole front is proved: no plan beats any point, and no point is missing"
    if document.get("proved_non_dominated"):
        return "this point is proved: no plan beats it; the front may lack other points"
    if least := document.get("proved_least_in"):
        others = [name for name in document["objectives"] if name not in least]
        if not others:
            return "this point is proved: no plan is better in any objective"
        return (
            f"only {' and '.join(least)} {'is' if len(least) == 1 else 'are'} proved least; "
            f"a plan may exist with less {' or '.join(others)}"
        )
    return "neither this point nor the front is proved: better plans may exist"
