import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from restore.errors import InputError
from restore.network.formats.pandapower.tables import empty_net
from restore.network.formats.registry import read_network
from restore.reliability.indices import LoadPointIndices, system_indices
from restore.studies.reliability.assess import assess_reliability
from scripts.data.rbts import case_keys
from tests.helpers.rbts import rbts_folder
from tests.helpers.support import REFERENCE, SCENARIOS, random_feeder


def of_case(network, folder, case):
    failures = case_keys(case) | {"table": folder / "failures.csv"}
    keys = {"failures": failures, "loads": {"customers": folder / "customers.csv"}}
    return assess_reliability(network, scenario=keys)


@pytest.fixture(scope="module")
def rbts(tmp_path_factory):
    """Every system and case of the reference tables."""
    found = {}
    for system in ("bus2", "bus4", "bus5", "bus6"):
        folder = rbts_folder(tmp_path_factory.mktemp(system), system)
        network = read_network(folder)
        found |= {(system, case): of_case(network, folder, case) for case in "ABCDEF"}
    folder = rbts_folder(
        tmp_path_factory.mktemp("f3"), "bus6", without_transformers=("LP14", "LP17")
    )
    found["bus6", "E_no_F3_transformers"] = assess_reliability(folder)
    found["bus6_f4_modified", "1"] = assess_reliability("rbts6_microgrid")
    return found


def test_every_computed_row(rbts):
    rows = pd.read_csv(REFERENCE / "rbts" / "computed_system_indices.csv")
    assert len(rows) == len(rbts)
    for system, case, *expected in rows.itertuples(index=False):
        result = rbts[system, case]
        found = (result.saifi, result.saidi_h, result.caidi_h, result.ens_kwh / 1000)
        assert found == pytest.approx(expected, abs=5.1e-6), (system, case)


def test_published_system_indices(rbts):
    rows = pd.read_csv(REFERENCE / "rbts" / "published_system_indices.csv", dtype=str)
    known_gaps = {("bus2", "D", 1): 0.01, ("bus6", "A", 3): 0.003 * 72.815}
    known_gaps["bus6_f4_modified", "1", 3] = 0.0302  # the misprinted LP13
    for system, case, _, *printed in rows[rows.method == "analytical"].iloc[:, :7].values:
        result = rbts[system, case]
        found = (result.saifi, result.saidi_h, result.caidi_h, result.ens_kwh / 1000)
        for k, text in enumerate(printed):
            if isinstance(text, str):
                digit = 10.0 ** -min(len(text.split(".")[1]), 3)
                allowed = known_gaps.get((system, case, k), digit)
                assert found[k] == pytest.approx(float(text), abs=allowed), (system, case, k)


def test_published_load_points(rbts):
    rows = pd.read_csv(REFERENCE / "rbts" / "published_load_point_indices.csv")
    rows = rows[rows.method == "analytical"]
    assert len(rows) == 111
    for system, case, _, label, rate, hours in rows.itertuples(index=False):
        point = rbts[system, case].to_frame().set_index("load_point").loc[label]
        hours = 11.460 if (system, label) == ("bus6_f4_modified", "LP13") else hours
        found = (point.failure_rate_per_yr, point.unavailability_h_per_yr)
        assert found == pytest.approx((rate, hours), abs=3e-4), (system, label)


def test_bus5_feeder_with_cables(tmp_path):
    folder = rbts_folder(tmp_path, "bus5")
    table = pd.read_csv(folder / "failures.csv")
    table.loc[table.branch.notna(), ["failure_rate_per_km_yr", "repair_time_h"]] = 0.04, 30
    table.assign(switching_time_h=3).to_csv(folder / "failures.csv", index=False)
    network, columns = read_network(folder), ["failure_rate_per_yr", "unavailability_h_per_yr"]
    bare, full = (of_case(network, folder, c).to_frame().set_index("load_point") for c in "BA")
    assert bare.loc["LP4", columns].tolist() == pytest.approx([0.403, 29.94])
    expected = [[0.151, 4.812], [0.145, 4.794], [0.151, 5.136]]
    assert full.loc[["LP1", "LP5", "LP7"], columns].values == pytest.approx(np.array(expected))


def test_indices_of_four_outages():
    customers = np.array([10.0, 100, 1, 2, 9887])
    hours = np.array([30.0, 10, 75, 60, 0]) / 60
    found = system_indices(LoadPointIndices(1.0 * (hours > 0), hours, hours), customers)
    assert found.saifi == pytest.approx(0.0113)
    assert found.saidi_h == pytest.approx(0.002492, abs=5e-7)
    assert found.caidi_h == pytest.approx(0.2205, abs=5e-5)


@pytest.mark.parametrize("given", [[SCENARIOS / "rbts2_reliability.toml"], ["--network", "rbts2"]])
def test_bundled_bus2(cli, tmp_path, given):
    outcome = cli("reliability", *given, "--json", "--out", tmp_path)
    found = outcome.json
    assert (outcome.status, found["warnings"]) == (0, [])
    assert (found["saifi"], found["saidi_h"]) == pytest.approx((0.2482, 0.7656), abs=5e-5)
    assert found["ens_kwh"] == pytest.approx(8843.8, abs=0.05)
    assert found["asai"] == pytest.approx(1 - 0.76557 / 8760, abs=1e-9)
    assert found["aens_kwh"] == pytest.approx(8843.83 / 1908)
    assert len(found["load_points"]) == 22
    components = pd.read_csv(tmp_path / "components.csv")
    assert len(components) == 56
    for key in ("saifi", "saidi_h", "ens_kwh"):
        assert components[key].sum() == pytest.approx(found[key])
    assert "0.2482" in cli("reliability", *given).out


@pytest.mark.parametrize("seed", range(4))
def test_random_feeder_against_graph_search(seed):
    """Every line is switchable, and the lines at the source have breakers."""
    net = random_feeder(seed, buses=14, ties=3)
    before = copy.deepcopy(net)
    edges = list(zip(net.line.from_bus, net.line.to_bus, strict=True))
    tree = nx.Graph(edges[:13])
    rate, hours = np.zeros((2, 14))
    for edge, km in zip(edges[:13], net.line.length_km, strict=False):
        feeder = nx.node_connected_component(tree.subgraph(range(1, 14)), max(edge))
        reached = nx.node_connected_component(nx.restricted_view(nx.Graph(edges), [], [edge]), 0)
        for bus in feeder:
            rate[bus] += 0.065 * km
            hours[bus] += 0.065 * km * (1 if bus in reached else 5)
    found = assess_reliability(net).to_frame()
    assert found.failure_rate_per_yr.values == pytest.approx(rate[1:])
    assert found.unavailability_h_per_yr.values == pytest.approx(hours[1:])
    assert pp.toolbox.nets_equal(net, before)


def two_lines(parallel=False):
    net = empty_net()
    pp.create_buses(net, 3, 11.0)
    pp.create_ext_grid(net, 0)
    for ends in [(0, 1), (1, 2)] + [(0, 1)] * parallel:
        pp.create_line_from_parameters(net, *ends, 2.0, 0.1, 0.1, 0, 1)
    pp.create_loads(net, [1, 2], [0.1, 0.2])
    return net


def test_switch_table_gives_zones_and_breakers():
    net = two_lines()
    pp.create_switch(net, 0, 0, "l", type="CB")

    def hours():
        return assess_reliability(net).to_frame().unavailability_h_per_yr.values / 0.13

    assert hours() == pytest.approx([10, 10])
    pp.create_switch(net, 1, 1, "l", type="LBS")
    assert hours() == pytest.approx([6, 10])
    net.switch.loc[1, "type"] = "CB"
    assert hours() == pytest.approx([5, 10])


def test_protected_parallel_lines_interrupt_nobody():
    net = two_lines(parallel=True)
    pp.create_switches(net, [0, 1, 0, 1, 1], [0, 0, 2, 2, 1], "l", type="CB")
    assert assess_reliability(net).to_frame().failure_rate_per_yr.tolist() == pytest.approx(
        [0, 0.13]
    )


def test_cost_is_summed_by_failure_mode(tmp_path):
    path = tmp_path / "damage.csv"
    path.write_text("sector,duration_min,cost_eur_per_kw\nother,120,4\nother,240,12\n")
    keys = {"reliability": {"damage_functions": path}}
    # 2 per kW for the hour of switching, and 16 for five hours on the last slope.
    expected = 0.13 * (300 * 16 + 100 * 2 + 200 * 16)
    assert assess_reliability(two_lines(), scenario=keys).cost == pytest.approx(expected)
    path.write_text("sector,duration_min,cost_per_kw\nresidential,120,4\n")
    with pytest.raises(InputError, match="no rows for the sector 'government' of load LP4"):
        assess_reliability("rbts2", scenario=keys)


def test_hourly_load_on_the_microgrid_feeder():
    result = assess_reliability("rbts6_microgrid", scenario={"reliability": {"load": "hourly"}})
    assert result.ens_kwh == pytest.approx(54970, abs=10)


def test_a_load_s_own_component_interrupts_nobody_else(tmp_path):
    path = tmp_path / "failures.csv"
    path.write_text("load,failure_rate_per_yr,repair_rate_per_yr\nload:0,0.5,876\n")
    keys = {"failures": {"line_rate_per_km_yr": 0}}
    found = assess_reliability(two_lines(), scenario=keys, failures=path)
    assert found.to_frame().unavailability_h_per_yr.tolist() == pytest.approx([5, 0])
    assert [text.split(";")[0] for text in found.warnings] == [
        "by default, each load is one customer"
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("branch,failure_rate_per_yr\nS99,1", "row 2, column branch: unknown branch 'S99'"),
        ("branch,failure_rate_per_yr\nS1,1\nS1,2", "row 3, column branch: 'S1' appears twice"),
        ("branch,failure_rate_per_yr\nS1,-1", "below 0"),
        ("branch,repair_time_h\nS1,0", "needs a repair time above 0"),
        ("branch,protection\nS1,relay", "'relay' is not breaker, fuse or none"),
        ("branch,bus,repair_time_h\nS1,N1,4", "exactly one of branch, bus and load"),
        ("branch,colour\nS1,1", "none of the columns"),
    ],
)
def test_bad_failure_tables(cli, tmp_path, text, cause):
    (tmp_path / "f.csv").write_text(text)
    outcome = cli("reliability", "--network", "rbts2", "--failures", tmp_path / "f.csv")
    assert outcome.status == 2
    assert cause in outcome.err


def test_keys_that_the_method_does_not_use_are_named():
    found = assess_reliability(
        scenario=SCENARIOS / "rbts2_microgrids.toml", method="analytical", years=9
    )
    assert "does not use reliability.years, the units of [[microgrids]]" in found.warnings[0]


def test_tables_may_name_a_load_and_columns_that_are_ignored_are_pointed_out(tmp_path):
    net = random_feeder(0, buses=3, ties=0)
    net.load["name"] = ["Shop", "Mill"]
    (tmp_path / "f.csv").write_text("load,failure_rate_per_yr,repair_days,owner\nMill,2,40,us\n")
    (tmp_path / "c.csv").write_text("load,customers\nShop,3\n")
    keys = {"failures": {"table": tmp_path / "f.csv", "line_rate_per_km_yr": 0}}
    keys["loads"] = {"customers": tmp_path / "c.csv"}
    found = assess_reliability(net, scenario=keys)
    assert found.saifi == pytest.approx(2 / 4)
    ignored, column, default = found.warnings
    assert column.endswith("f.csv: the column 'owner' is not used")
    assert "back in 10 h" in default
    assert "'repair_days' is ignored; did you mean 'repair_time_h'" in ignored


def test_a_misspelt_sector_does_not_take_the_other_costs_silently(tmp_path):
    (customers := tmp_path / "customers.csv").write_text("bus,sector,customers\n2,industrial,1\n")
    (costs := tmp_path / "costs.csv").write_text(
        "sector,duration_h,cost_per_kw\nindustral,1,50\nother,1,2\n"
    )
    keys = {"loads": {"customers": customers}, "reliability": {"damage_functions": costs}}
    keys["failures"] = {"table": SCENARIOS / "data" / "ieee33_failures.csv", "switching_h": 1.0}
    warnings = assess_reliability("ieee33", scenario=keys).warnings
    assert any("loads of industrial" in each and "industral," in each for each in warnings)


@pytest.mark.parametrize(
    ("code_unit", "length_km", "warned"), [("units=kft", 2 * 0.3048, False), ("", 2.0, True)]
)
def test_an_opendss_line_has_the_unit_of_its_line_code(tmp_path, code_unit, length_km, warned):
    (circuit := tmp_path / "feeder.dss").write_text(
        "new circuit.a basekv=11 bus1=a\n"
        f"new linecode.c nphases=3 r1=0.1 x1=0.1 {code_unit}\n"
        "new line.one bus1=a bus2=b linecode=c length=2\n"
        "new load.one bus1=b kv=11 kw=100\n"
        "set voltagebases=[11]\ncalcvoltagebases\n"
    )
    result = assess_reliability(circuit, scenario={"failures": {"line_rate_per_km_yr": 0.1}})
    assert result.saifi == pytest.approx(0.1 * length_km)
    assert any("have no unit" in each for each in result.warnings) == warned


def test_the_stand_in_for_a_length_is_warned_of():
    assert any("32 lines are 1 km long" in each for each in assess_reliability("ieee33").warnings)
