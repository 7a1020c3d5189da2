"""The reference of the scenario keys, from the schema and its docstrings.

`python -m scripts.docs.keys` writes it into its page, for those who read the manual unbuilt.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

from pydantic.fields import FieldInfo

from restore.docstrings import attributes_of
from restore.options import OPTIONS
from restore.scenario.descriptions import sections_in
from restore.scenario.schema import Scenario
from restore.settings import Settings
from scripts.docs.markdown import code, table
from scripts.paths import ROOT

PAGE = ROOT / "docs" / "reference" / "scenario-keys.md"
_MARKER = "<!-- generated: keys -->\n"

# A key ends in its unit. The longest ending that fits counts.
UNITS = {
    "kw": "kW",
    "kvar": "kvar",
    "kva": "kVA",
    "mva": "MVA",
    "kwh": "kWh",
    "kv": "kV",
    "v": "V",
    "a": "A",
    "pu": "pu",
    "h": "h",
    "hour": "h",
    "hours": "h",
    "s": "s",
    "yr": "years",
    "years": "years",
    "m": "m",
    "km": "km",
    "km_h": "km/h",
    "m_s": "m/s",
    "w_m2": "W/m²",
    "c": "°C",
    "pct_per_c": "% per °C",
    "l": "litres",
    "l_per_h": "litres per h",
    "l_per_kwh": "litres per kWh",
    "kg_per_kwh": "kg per kWh",
    "rate_per_yr": "per year",
    "per_km_yr": "per km and year",
    "ens_per_mwh": "per MWh",
    "saidi_per_h": "per h",
    "budget": "money",
    "search_budget": "power flows",
    "cost": "money",
    "price": "money",
    "per_switch_operation": "money per operation",
    "per_km": "money per km",
    "per_kw": "money per kW",
    "per_kwh": "money per kWh",
    "per_kw_yr": "money per kW and year",
    "per_kwh_yr": "money per kWh and year",
    **dict.fromkeys(("share", "soc", "efficiency", "probability", "availability", "gap"), "share"),
    **dict.fromkeys(("per_yr", "discount_rate", "growth", "escalation"), "share a year"),
}


class Key(NamedTuple):
    name: str
    unit: str
    default: str
    description: str


def _parts(annotation: Any) -> Iterator[Any]:
    """The type itself, and every type inside it."""
    yield annotation
    if get_origin(annotation) is not Literal:
        for inner in get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]:
            yield from _parts(inner)


def _choices(field: FieldInfo) -> list[str]:
    parts = _parts(field.annotation)
    return [word for part in parts if get_origin(part) is Literal for word in get_args(part)]


def _unit(name: str, fields: list[FieldInfo]) -> str:
    """For what is no quantity, the values that it takes."""
    parts = [part for field in fields for part in _parts(field.annotation)]
    origins = list(map(get_origin, parts))
    if choices := [word for field in fields for word in _choices(field)]:
        return code(*dict.fromkeys(choices)) + (", or a number" if float in parts else "")
    if Path in parts:
        return "file"
    if bool in parts:
        return code("true", "false")
    if dict in origins:
        return "values by name"
    if int in parts or float in parts:
        endings = [ending for ending in UNITS if f"_{name}".endswith(f"_{ending}")]
        plain = "number" if float in parts else "whole number"
        unit = UNITS[max(endings, key=len)] if endings else plain
    else:
        unit = "text"
    return f"{unit}, list" if tuple in origins else unit


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or value in ((), {}, ""):
        return "not set"
    return code(f"{value:g}" if isinstance(value, float) else json.dumps(value))


def _description(name: str, variants: list[type[Settings]]) -> str:
    """`variants` are the kinds of entry that a list can hold, such as a diesel or a battery."""
    owners = [variant for variant in variants if name in variant.model_fields]
    kinds_by_text: dict[str, list[str]] = {}
    for owner in owners:
        kinds = _choices(owner.model_fields["kind"]) if len(variants) > 1 else []
        kinds_by_text.setdefault(attributes_of(owner).get(name, ""), []).extend(kinds)
    is_shared = len(owners) == len(variants) and len(kinds_by_text) == 1
    return " ".join(
        text if is_shared else f"For {code(*kinds)}: {text}"
        for text, kinds in kinds_by_text.items()
        if text
    )


def _key(name: str, variants: list[type[Settings]]) -> Key:
    fields = [variant.model_fields[name] for variant in variants if name in variant.model_fields]
    defaults = list(dict.fromkeys(map(_default, fields)))
    default = "required" if "required" in defaults else " or ".join(defaults)
    return Key(name, _unit(name, fields), default, _description(name, variants))


class Section(NamedTuple):
    path: str
    is_list: bool
    description: str
    keys: list[Key]


def sections(
    variants: list[type[Settings]], path: str = "", is_list: bool = False, description: str = ""
) -> Iterator[Section]:
    """A section, and then all those inside it."""
    fields = {name: f for variant in variants for name, f in variant.model_fields.items()}
    inner = {name: list(sections_in(field.annotation)) for name, field in fields.items()}
    keys = [_key(name, variants) for name in fields if not inner[name]]
    # The top level gathers several classes, whose order means nothing to a reader.
    yield Section(path, is_list, description, keys if path else sorted(keys))
    for name in sorted(filter(inner.get, fields)):
        holds_many = tuple in map(get_origin, _parts(fields[name].annotation))
        text = _description(name, variants)
        yield from sections(inner[name], f"{path}.{name}".lstrip("."), holds_many, text)


def _flags(key: str) -> str:
    return code(*dict.fromkeys(o.flag for o in OPTIONS if o.key == key and o.flag))


def _written(section: Section) -> str:
    depth = 2 if section.is_list else 1
    title = f"`{'[' * depth}{section.path}{']' * depth}`" if section.path else "Top-level keys"
    anchor = section.path.replace(".", "-") or "top-level-keys"
    rows = [
        [
            f"{code(key.name)}<br>{_flags(f'{section.path}.{key.name}'.lstrip('.'))}",
            key.unit,
            key.default,
            key.description,
        ]
        for key in section.keys
    ]
    level = "###" if "." in section.path else "##"
    keys = table(["Key, and its flag", "Unit or values", "Default", "Meaning"], rows)
    return f"{level} {title} {{#{anchor}}}\n\n{section.description}\n\n{keys}"


def key_reference() -> str:
    return "\n".join(map(_written, sections([Scenario])))


def current_page() -> str:
    """Without the headings' anchors, which only MkDocs reads."""
    opening = PAGE.read_text(encoding="utf-8").partition(_MARKER)[0]
    return opening + _MARKER + re.sub(r"(?m) \{#[^}]*\}$", "", key_reference())


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
