"""A recovery as text: who goes where, and what that brings back."""

from itertools import groupby
from typing import TYPE_CHECKING

from restore.cli.terminal import SWITCHING_RULES, figure, say, show_table
from restore.errors import some_of
from restore.problems.objectives.registry import OBJECTIVES
from restore.report.steps import limits_after

if TYPE_CHECKING:
    from restore.studies.repair.result import RecoveryResult

_MOST_STEPS, _MOST_BUSES = 80, 14


def show_recovery(result: "RecoveryResult") -> None:
    since = f", from hour {result.start_h:g}" if result.start_h else ""
    say(f"{result.network}: repairs of {some_of(result.faults)}{since}")
    say(SWITCHING_RULES[result.switching_rule])
    say(result.devices)
    if result.status == "infeasible":
        return
    show_table("Recovery", (), _summary(result))
    show_table(
        "Crews",
        ("Crew", "Branch", "Travel h", "Start h", "End h"),
        (
            (crew.name, job.branch, f"{job.travel_h:.2f}", start, f"{job.end_h:.2f}")
            for crew in result.crews
            for job in crew.jobs
            for start in ["under way" if job.under_way else f"{job.start_h:.2f}"]
        ),
    )
    if idle := [crew.name for crew in result.crews if not crew.jobs]:
        say(f"Crews without a job: {some_of(idle)}")
    show_table(
        "Stages",
        ("From h", "To h", "Repaired", "Unserved kW", "Customers off", "Lowest pu", "Units"),
        (
            (
                *(f"{stage.start_h:.2f}", f"{stage.end_h:.2f}", ", ".join(stage.repaired)),
                *(f"{stage.unserved_kw:.1f}", f"{stage.unserved_customers:g}"),
                figure(stage.v_min_pu, ".4f"),
                some_of([f"{r.unit} {r.at_end:.0f} {r.measure} left" for r in stage.reserves], 3),
            )
            for stage in result.stages
        ),
    )
    _show_switching(result)
    if result.loads:
        by_time = groupby(result.loads, lambda load: figure(load.back_h, ".2f"))
        show_table(
            "Loads back for good",
            ("At h", "Buses"),
            (
                (at_h.replace("-", "never"), some_of(buses, _MOST_BUSES))
                for at_h, loads in by_time
                for buses in [list(dict.fromkeys(load.bus for load in loads))]
            ),
        )


def _summary(result: "RecoveryResult") -> list[tuple[str, str]]:
    unit, baseline = OBJECTIVES[result.objective_name].unit, result.baseline

    def harm(total: float, by_class: tuple[float, ...]) -> str:
        classes = ", ".join(f"{value:.6g}" for value in by_class)
        return f"{total:.6g} {unit}" + f" (by falling class: {classes})" * (len(by_class) > 1)

    verdict = f"feasible; no routes can be below {result.lower_bound:.6g} {unit}"
    by_rule = "has a stage without a plan"
    if baseline:
        by_rule = harm(baseline.objective, baseline.objective_by_class)
    return [
        ("Status", "optimal (proved)" if result.status == "optimal" else verdict),
        (f"Harm ({result.objective_name})", harm(result.objective, result.objective_by_class)),
        ("Baseline rule", by_rule),
        ("Energy not supplied", f"{result.ens_kwh:.1f} kWh"),
        ("SAIDI", f"{result.saidi_h:.4f} h"),
        ("All load back", f"at hour {result.all_back_h:.2f}"),
        ("Last repair", f"at hour {result.end_h:.2f}"),
        (f"Audit by {result.audited_by}", "passed, for every stage"),
        ("Solver", f"{result.solver}, {result.search_seconds:.2f} s"),
    ]


def _show_switching(result: "RecoveryResult") -> None:
    sequences = [(stage.start_h, stage.steps) for stage in result.stages]
    steps = [
        (f"{at_h:.2f}", step)
        for at_h, some in [*sequences, (result.end_h, result.return_steps)]
        for step in some
        if not step.restarts
    ]
    if not steps:
        return
    show_table(
        "Switching, in this order; steps with one hour and number go together",
        ("At h", "#", "Operation", "Served kW", "Limits"),
        (
            (at_h, step.number, step.text, f"{step.served_kw:.0f}", limits_after(vars(step)))
            for at_h, step in steps[:_MOST_STEPS]
        ),
    )
    if len(steps) > _MOST_STEPS:
        say(f"And {len(steps) - _MOST_STEPS} more steps, which --out writes to steps.csv.")
