from itertools import combinations

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from restore.errors import InputError
from restore.network.formats.pandapower.writer import to_pandapower
from restore.network.formats.registry import read_network
from restore.powerflow.audit import run_newton_raphson
from restore.powerflow.state import solve_state
from restore.reliability.markov.chain import WORKING
from restore.scenario.loading import load_scenario
from restore.studies.inputs.network import prepare_network
from restore.studies.inputs.reliability import prepare_failure_data
from restore.studies.reliability.markov import assess_markov, build_screen
from tests.helpers.pandapower_nets import mv_oberrhein
from tests.helpers.support import REFERENCE, SCENARIOS, random_feeder


def study(source, overrides=None):
    scenario = load_scenario(source, overrides)
    return assess_markov(prepare_network(scenario), scenario)


def screen_of(source, overrides=None):
    scenario = load_scenario(source, overrides)
    network = prepare_network(scenario)
    return build_screen(network, prepare_failure_data(network, scenario), scenario)


def case_file(case):
    return SCENARIOS / f"rbts2_markov_case{case}.toml"


def reference(name):
    return pd.read_csv(REFERENCE / "markov-study" / f"{name}.csv", dtype={"outaged_branches": str})


def assert_system_indices(result, case, origin="recomputed"):
    (row,) = reference("system_indices").query("case == @case and origin == @origin").itertuples()
    found = (result.saifi, result.saidi_h, result.caidi_h, result.ens_kwh / 1000)
    expected = (row.saifi_per_yr, row.saidi_h_per_yr, row.caidi_h, row.ens_mwh_per_yr)
    assert found == pytest.approx(expected, abs=1e-5)
    assert result.details["undervoltage_states"] == row.undervoltage_states


@pytest.mark.parametrize("case", range(1, 6))
def test_the_five_cases_give_the_recomputed_values(case):
    result = study(case_file(case))
    assert_system_indices(result, str(case))
    found = result.to_frame().assign(ens_mwh=lambda table: table.ens_kwh / 1000)
    expected = reference("recomputed_load_point_indices").query("case == @case")
    for ours, theirs in {
        "availability": "availability",
        "mttf_yr": "mttf_from_all_up_yr",
        "failure_rate_per_yr": "aif_per_yr",
        "unavailability_h_per_yr": "aid_h_per_yr",
        "outage_duration_h": "fd_h",
        "ens_mwh": "ens_mwh_per_yr",
        "undervoltage_states": "undervoltage_states",
    }.items():
        assert found[ours].tolist() == pytest.approx(expected[theirs].tolist(), abs=1e-5), ours
    assert found.states.tolist() == [29] * 9 + [46] * 13
    assert not result.warnings


@pytest.mark.parametrize(
    ("case", "p_kw", "q_kvar"), [(2, 200, 150), (3, 200, 150), (4, 800, 600), (5, 800, 600)]
)
def test_the_stated_unit_sizes_give_their_variants(case, p_kw, q_kvar):
    buses = [unit.bus for unit in load_scenario(case_file(case)).markov.generators]
    units = [{"bus": bus, "p_kw": p_kw, "q_kvar": q_kvar} for bus in buses]
    result = study(case_file(case), {"markov.generators": units})
    assert_system_indices(result, str(case), f"recomputed_{p_kw}kw_{q_kvar}kvar")


def test_connectivity_alone_and_the_sets_of_the_first_load_point():
    result = study(case_file(1), {"markov.screening": "none"})
    assert_system_indices(result, "connectivity_only")
    first = result.load_points[0]
    assert (first["states"], first["disconnected_states"]) == (29, 12)
    cuts, ties = (
        result.tables()[name].query("load_point == 'LP1'") for name in ("cut_sets", "tie_sets")
    )
    lateral, transformer = cuts.components.iloc[0].split(" | ")
    assert set(cuts.components.iloc[1:]) == {f"S1 & S{other}" for other in (4, 7, 10, 12, 14)}
    assert cuts.mttr_h.iloc[1:].tolist() == pytest.approx([2.5] * 5)  # either of two 5 h repairs
    assert ties.components.tolist() == [
        f"{path} & {lateral} & {transformer}" for path in ("S1", "S12 & S14 & S10 & S7 & S4")
    ]


@pytest.mark.parametrize("case", range(1, 6))
def test_contingency_voltages_match_the_published_ones(case):
    screen, rows = (
        screen_of(case_file(case)),
        reference("contingency_voltages").query("case == @case"),
    )
    outages = [
        [*(screen.network.find_branch(f"S{n}") for n in labels.split()), WORKING, WORKING][:2]
        for labels in rows.outaged_branches.replace("none", "")
    ]
    buses = screen.network.loads.bus[rows.load_point - 1]
    v_pu = screen.voltages_pu(np.array(outages))[np.arange(len(rows)), buses]
    assert v_pu == pytest.approx(rows.published_v_pu.to_numpy(), abs=5e-4)


@pytest.mark.parametrize(
    ("configuration", "loss_kw"), [("radial", 202.68), ("meshed", 123.29), ("meshed_dg", 87.26)]
)
def test_the_exact_33_bus_voltages(configuration, loss_kw):
    units = [{"bus": 22, "p_kw": 1000, "v_set_pu": 1.0}] * (configuration == "meshed_dg")
    ties = configuration != "radial"
    screen = screen_of(
        {"network": "ieee33", "failures": {"ties": ties}, "markov": {"generators": units}}
    )
    exact = reference("ieee33_voltages").query("configuration == @configuration")
    state = solve_state(screen.network, screen.ends)
    assert state.v_pu[0] == pytest.approx(exact.exact_v_pu.to_numpy(), abs=1e-6)
    assert state.loss_kw[0] == pytest.approx(loss_kw, abs=0.005)


def solve_without(net, lines):
    net.line["in_service"] = ~net.line.index.isin(lines)
    assert run_newton_raphson(net, enforce_q_limits=True)
    return net.res_bus.vm_pu.fillna(0.0).to_numpy()


@pytest.mark.parametrize("q_max_mvar", [0.3, 30.0])
def test_outage_voltages_with_reactive_limits_agree_with_pandapower(q_max_mvar):
    net = to_pandapower(read_network("ieee33"))
    for bus in (21, 17, 31):
        pp.create_gen(net, bus, 0.3, 0.99, min_q_mvar=-q_max_mvar, max_q_mvar=q_max_mvar)
    outages = np.array([[WORKING, WORKING], [1, WORKING], [4, 17], [16, 35], [21, 27]])
    found_pu = screen_of({"network": net}).voltages_pu(outages)
    for lines, v_pu in zip(outages, found_pu, strict=True):
        assert v_pu == pytest.approx(solve_without(net, lines), abs=1e-7)


@pytest.mark.parametrize("seed", [3, 4])
def test_indices_agree_with_a_dense_chain_screened_by_pandapower(seed):
    net = random_feeder(seed, buses=6, ties=1, cable=True)
    net.line["in_service"] = True
    net.load["scaling"] = 0.3
    pp.create_gen(net, 5, 0.2, 1.0, min_q_mvar=-0.2, max_q_mvar=0.2)
    states = [set(lines) for order in range(7) for lines in combinations(range(6), order)]
    v_pu = np.array([solve_without(net, lines) for lines in states])[:, net.load.bus]
    net.line["in_service"] = True
    limit_pu = v_pu[0].min() - 0.002
    fail, repair = 2.0 * net.line.length_km.to_numpy(), 8760 / 50
    generator = np.zeros((64, 64))
    for i, lines in enumerate(states):
        for line in range(6):
            generator[i, states.index(lines ^ {line})] = repair if line in lines else fail[line]
    generator -= np.diag(generator.sum(axis=1))
    probability = np.linalg.solve(np.vstack([generator.T[1:], np.ones(64)]), np.eye(64)[-1])

    keys = {
        "network": net,
        "limits": {"v_min_pu": limit_pu},
        "failures": {"line_rate_per_km_yr": 2.0, "line_repair_h": 50},
        "markov": {"order": 6, "reduce": False},
    }
    result = study(keys)
    assert result.details["undervoltage_states"] > 0
    for point, up in zip(result.load_points, limit_pu <= v_pu.T, strict=True):
        frequency = probability[up] @ generator[np.ix_(up, ~up)].sum(axis=1)
        mttf_yr = np.linalg.solve(-generator[np.ix_(up, up)], np.ones(up.sum()))[0]
        found = (point["availability"], point["failure_rate_per_yr"], point["mttf_yr"])
        assert found == pytest.approx((probability[up].sum(), frequency, mttf_yr), rel=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_reduction_and_the_listed_sets_agree_with_brute_force(seed, tmp_path):
    net = random_feeder(seed, buses=7, ties=2)
    net.line["in_service"] = True
    pp.create_ext_grid(net, 3 * (seed % 2))
    table = tmp_path / "failures.csv"
    table.write_text("branch,bus,component,failure_rate_per_yr\nline:2,,,0\n,4,busbar,0.4\n")
    keys = {"network": net, "failures": {"table": table}}
    settings = {"order": 9, "screening": "none", "listed_sets": 500}
    result = study(keys | {"markov": settings})
    whole = study(keys | {"markov": settings | {"reduce": False}})
    for name in ("availability", "failure_rate_per_yr", "mttf_yr"):
        assert result.to_frame()[name].tolist() == pytest.approx(whole.to_frame()[name].tolist())

    names = {f"line:{line}" for line in range(8) if line != 2} | {"busbar"}

    def reaches(working, bus):
        dead = set() if "busbar" in working else {4}
        live = set(net.ext_grid.bus) - dead
        for _ in range(7):
            for line, *ends in zip(range(8), net.line.from_bus, net.line.to_bus, strict=True):
                if (line == 2 or f"line:{line}" in working) and live & set(ends):
                    live |= set(ends) - dead
        return bus in live

    def minimal(sets):
        return {one for one in sets if not any(one - {name} in sets for name in one)}

    subsets = [frozenset(s) for size in range(9) for s in combinations(names, size)]
    tables = result.tables()
    for point in result.load_points:
        ties = {s for s in subsets if reaches(s, int(point["bus"]))}
        cuts = {s for s in subsets if names - s not in ties}
        listed_ties, listed_cuts = (
            tables[name].components[tables[name].load_point == point["load_point"]]
            for name in ("tie_sets", "cut_sets")
        )
        assert {frozenset(text.split(" & ")) - {""} for text in listed_ties} == minimal(ties)
        alternatives = [one for text in listed_cuts for one in text.split(" | ")]
        assert {frozenset(text.split(" & ")) for text in alternatives} == minimal(cuts)


def chain_of_lines(pairs, rating_ka=9e4, ohm=1.0):
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, int(np.max(pairs)) + 1, 11.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, *np.transpose(pairs), 1.0, ohm, ohm, 0.0, rating_ka)
    return net


def test_an_overload_takes_down_only_the_loads_behind_it():
    net = chain_of_lines([(0, 1), (1, 2), (2, 3), (3, 0)], rating_ka=[9, 0.08, 9, 9], ohm=0.1)
    pp.create_loads(net, [1, 2, 3], 1.0)  # 52 A each: line 1 can carry one of them, but not two
    cuts = study({"network": net}).tables()["cut_sets"].query("cause == 'overload'")
    assert list(zip(cuts.load_point, cuts.components, strict=True)) == [
        ("load:1", "line:3"),
        ("load:2", "line:3"),
    ]
    assert not study({"network": net, "markov": {"screening": "voltage"}}).details[
        "overload_states"
    ]


def test_the_way_to_a_generator_stays_in_the_model():
    net = chain_of_lines([(0, 1), (1, 2)], ohm=4.0)
    pp.create_load(net, 1, 3.0)
    pp.create_sgen(net, 2, 2.5)
    cuts = study({"network": net, "limits": {"v_min_pu": 0.95}}).tables()["cut_sets"]
    assert dict(zip(cuts.components, cuts.cause, strict=True)) == {
        "line:0": "disconnected",
        "line:1": "undervoltage",
    }


def test_a_state_without_a_solution_is_down_and_reported():
    net = chain_of_lines([(0, 1), (0, 1)], ohm=[0.1, 30.0])
    pp.create_load(net, 1, 5.0)
    result = study({"network": net})
    assert result.details["unsolved_states"] == 1
    assert result.saifi == pytest.approx(0.065, rel=1e-3)
    assert any("no solution" in warning for warning in result.warnings)


def test_a_limit_broken_before_any_fault_is_reported_or_accepted():
    keys = {"network": "ieee33", "failures": {"ties": False}, "limits": {"v_min_pu": 0.95}}
    strict, lenient = study(keys), study(keys, {"limits.accept_existing": True})
    assert any("already broken before any fault for 21 loads" in text for text in strict.warnings)
    assert strict.asai < 0.4
    assert lenient.saifi == pytest.approx(study(keys, {"markov.screening": "none"}).saifi)


def test_the_transient_of_one_line():
    net = chain_of_lines([(0, 1)])
    pp.create_load(net, 1, 0.1)
    table = study({"network": net, "markov": {"times_h": [0, 5, 1e9]}}).tables()["transient"]
    total = 0.065 / 8760 + 1 / 5
    expected = [0.065 / 8760 / total * -np.expm1(-total * time_h) for time_h in (0, 5, 1e9)]
    assert table.unavailability.tolist() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("markov", "message"),
    [
        ({"order": 9}, "more than 1,000,000 states"),
        ({"peak_factor": 50}, "no solution before any fault"),
        ({"generators": [{"bus": 99, "p_kw": 1}]}, "markov.generators: unknown bus '99'"),
        ({"generators": [{"bus": 9, "p_kw": 1, "q_max_kvar": 5}]}, "need v_set_pu"),
        ({"generators": [{"bus": 9, "p_kw": 1, "v_set_pu": v} for v in (1, 0.98)]}, "two diff"),
    ],
)
def test_bad_settings_are_named(markov, message):
    with pytest.raises(InputError, match=message):
        study({"network": "ieee33", "markov": markov})


@pytest.mark.slow
def test_outage_voltages_of_a_real_net_with_its_ties_closed_agree_with_pandapower():
    net = mv_oberrhein()
    outages = np.random.default_rng(0).integers(len(net.line), size=(12, 2))
    found_pu = screen_of({"network": net}).voltages_pu(outages)
    net.switch["closed"] = True
    for lines, v_pu in zip(outages, found_pu, strict=True):
        assert v_pu == pytest.approx(solve_without(net, net.line.index[lines]), abs=1e-6)
