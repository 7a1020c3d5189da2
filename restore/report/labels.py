"""Keys and numbers as people read them: `ens_kwh` is "ENS (kWh)"."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from restore.problems.objectives.registry import OBJECTIVES
from restore.report.blocks import Fact

_UNITS = {  # by the end of a key; of two that match, the longer comes first
    "h_per_yr": "h/yr",
    "kwh_per_yr": "kWh/yr",
    "per_yr": "1/yr",
    "w_m2": "W/m²",
    "m_s": "m/s",
    "kwh": "kWh",
    "kw": "kW",
    "kvar": "kvar",
    "kva": "kVA",
    "km": "km",
    "kg": "kg",
    "pu": "pu",
    "percent": "%",
    "yr": "yr",
    "h": "h",
    "a": "A",
    "l": "L",
    "s": "s",
    "c": "°C",
}
_CAPITALS = re.compile(
    r"\b(a?ens|saifi|saidi|caidi|asai|asui|dsm|i?lolp|iosr|miop|mtt[fr]|npv|irr|mae|crps|pv|p|q)\b"
)
_NAMES = {
    "kv": ("Rated voltage", "kV"),
    "seconds": ("Run time", "s"),
    "search_seconds": ("Search time", "s"),
    "normal_kw": ("Without faults", "kW"),
    "number": ("Step", ""),
    "text": ("Operation", ""),
    "v_min_pu": ("Lowest voltage", "pu"),
    "v_max_pu": ("Highest voltage", "pu"),
    "v_low_pu": ("Lowest voltage", "pu"),
    "v_high_pu": ("Highest voltage", "pu"),
    "v_min_limit_pu": ("Lower limit", "pu"),
    "v_max_limit_pu": ("Upper limit", "pu"),
}


def name_and_unit(key: str) -> tuple[str, str]:
    """A key that is not one of ours, such as a user's label, stays as it is."""
    if key in _NAMES or not re.fullmatch(r"[a-z][a-z0-9_]*", key):
        return _NAMES.get(key, (key, ""))
    ending = next((end for end in _UNITS if key.endswith(f"_{end}")), "")
    words = key.removesuffix(f"_{ending}").replace("_", " ")
    words = re.sub(r"\bstage(?=\d)", "stage ", words)
    words = _CAPITALS.sub(lambda found: found[0].upper(), words)
    return words[0].upper() + words[1:], _UNITS.get(ending, "")


def objective_name_and_unit(name: str) -> tuple[str, str]:
    if row := OBJECTIVES.get(name):
        return row.label, row.unit or row.unit_in_words
    return ("LOLP", "share of hours") if name == "lolp" else name_and_unit(name)


def objective_label(document: Mapping[str, Any], name: str) -> tuple[str, str]:
    """Its name in words, and its unit in this study."""
    words, usual_unit = objective_name_and_unit(name)
    return words, document.get("objective_units", {}).get(name) or usual_unit


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit not in ("", "no unit") else name


def heading(key: str) -> str:
    return with_unit(*name_and_unit(key))


def figure(value: Any, digits: int = 4) -> str:
    """A number to at least `digits` significant figures; anything else as text."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "\N{EN DASH}"
    if not isinstance(value, int | float):
        return str(value)
    if value == int(value) or abs(value) >= 10**digits - 0.5:
        return f"{value:z,.0f}"
    return f"{value:,.{digits + (abs(value) >= 1000)}g}"


def listed(labels: Iterable[Any], most: int = 8) -> str:
    words = [figure(label) for label in labels]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return (", ".join(words[:most]) or "none") + more


def facts(document: Mapping[str, Any], keys: Iterable[str]) -> list[Fact]:
    """Those of `keys` that have a value."""
    named = ((key, *name_and_unit(key)) for key in keys if document.get(key) is not None)
    return [
        Fact(name, f"{document[key]:.4f}" if unit == "pu" else figure(document[key]), unit)
        for key, name, unit in named
    ]
