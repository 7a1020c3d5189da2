"""A restoration plan as text that an operator can act on."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from restore.cli.terminal import SWITCHING_RULES, figure, say, show_table
from restore.cli.text.controls import control_rows
from restore.cli.text.planning import front_status, show_front
from restore.errors import some_of
from restore.problems.objectives.registry import OBJECTIVES
from restore.report.hours import load_and_hour
from restore.report.steps import limits_after, with_restarts_together

if TYPE_CHECKING:
    from restore.problems.restoration.plan.reasons import UnservedLoad
    from restore.problems.restoration.plan.sequence import Step
    from restore.studies.restoration.result import RestorationResult

_MOST_LOADS_LISTED = 20


def show_plan(result: "RestorationResult") -> None:
    say(f"{result.network}: fault on {', '.join(result.faults)} for {result.duration_h:g} h")
    say(f"Load: {load_and_hour(result.load_kw, result.start_hour, result.start_time)}")
    if why := result.why_worse_than_isolation:
        say(f"This plan loses MORE than isolating the fault: {why}.")
    say(SWITCHING_RULES[result.switching_rule])
    say(result.devices)
    if result.status == "infeasible" or result.audit is None:
        return
    show_front(result)
    built_in = OBJECTIVES.get(result.objective_name)
    unit = f" {built_in.unit}".rstrip() if built_in else ""
    verdict = "optimal (proved)"
    if result.status == "feasible":
        verdict = f"feasible; no plan can be below {result.lower_bound:.6g}{unit}"
        verdict += f" (a gap of {100 * result.gap:.3g} %)"
        verdict = verdict if math.isfinite(result.lower_bound) else "feasible; not proved optimal"
    rows = [
        ("Status", front_status(result) or verdict),
        (f"Objective ({result.objective_name})", f"{result.objective:.6g}{unit}"),
        ("Energy not supplied", f"{result.ens_kwh:.1f} kWh"),
        ("With isolation alone", f"{result.isolation_ens_kwh:.1f} kWh"),
        ("SAIFI, SAIDI", f"{result.saifi:.4f}, {result.saidi_h:.4f} h"),
        *_brief_rows(result),
        ("Switch operations", f"{result.switch_operations} after the isolation"),
        ("Voltage", _voltages(result)),
        ("Loss", f"{result.loss_kw:z.1f} kW"),
        *control_rows(result),
        (f"Audit by {result.audited_by}", "passed"),
        ("Solver", f"{result.solver}, {result.search_seconds:.2f} s"),
        *([("Stage needed", result.stage)] if result.stage else []),
    ]
    show_table("Picked plan" if result.front else "Plan", (), rows)
    show_shares(result)
    _show_stages(result)
    if result.shorter_plans:
        show_table(
            "Shorter plans; --max-operations searches one in full, and gives its steps",
            ("Switch operations", "Objective", "Energy not supplied, kWh", "More than above, kWh"),
            (
                (
                    p.switch_operations,
                    f"{p.objective:.6g}",
                    f"{p.ens_kwh:.1f}",
                    f"{p.extra_ens_kwh:z.1f}",
                )
                for p in result.shorter_plans
            ),
        )
    lowest = "Lowest pu" if result.primary_v_pu is None else "Lowest pu*"
    title = "From the trip, in this order; steps with one number go together"
    _show_steps(title, result.steps, lowest)
    _show_unserved(result.unserved)
    operated = {
        step.element
        for step in result.steps
        if step.action in ("set", "start") and not step.restarts
    }
    if units := [unit for unit in result.dispatch if unit.name in operated]:
        show_table(
            "Dispatch",
            ("Unit", "Bus", "kW in each step", "kvar in each step"),
            ((u.name, u.bus, _series(u.p_kw.tolist()), _series(u.q_kvar.tolist())) for u in units),
        )
    _show_steps("After the repair", result.return_steps, lowest)
    if result.primary_v_pu is not None:
        say("* With the secondaries, where only stated limits bind. Loadings leave them out.")


def _voltages(result: "RestorationResult") -> str:
    everywhere = f"{result.v_min_pu:.4f} to {result.v_max_pu:.4f} pu"
    if result.primary_v_pu is None:
        return everywhere
    lowest_pu, highest_pu = result.primary_v_pu
    return f"{lowest_pu:.4f} to {highest_pu:.4f} pu on the primary; {everywhere} with secondaries"


def _show_by_cause(loads: Sequence["UnservedLoad"]) -> None:
    """The largest load of each cause gives the reason."""
    groups: dict[tuple[bool, str], list[UnservedLoad]] = {}
    for load in sorted(loads, key=lambda load: -load.p_kw):
        groups.setdefault((load.shed, load.cause), []).append(load)
    rows = []
    for (shed, _), group in groups.items():
        largest = group[0]
        alike = all(load.reason == largest.reason for load in group)
        rows.append(
            (
                len(group),
                f"{sum(load.p_kw for load in group):.1f}",
                f"{sum(load.customers for load in group):g}",
                "shed" if shed else "dark",
                largest.reason if alike else f"as for {largest.load}, {largest.reason}",
            )
        )
    title = "Not restored; --out lists each load in unserved.csv"
    show_table(title, ("Loads", "kW", "Customers", "How", "Why"), rows)


def _show_unserved(loads: Sequence["UnservedLoad"]) -> None:
    """A bus may have several loads, so those with labels of their own are named."""
    if len(loads) > _MOST_LOADS_LISTED:
        _show_by_cause(loads)
    elif loads:
        show_table(
            "Not restored",
            ("Bus", "kW", "Customers", "How", "Why"),
            (
                (
                    u.bus if u.load == u.bus else f"{u.bus} ({u.load})",
                    f"{u.p_kw:.1f}",
                    f"{u.customers:g}",
                    "shed" if u.shed else "dark",
                    u.reason,
                )
                for u in loads
            ),
        )


def _brief_rows(result: "RestorationResult") -> Iterator[tuple[str, str]]:
    if (maifi := getattr(result, "maifi", None)) is not None:
        yield "MAIFI", f"{maifi:.4f}"
    if buses := result.briefly_interrupted_buses:
        yield "Interrupted by the switching", f"bus {some_of(buses)}"


def _show_stages(result: "RestorationResult") -> None:
    if len(result.stages) > 1:
        rows = (
            (
                f"{stage.start_h:g} to {stage.end_h:g}",
                f"{stage.unserved_kw:.1f}",
                f"{stage.unserved_kw * (stage.end_h - stage.start_h):.1f}",
                len(stage.unserved_buses),
                some_of(stage.open_branches, 12),
            )
            for stage in result.stages
        )
        header = ("Hours", "Unserved kW", "ENS kWh", "Buses off", "Open branches")
        show_table("Stages", header, rows)


def _when(step: "Step") -> tuple[str, ...]:
    time_h = getattr(step, "time_h", None)
    return () if time_h is None else (f"{time_h:g}", getattr(step, "by", ""))


def _series(values: Sequence[float]) -> str:
    return " ".join(f"{value:z.1f}" for value in values)


def _show_steps(title: str, steps: Sequence["Step"], lowest: str) -> None:
    if steps:
        timed = ("At h", "By") if _when(steps[0]) else ()
        show_table(
            title,
            ("#", *timed, "Phase", "Operation", "Served kW", lowest, "Loading %", "Limits"),
            (
                (
                    step.number,
                    *_when(step),
                    step.phase,
                    text,
                    f"{step.served_kw:.0f}",
                    figure(step.v_min_pu, ".4f"),
                    figure(step.loading_percent, ".0f"),
                    limits_after(vars(step)),
                )
                for step, text in _with_loads_together(with_restarts_together(steps, vars))
            ),
        )


def _with_loads_together(rows: Iterable[tuple["Step", str]]) -> Iterator[tuple["Step", str]]:
    """A long run of loads takes one line, with the power flow after the worst or the last."""
    for action, group in groupby(rows, lambda row: row[0].action):
        run = list(group)
        if action not in ("shed", "reconnect") or len(run) <= _MOST_LOADS_LISTED:
            yield from run
            continue
        steps = [step for step, _ in run]
        shown = next((step for step in steps if step.worse_than_before), steps[-1])
        numbers = f"steps {steps[0].number} to {steps[-1].number}"
        yield shown, f"{action.capitalize()} {len(run)} loads ({numbers}; --out lists them)"


def show_shares(result: object) -> None:
    from restore.studies.restoration.stochastic import StochasticResult

    if not isinstance(result, StochasticResult):
        return
    fresh = f"of {result.fresh_scenarios} fresh scenarios"
    rows = [
        ("Target", f"{result.target_share:.1%} of {result.scenarios} scenarios"),
        (
            "Holds in",
            f"{result.share_held:.1%} of those, and {result.fresh_share_held:.1%} {fresh}",
        ),
        ("Expected ENS", f"{result.expected_ens_kwh:.1f} kWh"),
        ("Worst-case ENS", f"{result.worst_ens_kwh:.1f} kWh"),
        (
            "Plan for the mean",
            f"holds in {result.mean_plan_fresh_share_held:.1%} {fresh}; "
            f"ENS {result.mean_plan_ens_kwh:.1f} kWh",
        ),
    ]
    show_table("Across scenarios", (), rows)
