"""Write the cases of Pathan (2017), a front and plans for scenarios to results/restoration/."""

import csv
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import restore
from scripts.paths import SCENARIOS
from scripts.results.tables import write_tables

SEEDS = 20
FIGURES = ("ens_kwh", "saifi", "saidi_h", "objective")
Row = dict[str, Any]


def scenario_of(case: str) -> Path:
    return SCENARIOS / f"ieee33_case{case}.toml"


def evaluate_published(row: dict[str, str]) -> restore.RestorationResult:
    """The injections stand in the order of the scenario's units; any after those are DSM."""
    path = scenario_of(row["case"])
    units = tomllib.loads(path.read_text(encoding="utf-8"))["units"]
    kinds = [unit["kind"] for unit in units if any(unit.get("available_kw", [True]))]
    injections = [text.split(":") for text in row["injections_bus_kw_kw"].split(";")]
    return restore.evaluate(
        path,
        row["open_branches"].split(),
        shed_buses=row["shed_buses"].split(),
        dsm_buses=[bus for bus, _ in injections[len(kinds) :]],
        dispatch={
            kind: {"bus": bus, "p_kw": [float(value) for value in p_kw.split()]}
            for kind, (bus, p_kw) in zip(kinds, injections, strict=False)
        },
    )


def described(case: str, plan: str, result: restore.RestorationResult) -> Row:
    return {
        "case": case,
        "plan": plan,
        "status": result.status,
        **{name: getattr(result, name) for name in FIGURES},
        "loss_kw_1": result.step_loss_kw[0],
        "loss_kw_2": result.step_loss_kw[1],
        "stage": result.stage,
        "open_branches": " ".join(result.open_branches),
        "shed_buses": " ".join(result.unserved_buses),
        "dsm_buses": " ".join(result.dsm_buses),
    }


def published_plans() -> list[dict[str, str]]:
    with (SCENARIOS / "data" / "ieee33_published_plans.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def thesis_cases() -> Iterator[Row]:
    published = published_plans()
    for case in dict.fromkeys(row["case"] for row in published):
        for row in (row for row in published if row["case"] == case):
            printed = {name: float(row[name]) for name in FIGURES}
            printed |= {f"loss_kw_{k}": float(row[f"published_loss_kw_{k}"]) for k in (1, 2)}
            yield {"case": case, "plan": f"thesis, {row['selection']}, printed"} | printed
            yield described(case, f"thesis, {row['selection']}, evaluated", evaluate_published(row))
        path = scenario_of(case)
        yield described(case, "ours, strict", restore.solve(scenario=path))
        yield described(case, "ours, staged", restore.solve(scenario=path, strategy="staged"))
        yield described(case, "ours, priority off", restore.solve(scenario=path, priority="off"))


def ibga_spread() -> Iterator[Row]:
    from restore.scenario.loading import load_scenario

    for row in (row for row in published_plans() if row["shed_buses"]):
        for selection in ("tournament", "random"):
            scenario = load_scenario(scenario_of(row["case"]), {"ibga.selection": selection})
            runs = [restore.solve(scenario=scenario, solver="ibga", seed=k) for k in range(SEEDS)]
            quartiles = np.quantile([run.objective for run in runs], [0, 0.25, 0.5, 0.75, 1])
            names = ("best", "lower_quartile", "median", "upper_quartile", "worst")
            yield {
                "case": row["case"],
                "selection": selection,
                "seeds": SEEDS,
                "published": float(row["objective"]),
                **dict(zip(names, quartiles, strict=True)),
            }


def front() -> pd.DataFrame:
    return restore.solve(scenario=SCENARIOS / "ieee33_restoration_front.toml").tables()["front"]


def stochastic_plans() -> Iterator[Row]:
    names = ["share_held", "fresh_share_held", "expected_ens_kwh", "worst_ens_kwh"]
    names += ["mean_plan_fresh_share_held", "mean_plan_ens_kwh"]
    for seed in range(5):
        result = restore.solve(scenario=SCENARIOS / "ieee33_stochastic.toml", seed=seed)
        yield {"seed": seed} | {name: getattr(result, name) for name in names}


if __name__ == "__main__":
    write_tables("restoration", (thesis_cases, ibga_spread, front, stochastic_plans), digits=6)
