"""Configurations, DER plans and fronts as text."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from restore.cli.terminal import SWITCHING_RULES, figure, say, show_table
from restore.cli.text.appraisal import show_appraisal
from restore.cli.text.controls import control_rows
from restore.economics.wording import do_nothing_label, money

if TYPE_CHECKING:
    from restore.studies.front_result import FrontResult
    from restore.studies.planning.result import PlanResult, ReconfigurationResult

_LONGEST_CELL = 70
_MONEY_HEADINGS = {"investment": "Investment", "npv": "NPV"}


def show_configuration(result: "ReconfigurationResult") -> None:
    from restore.studies.result import plain

    over = "one loading" if result.periods == 1 else f"{result.periods} periods"
    say(f"{result.network}: {over}")
    say(SWITCHING_RULES[result.switching_rule])
    if result.status == "infeasible":
        return
    show_front(result)
    verdict = "optimal (proved)" if result.status == "optimal" else "feasible; not proved optimal"
    before = f", from {result.initial_loss_kw:.3f} kW" * math.isfinite(result.initial_loss_kw)
    audited, years = len(result.audited_periods), getattr(result, "audited_years", ())
    of_periods = f" in the {audited} periods nearest a limit" * (audited < result.periods)
    of_years = f", in each of the years {', '.join(map(str, years))}" * (len(years) > 1)
    rows = [
        ("Status", front_status(result) or verdict),
        *((f"Objective ({name})", _change(result, name)) for name in result.objectives),
        ("Loss" if result.periods == 1 else "Mean loss", f"{result.loss_kw:.3f} kW{before}"),
        ("Voltage", f"{result.v_min_pu:.4f} to {result.v_max_pu:.4f} pu"),
        ("Close", ", ".join(result.branches_to_close) or "nothing"),
        ("Open", ", ".join(result.branches_to_open) or "nothing"),
        ("All open branches", ", ".join(result.open_branches) or "nothing"),
        *control_rows(result),
        *_later_rows(plain(result._document())),
        (
            f"Audit by {result.audited_by}",
            f"passed{of_periods}{of_years}",
        ),
        ("Solver", f"{result.solver}, {result.search_seconds:.2f} s"),
    ]
    show_table("Picked plan" if result.front else "Plan", (), rows)


def _later_rows(keys: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The last year of a horizon, and what doing nothing breaks."""
    rows = []
    for last in keys.get("years", ())[-1:]:
        text = f"peak load {last['peak_load_kw']:,.0f} kW, mean loss {last['loss_kw']:.3f} kW, "
        text += f"{last['v_min_pu']:.4f} to {last['v_max_pu']:.4f} pu"
        if last["loading_percent"] is not None:
            text += f", loading up to {last['loading_percent']:.1f} %"
        rows.append((f"In year {last['year']}", text))
    if breaks := keys.get("do_nothing", {}).get("breaks"):
        rows.append(("Doing nothing", f"breaks a limit ({breaks})"))
    return rows


def _change(result: "ReconfigurationResult", name: str) -> str:
    now = f"{_number(result.objectives[name])} {result.objective_units[name]}".strip()
    before = (result.do_nothing.get("objectives") or result.initial_objectives).get(name)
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
    show_appraisal(result.appraisal_keys())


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
    show_table("Picked plan", (), rows + _later_rows(keys))
    show_appraisal(keys)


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
    detail = next(name for name in ("measures", "units", "open_branches") if name in table)
    names = [f"{name} ({unit})" if unit else name for name, unit in front.units.items()]
    priced = [key for key in _MONEY_HEADINGS if key in table and key not in front.units]
    rows = []
    for number, (solution, row) in enumerate(
        zip(result.front, table.to_dict("records"), strict=True)
    ):
        text = "do nothing" if row.get("do_nothing") else row[detail]
        rows.append(
            (
                f"{number}{'*' * (number == front.picked)}",
                *map(_number, solution.objectives.values()),
                *(money(row[key]) for key in priced),
                f"{front.scores[number]:.4f}",
                text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 3] + "...",
            )
        )
    keys = result._document()
    if (nothing := keys.get("do_nothing")) and not table["do_nothing"].any():
        values = (nothing["objectives"].get(name) for name in front.units)
        cells = ("-" if value is None else _number(value) for value in values)
        rows.append(("-", *cells, *("0" for _ in priced), "-", do_nothing_label(keys)))
    headings = (*names, *map(_MONEY_HEADINGS.__getitem__, priced), "Score")
    show_table(
        f"Pareto front of {len(table)}; * is picked by {front.picked_by}",
        ("", *headings, detail.replace("_", " ").capitalize()),
        rows,
    )


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"
