"""The rows of a ranking: one for each switching zone, with its limit, and marked if doubtful."""

import pandapower as pp
import pytest

import restore
from restore.network.topology import fault_zone, zone_of_each_branch
from restore.studies.sweep import allowance, solving
from scripts.benchmarks.sweeps import urban_grids
from tests.helpers.substations import two_substations
from tests.helpers.support import random_feeder, rows_of, shared, untimed


def sectionalised(tie_ka=0.4, load_mw=0.5):
    """Lines 0 and 1 are one zone, line 2 another, and lines 3 to 5 a third."""
    net = two_substations(load_mw)
    for line in (0, 2, 3):
        pp.create_switch(net, net.line.from_bus[line], line, "l")
    pp.create_switch(net, net.line.from_bus[6], 6, "l", closed=False)
    net.line.loc[6, ["in_service", "max_i_ka"]] = True, tie_ka
    return net


def test_a_zone_is_solved_once_and_each_of_its_cases_is_what_solve_gives(monkeypatch):
    network, solved, run = restore.read_network(sectionalised()), [], solving.run_restoration
    monkeypatch.setattr(
        solving, "run_restoration", lambda *a, **k: solved.append(1) or run(*a, **k)
    )
    result = restore.sweep(network, [f"line:{k}" for k in range(6)])
    faults = [[case.faults[0][-1] for case in zone] for zone in result.zones]
    assert faults == [["3", "4", "5"], ["0", "1"], ["2"]] and len(solved) == 3
    for case, listed in zip(result.cases, result.to_dict()["cases"], strict=True):
        alone = untimed(restore.solve(network, case.faults).to_dict())
        assert untimed(case.to_dict()).items() >= alone.items() <= untimed(listed).items()
        assert list(case.open_branches) == alone["open_branches"]


@pytest.mark.parametrize("seed", range(4))
def test_branches_have_one_number_just_where_they_have_one_zone(seed):
    net = random_feeder(seed, buses=12, ties=2)
    for line in net.line.index[seed::3]:
        pp.create_switch(net, net.line.to_bus[line], line, "l")
    network = restore.read_network(net)
    number = zone_of_each_branch(network)
    for branch in range(len(number)):
        assert (fault_zone(network, [branch]).branches == (number == number[branch])).all()


@pytest.mark.parametrize(
    ("tie_ka", "load_mw", "limit"),
    [
        (0.005, 0.5, "rating of branch line:6"),
        (0.4, 1.2, "low voltage at bus 5"),
        (0.4, 0.1, "inside the zone"),
    ],
)
def test_a_row_names_the_limit_that_binds(cli, tmp_path, tie_ka, load_mw, limit):
    pp.to_json(sectionalised(tie_ka, load_mw), path := str(tmp_path / "net.json"))
    faults = ("--fault", "line:0", "--fault", "line:1")
    run = cli("sweep", "--network", path, *faults, "--out", tmp_path / "out")
    (row,) = rows_of(tmp_path / "out" / "zones.csv")
    assert (row["faults"], row["limit"]) == ("line:0 line:1", limit)
    assert float(row["isolation_ens_kwh"]) == pytest.approx(3100 * load_mw)
    assert [(r["limit"], r["zones"]) for r in rows_of(tmp_path / "out" / "limits.csv")] == [
        (limit, "1")
    ]
    assert run.out.count(limit) == 2 and "line:1 " not in run.out


def test_a_row_that_a_short_search_leaves_too_high_is_marked(cli):
    flags = ("sweep", "--network", "ieee33", "--objective", "ens", "--fault", "2", "--fault", "1")
    short = cli(*flags, "--search-budget", "1", "--json").json["zones"]
    assert [(row["zone"], row["doubtful"]) for row in short] == [("1", False), ("2", True)]
    assert " 2 ? " in cli(*flags, "--search-budget", "1").out
    proved = cli(*flags, "--json").json["zones"][1]
    assert not proved["doubtful"] and proved["ens_kwh"] < short[1]["ens_kwh"]


@pytest.mark.slow
def test_the_worst_rows_of_ieee123_are_different_zones():
    pytest.importorskip("opendssdirect")
    result = restore.sweep(shared("opendss", "ieee123", "ties.dss"))
    worst = [cases[0] for cases in result.zones[:20]]
    assert len({case.open_branches for case in worst}) == 20 and all(c.limit for c in worst)
    assert sum(row["zones"] for row in result.limits) == sum(z[0].ens_kwh > 0 for z in result.zones)


@pytest.mark.slow
def test_false_rows_of_the_urban_grid_are_marked_or_searched_away(monkeypatch):
    pytest.importorskip("simbench")
    network, faults = restore.read_network(urban_grids(1)), ["line:83", "line:94"]
    short = {c.zone: c for c in restore.sweep(network, faults, search_budget=1500).cases}
    assert short["line:83"].doubtful
    assert short["line:94"].doubtful or short["line:94"].ens_kwh == 0
    monkeypatch.setattr(allowance, "MOST_CASES_WITHOUT_ALLOWANCE", 0)
    monkeypatch.setattr(allowance, "_MOST_TOP_ROWS", 1)
    worst, restored = restore.sweep(network, faults).cases
    assert (worst.zone, restored.status, restored.ens_kwh) == ("line:83", "optimal", 0)
    assert worst.ens_kwh < 491
