"""The scenario of one call to a study: its arguments, laid over its `scenario`."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd

from restore import usage
from restore.decision.preferences import Preferences
from restore.options import options_of
from restore.scenario.loading import DROPPED, given_keys, load_scenario
from restore.scenario.schema import Scenario

PickSource: TypeAlias = Preferences | Mapping[str, Any] | None
TableArgument: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, Any]


def load_arguments(command: str, arguments: Mapping[str, Any]) -> Scenario:
    """`arguments` are the study function's `locals()`. Each goes to the key of its option."""
    dropped: dict[str, Any] = {}
    overrides: dict[str, Any] = {}
    for option in options_of(command):
        if option.key and not option.by_study and arguments.get(option.argument) is not None:
            dropped |= dict.fromkeys(option.replaces, DROPPED)
            overrides[option.key] = arguments[option.argument]
    overrides |= _pick_overrides(arguments.get("pick"))
    record = usage.current()
    record.command = command
    record.scenario = scenario = load_scenario(arguments["scenario"], dropped | overrides)
    record.flags = {
        option.key: option.flag
        for option in options_of(command)
        if option.key and option.flag
        if option.key in overrides or arguments.get(option.argument) is not None
    }
    return scenario


@usage.not_as_use()
def _pick_overrides(pick: PickSource) -> dict[str, Any]:
    """A method or rules given as arguments replace both of the scenario's."""
    keys = {key: value for key, value in given_keys(pick).items() if value is not None}
    if keys.get("rules"):
        keys.setdefault("method", "rules")
    elif keys.get("method", "rules") != "rules":
        keys["rules"] = ()
    return {f"pick.{key}": value for key, value in keys.items()}
