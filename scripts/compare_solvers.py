"""Compare solvers over seeds, on any study that records its convergence.

    python -m scripts.compare_solvers reconfigure --network ieee33 --search-budget 2000 \\
        --solvers local ibga nsga2 --seeds 10 --out comparison

All other words are those of the restore command, without --solver and --seed. One objective is
compared by its value, and a front by its hypervolume up to a point that all the runs share.
With --search-budget, each run counts as it stood at that many evaluations.
"""

import argparse
import logging
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from io import BytesIO
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import typer
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import mannwhitneyu

import restore
from restore.cli.flags import with_flags
from restore.cli.running import Output
from restore.files.writing import require_free, table_to_csv, write_files
from restore.report.labels import objective_label, with_unit
from restore.report.style import SERIES
from restore.studies.convergence import reference_point

FILES = ("summary.csv", "runs.csv", "curves.csv", "comparison.png")
_CURVE_COLUMNS = ["solver", "seed", "evaluations", "value"]
_SAME_SHARE = 1e-6
Runs = Mapping[tuple[str, int], Any]  # results, by solver and seed


class Comparison(NamedTuple):
    runs: pd.DataFrame  # a row for each run; its `value` is NaN without a plan
    curves: pd.DataFrame
    label: str
    reference: dict[str, float]  # empty for one objective

    @property
    def sign(self) -> float:
        """Times this, a lower value is better."""
        return -1.0 if self.reference else 1.0


def run_all(
    study: Callable[..., Any], arguments: Mapping[str, Any], solvers: Sequence[str], seeds: int
) -> Runs:
    """Seed by seed, so that a solver that the study refuses is met early."""
    runs, warned = {}, set()
    for seed in range(seeds):
        for solver in solvers:
            runs[solver, seed] = result = study(**arguments, solver=solver, seed=seed)
            if result.convergence is None and result.status != "infeasible":
                raise restore.InputError("this study makes several searches, and so has no curve")
            limited = ["a time limit ended it; --search-budget compares alike on any machine"]
            for warning in (*result.warnings, *limited * result.provenance.time_limited):
                if (solver, warning) not in warned:
                    warned.add((solver, warning))
                    print(f"warning: {solver}: {warning}", file=sys.stderr)
    return runs


def compared(runs: Runs) -> Comparison:
    planned = {run: result for run, result in runs.items() if result.convergence}
    if not planned:
        raise restore.InputError("no run found a feasible plan")
    first = next(iter(planned.values()))
    names, reference = list(first.objectives), {}
    label = with_unit(*objective_label(first.to_dict(), names[0]))
    if len(names) > 1:
        points = [list(one.objectives.values()) for each in planned.values() for one in each.front]
        reference = dict(zip(names, reference_point(np.array(points)).tolist(), strict=True))
        label = "Hypervolume"
    # A solver looks at its budget only between generations, so some get far past it.
    budget = first.provenance.settings.get("search_budget") or math.inf
    rows, curves = [], []
    for (solver, seed), result in runs.items():
        row = {"solver": solver, "seed": seed, "method": result.solver, "value": math.nan}
        if course := result.convergence:
            values = (
                course.with_reference(reference).hypervolume if reference else course.best[names[0]]
            )
            curve = pd.DataFrame({"evaluations": course.evaluations, "value": values})
            curve, spent = curve[curve.evaluations <= budget], min(course.evaluations[-1], budget)
            row["evaluations"] = spent
            if len(curve):
                row["value"] = curve.value.iloc[-1]
                end = pd.DataFrame({"evaluations": [spent], "value": row["value"]})
                curve = pd.concat([curve, end]).drop_duplicates("evaluations")
                curves.append(curve.assign(solver=solver, seed=seed)[_CURVE_COLUMNS])
        rows.append(row | {"search_seconds": result.search_seconds})
    if not curves:
        raise restore.InputError("no run found a feasible plan within the budget")
    return Comparison(pd.DataFrame(rows), pd.concat(curves, ignore_index=True), label, reference)


def summary(comparison: Comparison) -> pd.DataFrame:
    """The best solver first. A run without a plan counts as the worst there can be."""
    runs, sign = comparison.runs, comparison.sign
    harm = (sign * runs.value).fillna(math.inf)
    # Values that differ by rounding alone would count as wins.
    harm = harm.map(lambda value: float(f"{value:.7g}"))
    by_solver = harm.groupby(runs.solver, sort=False)
    ranked = sorted(by_solver, key=lambda group: (group[1].median(), group[1].mean()))
    reached = harm <= harm.min() + _SAME_SHARE * abs(harm.min())
    return pd.DataFrame(
        {
            "solver": solver,
            "with_a_plan": int(np.isfinite(own).sum()),
            "at_the_best": int(reached[own.index].sum()),
            "best": sign * own.min(),
            "median": sign * own.median(),
            "worst": sign * own.max(),
            "evaluations": runs.evaluations[own.index].median(),
            "search_seconds": runs.search_seconds[own.index].median(),
            "p_against_first": _p_value(own, ranked[0][1]) if place else math.nan,
        }
        for place, (solver, own) in enumerate(ranked)
    )


def _p_value(one: pd.Series, other: pd.Series) -> float:
    """Of the two-sided Mann-Whitney U test."""
    all_alike = pd.concat([one, other]).nunique() == 1
    return 1.0 if all_alike else float(mannwhitneyu(one, other).pvalue)


def draw(comparison: Comparison, ax: Axes) -> None:
    """Each solver's median, and the range of its seeds, from when all of them have a plan."""
    last = comparison.curves.evaluations.max()
    by_solver = comparison.curves.groupby("solver", sort=False)
    for (solver, own), colour in zip(by_solver, cycle(SERIES)):
        by_seed = own.pivot(index="evaluations", columns="seed", values="value")
        by_seed = by_seed.reindex(by_seed.index.union([last])).ffill().dropna()
        least, most = by_seed.min(axis=1), by_seed.max(axis=1)
        ax.fill_between(by_seed.index, least, most, step="post", color=colour, alpha=0.2, lw=0)
        ax.step(by_seed.index, by_seed.median(axis=1), where="post", color=colour, label=solver)
    ax.set(xscale="log", xlabel="Evaluations", ylabel=comparison.label)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, title="Median and range\nover the seeds")


def save(comparison: Comparison, folder: Path, overwrite: bool) -> None:
    figure, picture = Figure((8.0, 4.0), layout="constrained"), BytesIO()
    draw(comparison, figure.gca())
    figure.savefig(picture, format="png", dpi=200)
    shared = {f"reference_{name}": value for name, value in comparison.reference.items()}
    tables = (summary(comparison).assign(**shared), comparison.runs, comparison.curves)
    contents = (*map(table_to_csv, tables), picture.getvalue())
    write_files(folder, dict(zip(FILES, contents, strict=True)), overwrite)


def main(words: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("command", choices=("solve", "reconfigure", "plan", "reinforce"))
    parser.add_argument("--solvers", nargs="+", required=True, metavar="NAME")
    parser.add_argument("--seeds", type=int, default=10, help="runs of each solver, from seed 0")
    own, others = parser.parse_known_args(words)
    if own.seeds < 1:
        parser.error("--seeds should be 1 or more")

    def compare(output: Output, **arguments: Any) -> None:
        if arguments.keys() & {"solver", "seed"} or output.as_json:
            parser.error("--solver, --seed and --json do not go with a comparison")
        if output.folder:
            require_free(output.folder, FILES, output.overwrite)
        solvers = list(dict.fromkeys(own.solvers))
        comparison = compared(run_all(getattr(restore, own.command), arguments, solvers, own.seeds))
        point = f", up to {comparison.reference}" if comparison.reference else ""
        print(f"{comparison.label}{point}; {own.seeds} seeds, and medians of the work")
        print(summary(comparison).to_string(index=False, na_rep="-", float_format="{:.6g}".format))
        if output.folder:
            save(comparison, output.folder, output.overwrite)

    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command()(with_flags(own.command, compare))
    try:
        app(others, prog_name=f"restore {own.command}")
    except restore.RestoreError as error:
        parser.error(str(error))
    except SystemExit as ended:
        return int(ended.code or 0)
    return 0


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    sys.exit(main(sys.argv[1:]))
