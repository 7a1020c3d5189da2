"""Independent parts, the accepted gap, the limit on switch operations, and shorter plans."""

import json

import pandapower as pp
import pytest

import restore
from restore.problems.restoration.parts import troubled_parts
from restore.solvers.budget import Budget
from tests.helpers.brute_force import best_plan
from tests.helpers.support import published_feeder, random_feeder


def two_feeders():
    """Two random feeders on one source; the lines of the second follow those of the first."""
    first, second = random_feeder(3, 7, 3, rated=True), random_feeder(8, 7, 3, cable=True)
    net = random_feeder(3, 7, 3, rated=True)
    bus = dict(enumerate([0, *pp.create_buses(net, 6, 11.0)]))
    for line in second.line.itertuples():
        figures = line.length_km, line.r_ohm_per_km, line.x_ohm_per_km, line.c_nf_per_km, 9e4
        ends = bus[line.from_bus], bus[line.to_bus]
        pp.create_line_from_parameters(net, *ends, *figures, in_service=line.in_service)
    pp.create_loads(
        net, second.load.bus.map(bus).values, second.load.p_mw.values, second.load.q_mvar.values
    )
    return net, first, second


def test_independent_parts_add_up_to_their_own_optima():
    net, first, second = two_feeders()
    keys = {"network": net, "faults": ["line:1", "line:10"], "objective": "ens"}
    keys["limits"] = {"v_min_pu": 0.985}
    assert len(troubled_parts(restore.restoration_problem(keys).model)) >= 2
    alone = [best_plan(each, [1], 0.985) for each in (first, second)]
    result = restore.solve(scenario=keys)
    assert min(shed_kw for shed_kw, _ in alone) > 0
    assert result.status == "optimal"
    assert result.ens_kwh == pytest.approx(sum(shed_kw for shed_kw, _ in alone))
    assert result.switch_operations == sum(operations for _, operations in alone)


def test_a_part_that_the_fault_does_not_reach_is_left_out_of_the_proof():
    result = restore.solve(published_feeder("tpc84"), "1", v_min_pu=0.95, objective="ens")
    assert (result.status, result.solver, result.gap) == ("optimal", "exact", 0.0)
    assert result.ens_kwh == pytest.approx(1650.0)  # larger_feeders_shedding.csv, proven


@pytest.mark.parametrize("solver", ["exact", "local", "ibga", "nsga2"])
@pytest.mark.parametrize("most", [0, 1, 3])
def test_a_limit_on_operations_equals_brute_force(most, solver):
    net = random_feeder(11, 7, 2)
    small = {"population": 40, "generations": 15}
    sizes = {"ibga": {"ibga": small}, "nsga2": {"front": small}}.get(solver, {})
    result = restore.solve(
        net,
        "line:1",
        scenario=sizes,
        v_min_pu=0.975,
        objective="ens",
        max_operations=most,
        solver=solver,
    )
    least_kw, _ = best_plan(net, [1], 0.975, most_operations=most)
    assert result.switch_operations <= most
    assert result.lower_bound <= least_kw + 1e-6 <= result.ens_kwh + 2e-6
    if solver in ("exact", "local"):
        assert (result.status, result.ens_kwh) == ("optimal", pytest.approx(least_kw))


def test_the_limit_holds_in_a_sweep_on_a_front_and_for_a_given_plan():
    keys = {"network": "ieee33", "limits": {"v_min_pu": 0.93}, "max_operations": 1}
    swept = restore.sweep(scenario=keys, faults=["7", "28"])
    assert [case.switch_operations for case in swept.cases] == [1, 1]
    front = restore.solve(scenario=keys, faults="7", objective=["ens", "loss"], search_budget=3000)
    assert max(point.switch_operations for point in front.front) == 1
    given = restore.evaluate(keys | {"faults": "7"}, [9, 14, 32, 37])
    assert given.status == "infeasible"
    assert "7 switch operations, but 1 are allowed" in given.reason


def test_a_load_that_only_the_limit_leaves_dark_says_so():
    result = restore.solve("ieee33", "17", max_operations=0)
    assert [load.cause for load in result.unserved] == ["operations"]


@pytest.mark.parametrize("keys", [{"max_operations": -1}, {"gap": 3}, {"gap": -0.1}])
def test_values_out_of_range_are_refused(keys):
    with pytest.raises(restore.InputError, match=next(iter(keys))):
        restore.solve("ieee33", "7", **keys)


def work_spent(monkeypatch, **keys):
    budgets, starting_now = [], Budget.starting_now
    monkeypatch.setattr(
        Budget, "starting_now", lambda *limits: budgets.append(starting_now(*limits)) or budgets[-1]
    )
    network = published_feeder("zhang118")
    result = restore.solve(network, "62", v_min_pu=0.93, objective="ens", **keys)
    return result, 1.0 - budgets[-1].work_left / budgets[-1].work_at_first


def test_an_unproved_search_uses_its_budget_and_shows_its_gap_and_shorter_plans(
    monkeypatch, tmp_path
):
    result, share = work_spent(monkeypatch, search_budget=60_000)
    assert result.status == "feasible"
    assert share > 0.9
    assert 0.5 * result.objective < result.lower_bound <= 4222.35  # the best known plan
    assert result.gap == pytest.approx(1 - result.lower_bound / result.objective)
    assert result.switch_operations > 10
    operations = [plan.switch_operations for plan in result.shorter_plans]
    extra_kwh = [plan.extra_ens_kwh for plan in result.shorter_plans]
    assert len(operations) > 1
    assert operations == sorted(set(operations))
    assert operations[-1] < result.switch_operations
    assert extra_kwh == sorted(extra_kwh, reverse=True)
    assert extra_kwh[-1] > 0
    restore.save(result, tmp_path / "plan")
    document = json.loads((tmp_path / "plan" / "result.json").read_text())
    assert document["gap"] == result.gap
    assert [plan["switch_operations"] for plan in document["shorter_plans"]] == operations
    assert "Shorter plans" in (tmp_path / "plan" / "report.html").read_text()


@pytest.mark.slow
def test_a_search_within_the_accepted_gap_ends_early(monkeypatch):
    result, share = work_spent(monkeypatch, search_budget=3_000_000, gap=0.35)
    assert 0 < result.gap <= 0.35
    assert share < 0.2
