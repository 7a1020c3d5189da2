"""Customers and empty cells in a bus table, and shares that are given in per cent."""

import pytest

import restore
from restore.scenario.loading import load_scenario
from restore.studies.inputs.network import prepare_network

BRANCHES = "from_bus,to_bus,r_ohm,x_ohm,normally_open\nS,A,1,1,\nA,B,1,1,\nS,B,1,1,yes\n"
HEADER = "bus,kv,p_kw,q_kvar,is_source"
WITH_CUSTOMERS = (
    f"{HEADER},No. of customers,sector\nS,11,,,yes,,\nA,11,90,9,,40,hospital\nB,11,50,5,,7,\n"
)


def feeder(folder, buses):
    (folder / "buses.csv").write_text(buses)
    (folder / "branches.csv").write_text(BRANCHES)
    return folder


@pytest.mark.parametrize("tables", [{}, {"source": ["S"]}])
def test_an_empty_flag_is_no_and_only_a_source_may_leave_out_its_load(tmp_path, tables):
    network = restore.read_network(feeder(tmp_path, WITH_CUSTOMERS), tables)
    assert network.sources.bus.tolist() == [0]
    assert network.loads.p_kw == pytest.approx([90, 50])
    assert (network.branch_ends() > 0).tolist() == [True, True, False]
    with pytest.raises(restore.InputError, match=r"row 4, column p_kw: the cell is empty[^(]*$"):
        restore.read_network(feeder(tmp_path, WITH_CUSTOMERS.replace(",50,", ",,")), tables)


def test_customers_are_read_from_the_buses_and_their_own_table_wins(tmp_path):
    loads = restore.read_network(feeder(tmp_path, WITH_CUSTOMERS)).loads
    assert (loads.customers.tolist(), loads.sectors) == ([40, 7], ("hospital", ""))
    (tmp_path / "customers.csv").write_text("bus,customers\nB,12\n")
    loads = prepare_network(load_scenario({"network": str(tmp_path)})).loads
    assert (loads.customers.tolist(), loads.sectors) == ([40, 12], ("hospital", ""))


def test_one_table_gives_the_customers_of_each_far_end(tmp_path):
    rows = "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar,customers\nA,B,1,1,5,1,7\nS,A,1,1,9,1,40\n"
    (tmp_path / "one.csv").write_text(rows)
    loads = restore.read_network(tmp_path / "one.csv", {"kv": 11}).loads
    assert dict(zip(loads.labels, loads.customers, strict=True)) == {"A": 40, "B": 7}


@pytest.mark.parametrize(
    ("old", "new", "customers", "said"),
    [
        (",40,", ",Mill Ltd,", [1, 1], "so the column is ignored"),
        ("yes,,", "yes,47,", [40, 7], "no load at bus S"),
    ],
)
def test_customers_that_cannot_count_get_a_warning(tmp_path, old, new, customers, said):
    network = restore.read_network(feeder(tmp_path, WITH_CUSTOMERS.replace(old, new)))
    assert (network.loads.customers.tolist(), network.loads.sectors[0]) == (customers, "hospital")
    assert said in " ".join(network.warnings)


@pytest.mark.slow
@pytest.mark.reference
def test_a_sweep_begun_without_these_customers_is_finished_without_them(tmp_path):
    feeder(tmp_path, f"{HEADER}\nS,11,0,0,yes\nA,11,90,9,no\nB,11,50,5,no\n")
    (tmp_path / "customers.csv").write_text("bus,customers\nB,12\n")
    given = {"search_budget": 50, "checkpoint": tmp_path / "begun"}
    restore.sweep(tmp_path, **given)
    result = restore.sweep(feeder(tmp_path, WITH_CUSTOMERS), resume=True, **given)
    assert result.resumed == 2
    assert "with no customers from the table of buses" in " ".join(result.warnings)


def test_each_share_in_per_cent_is_named_with_its_value(tmp_path, cli):
    (tmp_path / "s.toml").write_text("[costs]\ndiscount_rate = 6\nload_growth = 1.5\n")
    (line,) = cli("plan", tmp_path / "s.toml").err.splitlines()
    assert "for 6 %, write 0.06" in line and "for 1.5 % a year, write 0.015" in line
    assert line.count("s.toml") == 1
