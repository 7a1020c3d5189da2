"""The solvers against brute force and against the reference optima."""

import numpy as np
import pandapower as pp
import pytest

import restore
from tests.helpers.brute_force import best_plan
from tests.helpers.support import REFERENCE, published_feeder, random_feeder, rows_of

KINDS = ["plain", "cable", "rated", "impedance loads", "generation", "interrupted", "switching"]


def feeder(seed, kind):
    net = random_feeder(seed, 7, 2, cable=kind == "cable", rated=kind in ("rated", "generation"))
    if kind == "impedance loads":
        net.load[["const_z_p_percent", "const_z_q_percent"]] = 40.0
    if kind == "generation":
        pp.create_sgens(net, [3, 6], [0.6, 0.4], [0.1, -0.1])
    return net


def check_against_brute_force(seed, kind, solver):
    net, fault = feeder(seed, kind), seed % 3
    v_min_pu = 0.95 if kind == "rated" else 0.975
    shedding = kind if kind in ("interrupted", "switching") else "anywhere"
    result = restore.solve(
        net,
        f"line:{fault}",
        scenario={"dispatch_network_units": False},
        v_min_pu=v_min_pu,
        objective="ens",
        shedding=shedding,
        solver=solver,
    )
    expected = best_plan(net, [fault], v_min_pu, shedding)
    if expected is None:
        assert result.status == "infeasible"
        return
    assert result.ens_kwh == pytest.approx(expected[0], abs=1e-6)
    assert result.lower_bound <= expected[0] + 1e-6
    if solver == "exact":
        assert result.switch_operations == expected[1]
        assert result.status == "optimal" or kind == "impedance loads"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 1, pytest.param(2, marks=pytest.mark.slow)])
def test_exact_equals_brute_force(seed, kind):
    check_against_brute_force(seed + 3 * KINDS.index(kind), kind, "exact")


@pytest.mark.parametrize("kind", KINDS)
def test_local_equals_brute_force(kind):
    check_against_brute_force(30 + KINDS.index(kind), kind, "local")


@pytest.mark.parametrize("seed", [51, 71])
def test_local_rearranges_live_feeders_to_make_room_for_a_dark_area(seed):
    check_against_brute_force(seed, "switching", "local")


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["exact", "local"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(40, 52))
def test_many_more_feeders_equal_brute_force(seed, kind, solver):
    check_against_brute_force(seed, kind, solver)


@pytest.mark.parametrize("seed", range(4))
def test_tiers_equal_brute_force(seed, tmp_path):
    net, classes = feeder(seed, "plain"), np.random.default_rng(seed).integers(3, size=6)
    table = tmp_path / "customers.csv"
    table.write_text("bus,criticality\n" + "".join(f"{k + 1},{c}\n" for k, c in enumerate(classes)))
    scenario = {"loads": {"customers": table}}
    result = restore.solve(net, "line:1", scenario=scenario, v_min_pu=0.985, objective="ens")
    *shed_kw, _ = best_plan(net, [1], 0.985, classes=classes)
    lost_kw = net.load.p_mw * 1000 * net.load.bus.astype(str).isin(result.unserved_buses)
    assert [lost_kw[classes == c].sum() for c in np.unique(classes)[::-1]] == pytest.approx(shed_kw)
    assert result.status == "optimal"


@pytest.mark.parametrize("seed", range(4))
def test_an_island_equals_brute_force(seed):
    net = feeder(seed, "plain")
    faults = net.line.index[(net.line.from_bus == 0) | (net.line.to_bus == 0)].tolist()
    diesel = {"kind": "diesel", "bus": 4, "min_kw": 300, "max_kw": 1800, "q_max_kvar": 450}
    result = restore.solve(
        net,
        [f"line:{fault}" for fault in faults],
        units=[diesel | {"grid_forming": True}],
        v_min_pu=0.98,
        objective="ens",
    )
    shed_kw, _ = best_plan(net, faults, 0.98, island=(4, 300, 1800, 450))
    assert result.ens_kwh == pytest.approx(shed_kw)
    assert result.status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["auto", "local"])
@pytest.mark.reference
def test_every_reference_optimum_of_ieee33(solver):
    rows = rows_of(REFERENCE / "restoration-study" / "ieee33_optimal_shedding.csv")
    network = restore.read_network("ieee33")
    assert len(rows) == 62
    for row in rows:
        result = restore.solve(
            network,
            row["faulted_branch"],
            v_min_pu=float(row["v_min_pu"]),
            objective="ens",
            solver=solver,
            search_budget=50_000 if solver == "local" else None,  # unproved, it uses all its time
        )
        assert result.ens_kwh == pytest.approx(float(row["min_shed_kw"])), row
        assert result.status == "optimal" or solver == "local", row


@pytest.mark.slow
@pytest.mark.parametrize("number", range(10))
@pytest.mark.reference
def test_larger_feeders(number):
    row = rows_of(REFERENCE / "restoration-study" / "larger_feeders_shedding.csv")[number]
    result = restore.solve(
        published_feeder(row["feeder"]),
        row["faulted_branch"],
        scenario={"search_budget": 400_000},
        v_min_pu=float(row["v_min_pu"]),
        objective="ens",
    )
    best_kw = float(row["best_shed_kw"])
    assert result.lower_bound <= best_kw + 1e-6
    assert result.ens_kwh <= best_kw * (1.0 if row["proven"] == "1" else 1.01) + 1e-6
