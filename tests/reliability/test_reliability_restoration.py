from itertools import product

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from restore import assess_reliability
from restore.errors import InputError
from tests.helpers.rings import rated_ring
from tests.helpers.support import SCENARIOS

WIDE_OPEN = {"v_min_pu": 0.01, "v_max_pu": 10}
INDICES = ("saifi", "saidi_h", "ens_kwh")


def optimised(network, keys=None, **keywords):
    return assess_reliability(network, scenario=keys, restoration="optimised", **keywords)


@pytest.mark.parametrize("network", ["rbts2", "ieee33"])
def test_limits_wide_open_give_the_classical_indices(network):
    found = optimised(network, **WIDE_OPEN)
    pd.testing.assert_frame_equal(found.to_frame(), assess_reliability(network).to_frame())
    assert found.details["plans"]["optimal"] >= 10


def least_unserved_kw(net, fault, v_min_pu):
    """By pandapower, over every tie and every set of the loads that the fault cuts off."""
    edges = list(zip(net.line.from_bus, net.line.to_bus, strict=True))
    tree = nx.Graph([edge for k, edge in enumerate(edges[:-1]) if k != fault])
    tree.add_nodes_from(net.bus.index)
    dark = np.flatnonzero(~net.load.bus.isin(nx.node_connected_component(tree, 0)))
    load_kw = net.load.p_mw.to_numpy() * 1000
    sheds = [dark[list(chosen)] for chosen in product([False, True], repeat=len(dark))]
    for shed in sorted(sheds[:-1], key=lambda loads: load_kw[loads].sum()):
        net.line["in_service"] = net.line.index != fault
        net.load["in_service"] = ~net.load.index.isin(shed)
        pp.runpp(net, numba=False)
        if (net.res_bus.vm_pu >= v_min_pu).all() and (net.res_line.loading_percent <= 100).all():
            return load_kw[shed].sum()
    return load_kw[dark].sum()


@pytest.mark.parametrize("v_min_pu", [0.85, 0.9, 0.93])
def test_a_ring_agrees_with_brute_force_in_pandapower(v_min_pu):
    found = optimised(rated_ring(), v_min_pu=v_min_pu)
    waiting_kw = sum(least_unserved_kw(rated_ring(), fault, v_min_pu) for fault in range(4))
    # Each feeder carries 1600 kW. Switching takes one hour, and the repair four more.
    assert found.details["classical"]["ens_kwh"] == pytest.approx(0.195 * 4 * 1600)
    assert found.ens_kwh == pytest.approx(0.195 * (4 * 1600 + 4 * waiting_kw))
    assert waiting_kw > 0


def test_the_simulation_uses_the_plan_of_each_load_level():
    keys = {"reliability": {"load": "hourly"}, "failures": {"repair_distribution": "fixed"}}
    exact = optimised(rated_ring(), keys, v_min_pu=0.93)
    found = optimised(rated_ring(), keys, v_min_pu=0.93, method="monte-carlo")
    for name in INDICES:
        assert abs(getattr(found, name) - getattr(exact, name)) < 4 * found.standard_error[name]
    at_peak = optimised(rated_ring(), v_min_pu=0.93)
    assert exact.details["classical"]["saidi_h"] < exact.saidi_h < at_peak.saidi_h


def test_hourly_load_with_a_component_of_one_load(tmp_path):
    (tmp_path / "f.csv").write_text("load,failure_rate_per_yr,repair_time_h\nload:0,0.5,10\n")
    keys = {"reliability": {"load": "hourly"}, "failures": {"line_rate_per_km_yr": 0}}
    found = optimised(rated_ring(), keys, failures=tmp_path / "f.csv")
    assert found.to_frame().unavailability_h_per_yr.tolist() == pytest.approx([5, 0, 0, 0])


@pytest.mark.parametrize(
    ("unit", "waiting_h"),
    [
        ({"kind": "diesel", "max_kw": 2000}, 4),
        ({"kind": "diesel", "max_kw": 2000, "grid_forming": True}, 0),
        ({"kind": "battery", "power_kw": 2000, "energy_kwh": 4000, "grid_forming": True}, 0),
        ({"kind": "battery", "power_kw": 2000, "energy_kwh": 3000, "grid_forming": True}, 4),
    ],
)
def test_an_island_needs_a_forming_unit_with_energy_until_the_repair(unit, waiting_h):
    keys = {"failures": {"ties": False}, "units": [unit | {"bus": 2}]}
    hours = optimised(rated_ring(), keys).to_frame().unavailability_h_per_yr[1]  # the 700 kW load
    assert hours == pytest.approx(2 * 0.195 * (1 + waiting_h))


def test_without_load_breakers_no_supplied_load_is_dropped():
    keys = {"shedding": "switching"}
    found = optimised(rated_ring(), keys, v_min_pu=0.93)
    assert found.details["plans"]["infeasible"] == 0
    assert found.ens_kwh >= optimised(rated_ring(), v_min_pu=0.93).ens_kwh


def test_a_locked_tie_restores_nobody():
    found = optimised(rated_ring(), {"locked": ["line:4"]})
    assert (
        found.ens_kwh
        == assess_reliability(rated_ring(), scenario={"failures": {"ties": False}}).ens_kwh
    )


def test_limits_broken_before_any_fault_are_reported_or_accepted():
    broken = optimised(rated_ring(), v_min_pu=0.99)
    assert any("already broken before any fault" in text for text in broken.warnings)
    assert broken.details["plans"]["infeasible"] == 4
    accepted = optimised(rated_ring(), v_min_pu=0.99, accept_existing=True)
    assert accepted.details["plans"] == {"optimal": 4, "feasible": 0, "infeasible": 0}


@pytest.mark.slow
def test_plans_do_not_depend_on_the_workers():
    one, two = (optimised(rated_ring(), jobs=jobs, v_min_pu=0.93) for jobs in (1, 2))
    assert one.to_dict() | {"seconds": 0} == two.to_dict() | {"seconds": 0}
    assert one.ens_kwh > one.details["classical"]["ens_kwh"]


def test_the_command_shows_both_methods(cli):
    outcome = cli("reliability", SCENARIOS / "ieee33_reliability.toml", "--v-min", 0.9)
    assert outcome.status == 0
    assert "With unlimited ties" in outcome.out


@pytest.mark.parametrize(
    ("unit", "cause"),
    [
        ({"kind": "diesel", "bus": 99, "max_kw": 1}, "unit diesel: unknown bus '99'"),
        ({"kind": "pv", "bus": 1, "rated_kw": 1}, "unit pv: a fault can come at any hour"),
    ],
)
def test_bad_units_are_named(unit, cause):
    with pytest.raises(InputError, match=cause):
        optimised(rated_ring(), {"units": [unit]})


def test_a_microgrid_supplies_the_loads_that_the_tie_cannot_take(tmp_path):
    """After a fault on line 0, the tie's rating leaves room for 700 kW, but not for 900 kW."""
    (table := tmp_path / "failures.csv").write_text("branch,failure_rate_per_yr\nline:0,1\n")
    times = {"repair_distribution": "fixed", "switching_distribution": "fixed"}
    keys = {"failures": {"table": table, "line_rate_per_km_yr": 0} | times}

    def hours_per_fault(p_kw):
        units = [{"kind": "diesel", "bus": 2, "p_kw": p_kw}]
        microgrids = {"microgrids": [{"branch": "line:0", "units": units}]}
        found = optimised(
            rated_ring(), keys | microgrids, method="monte-carlo", years=50, v_min_pu=0.8
        )
        points = found.to_frame()[:2]
        return (points.unavailability_h_per_yr / points.failure_rate_per_yr).tolist()

    assert hours_per_fault(800) == pytest.approx([5, 1])
    assert hours_per_fault(900) == pytest.approx([1, 1])
