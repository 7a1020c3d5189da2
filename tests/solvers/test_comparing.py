"""The script that compares solvers over seeds."""

import math
from types import SimpleNamespace

import pandas as pd
import pytest

import restore
from restore.studies.convergence import Convergence
from scripts.compare_solvers import Comparison, compared, main, summary
from tests.solvers.test_convergence import area_up_to


def test_solvers_are_ranked_and_a_run_without_a_plan_is_the_worst():
    values = {"weak": [5.0, 6.0, math.nan], "strong": [2.0, 1.0, 1.0 + 1e-12]}
    rows = [(solver, value, 10, 1.0) for solver in values for value in values[solver]]
    runs = pd.DataFrame(rows, columns=["solver", "value", "evaluations", "search_seconds"])
    table = summary(Comparison(runs, pd.DataFrame(), "Loss", {})).set_index("solver")
    columns = ["with_a_plan", "at_the_best", "best", "median", "worst"]
    assert table[columns].to_numpy().tolist() == [[3, 2, 1, 1, 2], [2, 0, 5, 6, math.inf]]
    # U is 0. With one tie its variance is 5.1, so z is 4 / 2.258.
    assert table.p_against_first["weak"] == pytest.approx(math.erfc(4 / math.sqrt(2 * 5.1)))
    by_volume = summary(Comparison(runs, pd.DataFrame(), "Hypervolume", {"loss": 1.0}))
    assert by_volume[["solver", "best"]].to_numpy().tolist() == [["weak", 6], ["strong", 2]]


def test_what_a_run_finds_past_the_budget_does_not_count():
    def run(evaluations, loss_kw):
        return SimpleNamespace(
            convergence=Convergence(evaluations, {"loss": loss_kw}, (), {}),
            provenance=SimpleNamespace(settings={"search_budget": 2000}),
            objectives={"loss": loss_kw[-1]},
            to_dict=dict,
            solver="",
            search_seconds=1.0,
        )

    runs = {
        ("long", 0): run((1, 1500, 7000, 7764), (200.0, 150.0, 139.0, 139.0)),
        ("short", 0): run((1, 1900, 2200), (200.0, 145.0, 145.0)),
        ("late", 0): run((2100,), (139.0,)),
    }
    table = summary(compared(runs))[["solver", "median", "evaluations"]].to_numpy().tolist()
    assert table == [["short", 145, 2000], ["long", 150, 2000], ["late", math.inf, 2000]]


@pytest.mark.slow
def test_fronts_are_measured_from_one_point(tmp_path):
    line = "reconfigure --network ieee33 --objective loss --objective switching --search-budget 150"
    own = ["--solvers", "local", "nsga2", "--seeds", "2", "--out", str(tmp_path)]
    assert main([*line.split(), *own]) == 0
    reference = pd.read_csv(tmp_path / "summary.csv").filter(like="reference_").iloc[0].tolist()
    runs = pd.read_csv(tmp_path / "runs.csv").set_index(["solver", "seed"])
    keys = {"objective": ["loss", "switching"], "search_budget": 150}
    for solver, seed in (("local", 0), ("nsga2", 1)):
        course = restore.reconfigure("ieee33", solver=solver, seed=seed, **keys).convergence
        fronts = zip(course.evaluations, course._fronts, strict=True)
        points = [front for spent, front in fronts if spent <= 150][-1].tolist()
        assert runs.value[solver, seed] == pytest.approx(area_up_to(points, reference))
    assert (tmp_path / "comparison.png").stat().st_size
