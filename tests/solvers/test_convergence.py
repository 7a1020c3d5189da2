"""Searches record how they got to their results."""

import numpy as np
import pandas as pd
import pytest

import restore
from restore.solvers.budget import Budget
from restore.solvers.trace import Trace
from restore.studies.convergence import MOST_ROWS, convergence_of
from tests.helpers.support import ROOT

FEEDER = ROOT / "tests" / "data" / "formats" / "v1" / "feeder"
THREE_PHASE = ROOT / "scenarios" / "lakeview_fault.toml"
FAULT = {"network": "ieee33", "faults": "5", "v_min_pu": 0.95, "objective": "ens"}
SMALL = {"ibga": {"population": 20}, "front": {"population": 20, "generations": 5}}


def traced(values, feasible, batch):
    budget = Budget()
    trace = Trace(budget, 33, values.shape[1])
    for start in range(0, len(values), batch):
        rows = slice(start, start + batch)
        budget.spend(33 * len(values[rows]))
        trace.add(values[rows], feasible[rows])
    return trace.history()


def area_up_to(points, reference):
    """The hypervolume in two objectives, strip by strip."""
    area, ceiling = 0.0, reference[1]
    for x, y in sorted(map(tuple, points)):
        if x < reference[0] and y < ceiling:
            area, ceiling = area + (reference[0] - x) * (ceiling - y), y
    return area


@pytest.mark.parametrize("batch", [1, 7, 1500])
def test_each_row_is_that_of_all_plans_met_so_far_whatever_the_batches(batch):
    rng = np.random.default_rng(0)
    share = rng.random(1500)
    values = np.column_stack([share, 1 - share + 0.2 * rng.random(1500)])
    feasible = rng.random(1500) < 0.7
    history = traced(values, feasible, batch)
    course = convergence_of(history, ["a", "b"], history.best_at(1501))
    course = course.with_reference({"a": 0.9, "b": 1.1})
    assert len(history.met) > MOST_ROWS >= len(course.evaluations) > MOST_ROWS / 2
    assert course.evaluations[0] == feasible.argmax() + 2  # the start is the first
    for row, count in enumerate(course.evaluations):
        met = values[: count - 1][feasible[: count - 1]]
        assert [course.best[name][row] for name in "ab"] == met.min(axis=0).tolist()
        assert course.hypervolume[row] == pytest.approx(area_up_to(met, (0.9, 1.1)))


def assert_falls_to_the_result(result):
    course = result.convergence
    (values,) = course.best.values()
    assert (np.diff(course.evaluations) > 0).all()
    assert (np.diff(values) <= 1e-6).all()
    assert values[-1] == result.objective
    assert not course.hypervolume
    return values


@pytest.mark.parametrize("solver", ["exact", "local", "ibga", "nsga2"])
def test_a_reconfiguration_starts_from_the_network_as_it_is(solver):
    result = restore.reconfigure("ieee33", scenario=SMALL, solver=solver, search_budget=200)
    values = assert_falls_to_the_result(result)
    assert values[0] == pytest.approx(202.68, abs=0.01)  # Baran and Wu's feeder
    assert values[-2] == pytest.approx(result.loss_kw)
    assert solver == "ibga" or result.convergence.evaluations[-1] == result.evaluations


@pytest.mark.parametrize("solver", ["auto", "ibga"])
def test_a_restoration_is_followed_plan_by_plan(solver):
    result = restore.solve(**FAULT, scenario=SMALL, solver=solver, search_budget=1500)
    values = assert_falls_to_the_result(result)
    assert values[0] > values[-2] == pytest.approx(result.ens_kwh)


@pytest.mark.slow
@pytest.mark.parametrize(
    "study",
    [
        lambda **keys: restore.solve(**FAULT, solver="local", **keys),
        lambda **keys: restore.solve(**FAULT, solver="nsga2", **keys),
        lambda **keys: restore.solve(**FAULT, strategy="staged", **keys),
        lambda **keys: restore.solve(
            scenario=THREE_PHASE, faults="line.south", v_min_pu=0.96, shedding="anywhere", **keys
        ),
        lambda **keys: restore.reinforce("rbts2", 2, **keys),
        lambda **keys: restore.plan("ieee33", 2, **keys),
        lambda **keys: restore.plan("ieee33", 2, solver="ibga", **keys),
        lambda **keys: restore.plan("ieee33", 2, solver="nsga2", **keys),
    ],
)
def test_the_other_searches_are_followed_too(study):
    result = study(search_budget=3000)
    assert len(assert_falls_to_the_result(result)) > 1
    assert study(search_budget=3000).convergence.to_dict() == result.convergence.to_dict()


def test_a_front_ends_with_its_own_hypervolume_in_every_output(tmp_path):
    names = ["loss", "switching"]
    result = restore.reconfigure("ieee33", scenario=SMALL, objective=names, search_budget=300)
    points = np.array([list(each.objectives.values()) for each in result.front])
    reference = points.max(axis=0) + 0.1 * np.ptp(points, axis=0)
    course = result.pick(0).convergence
    assert list(course.reference_point.values()) == pytest.approx(reference)
    assert course.hypervolume[0] < course.hypervolume[-1]
    assert course.hypervolume[-1] == pytest.approx(area_up_to(points, reference))
    assert not any("convergence" in each for each in result.to_dict()["front"])
    restore.save(result, tmp_path)
    table = pd.read_csv(tmp_path / "convergence.csv")
    assert list(table) == ["evaluations", "best_loss", "best_switching", "hypervolume"]
    assert table.hypervolume.tolist() == pytest.approx(course.hypervolume)
    assert "up to the reference point" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(restore.InputError, match="a value for each of loss, switching"):
        course.with_reference({"loss": 300})


def test_the_cases_of_a_sweep_carry_none():
    (case,) = restore.sweep(FEEDER, ["L1"]).to_dict()["cases"]
    assert "convergence" not in case
