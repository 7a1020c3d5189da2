"""What real networks contain, from reading them to an audited plan."""

import copy

import numpy as np
import pandapower as pp
import pandapower.topology as topology
import pytest

import restore
from restore.errors import InputError
from restore.network.formats.pandapower.tables import empty_net
from tests.helpers.pandapower_nets import case33bw, create_cigre_network_mv, mv_oberrhein
from tests.helpers.power_flows import assert_agrees
from tests.helpers.rings import ring
from tests.helpers.support import random_feeder


def audited(net, fault, **arguments):
    result = restore.solve(net, fault, **{"objective": "ens", "time_limit_s": 5} | arguments)
    assert result.status != "infeasible", result.reason
    assert result.audit.passed
    return result


def loops(net):
    """Independent cycles, counting a path between two sources as one."""
    graph = topology.create_nxgraph(net)
    graph.add_edges_from(("grid", bus) for bus in net.ext_grid.bus)
    return len(graph.edges) - len(graph) + len(list(topology.connected_components(graph)))


def test_without_a_switch_table_lines_out_of_service_are_ties(cli):
    result = audited(ring(), "line:1")
    assert (result.ens_kwh, result.open_branches) == (0, ("line:1",))
    assert "every line is switchable" in cli("check", "--network", "pandapower:case33bw").out


def test_with_a_switch_table_a_line_out_of_service_stays_out(cli, tmp_path):
    net = ring(switched=True)
    assert audited(net, "line:2").unserved_buses == ()
    net.line.loc[5, "in_service"] = False
    assert audited(net, "line:2").unserved_buses == ("3",)
    pp.to_json(net, str(tmp_path / "net.json"))
    said = cli("check", "--network", tmp_path / "net.json").out
    assert "only the switch table's switches" in said


def test_the_whole_faulted_zone_stays_dark():
    result = audited(ring(switched=True), "line:0")
    assert (result.unserved_buses, result.ens_kwh) == (("1", "2"), pytest.approx(200))


def test_an_open_coupler_is_a_tie_and_a_half_open_cable_charges():
    net = ring(switched=True)
    net.line.loc[5, "length_km"] = 40.0
    assert_agrees(net)
    assert net.res_line.q_to_mvar[5] < -1
    net.line.loc[5, "in_service"] = False
    coupler = pp.create_switch(net, 3, 5, "b", closed=False)
    result = audited(net, "line:2")
    assert result.ens_kwh == 0
    assert result.to_pandapower().switch.closed[coupler]


def test_a_transformer_is_isolated_by_its_switches():
    net = create_cigre_network_mv()
    net.load["scaling"] = 0.1
    result = audited(net, "trafo:1")
    planned = result.to_pandapower().switch
    assert not planned.closed[(planned.et == "t") & (planned.element == 1)].any()


def test_parallel_branches_stay_closed_and_no_loop_is_added():
    net = ring()
    pp.create_line_from_parameters(net, 0, 4, 3, 0.3, 0.1, 300, 1)
    net.ext_grid["bus"] = high = pp.create_bus(net, 110.0)
    pp.create_transformers_from_parameters(net, [high] * 2, [0] * 2, 25, 110, 20, 0.3, 12, 14, 0.1)
    assert_agrees(net)
    result = audited(net, "line:1")
    assert result.ens_kwh == 0
    assert loops(result.to_pandapower()) == loops(net) == 2


@pytest.mark.slow
def test_two_sources_with_taps_shifts_scaling_and_gapped_indices():
    net = mv_oberrhein()
    network = restore.read_network(net)
    assert network.loads.p_kw.sum() == pytest.approx(net.load.p_mw.sum() * 600)
    assert not network.generators.p_kw.any()
    assert network.buses.labels == tuple(map(str, net.bus.index))
    planned = audited(net, f"line:{net.line.index[40]}", time_limit_s=1).to_pandapower()
    assert loops(planned) == 0
    assert planned.bus.index.equals(net.bus.index)


def test_a_voltage_controlled_generator_shunt_and_two_units_on_one_bus():
    net = ring()
    pp.create_gens(net, [2, 2], [0.1, 0.05], 0.999)
    pp.create_shunt(net, 4, q_mvar=-0.2)
    pp.create_ext_grid(net, 0)
    assert_agrees(net)
    units = [{"kind": "diesel", "bus": 3, "max_kw": 60, "grid_forming": True}] * 2
    assert audited(net, "line:4").ens_kwh == 0
    assert audited(ring(), ["line:2", "line:5"], units=units).ens_kwh == 0


def test_voltage_dependent_loads_under_their_old_column_names():
    new = ring()
    old = copy.deepcopy(new)
    new.load[["const_z_p_percent", "const_z_q_percent"]] = 40.0
    old.load = old.load.drop(columns=old.load.filter(like="const_").columns)
    old.load["const_z_percent"] = 40.0
    assert restore.read_network(old).loads.impedance_share.tolist() == [[0.4, 0.4]] * 5
    assert_agrees(new, restore.read_network(old))


def test_a_generator_beside_a_constant_impedance_load_passes_the_audit():
    net = case33bw()
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 100.0
    pp.create_sgen(net, 17, 0.8)
    assert audited(net, "line:12").audit.voltage_difference_pu < 1e-6


def test_a_tap_without_a_type_is_ignored_with_a_warning():
    net = create_cigre_network_mv()
    untapped_pu = restore.check(net).v_min_pu
    net.trafo[["tap_pos", "tap_neutral", "tap_step_percent", "tap_side"]] = [-2.0, 0.0, 1.5, "hv"]
    result = restore.check(net)
    assert result.v_min_pu == untapped_pu
    assert "trafo:0 has a tap_pos but no tap_changer_type" in result.warnings[0]


def test_ratings():
    net = ring()
    net.line["max_i_ka"] = [np.nan, 99999, 0.2, 0.2, 0.2, np.inf]
    net.line["parallel"], net.line["df"] = [1, 2, 1, 2, 3, 1], [1, 0.1, 1, 1, 0.5, 1]
    rating_a = restore.read_network(net).branches.rating_a[:, 0]
    assert rating_a == pytest.approx([np.inf, np.inf, 200, 400, 300, np.inf])


@pytest.mark.parametrize(("soc_percent", "ens_kwh"), [(np.nan, 0), (10, 100)])
def test_storage_without_a_state_of_charge_is_half_full(soc_percent, ens_kwh):
    net = ring()
    net.line["c_nf_per_km"] = 0.0
    net.line.loc[5, "max_i_ka"] = 0.0015  # about half of the load at bus 3
    pp.create_storage(net, 3, 0.01, 0.2, soc_percent=soc_percent, max_p_mw=0.1, min_p_mw=-0.1)
    assert restore.read_network(net).storage.p_kw.tolist() == [-10]  # it is charging
    assert audited(net, "line:2").ens_kwh == pytest.approx(ens_kwh)


def test_limits_that_are_broken_before_any_fault():
    net = case33bw()
    assert "already broken before any fault" in restore.check(net, v_min_pu=0.95).warnings[0]
    assert audited(net, "line:35", v_min_pu=0.95, accept_existing=True).ens_kwh == 0


def test_zero_and_tiny_impedance_and_a_negative_load():
    net = ring()
    net.line.loc[[0, 5], ["r_ohm_per_km", "x_ohm_per_km"]] = [[0, 0], [1e-9, 1e-9]]
    net.load.loc[2, "p_mw"] = -0.3
    assert restore.check(net).pandapower_difference_pu < 1e-6
    result = audited(net, "line:1")
    assert (result.ens_kwh, result.unserved_buses) == (0, ())
    assert audited(net, ["line:1", "line:5"]).ens_kwh == pytest.approx(100)


def test_elements_that_are_not_modelled_are_refused_by_name():
    net = ring()
    pp.create_dcline(net, 0, 3, 0.1, 1, 0, 1, 1)
    pp.create_ward(net, 2, 0.1, 0, 0, 0)
    with pytest.raises(InputError) as raised:
        restore.read_network(net)
    names = ["dcline:0: DC lines", "ward:0: ward equivalents"]
    for problem, name in zip(raised.value.problems, names, strict=True):
        assert problem.startswith(name)
    for table in ("dcline", "ward"):
        net[table]["in_service"] = False
    assert_agrees(net)


def test_every_problem_of_a_net_is_listed_and_the_net_is_left_alone():
    net = ring(switched=True)
    net.load.loc[1, "bus"], net.load.loc[2, "p_mw"], net.switch.loc[0, "bus"] = 77, np.nan, 5
    net.line.loc[3, "length_km"], net.ext_grid["in_service"] = -1.0, "no"
    before = copy.deepcopy(net)
    with pytest.raises(InputError) as raised:
        restore.read_network(net)
    places = ["load:1, bus", "switch:0, bus", "load:2, p_mw", "line:3, length_km", "no source"]
    for problem, place in zip(raised.value.problems, places, strict=True):
        assert place in problem
    assert pp.toolbox.nets_equal(net, before)


@pytest.mark.parametrize(
    "seed", [0, 3, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 4, 5))]
)
def test_labels_row_order_and_direction_never_change_a_proven_optimum(seed):
    net, rng = (
        random_feeder(seed, 12, 3, cable=seed % 2, rated=seed > 2),
        np.random.default_rng(seed),
    )
    other = copy.deepcopy(net)
    buses = dict(zip(net.bus.index, rng.choice(500, 12, replace=False).tolist(), strict=True))
    pp.toolbox.reindex_buses(other, buses)
    turned, ends = rng.random(len(net.line)) < 0.5, ["from_bus", "to_bus"]
    other.line.loc[turned, ends] = other.line.loc[turned, ends[::-1]].to_numpy()
    for table in ("bus", "line", "load"):
        other[table] = other[table].sample(frac=1, random_state=rng)
    results = [audited(one, "line:1", v_min_pu=0.975, time_limit_s=60) for one in (net, other)]
    assert [result.status for result in results] == ["optimal"] * 2
    assert results[0].objective == pytest.approx(results[1].objective, abs=1e-9)
    assert results[0].objective > 0


def two_feeders(tie_ka=1.0):
    """After a fault on line 0, the tie must carry the 26 A of the 500 kW load at bus 1."""
    net = empty_net()
    pp.create_buses(net, 3, 11.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 0, 1], [1, 2, 2], 1.0, 0.1, 0.3, 0, [1, 1, tie_ka])
    pp.create_switches(net, [0, 1, 1], [0, 0, 2], "l", closed=[True, True, False])
    pp.create_load(net, 1, 0.5)
    return net


@pytest.mark.parametrize(("in_ka", "ens_kwh"), [(0.025, 500), (0.028, 0)])
def test_the_rating_of_a_line_switch_holds(in_ka, ens_kwh):
    net = two_feeders()
    net.switch.loc[2, "in_ka"] = in_ka
    net.line["max_loading_percent"] = 70.0
    plan = audited(net, "line:0")
    assert plan.ens_kwh == pytest.approx(ens_kwh)
    assert "max_loading_percent is not applied" in plan.warnings[0]


@pytest.mark.parametrize(("controllable", "ens_kwh"), [(True, 0), (False, 500)])
def test_only_a_controllable_gen_is_curtailed(controllable, ens_kwh):
    net = two_feeders(tie_ka=0.05)
    pp.create_gen(net, 1, 5.0, vm_pu=1.0, min_p_mw=0, controllable=controllable)
    assert audited(net, "line:0").ens_kwh == pytest.approx(ens_kwh)


@pytest.mark.parametrize(("scaling", "ens_kwh"), [(1, 0), (0, 500)])
def test_storage_that_is_scaled_to_nothing_is_not_dispatched(scaling, ens_kwh):
    net = two_feeders(tie_ka=0.01)
    pp.create_storage(net, 1, 0, 2, soc_percent=80, min_p_mw=-0.6, max_p_mw=0.6, scaling=scaling)
    assert audited(net, "line:0").ens_kwh == pytest.approx(ens_kwh)
