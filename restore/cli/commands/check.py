"""`restore check`."""

from typing import TYPE_CHECKING

import restore
from restore.cli import options
from restore.cli.running import run_study
from restore.cli.terminal import SWITCHING_RULES, say, show_table

if TYPE_CHECKING:
    from restore.studies.check import CheckResult


def check(
    scenario: options.ScenarioFile = None,
    network: options.Network = None,
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Validate a network, and print its summary and power flow."""
    run_study(
        lambda: restore.check(network, scenario=scenario, v_min_pu=v_min, v_max_pu=v_max),
        _show,
        out,
        overwrite,
        as_json,
    )


def _show(result: "CheckResult") -> None:
    say(
        f"{result.network}: {result.buses} buses, {result.branches} branches "
        f"({len(result.open_branches)} open), {result.sources} sources"
    )
    say(SWITCHING_RULES[result.switching_rule])
    rows = [
        ("Load", f"{result.load_kw:.1f} kW"),
        ("Loss", f"{result.loss_kw:.3f} kW"),
        ("Voltage", f"{result.v_min_pu:.5f} to {result.v_max_pu:.5f} pu"),
        ("Difference from pandapower", f"{result.pandapower_difference_pu:.1e} pu"),
    ]
    show_table("Normal state", (), rows)
