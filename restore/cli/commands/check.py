"""`restore check`."""

import math
from typing import TYPE_CHECKING, Any

from typer import Exit

import restore
from restore.cli.running import Output, run_study
from restore.cli.terminal import BAD_INPUT, SWITCHING_RULES, complain, say, show_table
from restore.errors import InputError

if TYPE_CHECKING:
    from restore.studies.check import CheckResult


def check(output: Output, **arguments: Any) -> None:
    """List every problem of a network or scenario, or print its summary and power flow."""
    try:
        run_study(lambda: restore.check(**arguments), _show, output)
    except InputError as error:
        for problem in error.problems:
            complain(f"error: {problem}")
        raise Exit(BAD_INPUT) from None


def _show(result: "CheckResult") -> None:
    say(
        f"{result.network}: {result.buses} buses, {result.branches} branches "
        f"({len(result.open_branches)} open, {result.rated_branches} rated), "
        f"{result.sources} sources"
    )
    say(SWITCHING_RULES[result.switching_rule])
    rows = [
        ("Load", f"{result.load_kw:.1f} kW"),
        ("Loss", f"{result.loss_kw:.3f} kW"),
        ("Voltage", f"{result.v_min_pu:.5f} to {result.v_max_pu:.5f} pu"),
        ("Difference from pandapower", f"{result.pandapower_difference_pu:.1e} pu"),
    ]
    solved = math.isfinite(result.v_min_pu)
    show_table("Normal state", (), rows if solved else [rows[0], ("Power flow", "no solution")])
