"""The three problem classes work alike, and every solver keeps to one budget."""

from typing import get_args

import numpy as np
import pandapower as pp
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

import restore
from restore.choices import SolverName
from restore.powerflow.engine import BalancedFlow
from restore.problems.objectives.registry import SUPPLY_INDICES
from restore.problems.restoration.outage import ObjectiveName
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.registry import SOLVERS
from tests.helpers.support import random_feeder, untimed

NET = random_feeder(4, ties=3)
COSTS = {"energy_per_kwh": 0.1, "interruption_per_kwh": 5.0}
PERIODS = {"load_factors": [0.5, 1.0]}
UNITS = [{"cost_per_kw": 10.0}]
STUDIES = ["solve", "reconfigure", "plan"]


def sag(plan):
    return 1.0 - plan.v_pu[:, plan.supplied].min()


def problem_of(study, objective, **keys):
    keys |= {"objective": objective, "v_min_pu": 0.8, "costs": COSTS}
    if study == "solve":
        return restore.RestorationProblem(NET, "line:3", **keys)
    if study == "reconfigure":
        return restore.ReconfigurationProblem(NET, periods=PERIODS, **keys)
    return restore.SitingProblem(NET, UNITS, periods=PERIODS, reconfigure=True, **keys)


def test_the_typed_names_are_those_of_the_tables():
    assert get_args(SolverName) == tuple(SOLVERS)
    assert set(get_args(ObjectiveName)) == set(SUPPLY_INDICES)


@pytest.mark.parametrize("objective", ["ens", "loss", ["ens", "switching"], sag])
def test_a_scenario_always_gives_a_restoration_problem(objective):
    problem = restore.restoration_problem({"network": NET, "faults": "line:3"}, objective)
    assert type(problem) is restore.RestorationProblem
    assert problem.n_obj == (2 if isinstance(objective, list) else 1)


@pytest.mark.parametrize("study", STUDIES)
def test_a_pymoo_front_becomes_an_audited_result_with_its_report(study, tmp_path):
    problem = problem_of(study, ["cost", sag])
    found = minimize(problem, restore.radial_nsga2(10), ("n_gen", 4), seed=1)
    result = restore.audited_result(problem, found, pick={"weights": {"sag": 1e6}})
    assert (result.study, result.status, result.solver) == (study, "feasible", "pymoo")
    assert all(solution.audit.passed for solution in result.front)
    best = found.F[:, 1].argmin()
    assert list(result.objectives.values()) == pytest.approx(found.F[best])
    assert result.open_branches in {problem.plan(x).open_branches for x in found.X}
    pp.runpp(net := result.to_pandapower(), numba=False)
    assert 1.0 - net.res_bus.vm_pu.min() == pytest.approx(result.objectives["sag"], abs=1e-6)
    restore.save(result, tmp_path)
    assert "Pareto" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("study", STUDIES)
def test_of_several_solutions_for_one_objective_the_best_is_audited(study):
    problem = problem_of(study, "ens" if study == "solve" else "loss")
    bits = problem.sample(12, np.random.default_rng(0))
    values, violation = problem.evaluate(bits)
    result = restore.audited_result(problem, bits)
    assert result.objective == pytest.approx(values[violation == 0].min())


@pytest.mark.parametrize("study", STUDIES)
def test_a_run_that_found_nothing_feasible_says_what_is_broken(study):
    problem = problem_of(study, "loss", constraints=lambda plan: False)
    result = restore.audited_result(problem, minimize(problem, GA(6), ("n_gen", 1), seed=1))
    assert result.status == "infeasible" and "the constraint 'lambda' is broken" in result.reason


def test_periods_may_be_representative_days_and_a_wrong_key_is_named():
    problem = restore.SitingProblem(NET, [{"kind": "pv"}], periods={"days": 2})
    assert problem.evaluated(np.zeros(problem.n_var)).hours.sum() == pytest.approx(8760)
    with pytest.raises(restore.InputError, match="energy_price"):
        restore.ReconfigurationProblem(NET, costs={"energy_price": 1})


@pytest.fixture
def solves(monkeypatch):
    """Counts the plans that are solved, in batches and by branch and cut."""
    counted = []

    def in_a_batch(flow, *given, solve=BalancedFlow.solve, **named):
        flows = solve(flow, *given, **named)
        counted.append(len(flows.converged))
        return flows

    def by_cuts(evaluator, closed, *given, solve=BranchAndCut.solve, **named):
        counted.append(len(closed))
        return solve(evaluator, closed, *given, **named)

    monkeypatch.setattr(BalancedFlow, "solve", in_a_batch)
    monkeypatch.setattr(BranchAndCut, "solve", by_cuts)
    return counted


@pytest.mark.parametrize(
    ("study", "objective", "solver"),
    [
        *(("solve", "ens", solver) for solver in SOLVERS),
        *(("solve", ["ens", "loss"], solver) for solver in ("auto", "nsga2")),
        *(("reconfigure", "loss", solver) for solver in SOLVERS),
        ("reconfigure", ["loss", "switching"], "auto"),
        *(("plan", "loss", solver) for solver in ("local", "ibga", "nsga2")),
    ],
)
def test_the_search_budget_limits_every_solver_and_repeats(study, objective, solver, solves):
    small = {"ibga": {"population": 20}, "front": {"population": 20, "max_points": 3}}
    keys = {"objective": objective, "solver": solver, "search_budget": 100, "scenario": small}
    keys |= {"solve": {"faults": 5, "v_min_pu": 0.95}, "plan": {"units": 3}}.get(study, {})
    first = getattr(restore, study)("ieee33", **keys)
    assert first.status == "feasible"
    # Unlimited, each of these solves thousands. A batch that has begun is finished.
    assert sum(solves) < 500
    again = getattr(restore, study)("ieee33", **keys)
    assert untimed(again.to_dict()) == untimed(first.to_dict())


def test_a_solution_may_be_a_list():
    problem = restore.RestorationProblem(NET, "line:3")
    bits = problem.sample(2, np.random.default_rng(0))
    expected = np.array(problem.evaluate(bits))
    assert np.array_equal(problem.evaluate(bits.astype(int).tolist()), expected)
    assert np.array_equal(problem.evaluate(bits[1].astype(int).tolist()), expected[:, 1])
    with pytest.raises(restore.InputError, match="variables, not 2"):
        problem.evaluate([0, 1])


def test_a_problem_warns_of_the_keys_that_it_does_not_use():
    scenario = {"network": NET, "faults": "line:3", "uncertainty": {"scenarios": 20}}
    with pytest.warns(UserWarning, match="does not use uncertainty.scenarios"):
        problem = restore.restoration_problem(scenario)
    result = restore.audited_result(problem, problem.sample(5, np.random.default_rng(0)))
    assert "a pymoo problem does not use uncertainty.scenarios" in result.warnings
