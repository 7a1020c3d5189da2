"""`restore solve` as its users meet it: faults, the sequence, the output and bad input."""

import copy
import subprocess
import sys
from collections import Counter

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
from pandapower.topology import create_nxgraph
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.optimize import minimize

import restore
from restore.network.synthetic import synthetic_network
from restore.solvers.restoration import regional
from tests.helpers.pandapower_nets import case33bw, mv_oberrhein
from tests.helpers.support import ROOT, random_feeder

FAULT_5 = ("solve", "--network", "ieee33", "--fault", "5", "--v-min", "0.95", "--objective", "ens")


def run(net):
    pp.runpp(net, numba=False)
    return net


def lost_kw(net):
    return (net.load.p_mw * net.load.scaling).sum() * 1000 - net.res_load.p_mw.sum() * 1000


def test_a_fault_at_the_source_leaves_everything_unserved(cli):
    plan = cli("solve", "--network", "ieee33", "--fault", "1", "--objective", "ens", "--json").json
    assert (plan["status"], plan["ens_kwh"], plan["saifi"]) == ("optimal", 3715.0, 1.0)
    assert plan["lower_bound"] == plan["objective"] == 3715.0
    assert {load["cause"] for load in plan["unserved"]} == {"no path"}


def test_a_fault_on_a_tie_needs_no_switching():
    result = restore.solve("ieee33", 33)
    assert (result.status, result.ens_kwh, result.steps) == ("optimal", 0.0, ())
    assert result.loss_kw == pytest.approx(202.677, abs=1e-3)


@pytest.mark.parametrize(("faults", "cut_off_kw"), [((7, 28), 0), ((17, 36), 90), ((6, 33), 0)])
def test_double_faults(faults, cut_off_kw):
    result = restore.solve("ieee33", faults)
    assert (result.status, result.ens_kwh) == ("optimal", cut_off_kw)
    assert set(map(str, faults)) <= set(result.open_branches)
    assert lost_kw(run(result.to_pandapower())) == pytest.approx(cut_off_kw, abs=1e-6)


def test_a_locked_tie_is_not_closed():
    assert restore.solve("ieee33", 17).ens_kwh == 0
    assert restore.solve("ieee33", 17, locked=[36]).unserved_buses == ("18",)


def test_every_state_of_the_sequence_is_radial_and_as_claimed():
    net = case33bw()
    result = restore.solve(net, "line:4", v_min_pu=0.95, objective="ens")
    state = copy.deepcopy(net)
    phases = [step.phase for step in result.steps]
    assert phases == sorted(
        phases, key=["trip", "isolate", "reclose", "shed", "open", "restore"].index
    )
    for step in result.steps + result.return_steps:
        table, index = step.element.split(":")
        state[table].at[int(index), "in_service"] = step.action in ("close", "reconnect")
        assert nx.is_forest(create_nxgraph(state))
        assert run(state).res_bus.vm_pu.min() == pytest.approx(step.v_min_pu, abs=1e-6)
        assert state.res_load.p_mw.sum() * 1000 == pytest.approx(step.served_kw)
    assert state.line.in_service.equals(net.line.in_service)
    assert state.load.in_service.all()


def test_apply_returns_a_planned_copy():
    net = case33bw()
    before = pp.to_json(net)
    result = restore.solve(net, "line:4", v_min_pu=0.95, objective="ens")
    planned = run(result.apply(net))
    assert pp.to_json(net) == before
    assert planned.res_bus.vm_pu.min() >= 0.95
    assert lost_kw(planned) == pytest.approx(result.ens_kwh)
    with pytest.raises(restore.InputError, match="not the net"):
        result.apply(random_feeder(0))


def check_oberrhein_fault(net, network, line, folder):
    result = restore.solve(network, f"line:{line}", time_limit_s=2)
    assert result.audit.passed, line
    (folder / "network.json").write_text(pp.to_json(result.to_pandapower()))
    planned = run(pp.from_json(folder / "network.json"))
    assert planned.line.index[~planned.line.in_service].tolist() == [line]
    moved = planned.switch.index[planned.switch.closed != net.switch.closed]
    times = Counter(step.element for step in result.steps if step.action in ("open", "close"))
    operated = {switch for switch, count in times.items() if count % 2}  # not the reclosed breaker
    assert operated == {f"switch:{switch}" for switch in moved}
    assert lost_kw(planned) == pytest.approx(result.ens_kwh, abs=1e-3)
    assert planned.res_line.loading_percent.max() <= 100.001


@pytest.mark.parametrize("every", [45, pytest.param(1, marks=pytest.mark.slow)])
def test_oberrhein_is_restored_by_its_own_switches(every, tmp_path):
    net = mv_oberrhein()
    network = restore.read_network(net)
    for line in net.line.index[::every]:
        check_oberrhein_fault(net, network, line, tmp_path)


def test_a_plan_that_fails_the_audit_is_not_feasible():
    network = restore.read_network("ieee33")
    network._origin.line["length_km"] *= 1.01
    result = restore.solve(network, 17)
    assert result.status == "infeasible"
    assert "audit failed" in result.reason


def test_the_text_says_what_to_do_and_why_loads_are_shed(cli):
    outcome = cli(*FAULT_5)
    assert outcome.status == 0
    for words in ("optimal (proved)", "Open branch 5", "below 0.95 pu", "After the repair"):
        assert words in " ".join(outcome.out.split())


def test_no_feasible_plan_gives_status_3_and_the_reason(cli):
    arguments = ("solve", "--network", "ieee33", "--fault", "17", "--v-min", "0.95")
    outcome = cli(*arguments, "--shedding", "interrupted", "--json")
    assert (outcome.status, outcome.json["status"]) == (3, "infeasible")
    assert "below 0.95 pu" in outcome.json["reason"]
    assert cli(*arguments, "--shedding", "interrupted", "--accept-existing").status == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--network", "ieee33", "--fault", "99"], "unknown branch '99'"),
        (["--network", "ieee33"], "no fault given"),
        (["--network", "absent.json", "--fault", "1"], "absent.json"),
        (["absent.toml"], "absent.toml"),
        (["--network", "ieee33", "--fault", "5", "--v-min", "1.0", "--v-max", "0.9"], "0.9"),
        (["--network", "ieee33", "--fault", "5", "--objective", "enz"], "'ens'"),
        (["--network", "ieee33", "--fault", "5", "--solver", "exakt"], "'exact'"),
        (["--network", "ieee33", "--fault", "5", "--priority", "strict"], "needs a list"),
        (["misspelt.toml"], "did you mean 'faults'"),
        (["--network", "no_source.json", "--fault", "line:1"], "source"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "misspelt.toml").write_text('network = "ieee33"\nfalts = [5]\n')
    if "no_source.json" in arguments:
        net = random_feeder(0)
        net.ext_grid = net.ext_grid.iloc[:0]
        pp.to_json(net, "no_source.json")
    outcome = cli("solve", *arguments, "--out", "plan")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    assert not (tmp_path / "plan").exists()


def test_a_search_cut_short_gives_a_plan_and_a_valid_bound():
    least_kwh = restore.solve("ieee33", 2, v_min_pu=0.95, objective="ens").ens_kwh
    for solver in ("exact", "local"):
        scenario = {"search_budget": 2000, "solver": solver}
        result = restore.solve("ieee33", 2, scenario=scenario, v_min_pu=0.95, objective="ens")
        assert result.status == "feasible"
        assert result.lower_bound <= least_kwh <= result.ens_kwh


def test_pymoo_minimises_the_problem():
    problem = restore.RestorationProblem("ieee33", [7], objective="ens")
    first = problem.sample(40, np.random.default_rng(0))
    algorithm = GA(40, sampling=first, crossover=UniformCrossover(), mutation=BitflipMutation())
    plan = problem.plan(minimize(problem, algorithm, ("n_gen", 10), seed=0).X)
    assert (plan.ens_kwh, plan.state.violations()) == (0.0, [])


def test_regions_give_the_plans_of_the_whole_network(monkeypatch):
    net = synthetic_network(1000, 1)
    heads = net.line.index[net.line.from_bus.isin(net.trafo.lv_bus)][:3]
    faults = [f"line:{line}" for line in (*heads, 300)]
    network, scenario = restore.read_network(net), {"objective": "ens", "search_budget": 3000}
    by_region = [restore.solve(network, fault, scenario=scenario) for fault in faults]
    monkeypatch.setattr(regional, "FEWEST_BUSES", 10_000)
    for fault, result in zip(faults, by_region, strict=True):
        whole = restore.solve(network, fault, scenario=scenario)
        assert result.audit.passed
        assert result.lower_bound <= result.ens_kwh <= whole.ens_kwh + 1e-6


def test_what_a_library_prints_from_c_stays_off_standard_output():
    program = (
        "import ctypes\nfrom restore.stdout import printing_to_stderr\n"
        "with printing_to_stderr():\n    ctypes.CDLL(None).puts(b'stray')\nprint('result')"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, cwd=ROOT)
    assert (done.stdout, done.stderr) == (b"result\n", b"stray\n")


def test_unserved_loads_of_one_bus_are_told_apart(cli):
    network = "pandapower:create_cigre_network_mv"
    shown = cli("solve", "--network", network, "--fault", "line:8", "--search-budget", 100).out
    assert "3 (load:1)" in shown and "3 (load:11)" in shown
