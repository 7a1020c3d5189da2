"""The relaxation never rules out a plan that holds, on small networks with every element."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import restore
from restore.problems.restoration.evaluation import evaluate_solutions
from restore.problems.restoration.model import restoration_model
from restore.problems.switching.enumeration import all_configurations
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.chains import skeleton
from restore.solvers.chains.tree import chain_tree
from restore.solvers.relaxation import certified
from restore.solvers.relaxation.islands import island_bound
from restore.solvers.relaxation.tree import BoundTree
from tests.helpers.brute_force import best_plan
from tests.helpers.support import random_feeder

ELEMENTS = [
    "plain",
    "cables",
    "generation",
    "taps",
    "islands",
    "switch table",
    "closed loop",
    "impedance loads",
    "held voltage",
    "steps",
    "few operations",
    "everything",
]
IN_CHAINS = [
    "plain",
    "cables",
    "generation",
    "curtailment",
    "taps",
    "couplers",
    "switch table",
    "closed loop",
    "steps",
    "all in chains",
]


def add_transformer(net, high, low, tap, side):
    pp.create_transformer_from_parameters(
        net, high, low, 8, net.bus.vn_kv[high], 11, 0.6, 7, 20, 0.6,
        tap_side=side, tap_neutral=0, tap_pos=tap, tap_step_percent=1.5, tap_changer_type="Ratio",
    )  # fmt: skip


def outage_with(elements, seed, ties=2, shedding=None):
    """A model of seven buses."""
    rng = np.random.default_rng(seed)

    def has(name):
        mixed = elements == "everything" or (elements == "all in chains" and name in IN_CHAINS)
        return elements == name or (mixed and rng.random() < 0.6)

    net = random_feeder(seed, 7, ties, cable=elements != "plain" and rng.random() < 0.8, rated=True)
    keys = {"dispatch_network_units": False, "limits": {"v_min_pu": 0.96}}
    if has("cables"):
        net.line["c_nf_per_km"], net.line["g_us_per_km"] = 1500.0, 30.0
        pp.create_shunt(net, 4, rng.uniform(-0.4, 0.2), 0.02)
    if has("generation"):
        pp.create_sgens(
            net, rng.choice(6, 2) + 1, rng.uniform(0.2, 1.5, 2), rng.uniform(-0.3, 0.3, 2)
        )
    if has("taps"):
        net.ext_grid["bus"] = high = pp.create_bus(net, 33.0)
        for _ in range(rng.integers(1, 3)):
            add_transformer(net, high, 0, rng.integers(-2, 2), "hv")
        inner = net.line.index[rng.integers(2, len(net.line))]  # a booster, fed from either side
        beyond = pp.create_bus(net, 11.0)
        add_transformer(net, beyond, net.line.to_bus[inner], rng.integers(-2, 3), "lv")
        net.line.loc[inner, "to_bus"] = beyond
    if elements != "everything" and has("couplers"):
        for line in rng.choice(net.line.index[2:], 2, replace=False):
            end = net.line.from_bus[line]
            net.line.loc[line, "from_bus"] = beside = pp.create_bus(net, 11.0)
            pp.create_switch(net, end, beside, "b")
    if elements != "everything" and has("curtailment"):
        pp.create_sgens(net, rng.choice(6, 2) + 1, rng.uniform(0.5, 3, 2), rng.uniform(-1, 1, 2))
        keys["dispatch_network_units"] = True
    if has("islands"):
        unit = {"kind": "diesel", "bus": 4, "max_kw": 1500, "grid_forming": True, "v_set_pu": 1.02}
        keys["units"] = [unit]
    if has("closed loop"):
        pp.create_line_from_parameters(
            net, *net.line.loc[4, ["from_bus", "to_bus"]], 2, 0.2, 0.5, 90, 1
        )
    if has("switch table"):
        for line in net.line.itertuples():
            if not line.in_service or line.Index < 2 or rng.random() < 0.6:
                for bus in (line.from_bus, line.to_bus)[rng.integers(2) * (line.Index > 1) :]:
                    pp.create_switch(
                        net, bus, line.Index, "l", line.in_service or bus != line.to_bus
                    )
        net.line["in_service"] = True
    if has("impedance loads"):
        net.load[["const_z_p_percent", "const_i_q_percent", "const_i_p_percent"]] = 35.0
    if has("held voltage"):
        pp.create_gen(net, 5, 0.2, 0.99, min_q_mvar=-0.3, max_q_mvar=0.4)
    if has("steps"):
        keys["outage"] = {"steps": 2, "load_factors": [0.7, 1.1], "cold_load_pickup": [1.8]}
    if has("few operations"):
        keys["max_operations"] = int(rng.integers(1, 4))
    keys["shedding"] = rng.choice(["anywhere", "anywhere", "switching"]).item()
    keys["shedding"] = shedding or keys["shedding"]
    scenario = {"network": net, "faults": f"line:{seed % 2}", "objective": "ens"}
    return restore.restoration_problem(scenario | keys).model


def every_plan(model):
    """Each configuration, dark blocks and all, with each choice of loads; those that hold."""
    graph, controls = model.graph, model.controls
    closed = all_configurations(graph, 10_000, np.zeros(graph.block_count), 0.0, True)
    choices = [[1.0]] if model.outage.shedding == "switching" else [[0.0, 1.0]]
    served = np.array(list(itertools.product(*choices * len(model.served))))
    values = np.tile(np.where(controls.follows_supply, 1.0, controls.resting), (len(served), 1))
    values[:, model.served] = served
    found = evaluate_solutions(
        model, closed.repeat(len(values), axis=0), np.tile(values, (len(closed), 1)), detailed=True
    )
    return found, np.flatnonzero(found.violation == 0)


def bound_without_plans(model, above, nodes=20):
    """What branching proves on its own, if told of a plan that costs a little over `above`."""
    evaluator = BranchAndCut(model, model.controls, model.objective)
    evaluator.best_cost = above + 2 * evaluator.least_gain + 1.0
    tree = BoundTree(evaluator, Budget())
    tree._round = lambda point, budget: None
    tree._leaf_bound = lambda bounds, budget: -math.inf
    for _ in range(nodes):
        if not tree.finished and evaluator.bound < above - 0.01:
            tree.grow(Budget())
    return evaluator.bound


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(k, marks=pytest.mark.slow) for k in range(quick, slow))]


@pytest.mark.parametrize("elements", ELEMENTS)
@pytest.mark.parametrize("seed", seeds(1, 8))
def test_the_bound_never_exceeds_the_brute_force_optimum(seed, elements):
    model = outage_with(elements, 100 * ELEMENTS.index(elements) + seed)
    found, holding = every_plan(model)
    least_kwh = model.objective(found.values[holding]).min(initial=1e6)
    assert bound_without_plans(model, least_kwh) <= least_kwh + 1e-6


@pytest.mark.parametrize("elements", ELEMENTS)
@pytest.mark.parametrize("seed", seeds(1, 20))
def test_a_plan_that_just_keeps_every_limit_is_not_ruled_out(seed, elements):
    """The limits are drawn tight around one plan, so a slight error in a row cuts it off."""
    model = outage_with(elements, 100 * ELEMENTS.index(elements) + 50 + seed)
    tight, cost_kwh = tight_around_a_plan(model, seed, one_limit=elements == "plain")
    assert bound_without_plans(tight, cost_kwh) <= cost_kwh + 1e-6


def tight_around_a_plan(model, seed, one_limit):
    """The model with limits that one cheap plan just keeps, and that plan's cost."""
    found, holding = every_plan(model)
    if not len(holding):
        pytest.skip("no plan holds")
    cheapest = holding[np.argsort(model.objective(found.values[holding]), kind="stable")]
    plan = np.random.default_rng(seed).choice(cheapest[: len(cheapest) // 4 + 1])
    network, v_pu = model.network, np.abs(found.flows.voltage_pu[plan])
    lowest, highest = np.where(v_pu > 0, v_pu, 0.9).min(axis=0), v_pu.max(axis=0)
    if one_limit:  # so that no bus need be dark
        lowest, highest = np.full_like(lowest, lowest[highest > 0].min()), 1.1 + 0 * highest
    current_a = np.abs(found.flows.current_pu[plan]).max(axis=0) * network.base_current_a
    tight = replace(
        network,
        buses=replace(network.buses, v_min_pu=lowest, v_max_pu=np.where(highest > 0, highest, 1.1)),
        branches=replace(network.branches, rating_a=current_a + 1e-6),
    )
    return restoration_model(tight, model.outage), float(model.objective(found.values[plan]))


def chain_bound_without_plans(model, above, room_kwh=1.0):
    """Like `bound_without_plans`, until the search by chains ends."""
    evaluator = BranchAndCut(model, model.controls, model.objective)
    evaluator.best_cost = above + 2 * evaluator.least_gain + room_kwh
    tree = chain_tree(evaluator, Budget())
    if tree is None:
        assert model.grid.has_ratios
        pytest.skip("transformers in parallel have different taps")
    tree._round = tree._try_point = lambda *arguments: None
    while not tree.finished:
        tree.grow(Budget())
    return evaluator.bound


@pytest.mark.parametrize("seed", seeds(1, 7))  # the next has no tie, so nothing to choose
def test_counting_loads_of_one_size_keeps_the_bound_exact(seed, monkeypatch):
    monkeypatch.setattr(skeleton, "_MANY_ALIKE", 2)
    net = random_feeder(seed, 8, 2, cable=seed % 2 == 1, rated=True)
    net.load["p_mw"] = np.resize([0.3, 0.5, 0.7], len(net.load))
    keys = {"faults": "line:0", "objective": "ens", "limits": {"v_min_pu": 0.98}}
    model = restore.restoration_problem({"network": net} | keys).model
    found, holding = every_plan(model)
    least_kwh = model.objective(found.values[holding]).min()
    assert least_kwh > model.objective.floor(model.controls)
    assert chain_bound_without_plans(model, least_kwh, 500) == pytest.approx(least_kwh, abs=0.02)


def outage_in_chains(elements, seed):
    shedding = "interrupted" if seed % 5 == 3 else "anywhere"
    return outage_with(elements, 100 * IN_CHAINS.index(elements) + seed, 2 + seed % 2, shedding)


@pytest.mark.parametrize("elements", IN_CHAINS)
@pytest.mark.parametrize("seed", seeds(1, 12))
def test_the_bound_by_chains_never_exceeds_the_brute_force_optimum(seed, elements):
    model = outage_in_chains(elements, seed)
    found, holding = every_plan(model)
    if not len(holding):
        pytest.skip("no plan holds")
    least_kwh = model.objective(found.values[holding]).min()
    for room_kwh in (1.0, 1e4):
        assert chain_bound_without_plans(model, least_kwh, room_kwh) <= least_kwh + 1e-6


@pytest.mark.parametrize("elements", IN_CHAINS)
@pytest.mark.parametrize("seed", seeds(1, 20))
def test_chains_do_not_rule_out_a_plan_that_just_keeps_every_limit(seed, elements):
    model = outage_in_chains(elements, 50 + seed)
    tight, cost_kwh = tight_around_a_plan(model, seed, one_limit=seed % 3 == 2)
    assert chain_bound_without_plans(tight, cost_kwh) <= cost_kwh + 1e-6


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_the_bound_on_an_island_is_valid_and_finds_the_limit_of_its_unit(seed):
    net = random_feeder(seed, 7, 2)
    faults = net.line.index[(net.line.from_bus == 0) | (net.line.to_bus == 0)].tolist()
    diesel = {"kind": "diesel", "bus": 4, "max_kw": 900, "q_max_kvar": 900, "grid_forming": True}
    keys = {"faults": [f"line:{fault}" for fault in faults], "units": [diesel], "objective": "ens"}
    model = restore.restoration_problem({"network": net} | keys).model
    bound_kwh = island_bound(BranchAndCut(model, model.controls, model.objective), Budget())
    least_kwh, _ = best_plan(net, faults, 0.9, island=(4, 0, 900, 900))
    assert net.load.p_mw.sum() * 1000 - 900.001 <= bound_kwh <= least_kwh + 1e-6


def plain_outage(seed):
    net = random_feeder(seed, 7, 2, cable=seed % 2 == 1, rated=True)
    scenario = {
        "network": net,
        "faults": "line:0",
        "objective": "ens",
        "limits": {"v_min_pu": 0.98},
    }
    return net, restore.restoration_problem(scenario).model


@pytest.mark.parametrize("seed", range(2))
def test_the_bound_reaches_the_optimum_of_an_independent_power_flow(seed):
    net, model = plain_outage(seed)
    least_kwh, _ = best_plan(net, [0], 0.98)
    assert least_kwh > model.objective.floor(model.controls)
    assert bound_without_plans(model, least_kwh, 150) == pytest.approx(least_kwh, abs=0.02)
    assert chain_bound_without_plans(model, least_kwh) == pytest.approx(least_kwh, abs=0.02)


@pytest.mark.parametrize("fault", ["noise", "scaled", "negated", "nan"])
def test_a_failing_solver_cannot_raise_the_bound(fault, monkeypatch):
    _, model = plain_outage(0)
    found, holding = every_plan(model)
    least_kwh = model.objective(found.values[holding]).min()
    rng, propose = np.random.default_rng(0), certified.CertifiedProgram._propose

    def spoiled(self, *arguments):
        point, multipliers = propose(self, *arguments)
        noise = rng.normal(1.0, 0.01, len(multipliers))
        factor = {"noise": noise, "scaled": 50.0, "negated": -1.0, "nan": math.nan}[fault]
        return point, multipliers * factor

    monkeypatch.setattr(certified.CertifiedProgram, "_propose", spoiled)
    assert bound_without_plans(model, least_kwh, nodes=10) <= least_kwh + 1e-6
