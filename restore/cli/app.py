"""The `restore` command."""

import gc
import logging
import os
import sys
import warnings
from collections.abc import Container
from typing import Annotated

import typer

from restore import __version__
from restore.cli import commands
from restore.cli.completion import COMPLETING
from restore.cli.flags import with_flags
from restore.cli.help import CommandHelp, ProgramHelp
from restore.cli.terminal import BAD_INPUT, complain, say
from restore.errors import InputError, RestoreError
from restore.options import COMMANDS


def _show_version(asked: bool) -> None:
    if asked:
        say(f"restore {__version__}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", help="Show the version.", callback=_show_version, is_eager=True
)


def _program(version: Annotated[bool, _VERSION] = False) -> None:
    pass


def build_app(with_flags_of: Container[str] = COMMANDS) -> typer.Typer:
    """Flags take time to build, so the other commands are only listed."""
    app = typer.Typer(
        help="Restore supply after a fault, plan DER and measure reliability.",
        cls=ProgramHelp,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_program)
    for name in COMMANDS:
        command = getattr(commands, name.replace("-", "_"))
        if name in with_flags_of:
            app.command(name, cls=CommandHelp)(with_flags(name, command))
        else:
            app.command(name, help=command.__doc__)(lambda: None)
    return app


def run(arguments: list[str]) -> int:
    """Run one command and return its exit status."""
    try:
        app = build_app(with_flags_of=COMMANDS if COMPLETING in os.environ else arguments)
        status = app(arguments or ["--help"], prog_name="restore", standalone_mode=False)
    except RestoreError as error:
        complain(f"error: {error.in_full() if isinstance(error, InputError) else error}")
        return BAD_INPUT
    except Exception as error:
        # Typer does not export the class of its usage errors.
        if not hasattr(error, "format_message"):
            raise
        complain(f"error: {error.format_message()}")
        return BAD_INPUT
    return status if isinstance(status, int) else 0


def main() -> None:
    # Libraries' notices are for programmers; what a user needs is in each result's warnings.
    logging.disable(logging.CRITICAL)
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    # Looking for garbage among the libraries' own objects would take a fifth of a short run.
    gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
