import os
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pandapower as pp
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

import restore
from restore.solvers.generic.ibga import run_ibga
from restore.solvers.settings import IbgaSettings
from tests.helpers.processes import Cluster
from tests.helpers.support import SCENARIOS, random_feeder

NET = random_feeder(5, buses=9, ties=3)
LOOSE = {"v_min_pu": 0.7}
SMALL = {"front": {"population": 20, "generations": 8, "max_points": 4}}


def hospital_sag(plan):
    return 1.0 - plan.v_pu[:, plan.bus(18)].min()


def test_a_custom_objective_changes_the_answer_from_python_and_the_command_line(cli):
    def voltage_pu(result):
        pp.runpp(net := result.to_pandapower(), numba=False)
        return net.res_bus.vm_pu.iloc[17]

    usual = restore.reconfigure("ieee33", solver="local")
    custom = restore.reconfigure(
        "ieee33", objective=hospital_sag, constraints=lambda plan: plan.loss_kw.max() <= 180
    )
    assert voltage_pu(custom) == pytest.approx(1 - custom.objective, abs=1e-6)
    assert voltage_pu(custom) > voltage_pu(usual) and custom.open_branches != usual.open_branches
    assert usual.loss_kw < custom.loss_kw <= 180
    flags = ["--plugin", SCENARIOS / "hospital.py", "--solver", "local", "--json"]
    run = cli("reconfigure", SCENARIOS / "ieee33_custom_objective.toml", *flags)
    assert run.json["objectives"] == {"hospital_sag": pytest.approx(custom.objective)}
    assert (custom.status, run.json["status"]) == ("optimal", "feasible")


def test_a_plan_shows_what_pandapower_finds():
    problem = restore.SitingProblem(NET, 2, power_factor=0.9, reconfigure=True, **LOOSE)
    plan = problem.evaluated(problem.sample(5, np.random.default_rng(1))[3])
    net = random_feeder(5, buses=9, ties=3)
    net.line.in_service = plan.closed
    pp.create_sgens(net, plan.unit_bus, plan.dispatch_kw[0] / 1000, plan.dispatch_kvar[0] / 1000)
    pp.runpp(net, numba=False)
    assert plan.unit_kw.any()
    assert plan.v_pu[0] == pytest.approx(net.res_bus.vm_pu, abs=1e-7)
    assert plan.flow_kw[0] == pytest.approx(net.res_line.p_from_mw * 1000, abs=1e-3)
    assert plan.flow_kvar[0] == pytest.approx(net.res_line.q_from_mvar * 1000, abs=1e-3)
    assert plan.current_a[0] == pytest.approx(net.res_line.i_ka.fillna(0) * 1000, abs=1e-3)
    assert plan.grid_kw[0] == pytest.approx(net.res_ext_grid.p_mw.sum() * 1000, abs=1e-3)
    assert plan.served_kw[0] == pytest.approx(net.res_load.p_mw * 1000)


def test_the_batch_form_gives_the_same_answer():
    @restore.batch
    def many(plans):
        return plans.current_a.max(axis=(1, 2))

    single = restore.reconfigure(NET, objective=lambda plan: plan.current_a.max(), **LOOSE)
    assert restore.reconfigure(NET, objective=many, **LOOSE).objectives == {
        "many": single.objective
    }


def test_in_a_restoration_a_custom_objective_sheds_what_it_values_least_and_proves_nothing():
    keys = {"v_min_pu": 0.96, "scenario": {"front": {"generations": 15}}}
    net = random_feeder(4, ties=3)
    usual = restore.solve(net, "line:1", objective="ens", **keys)
    wanted = int(usual.unserved_buses[0]) - 1

    def damage(plan):
        lost_kw = (plan.demand_kw - plan.served_kw)[0]
        return lost_kw.sum() + 100 * lost_kw[wanted]

    custom = restore.solve(net, "line:1", objective=damage, **keys)
    assert usual.unserved_buses[0] not in custom.unserved_buses
    assert custom.objective == pytest.approx(custom.ens_kwh)
    assert custom.status == "feasible" and custom.to_dict()["lower_bound"] is None
    held = restore.solve(
        net, "line:1", objective="ens", constraints=lambda p: p.served[wanted], **keys
    )
    assert held.ens_kwh == pytest.approx(custom.ens_kwh)


def test_a_custom_objective_that_ignores_the_supply_comes_after_it():
    keys = {"objective": lambda plan: plan.loss_kw.sum(), "scenario": SMALL, **LOOSE}
    first = restore.solve(NET, "line:3", **keys)
    assert "--supply-first" in " ".join(first.warnings)
    by_choice = restore.solve(NET, "line:3", supply_first=False, **keys)
    assert by_choice.ens_kwh > first.ens_kwh and "would do" in " ".join(by_choice.warnings)
    built_in = restore.solve(NET, "line:3", objective="loss", **LOOSE)
    assert (first.ens_kwh, first.objective) == pytest.approx((built_in.ens_kwh, built_in.objective))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def mine(plan): return 1 / 0", "objective 'mine' raised ZeroDivisionError"),
        ("def mine(plan): return float('nan')", "objective 'mine' returned NaN"),
        ("def mine(plan): pass", "'mine' returned NoneType"),
        ("def mine(plan): return plan.v_pu", "'mine' returned an array of shape (1, 33)"),
        ("def mine(plan): plan.v_pu[0] = 1", "read-only"),
        ("def mine(plan): raise SystemExit", "'mine' raised SystemExit"),
        ("import restore\n@restore.batch\ndef mine(plans): return 1", "one value for each"),
        ("def mine(plan:", "raised SyntaxError"),
        ("def min(plan): return 1", "unknown objective 'mine'"),
    ],
)
@pytest.mark.parametrize("command", ["reconfigure", "plan --units 1"])
def test_a_faulty_plugin_is_named_in_one_line(cli, tmp_path, command, source, message):
    (tmp_path / "mine.py").write_text(source)
    flags = ["--network", "ieee33", "--plugin", tmp_path / "mine.py", "--objective", "mine"]
    run = cli(*command.split(), *flags)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err


def test_an_installed_objective_is_found_by_name(tmp_path, monkeypatch):
    (tmp_path / "our_rules.py").write_text("def most(plan): return -plan.switch_operations")
    (info := tmp_path / "our_rules-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: our_rules\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[restore.objectives]\nbusy = our_rules:most\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert restore.reconfigure(NET, objective="busy", **LOOSE).objectives == {"busy": -6}


def run_with_plugin(folder, **where):
    """Returns the document without its times, and the processes that ran the function."""
    (folder / "size.py").write_text(
        "import os, pathlib\n"
        "def size(plan):\n"
        f"    pathlib.Path({str(folder)!r}, f'{{os.getpid()}}.pid').touch()\n"
        "    return plan.unit_kw.sum()\n"
    )
    keys = {"plugins": folder / "size.py", "scenario": SMALL, "reconfigure": True, **LOOSE}
    result = restore.plan(NET, 2, objective=["loss", "size"], **keys, **where)
    front = [(s.objectives, s.open_branches, s.to_dict()["units"]) for s in result.front]
    return (front, result.evaluations), {int(path.stem) for path in folder.glob("*.pid")}


@pytest.mark.parametrize("on_cluster", [False, True])
@pytest.mark.slow
def test_workers_run_a_plugin_and_give_the_same_front(tmp_path, monkeypatch, on_cluster):
    monkeypatch.setattr("restore.parallel.workers._MICROSECONDS_WORTH_A_WORKER", 1000.0)
    expected, processes = run_with_plugin(tmp_path)
    assert processes == {os.getpid()} and len(expected[0]) > 2
    with ExitStack() as stack:
        where = {"jobs": 2}
        if on_cluster:
            pytest.importorskip("distributed")
            cluster = Cluster(stack, tmp_path)
            cluster.add_workers(2)
            where = {"cluster": cluster.address}
        found, processes = run_with_plugin(tmp_path, **where)
    assert found == expected and len(processes) > 1


def problems(objective):
    scenario = {"network": NET, "faults": "line:3", "limits": {"v_min_pu": 0.9}}
    return {
        "reconfigure": lambda: restore.ReconfigurationProblem(NET, objective, **LOOSE),
        "plan": lambda: restore.SitingProblem(NET, 1, objective, reconfigure=True, **LOOSE),
        "solve": lambda: restore.restoration_problem(scenario, objective),
    }


@pytest.mark.parametrize("study", ["reconfigure", "plan", "solve"])
@pytest.mark.slow
def test_pymoo_our_nsga2_and_the_ibga_solve_every_problem(study):
    problem = problems("ens" if study == "solve" else "loss")[study]()
    best = {
        "reconfigure": lambda: restore.reconfigure(NET, **LOOSE),
        "plan": lambda: restore.plan(NET, 1, reconfigure=True, **LOOSE),
        "solve": lambda: restore.solve(NET, "line:3", objective="ens", v_min_pu=0.9),
    }[study]().objective
    bits = run_ibga(problem, IbgaSettings(population=40, generations=30), np.random.default_rng(0))
    ours = minimize(problem, restore.radial_nsga2(40), ("n_gen", 25), seed=1).F.min()
    assert [problem.evaluate(bits[:1])[0].item(), ours] == pytest.approx([best] * 2, abs=1e-3)
    assert problem.evaluated(bits[0]).loss_kw > 0
    # pymoo's own operators know nothing of trees: their plan need only be feasible.
    general = minimize(problem, GA(pop_size=40), ("n_gen", 5), seed=1)
    assert general.G.item() == 0 and general.F.item() >= best - 1e-6


@pytest.mark.parametrize("study", ["reconfigure", "plan", "solve"])
def test_pymoo_finds_a_front_of_radial_plans(study):
    problem = problems(["ens" if study == "solve" else "loss", "switching"])[study]()
    result = minimize(problem, restore.radial_nsga2(20), ("n_gen", 8), seed=1)
    assert result.F.shape[1] == 2 and (result.G <= 0).all()
    for bits, values in zip(result.X, result.F, strict=True):
        plan = problem.evaluated(bits)
        assert plan.closed.sum() == plan.supplied.sum() - 1
        assert plan.switch_operations == values[1]


@pytest.mark.parametrize("solver", ["auto", "exact"])
def test_a_slow_objective_is_not_called_far_past_the_time_limit(monkeypatch, solver):
    clock = SimpleNamespace(calls=0, perf_counter=lambda: clock.calls / 100)
    monkeypatch.setattr("restore.solvers.generic.archive.time", clock)
    monkeypatch.setattr("restore.solvers.budget.time", clock)

    def slow(plan):
        clock.calls += 1
        return plan.loss_kw[0]

    result = restore.reconfigure("ieee33", objective=slow, solver=solver, time_limit_s=2)
    assert clock.calls < 400 and result.status == "feasible"
    assert result.loss_kw == pytest.approx(139.551, abs=1e-3)


def test_a_plugin_imports_its_neighbour_and_leaves_the_default_objective_alone(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("sys.path", list(sys.path))
    (tmp_path / "our_limits.py").write_text("MOST = 2")
    (tmp_path / "plugin.py").write_text(
        "from our_limits import MOST\n"
        "def loss(plan): return 7\n"
        "def few(plan): return plan.switch_operations - MOST\n"
    )
    result = restore.reconfigure(NET, constraints="few", plugins=tmp_path / "plugin.py", **LOOSE)
    assert result.objective == pytest.approx(result.loss_kw) and result.switch_operations == 2


def test_an_objective_that_never_varies_is_warned_of():
    with_dark_buses = restore.batch(lambda plans: -plans.v_pu.min(axis=(1, 2)))
    supplied_only = restore.batch(lambda plans: -plans.v_min_pu.min(axis=1))
    flat = restore.solve("ieee33", [17, 36], objective=with_dark_buses)
    best = restore.solve("ieee33", [17, 36], objective=supplied_only)
    assert "had the same value for every plan" in flat.warnings[-1]
    assert not any("same value" in warning for warning in best.warnings)
    assert (best.v_min_pu, best.ens_kwh) == (pytest.approx(0.9401, abs=5e-5), 90)


def test_a_built_in_objective_may_be_written_in_capitals():
    assert restore.solve("ieee33", 20, objective="ENS").objective_name == "ens"
    assert restore.RestorationProblem("ieee33", 20, objective="SAIDI").only_supply
