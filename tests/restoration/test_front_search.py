"""What a restoration front holds, which point is picked, and what is said to be proved."""

import numpy as np
import pandapower as pp
import pytest

import restore
from restore.cli.text.planning import front_status
from restore.decision.pareto import non_dominated
from tests.helpers.pandapower_nets import mv_oberrhein
from tests.helpers.support import random_feeder, shared
from tests.restoration.test_restoration_fronts import SMALL, every_plan, values_of

NET = random_feeder(4, ties=3)


def mean_loss(plan):
    return plan.loss_kw.mean()


def lost_loads(plan):
    return (~plan.served).sum()


def loads_that_would_fit(solution, v_min_pu):
    """By pandapower, each on its own."""
    fitting = []
    for lost in (lost for lost in solution.unserved if lost.shed):
        net = solution.to_pandapower()
        load = int(lost.load.split(":")[1])
        net.load.loc[load] = NET.load.loc[load]
        pp.runpp(net, numba=False)
        fitting += [lost.load] * bool(net.res_bus.vm_pu.min() > v_min_pu + 1e-6)
    return fitting


def test_a_point_with_a_dark_block_is_on_the_front():
    case = shared("..", "cases", "plans", "front-point-dominated", "scenario.toml")
    result = restore.solve(scenario=case, search_budget=1_000_000)
    assert values_of(result) == pytest.approx(np.array([[392.4, 4], [482.4, 2]]))
    assert result.to_dict()["front_complete"]


@pytest.mark.parametrize("loss", [pytest.param("loss", marks=pytest.mark.slow), mean_loss])
def test_energy_against_loss_is_the_front_of_brute_force(loss):
    plans = every_plan(NET, 1, 0.95)
    least_kw = np.array([plans[plans[:, 4] == number, 0].min() for number in plans[:, 4]])
    points = plans[plans[:, 0] == least_kw][:, [0, 2]]
    keys = {"v_min_pu": 0.95, "scenario": {"front": {"max_points": 100}}}
    result = restore.solve(NET, "line:1", objective=["ens", loss], **keys)
    assert values_of(result) == pytest.approx(points[non_dominated(points.round(6))], abs=1e-3)
    assert "the whole front is proved" in front_status(result)
    assert result.ens_kwh == pytest.approx(plans[:, 0].min())


@pytest.mark.parametrize(
    "solver", ["local", *(pytest.param(name, marks=pytest.mark.slow) for name in ("auto", "nsga2"))]
)
def test_a_function_of_the_served_loads_sheds_none_that_would_fit(solver):
    def loss_and_little_else(plan):
        return plan.loss_kw.mean() - 1e-3 * plan.served.sum()

    scenario = {"front": {"population": 12, "generations": 4, "max_points": 5}}
    keys = {"v_min_pu": 0.95, "solver": solver, "scenario": scenario}
    result = restore.solve(NET, "line:1", objective=["ens", loss_and_little_else], **keys)
    assert any(lost.shed for solution in result.front for lost in solution.unserved)
    assert not any(loads_that_would_fit(solution, 0.95) for solution in result.front)


def test_loads_are_shed_by_choice_only_on_request():
    keys = {"v_min_pu": 0.95, "scenario": {"front": {"max_points": 6}}, "supply_first": False}
    result = restore.solve(NET, "line:1", objective=["ens", mean_loss], **keys)
    assert any(loads_that_would_fit(solution, 0.95) for solution in result.front)


def test_a_function_of_the_served_loads_chooses_which_to_shed():
    points = every_plan(NET, 1, 0.96)[:, [0, 3]]
    result = restore.solve(NET, "line:1", objective=["ens", lost_loads], v_min_pu=0.96)
    assert values_of(result) == pytest.approx(points[non_dominated(points)])


def test_the_default_pick_restores_most_and_an_explicit_one_keeps_its_meaning(cli, tmp_path):
    result = restore.solve("ieee33", 5, objective=["ens", "switching"], v_min_pu=0.93)
    assert (result.ens_kwh, result.switch_operations) == (pytest.approx(0), 5)
    assert result.pick(method="compromise").switch_operations == 1
    assert result.pick(weights={"switching": 9}).switch_operations == 0
    assert result.pick(at_most={"switching": 4}).switch_operations == 3
    assert result.pick(keep=1).switch_operations == 5
    assert result.pick(method="compromise").pick().switch_operations == 5
    restore.save(result.pick(3), tmp_path / "front")
    assert restore.pick(tmp_path / "front").switch_operations == 5
    assert restore.pick(tmp_path / "front", 1).objectives == result.front[1].objectives
    run = cli("pick", tmp_path / "front", "--solution", 2)
    assert "2*" in run.out and "the whole front is proved" in run.out
    assert "solutions 0 to 3" in cli("pick", tmp_path / "front", "--solution", 4).err
    assert cli("pick", tmp_path / "front", "--solution", 1, "--keep", 2).status == 2


@pytest.mark.parametrize("loss", ["loss", pytest.param(mean_loss, marks=pytest.mark.slow)])
def test_tpc84_is_restored_at_the_best_known_loss_and_only_the_energy_is_proved(loss):
    keys = {"objective": ["ens", loss], "search_budget": 300_000}
    scenario = {"front": {"max_points": 3}}
    result = restore.solve(shared("feeders", "tpc84"), 5, scenario=scenario, **keys)
    assert (result.ens_kwh, result.loss_kw) == pytest.approx((0, 518.6), abs=0.05)
    assert " ".join(result.open_branches) == "5 7 13 34 39 42 64 72 83 86 89 90 92"
    assert (result.proved_least_in, result.proved_non_dominated) == (("ens",), False)
    assert front_status(result).startswith("only ens is proved least")


@pytest.mark.slow
@pytest.mark.reference
def test_three_operations_restore_oberrhein():
    keys = {"objective": ["ens", "switching", "loading"], "search_budget": 100_000}
    result = restore.solve(mv_oberrhein(), "line:162", scenario=SMALL, **keys)
    assert (result.ens_kwh, result.switch_operations) == (pytest.approx(0), 3)
