"""The provenance of one call to a study, from its arguments and the record of what it read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path, PurePath
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic import BaseModel

from restore.files.bundled import is_bundled
from restore.given_table import GivenTable
from restore.network.formats.registry import is_named
from restore.options import options_of
from restore.problems.objectives.plugins import plugin_paths
from restore.studies.provenance.digests import digest_of, is_net
from restore.studies.provenance.paths import absolute
from restore.studies.provenance.record import Provenance
from restore.timeseries.weather_files import BUNDLED_YEARS, bundled_path
from restore.usage import Usage

NOT_RECORDED = frozenset(
    {"jobs", "cluster", "checkpoint", "resume", "overwrite", "progress"}  # they change no result
    | {"scenario", "pick", "plugins"}  # they are recorded elsewhere
)


def stand_in(name: str) -> str:
    """No study takes this for a file or an objective, so none runs without the object."""
    return f"<in memory: {name}>"


def provenance_of(function: str, arguments: Mapping[str, Any], usage: Usage) -> Provenance:
    """`arguments` are those that the call gave, by name."""
    writer = _Writer()
    settings = writer.written(usage.scenario, "") or {}
    settings |= {key: writer.written(value, key) for key, value in usage.weighed.items()}
    files = {absolute(path): digest for path, digest in usage.files.items()}
    plugins = {path: files.pop(path) for path in map(absolute, _distinct_plugins(arguments))}
    return Provenance(
        seed=vars(usage.scenario)["seed"] if usage.scenario else None,
        settings=settings,
        function=function,
        arguments={
            name: writer.written(value, name)
            for name, value in _without_a_key(arguments, settings, usage).items()
        },
        inputs={path: files[path] for path in sorted(files) if not _is_shipped(path)},
        plugins=plugins,
        in_memory=writer.in_memory,
        time_limited="time limit" in usage.reached,
        working_folder=absolute(""),
    )


def _distinct_plugins(arguments: Mapping[str, Any]) -> list[str]:
    return list(dict.fromkeys(map(absolute, plugin_paths(arguments.get("plugins")))))


def _is_shipped(path: str) -> bool:
    """The versions of restore and of pvlib stand for these files."""
    weather = (name for name, file in BUNDLED_YEARS.items() if path.endswith(file))
    return is_bundled(path) or any(path == absolute(bundled_path(name)) for name in weather)


def _without_a_key(
    arguments: Mapping[str, Any], settings: Mapping[str, Any], usage: Usage
) -> dict[str, Any]:
    """The arguments that the settings do not hold."""
    left = {n: v for n, v in arguments.items() if v is not None and n not in NOT_RECORDED}
    for option in options_of(usage.command):
        if option.key and (not option.by_study or _is_settled(option.key, settings, usage)):
            left.pop(option.argument, None)
        elif option.type is Path and isinstance(left.get(option.argument), str):
            left[option.argument] = Path(left[option.argument])
    return left


def _is_settled(key: str, settings: Any, usage: Usage) -> bool:
    """Whether the study put its argument in the settings: as a key, or into a list's entries."""
    for section in key.split(".")[:-1]:
        settings = settings.get(section) if isinstance(settings, dict) else None
    return key in usage.weighed or isinstance(settings, list)


@dataclass
class _Writer:
    """Values as a scenario file would have them. It notes those that no file can hold."""

    in_memory: dict[str, str] = field(default_factory=dict)

    def written(self, value: Any, key: str) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if key == "network" and isinstance(value, str | PathLike):
            return value if isinstance(value, str) and is_named(value) else absolute(value)
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, PurePath):
            is_a_name = key == "forecast.weather" and str(value) in BUNDLED_YEARS
            return str(value) if is_a_name else absolute(value)
        if isinstance(value, GivenTable):
            return self._table(value, key)
        if isinstance(value, BaseModel):
            value = _given_keys(value)
        if isinstance(value, Mapping) and not is_net(value):
            value = _with_paths(value) if key.partition(".")[0] == "network" else value
            return {str(k): self.written(v, f"{key}.{k}".lstrip(".")) for k, v in value.items()}
        if isinstance(value, list | tuple | set | frozenset | range):
            keys = [f"{key}[{k + 1}]" for k in range(len(value))] if len(value) > 1 else [key]
            return list(map(self.written, value, keys))
        return self._object(value, key)

    def _table(self, table: GivenTable, key: str) -> Any:
        is_file = isinstance(table.content, Path)
        file = absolute(table.content) if is_file else self._object(table, key)
        described = table.described() | {"file": file}
        return described if len(described) > 1 else file

    def _object(self, value: Any, key: str) -> str:
        self.in_memory[key] = digest_of(value)
        return stand_in(key)


def _with_paths(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A network as its named tables, or one of those with its `columns`."""
    files = ("buses", "branches", "file")
    return {k: Path(v) if k in files and isinstance(v, str) else v for k, v in tables.items()}


def _given_keys(section: BaseModel) -> dict[str, Any]:
    """With the `kind` that a unit's class implies. Nothing here counts as a use of a key."""
    keys = {}
    for key, declared in type(section).model_fields.items():
        value, kind = vars(section)[key], declared.annotation
        is_tag = get_origin(kind) is Literal and len(get_args(kind)) == 1
        is_given = key in section.model_fields_set and not (value is None is declared.default)
        if is_tag or is_given:
            keys[key] = value
    return keys
