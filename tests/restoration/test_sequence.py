"""Devices, sequences, proofs and reasons on networks small enough to work out by hand."""

import numpy as np
import pandapower as pp
import pytest

import restore
from restore.network.formats.pandapower.tables import empty_net
from restore.problems.restoration.plan.sequence import steps_to_plan
from scripts.paths import SHARED
from tests.helpers.support import SCENARIOS

CIGRE = "pandapower:create_cigre_network_mv"


def feeder(loads_kw, lines, ties=(), rating_a=None, ohm=(0.5, 0.3)):
    """At 11 kV from bus 0. `loads_kw` is a list of (bus, kW); ties are numbered after the lines."""
    net, pairs = empty_net(), [*lines, *ties]
    pp.create_buses(net, int(np.max(pairs)) + 1, 11.0)
    pp.create_ext_grid(net, 0)
    for line, ends in enumerate(pairs):
        most_ka = (rating_a or {}).get(line, 1e8) / 1000
        pp.create_line_from_parameters(
            net, *ends, 1.0, *ohm, 0.0, most_ka, in_service=line < len(lines)
        )
    for bus, p_kw in loads_kw:
        pp.create_load(net, bus, p_kw / 1000)
    return net


def solved(net, *lines, **scenario):
    return restore.solve(net, [f"line:{k}" for k in lines], scenario=scenario, objective="ens")


def done(steps):
    return [(step.phase, step.action, step.element) for step in steps]


def with_breakers():
    net = feeder([(1, 1000), (2, 200)], [(0, 1), (1, 2), (0, 3)], [(3, 2)])
    net.line["in_service"] = True
    for bus, line, kind in (
        (0, 0, "CB"),
        (1, 1, "LBS"),
        (2, 1, "LBS"),
        (0, 2, "CB"),
        (2, 3, "LBS"),
    ):
        pp.create_switch(net, bus, line, "l", line != 3, kind)
    return net


def test_the_breaker_trips_and_is_reclosed():
    result = solved(with_breakers(), 1)
    assert done(result.steps) == [
        ("trip", "open", "switch:0"),
        ("isolate", "open", "switch:1"),
        ("isolate", "open", "switch:2"),
        ("reclose", "close", "switch:0"),
        ("restore", "close", "switch:4"),
    ]
    assert [step.served_kw for step in result.steps] == [0, 0, 0, 1000, 1200]
    assert result.devices == "Protection stated: 2 breakers. Assumed: none."


def test_all_behind_a_tripped_breaker_is_a_cold_load():
    result = solved(with_breakers(), 1, outage={"cold_load_pickup": 1.5})
    assert result.steps[-1].served_kw == 1.5 * 1200


def test_the_nearest_device_trips():
    net = with_breakers()
    net.switch.loc[1, "type"] = "fuse"
    result = solved(net, 1)
    assert result.steps[0].text.startswith("The fault blows the fuse: switch:1")
    assert [step.served_kw for step in result.steps] == [1000, 1000, 1200]


def test_solve_and_reliability_read_the_same_devices(cli):
    """The first feeder of CIGRE MV has no switch, and 4,319.1 kW of load behind the station."""
    plan = restore.solve(CIGRE, "line:2", objective="ens")
    indices = restore.assess_reliability(CIGRE)
    row = indices.tables()["components"].set_index("component").loc["line:2"]
    assert plan.ens_kwh == pytest.approx(4319.1)
    assert row.ens_kwh / row.failure_rate_per_yr / row.repair_h == pytest.approx(4319.1)
    assert plan.devices == indices.details["devices"]
    assert "a breaker at each feeder head (on line:0, line:10)" in plan.devices
    assert plan.devices in cli("reliability", "--network", CIGRE).out


def test_every_line_can_be_made_switchable():
    plan = restore.solve(CIGRE, "line:8", objective="ens", switchable="all")
    assert (plan.ens_kwh, plan.audit.passed) == (0.0, True)
    assert not plan.to_pandapower().line.in_service[8]
    sparse, dense = (restore.assess_reliability(CIGRE, switchable=s) for s in ("stated", "all"))
    assert dense.saifi == pytest.approx(sparse.saifi)
    assert dense.ens_kwh < sparse.ens_kwh / 2


def test_a_plan_obeys_the_devices_of_the_failure_table():
    """In the RBTS, section 4 has no disconnector at its far end, so its two laterals wait."""
    plan = restore.solve("rbts2", "S4", objective="ens")
    assert plan.ens_kwh == pytest.approx(535 + 566)


def test_a_unit_starts_only_on_a_live_bus():
    """Closing onto 1,000 kW would put 53 A on the 30 A tie."""
    net = feeder([(1, 1000), (2, 100)], [(0, 1), (0, 2)], [(1, 2)], {2: 30})
    result = solved(net, 0, units=[{"kind": "diesel", "bus": 1, "max_kw": 500}])
    assert [step.action for step in result.steps] == ["open", "shed", "close", "set", "reconnect"]
    assert all(step.within_limits for step in result.steps + result.return_steps)
    assert (result.ens_kwh, result.warnings) == (0.0, ())


def test_loads_come_back_with_a_generator_that_nobody_controls():
    """The 30 A tie can take neither the 1,000 kW of load nor the 1,200 kW of generation alone."""
    net = feeder([(1, 1000)], [(0, 1), (0, 2)], [(1, 2)], {2: 30})
    pp.create_sgen(net, 1, 1.2)
    steps = solved(net, 0, dispatch_network_units=False).steps
    assert [(step.number, step.action) for step in steps[1:]] == [
        (2, "shed"),
        (3, "close"),
        (4, "set"),
        (4, "reconnect"),
    ]
    assert all(step.within_limits for step in steps)


@pytest.mark.parametrize(
    ("scenario", "waits"),
    [
        ({"priority": "off"}, ["load:0"]),
        ({"priority": "tiers"}, ["load:1", "load:2"]),
        ({"priority": "strict"}, ["load:1", "load:2"]),
        ({"shedding": "switching"}, []),
    ],
)
def test_loads_wait_by_priority_and_only_if_they_may(scenario, waits):
    net = feeder([(1, 500), (1, 260), (1, 240)], [(0, 1), (0, 2)], [(1, 2)], {2: 30})
    net.load["criticality"] = [2, 0, 0]
    result = solved(net, 0, units=[{"kind": "diesel", "bus": 1, "max_kw": 500}], **scenario)
    assert sorted(step.element for step in result.steps if step.action == "shed") == waits
    assert any("branch line:2 at 17" in text for text in result.warnings) == (not waits)


def test_a_healthy_load_never_waits_where_only_the_interrupted_may():
    net = feeder([(1, 400), (1, 400), (2, 450)], [(0, 1), (0, 2)], [(1, 2)], {1: 48})
    units = [{"kind": "diesel", "bus": 1, "max_kw": 500}]
    result = solved(net, 0, units=units, shedding="interrupted")
    assert {step.bus for step in result.steps + result.return_steps if step.action == "shed"} == {
        "1"
    }


def test_an_old_overload_does_not_hide_a_new_one():
    """The line to bus 3 is at 102 % before the fault, and again at the end."""
    net = feeder([(1, 1000), (3, 195)], [(0, 1), (0, 2), (0, 3)], [(1, 2)], {2: 10, 3: 30})
    units = [{"kind": "diesel", "bus": 1, "max_kw": 500}]
    result = solved(net, 0, units=units, shedding="switching")
    (warning,) = (text for text in result.warnings if "on the way" in text)
    assert "branch line:3 at 17" in warning
    assert [step.element for step in result.steps if step.worse_than_before] == ["line:3"]
    assert not result.return_steps[-1].within_limits


def test_case_4_never_counts_on_a_unit_that_has_not_started():
    result = restore.solve(scenario=SCENARIOS / "ieee33_case4.toml", search_budget=20_000)
    actions = [step.action for step in result.steps]
    assert actions.index("close") < actions.index("set")
    assert all(step.within_limits for step in result.steps)


def test_a_sequence_leads_from_one_plan_to_the_next():
    first = restore.solve("ieee33", 17)._plan
    second = restore.solve("ieee33", 17, locked=[36])._plan
    onward = steps_to_plan(second, steps_to_plan(first).end)
    assert done(onward.steps) == [("open", "open", "36")]
    assert done(steps_to_plan(first, onward.end).steps) == [("restore", "close", "36")]


@pytest.mark.parametrize("solver", ["exact", "local"])
@pytest.mark.parametrize(
    "unit",
    [
        {"kind": "diesel", "max_kw": 300},
        {"kind": "diesel", "max_kw": 400, "fuel_l": 81},
        {"kind": "battery", "power_kw": 400, "energy_kwh": 300, "efficiency": 1.0},
    ],
)
def test_an_exactly_sized_unit_serves_its_load(unit, solver):
    units = [unit | {"bus": 1, "grid_forming": True}]
    result = solved(feeder([(1, 300)], [(0, 1)]), 0, units=units, solver=solver)
    assert (result.status, result.ens_kwh) == ("optimal", 0.0)


def beside_a_generator(r_ohm):
    net = feeder([(1, 400), (2, 100)], [(0, 1), (1, 2), (0, 3)], [(3, 2)])
    net.line.loc[[2, 3], ["r_ohm_per_km", "x_ohm_per_km"]] = r_ohm, 0.7
    pp.create_gen(net, 2, 0.0)
    return net


def test_a_generator_holds_its_voltage_on_a_resistive_line():
    result = solved(beside_a_generator(3.0), 0)
    assert (result.status, result.ens_kwh, result.audit.passed) == ("optimal", 0.0, True)


def test_a_power_flow_that_does_not_converge_proves_nothing():
    result = solved(beside_a_generator(4.5), 0)
    assert result.ens_kwh > 0
    assert (result.status, result.lower_bound) == ("feasible", 0.0)
    assert all("does not converge" in load.reason for load in result.unserved)


def test_nor_does_it_prove_a_configuration():
    assert restore.reconfigure(beside_a_generator(3.0)).status == "optimal"
    assert restore.reconfigure(beside_a_generator(4.5)).status == "feasible"


def test_a_unit_cannot_be_in_two_places():
    units = [{"kind": "diesel", "bus": [2, 1], "max_kw": 500, "grid_forming": True}]
    result = solved(feeder([(1, 300), (2, 100)], [(0, 1), (0, 2)]), 0, 1, units=units)
    (lost,) = result.unserved
    assert (result.status, lost.bus, lost.cause) == ("optimal", "2", "unit")
    assert "in use: diesel at bus 1" in lost.reason


def reference_case(name):
    path = SHARED.parent / "cases" / "plans" / name / "scenario.toml"
    if not path.exists():
        pytest.skip(f"the case ../shared/cases/plans/{name} is absent")
    return restore.solve(scenario=path)


def test_the_case_of_a_healthy_critical_load():
    result = reference_case("sequence-sheds-healthy-critical-load")
    shed = {step.element for step in result.steps + result.return_steps if step.action == "shed"}
    assert not shed & {"load:0", "load:3"}


def test_the_case_of_a_suppressed_overload():
    result = reference_case("overload-warning-suppressed")
    assert max(step.loading_percent for step in result.steps + result.return_steps) < 103
    assert not any("on the way" in text for text in result.warnings)


def test_a_load_behind_one_that_must_wait_is_not_blamed_on_the_search(tmp_path):
    """B heads the list, but its path feeds A, which comes after C, which overloads the tie."""
    (tmp_path / "buses.csv").write_text(
        "bus,kv,p_kw,q_kvar,is_source\nS,11,0,0,1\nA,11,100,0,0\nB,11,100,0,0\nC,11,2000,0,0\n"
    )
    (tmp_path / "branches.csv").write_text(
        "branch,from_bus,to_bus,r_ohm,x_ohm,normally_open,rating_a\n"
        "Head,S,A,0.1,0.1,0,200\nAB,A,B,0.1,0.1,0,200\nAC,A,C,0.1,0.1,0,200\nTie,S,A,0.1,0.1,1,20\n"
    )
    (tmp_path / "customers.csv").write_text("bus,priority_rank\nB,1\nC,2\nA,3\n")
    result = restore.solve(tmp_path, "Head", shedding="switching", priority="strict")
    causes = {load.bus: load.cause for load in result.unserved}
    assert result.status == "optimal"
    assert causes == {"A": "priority", "B": "shared path", "C": "rating"}


def test_closing_onto_an_overload_is_warned_of_though_it_was_worse_before_the_fault():
    """The head carries 1000 kW = 53 A on 30 A before the fault, and until the diesel runs."""
    net = feeder([(2, 1000)], [(0, 1), (1, 2)], [(1, 2)], rating_a={0: 30})
    diesel = {"kind": "diesel", "bus": 2, "max_kw": 600}
    result = solved(net, 1, units=[diesel], shedding="switching", limits={"enforce_existing": True})
    (closing,) = (step for step in result.steps if step.element == "line:2")
    assert not closing.within_limits and not closing.worse_than_before
    assert any("broken on the way: branch line:0" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("fault", "said"),
    [("line:0", "then open it at bus 1 too"), ("line:1", "buses 1-2, at both ends")],
)
def test_a_faulted_line_without_switches_is_opened_at_the_end_that_is_fed_back(fault, said):
    net = feeder([(1, 100), (2, 100), (3, 100)], [(0, 1), (1, 2), (0, 3)], ties=[(2, 3)])
    result = restore.solve(net, fault, objective="ens")
    assert result.ens_kwh == 0
    assert [said in step.text for step in result.steps if step.branch == fault] == [True]
