import itertools

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pymoo.indicators.hv import HV

import restore
from restore.decision.pareto import non_dominated
from restore.problems.switching.enumeration import all_configurations
from tests.helpers.brute_force import power_flows
from tests.helpers.pandapower_nets import case33bw, mv_oberrhein
from tests.helpers.support import (
    FEEDERS,
    REFERENCE,
    published_feeder,
    random_feeder,
    rows_of,
)


def best_known_kw(feeder):
    row = next(
        r for r in rows_of(REFERENCE / "feeders" / "best_known.csv") if r["feeder"] == feeder
    )
    return float(row["best_loss_kw"])


def every_tree(net, factors=(1.0,)):
    """(mean loss in kW, switch operations, lowest voltage) of every spanning tree."""
    demand = np.zeros(len(net.bus), dtype=complex)
    demand[net.load.bus] = net.load.p_mw + 1j * net.load.q_mvar
    demand = np.array(factors).reshape(len(factors), -1) * demand
    normal = set(net.line.index[net.line.in_service])
    for lines in map(list, itertools.combinations(net.line.index, len(net.bus) - 1)):
        graph = nx.Graph(zip(net.line.from_bus[lines], net.line.to_bus[lines], strict=True))
        if len(graph) == len(net.bus) and nx.is_tree(graph):
            _, v_pu, supply = power_flows(net, lines, 0, demand, 0.0)
            loss_kw = (supply - demand.sum(axis=1)).real.mean() * 1000
            yield loss_kw, len(normal ^ set(lines)), v_pu.min()


@pytest.mark.parametrize("feeder", FEEDERS)
@pytest.mark.slow
@pytest.mark.reference
def test_the_best_known_loss_is_reached(feeder):
    solver = "local" if feeder == "ieee69" else "auto"  # its proof takes seconds
    result = restore.reconfigure(published_feeder(feeder), v_min_pu=0.8, solver=solver)
    assert result.loss_kw == pytest.approx(best_known_kw(feeder), abs=0.01)
    assert result.status == ("optimal" if feeder in ("civanlar16", "ieee33") else "feasible")
    assert result.audit.passed


@pytest.mark.slow
@pytest.mark.parametrize("feeder", FEEDERS)
@pytest.mark.reference
def test_other_seeds_reach_it_too(feeder):
    network = restore.read_network(published_feeder(feeder))
    found = [
        restore.reconfigure(network, v_min_pu=0.8, solver="local", seed=seed).loss_kw
        for seed in range(1, 11)
    ]
    assert sum(loss_kw < best_known_kw(feeder) + 0.01 for loss_kw in found) >= 9


def test_the_command_saves_a_net_that_pandapower_confirms(cli, tmp_path):
    run = cli("reconfigure", "--network", "ieee33", "--json", "--out", tmp_path / "out")
    assert (run.status, run.json["status"]) == (0, "optimal")
    assert run.json["open_branches"] == ["7", "9", "14", "32", "37"]
    net = pp.from_json(str(tmp_path / "out" / "network.json"))
    pp.runpp(net, numba=False)
    assert net.res_line.pl_mw.sum() * 1000 == pytest.approx(139.551, abs=1e-3)
    assert net.res_bus.vm_pu.min() == pytest.approx(run.json["v_min_pu"], abs=1e-6)


@pytest.mark.parametrize("solver", ["exact", "local", "ibga", "nsga2"])
def test_a_binding_voltage_limit_agrees_with_brute_force(solver):
    net = random_feeder(7, buses=9, ties=3, cable=True)
    trees = sorted(every_tree(net))
    v_min_pu = trees[0][2] + 1e-5
    expected = next(loss_kw for loss_kw, _, v_pu in trees if v_pu >= v_min_pu)
    small = {"population": 20, "generations": 20}
    scenario = {"ibga": small, "front": small}
    result = restore.reconfigure(net, v_min_pu=v_min_pu, solver=solver, scenario=scenario)
    assert result.loss_kw == pytest.approx(expected, abs=1e-4)
    assert result.status == ("optimal" if solver == "exact" else "feasible")


@pytest.mark.parametrize("solver", ["auto", "local"])
def test_a_series_for_each_load_agrees_with_brute_force(tmp_path, solver):
    net = random_feeder(2, buses=9, ties=3)
    factors = np.random.default_rng(0).uniform(0.0, 1.3, (6, 9)) ** 2
    rows = [
        f"{hour},{load.bus},{load.p_mw * 1000 * factors[hour, load.bus]}"
        for hour in range(6)
        for load in net.load.itertuples()
    ]
    (tmp_path / "loads.csv").write_text("\n".join(["hour,bus,p_kw", *rows]))
    scenario = {"loads": {"series": tmp_path / "loads.csv"}}
    result = restore.reconfigure(net, scenario=scenario, v_min_pu=0.8, solver=solver)
    assert result.periods == 6
    assert result.loss_kw == pytest.approx(min(every_tree(net, factors))[0], abs=1e-4)


def test_the_front_of_a_small_feeder_is_that_of_brute_force():
    net = random_feeder(5, buses=9, ties=3)
    points = np.array([tree[:2] for tree in every_tree(net) if tree[2] >= 0.9])
    result = restore.reconfigure(net, objective=["loss", "switching"])
    found = [list(solution.objectives.values()) for solution in result.front]
    assert np.array(found) == pytest.approx(points[non_dominated(points)], abs=1e-4)
    assert result.to_dict()["front_complete"]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
@pytest.mark.reference
def test_nsga2_reaches_the_hypervolume_of_the_enumerated_front(seed):
    problem = restore.ReconfigurationProblem("ieee33", ["loss", "switching"])
    scores = problem.score(all_configurations(problem.graph))
    feasible = scores.values[scores.violation == 0]
    true = feasible[non_dominated(feasible)]
    volume = HV(ref_point=true.max(axis=0) + 0.1 * np.ptp(true, axis=0))
    result = restore.reconfigure("ieee33", objective=problem.names, solver="nsga2", seed=seed)
    found = np.array([list(solution.objectives.values()) for solution in result.front])
    assert volume(found) >= 0.99 * volume(true)
    assert len(non_dominated(found)) == len(found)
    assert all(solution.audit.passed for solution in result.front)


@pytest.mark.slow
def test_a_net_with_switches_and_two_substations_keeps_its_indices():
    net = mv_oberrhein()
    before = net.switch.closed.copy()
    result = restore.reconfigure(net, solver="local")
    planned = result.apply(net)
    pp.runpp(planned, numba=False)
    loss_kw = (planned.res_line.pl_mw.sum() + planned.res_trafo.pl_mw.sum()) * 1000
    assert loss_kw == pytest.approx(result.loss_kw, abs=0.01)
    assert result.loss_kw < result.initial_loss_kw - 1
    assert (planned.switch.closed != before).sum() == result.switch_operations
    assert net.switch.closed.equals(before)


def test_locked_switches_stay_and_a_feeder_without_ties_is_left_alone():
    result = restore.reconfigure("ieee33", locked=[7, 33], solver="local")
    assert "33" in result.open_branches and "7" not in result.open_branches
    for solver in ("auto", "local", "ibga", "nsga2"):
        scenario = {"ibga": {"generations": 2}, "limits": {"v_min_pu": 0.7}}
        alone = restore.reconfigure(random_feeder(1, ties=0), solver=solver, scenario=scenario)
        assert alone.loss_kw == pytest.approx(alone.initial_loss_kw)
        assert "cannot change" in " ".join(alone.warnings)


def test_limits_that_nothing_meets_give_status_3_and_an_empty_front(cli):
    flags = ["--network", "ieee33", "--v-min", 0.96, "--json"]
    run = cli("reconfigure", *flags, "--objective", "loss", "--objective", "switching")
    assert (run.status, run.json["status"], run.json["front"]) == (3, "infeasible", [])
    assert "no feasible plan exists" in run.json["reason"] and "below 0.96" in run.json["reason"]
    assert cli("reconfigure", *flags, "--accept-existing", "--solver", "local").status == 0


def test_a_time_limit_is_no_proof():
    result = restore.reconfigure("ieee33", time_limit_s=1e-9)
    assert result.status == "feasible" and "time limit" in " ".join(result.warnings)


def test_the_networks_own_pv_follows_the_profile(tmp_path):
    net = case33bw()
    pp.create_sgens(net, [17, 32], 1.0, type="PV")
    (tmp_path / "night.csv").write_text("load_pu,pv_pu\n1,0\n")
    result = restore.reconfigure(net, profile=tmp_path / "night.csv", solver="local")
    assert result.loss_kw == pytest.approx(139.551, abs=1e-3)  # the best without any generation


def test_a_proof_says_that_it_leaves_the_open_end_of_a_cable_alone():
    result = restore.reconfigure(pn.simple_mv_open_ring_net())
    assert result.status == "optimal" and "not at which end" in result.warnings[-1]


def test_preferences_without_a_front_are_not_dropped_in_silence(cli):
    flags = ["--network", "ieee33", "--solver", "local"]
    bound = cli("reconfigure", *flags, "--at-most", "switching=2")
    assert bound.status == 2 and "several objectives" in bound.err
    assert "are not used" in cli("reconfigure", *flags, "--weight", "loss=2").err
