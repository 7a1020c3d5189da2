"""A command's flags from the table of options, and its study's arguments from those flags."""

from collections.abc import Callable
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from restore.cli.completion import completer
from restore.cli.running import Output
from restore.errors import InputError
from restore.files.tables.numbers import parse_money
from restore.options import OUTPUT, Option, options_of

_VALUE_NAMES = {int: "N", float: "NUMBER", str: "TEXT", Path: "PATH"}


def with_flags(name: str, command: Callable[..., None]) -> Callable[..., None]:
    """What Typer runs. It calls `command(output, **arguments)`, with only what the user gave."""
    options = {
        option.flag.lstrip("-").replace("-", "_").lower(): option
        for option in options_of(name)
        if option.flag
    }

    def run(**flags: Any) -> None:
        output: dict[str, Any] = {}
        arguments: dict[str, Any] = {}
        for parameter, option in options.items():
            if (value := _value(option, flags[parameter])) is not None:
                target = output if option.group == OUTPUT else arguments
                mapping, _, entry = option.argument.rpartition(".")
                (target.setdefault(mapping, {}) if mapping else target)[entry] = value
        _refuse_oversized(arguments)
        command(Output(**output), **arguments)

    parameters = [_parameter(parameter, option, name) for parameter, option in options.items()]
    run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__doc__ = command.__doc__
    return run


def _parameter(name: str, option: Option, command: str) -> Parameter:
    text = option.help if isinstance(option.help, str) else option.help(command)
    kind, metavar = option.type, None
    if get_origin(kind) is Literal:  # left for the study to check, so that errors read alike
        kind, metavar = str, "|".join(get_args(kind))
    elif kind is dict:
        kind, metavar = list[str], "NAME=NUMBER"
    elif kind is not bool:
        metavar = " ".join(_VALUE_NAMES.get(part, "VALUE") for part in get_args(kind) or (kind,))
        metavar = f"NAME{'|PATH' * option.or_a_path}" if option.words else metavar
    default: Any = False if kind is bool else None
    if option.flag and option.flag.startswith("-"):
        info = typer.Option(
            option.flag,
            help=text,
            metavar=metavar,
            parser=_number if kind is float else None,
            rich_help_panel=option.group,
            autocompletion=completer(option, command),
        )
    else:
        info = typer.Argument(help=text, rich_help_panel=option.group)
        default = None if option.argument == "scenario" else Parameter.empty
    annotation = Annotated[kind | None if default is None else kind, info]  # type: ignore[valid-type]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _number(text: str) -> float:
    """A sum of money may be typed with its currency and its thousands marks."""
    try:
        return float(text)
    except ValueError:
        try:
            return parse_money(text.strip(), None)
        except ValueError as cause:
            raise typer.BadParameter(str(cause).partition("; write only")[0]) from None


def _value(option: Option, given: Any) -> Any:
    """None if the flag was not given, so that the scenario's value holds."""
    if given is None or given is False or given in ([], ()):
        return None
    if option.type is bool:
        return not str(option.flag).startswith("--no-")
    return dict(_named_number(option, pair) for pair in given) if option.type is dict else given


def _named_number(option: Option, pair: str) -> tuple[str, float]:
    name, _, number = pair.partition("=")
    try:
        return name.strip(), float(number)
    except ValueError:
        raise InputError(f"{option.flag} takes NAME=NUMBER, such as loss=2, not {pair!r}") from None


def _refuse_oversized(arguments: dict[str, Any]) -> None:
    """Refuse input past the limits now, since loading a study's libraries takes seconds."""
    from restore.files.size_check import refuse_oversized, refuse_oversized_scenario

    if network := arguments.get("network"):
        refuse_oversized(Path(network))
    if scenario := arguments.get("scenario"):
        refuse_oversized_scenario(scenario)
