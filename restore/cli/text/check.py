"""The result of `restore check` as text."""

import math

import restore
from restore.cli.terminal import SWITCHING_RULES, say, show_table
from restore.cli.text.controls import control_rows


def show_check(result: "restore.CheckResult") -> None:
    say(
        f"{result.network}: {result.buses} buses, {result.branches} branches "
        f"({len(result.open_branches)} open, {result.rated_branches} rated), "
        f"{result.sources} source{'s' * (result.sources != 1)}"
    )
    say(SWITCHING_RULES[result.switching_rule])
    rows = [
        ("Load", f"{result.load_kw:.1f} kW"),
        ("Loss", f"{result.loss_kw:.3f} kW"),
        ("Voltage", f"{result.v_min_pu:.5f} to {result.v_max_pu:.5f} pu"),
        *control_rows(result),
        (f"Difference from {result.audited_by}", f"{result.pandapower_difference_pu:.1e} pu"),
    ]
    solved = math.isfinite(result.v_min_pu)
    show_table("Normal state", (), rows if solved else [rows[0], ("Power flow", "not converged")])
