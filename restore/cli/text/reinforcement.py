"""The result of `restore reinforce` as text."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from restore.cli.terminal import SWITCHING_RULES, figure, say, show_table
from restore.cli.text.appraisal import show_appraisal
from restore.cli.text.planning import front_status, show_front
from restore.cli.text.reliability import INDICES
from restore.economics.wording import money

if TYPE_CHECKING:
    from restore.studies.front_result import FrontResult

_RESTORATION = {
    "classical": "classical restoration, with ties of unlimited capacity",
    "optimised": "optimised restoration, within the limits",
}
_GAINS = {
    "saidi_gain_h": ("SAIDI h", "z.4f"),
    "ens_gain_kwh": ("ENS kWh", "z,.1f"),
    "cost_gain": ("Cost", "z,.0f"),
    "ens_gain_alone_kwh": ("ENS kWh, alone", "z,.1f"),
}
_MOST_ROWS = 40


def show_reinforcement(result: "FrontResult") -> None:
    """Also of a solution that is picked from a saved front."""
    plan = result._document()
    offered = f"{plan['offered']:,} measure{'s' * (plan['offered'] != 1)} on offer"
    say(f"{plan['network']}: {offered}; {_RESTORATION[plan['restoration']]}")
    say(SWITCHING_RULES[plan["switching_rule"]])
    if plan["status"] == "infeasible":
        return
    show_front(result)
    rows = [
        ("Status", front_status(result) or _status(plan)),
        ("Automate", ", ".join(plan["automated"]) or "nothing"),
        ("Build", ", ".join(plan["built"]) or "nothing"),
        *([("Investment", money(plan["investment"]))] if plan["investment"] else []),
        *(
            (f"Objective ({name})", f"{value:,.6g}")
            for name, value in result.objectives.items()
            if name not in ("investment", "ens", "saidi", "saifi")
        ),
        *([(f"Audit by {plan['audited_by']}", "passed")] if plan["units"] else []),
        (
            "Solver",
            f"{plan['solver']}, {plan['evaluations']:,} sets, {plan['search_seconds']:.2f} s",
        ),
    ]
    show_table("Picked plan" if result.front else "Plan", (), rows)
    _show_gains(plan["measures"])
    if plan["automation_note"]:
        say(plan["automation_note"])
    _show_not_chosen(plan["not_chosen"], plan["not_chosen_count"])
    show_table(
        "System",
        ("Index", "Do nothing", "With the plan", "Unit"),
        (
            (name, figure(plan["before"].get(key), style), figure(plan[key], style), unit)
            for key, (name, style, unit) in INDICES.items()
            if key in plan
        ),
    )
    if momentary_h := plan.get("momentary_h"):
        say(f"Up to {60 * momentary_h:g} min counts in MAIFI and ENS, and not in SAIFI or SAIDI.")
    say(plan["devices"])
    show_appraisal(plan)
    if plan["appraisal_needs"] and plan["measures"]:
        say(f"An NPV needs {plan['appraisal_needs']}.")


def _status(plan: Mapping[str, Any]) -> str:
    least = f"least {plan['objective_name']}"
    if plan["status"] == "optimal":
        return f"optimal (proved): the {least} of all sets of these measures"
    bound = plan["lower_bound"]
    beyond = "" if bound is None else f"; all measures together would give {bound:,.6g}"
    return f"feasible: the {least} that was found, not proved optimal{beyond}"


def _figures_of(measures: list[dict[str, Any]]) -> dict[str, tuple[str, str]]:
    """The heading and the style of each figure that any of them has."""
    columns = {"investment": ("Price", ",.0f"), "saifi_gain": ("SAIFI", "z.4f")} | _GAINS
    return {
        key: how
        for key, how in columns.items()
        if any(measure.get(key) is not None for measure in measures)
        and (key != "saifi_gain" or any(measure[key] for measure in measures))
    }


def _show_not_chosen(candidates: list[dict[str, Any]], count: int) -> None:
    if not candidates:
        return
    columns = _figures_of(candidates)
    best = f": the best {len(candidates)} of {count}" * (count > len(candidates))
    show_table(
        f"Candidates not chosen, and what each would gain a year if added to this plan{best}",
        ("Candidate", "Kind", *(heading for heading, _ in columns.values()), "Would exceed"),
        (
            (
                candidate["label"],
                candidate["kind"],
                *(figure(candidate[key], style) for key, (_, style) in columns.items()),
                candidate["exceeds"] or "-",
            )
            for candidate in candidates
        ),
    )


def _show_gains(measures: list[dict[str, Any]]) -> None:
    if not measures:
        return
    columns = _figures_of(measures)
    first = f": the first {_MOST_ROWS} of {len(measures)}" * (len(measures) > _MOST_ROWS)
    show_table(
        f"What each measure gains a year, given the others{first}",
        ("Measure", "Kind", "Where", *(heading for heading, _ in columns.values())),
        (
            (
                measure["label"],
                "remote " * (measure["remote"] and measure["kind"] != "automate") + measure["kind"],
                measure["place"],
                *(figure(measure[key], style) for key, (_, style) in columns.items()),
            )
            for measure in measures[:_MOST_ROWS]
        ),
    )
