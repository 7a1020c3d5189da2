"""The reference of the commands, from the table of options."""

from itertools import groupby
from pathlib import Path
from typing import Literal, get_args, get_origin

from restore.cli import commands
from restore.options import COMMANDS, OUTPUT, Option, options_of
from restore.scenario.descriptions import function_of, help_of
from scripts.docs.markdown import code, table

_VALUES = {bool: "", int: "whole number", float: "number", str: "text", Path: "path"}


def _takes(kind: object) -> str:
    if get_origin(kind) is Literal:
        return code(*get_args(kind))
    if kind is dict:
        return "`NAME=NUMBER`; repeats"
    if get_origin(kind) is list:
        return f"{_takes(get_args(kind)[0])}; repeats"
    if get_origin(kind) is tuple:
        return f"{len(get_args(kind))} numbers"
    return _VALUES.get(kind, "text")


def _row(option: Option, command: str) -> list[str]:
    key = code(option.key) if option.key else ""
    argument = "" if option.group == OUTPUT else code(option.argument)
    return [code(option.flag), _takes(option.type), help_of(option, command), key, argument]


def _summary(command: str) -> str:
    return getattr(commands, command.replace("-", "_")).__doc__.partition("\n")[0]


def _section(command: str) -> str:
    function = f"restore.{function_of(command)}"
    rows = []
    flags = (option for option in options_of(command) if option.flag)
    for group, options in groupby(flags, lambda option: option.group):
        rows += [[f"**{group}**", "", "", "", ""], *(_row(option, command) for option in options)]
    return (
        f"## restore {command}\n\n{_summary(command)} In Python: [`{function}`][{function}].\n\n"
        + table(["Flag", "Takes", "Meaning", "Scenario key", "Python"], rows)
    )


def command_reference() -> str:
    index = [[f"[`{command}`](#restore-{command})", _summary(command)] for command in COMMANDS]
    return "\n".join([table(["Command", "Does"], index), *map(_section, COMMANDS)])
