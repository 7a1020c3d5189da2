"""Configurations, DER plans and fronts as text."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from restore.cli.terminal import SWITCHING_RULES, figure, say, show_table
from restore.cli.text.controls import control_rows

if TYPE_CHECKING:
    from restore.studies.front_result import FrontResult
    from restore.studies.planning.result import PlanResult, ReconfigurationResult

_LONGEST_CELL = 70


def show_configuration(result: "ReconfigurationResult") -> None:
    over = "one loading" if result.periods == 1 else f"{result.periods} periods"
    say(f"{result.network}: {over}")
    say(SWITCHING_RULES[result.switching_rule])
    if result.status == "infeasible":
        return
    show_front(result)
    verdict = "optimal (proved)" if result.status == "optimal" else "feasible; not proved optimal"
    before = f", from {result.initial_loss_kw:.3f} kW" * math.isfinite(result.initial_loss_kw)
    audited = len(result.audited_periods)
    rows = [
        ("Status", front_status(result) or verdict),
        *((f"Objective ({name})", _change(result, name)) for name in result.objectives),
        ("Loss" if result.periods == 1 else "Mean loss", f"{result.loss_kw:.3f} kW{before}"),
        ("Voltage", f"{result.v_min_pu:.4f} to {result.v_max_pu:.4f} pu"),
        ("Close", ", ".join(result.branches_to_close) or "nothing"),
        ("Open", ", ".join(result.branches_to_open) or "nothing"),
        ("All open branches", ", ".join(result.open_branches) or "nothing"),
        *control_rows(result),
        (
            f"Audit by {result.audited_by}",
            "passed" + f" in the {audited} periods nearest a limit" * (audited < result.periods),
        ),
        ("Solver", f"{result.solver}, {result.search_seconds:.2f} s"),
    ]
    show_table("Picked plan" if result.front else "Plan", (), rows)


def _change(result: "ReconfigurationResult", name: str) -> str:
    now = f"{_number(result.objectives[name])} {result.objective_units[name]}".strip()
    before = result.initial_objectives.get(name)
    return now if before is None else f"{now}, from {_number(before)}"


def show_units(result: "PlanResult") -> None:
    show_configuration(result)
    if result.units:
        show_table(
            "Build",
            ("Bus", "Kind", "kW", "kvar", "kWh", "Investment"),
            (
                (
                    unit.bus,
                    unit.kind,
                    f"{unit.p_kw:.1f}",
                    f"{unit.q_kvar:z.1f}",
                    figure(unit.energy_kwh, ".1f"),
                    figure(unit.investment, ",.0f"),
                )
                for unit in result.units
            ),
        )
    elif result.status != "infeasible":
        say()
        say("Build nothing: no unit improves this plan.")


def show_saved(result: "FrontResult") -> None:
    from restore.studies.front_result import units_text

    show_front(result)
    keys = result.to_dict()
    rows = [("Status", front_status(result))]
    units = result._front.units if result._front else {}
    rows += [
        (f"Objective ({name})", f"{_number(value)} {units.get(name, '')}".strip())
        for name, value in result.objectives.items()
    ]
    rows += [
        (name.replace("_", " ").capitalize(), ", ".join(keys[name]))
        for name in ("branches_to_close", "branches_to_open", "open_branches", "unserved_buses")
        if keys.get(name)
    ]
    rows += [("Build", units_text([unit])) for unit in keys.get("units", ())]
    for key, title in (("steps", "Step"), ("return_steps", "After the repair, step")):
        rows += [(f"{title} {step.get('number')}", _step_text(step)) for step in keys.get(key, ())]
    show_table("Picked plan", (), rows)


def _step_text(step: Mapping[str, object]) -> str:
    return f"{step.get('text')}{' (a limit is BROKEN)' * bool(step.get('worse_than_before'))}"


def front_status(result: "FrontResult") -> str:
    """Empty without a front."""
    from restore.studies.front_result import what_is_proved

    if not result._front or not result.front:
        return ""
    keys = result._document() | {"objectives": result.objectives}
    return what_is_proved(keys | {"front_complete": result._front.complete})


def show_front(result: "FrontResult") -> None:
    if not result._front or not result.front:
        return
    front, table = result._front, result.front_tables()["front"]
    detail = "units" if "units" in table else "open_branches"
    names = [f"{name} ({unit})" if unit else name for name, unit in front.units.items()]
    show_table(
        f"Pareto front of {len(table)}; * is picked by {front.picked_by}",
        ("", *names, "Score", detail.replace("_", " ").capitalize()),
        (
            (
                f"{number}{'*' * (number == front.picked)}",
                *map(_number, solution.objectives.values()),
                f"{front.scores[number]:.4f}",
                text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 3] + "...",
            )
            for number, (solution, text) in enumerate(zip(result.front, table[detail], strict=True))
        ),
    )


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
