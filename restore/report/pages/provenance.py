"""How the result was made, and how to make it again."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from restore.report.blocks import Section, Table
from restore.report.labels import listed

_LONGEST_VALUE = 200


def provenance_section(provenance: Mapping[str, Any]) -> Section:
    given = {**provenance["settings"], **provenance["arguments"]}
    given |= {f"later pick {k}": pick for k, pick in enumerate(provenance["picks"], 1)}
    kinds = {"inputs": "file", "plugins": "plug-in", "in_memory": "Python object"}
    inputs = [
        (name, kind, digest or "none")
        for key, kind in kinds.items()
        for name, digest in provenance[key].items()
    ]
    versions = {"restore": provenance["version"], **provenance["libraries"]}
    tables = [
        Table("Settings", pd.DataFrame(_rows(given), columns=["key", "value"])),
        Table("Inputs", pd.DataFrame(inputs, columns=["input", "kind", "digest"]), folded=True),
        Table("Versions", pd.DataFrame(versions.items(), columns=["name", "version"]), folded=True),
    ]
    return Section("Provenance", [t for t in tables if len(t.frame)], _note(provenance))


def _note(provenance: Mapping[str, Any]) -> str:
    made = f"Made by restore {provenance['version']}"
    if provenance["seed"] is None:
        return f"{made}, from plans that were found elsewhere, so it cannot be run again from here."
    note = (
        f"{made} with seed {provenance['seed']}. Settings that are not listed had their defaults."
    )
    if objects := list(provenance["in_memory"]):
        note += f" To run it again, pass this folder and its {listed(objects)} to restore.repeat."
    else:
        plugins = " --plugin FILE" * len(provenance["plugins"])
        note += f" To run it again: restore repeat FOLDER{plugins}."
    if provenance["time_limited"]:
        note += " A time limit cut the search short, so another run may give another result."
    return note


def _rows(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in keys.items():
        if isinstance(value, dict) and value:
            yield from _rows(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and all(isinstance(v, dict) for v in value):
            for number, entry in enumerate(value, 1):
                yield f"{prefix}{key}[{number}]", _text(entry)
        else:
            yield prefix + key, _text(value)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]} ..."
