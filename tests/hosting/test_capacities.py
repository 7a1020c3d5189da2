"""Hosting capacities against formulas, and against pandapower run on the user's own net."""

import copy
import math

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import restore
from restore.network.formats.pandapower.tables import empty_net
from restore.problems.hosting.limits import Kind
from restore.studies.hosting import run
from tests.helpers.support import SCENARIOS, random_feeder, untimed

SLOW = pytest.mark.slow


def lines_from_a_source(*lines, r_ohm=3.0, x_ohm=4.0, rating_ka=99999.0):
    """At 10 kV, with the source at bus 0; each line is (from, to)."""
    net, (first, second) = empty_net(), np.array(lines).T
    pp.create_buses(net, np.max(lines) + 1, 10.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, first, second, 1.0, r_ohm, x_ohm, 0.0, rating_ka)
    return net


def by_bus(result):
    return {int(row.bus): row for row in result.buses}


def keeps_limits(net, bus, generated_kva, v_min=0.9, v_max=1.1):
    net = copy.deepcopy(net)
    pp.create_sgen(net, bus, generated_kva.real / 1000, generated_kva.imag / 1000)
    pp.runpp(net, numba=False)
    loading = pd.concat([net.res_line.loading_percent, net.res_trafo.loading_percent])
    return net.res_bus.vm_pu.dropna().between(v_min, v_max).all() and loading.max() <= 100


def assert_is_the_edge(net, row, kva_per_kw, **limits):
    assert keeps_limits(net, int(row.bus), row.capacity_kw * kva_per_kw, **limits), row
    assert not keeps_limits(net, int(row.bus), 1.005 * row.capacity_kw * kva_per_kw, **limits), row


def first_kw_at(v_pu, r_pu, x_pu):
    """Generation at the end of one line: |z|² p² - 2 r v² p + v⁴ - v² = 0, on 1 MVA."""
    roots = np.roots([r_pu**2 + x_pu**2, -2 * r_pu * v_pu**2, v_pu**4 - v_pu**2])
    return 1000 * min(roots, key=abs)


def assert_just_below(row, exact_kw, within=1.2e-3):
    assert exact_kw * (1 - within) <= row.capacity_kw <= exact_kw


@pytest.mark.parametrize(
    ("kind", "v_pu", "limit"), [("generation", 1.1, "overvoltage"), ("load", 0.9, "undervoltage")]
)
def test_one_line_has_the_capacity_of_the_formula(kind, v_pu, limit):
    source, end = restore.hosting(lines_from_a_source((0, 1)), kind, audit="none").buses
    assert_just_below(end, abs(first_kw_at(v_pu, 0.03, 0.04)))
    assert (end.limit, end.at, end.period, end.fault) == (limit, "1", None, None)
    assert (source.capacity_kw, source.limit) == (math.inf, "none")


def test_a_voltage_that_rises_and_falls_again_binds_on_its_way_up():
    """It peaks at |z| / x = 1.25 pu, so it is above the limit for only a tenth of the sizes."""
    end = restore.hosting(lines_from_a_source((0, 1)), v_max_pu=1.2495, audit="none").buses[1]
    assert_just_below(end, first_kw_at(1.2495, 0.03, 0.04))


def test_collapse_binds_where_no_limit_does():
    result = restore.hosting(lines_from_a_source((0, 1)), "load", v_min_pu=0.1)
    assert_just_below(result.buses[1], 1000 / (2 * (0.05 + 0.03)), within=4e-3)
    assert result.buses[1].limit == "collapse"
    assert result.audit.passed
    assert any("leaves no margin" in text for text in result.warnings)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=SLOW) for seed in range(1, 8))])
def test_random_feeders_with_loops_keep_the_limits_in_pandapower(seed):
    net = random_feeder(seed, cable=True, rated=True)
    net.line["in_service"] |= seed % 2 == 0
    net.load["scaling"] = 0.3
    if seed % 4 == 3:
        pp.create_gen(net, 4, 0.2, vm_pu=0.995)
    kind, sign = ("load", -1) if seed % 3 == 1 else ("generation", 1)
    limits = {"v_min_pu": 0.95, "v_max_pu": 1.03}
    result = restore.hosting(net, kind, power_factor=0.96, audit="all", **limits)
    assert result.audit.passed
    for row in result.buses[1 :: 1 if seed else 3]:
        assert_is_the_edge(net, row, complex(sign, -7 / 24), v_min=0.95, v_max=1.03)


@SLOW
@pytest.mark.parametrize("kind", ["generation", "load"])
def test_every_bus_of_oberrhein(kind):
    net = pn.mv_oberrhein()
    rows = [row for row in restore.hosting(net, kind).buses if row.limit != "none"]
    assert len(rows) == len(net.bus) - len(net.ext_grid)
    for row in rows:
        assert_is_the_edge(net, row, 1 + 0j if kind == "generation" else -1 + 0j)


@SLOW
@pytest.mark.reference
@pytest.mark.parametrize("kind", ["generation", "load"])
def test_every_bus_of_oberrhein_passes_its_audit(kind):
    result = restore.hosting("pandapower:mv_oberrhein", kind, audit="all")
    assert [row.audit for row in result.buses if row.limit != "none"] == ["passed"] * 177


@SLOW
@pytest.mark.reference
def test_a_broken_limit_stops_only_its_own_feeder():
    net = lines_from_a_source((0, 1), (1, 2), (0, 3), (3, 4))
    net.line.loc[3, "in_service"] = False
    pp.create_load(net, 2, 2.0)
    result = restore.hosting(net, audit="all", enforce_existing=True)
    rows = by_bus(result)
    assert [(r.capacity_kw, r.limit, r.at, r.already_broken) for r in (rows[1], rows[2])] == [
        (0, "undervoltage", "2", True)
    ] * 2
    assert_just_below(rows[3], first_kw_at(1.1, 0.03, 0.04))
    assert (rows[4].capacity_kw, rows[4].limit) == (0, "unsupplied")
    assert result.audit.passed
    assert "--accept-existing" in " ".join(result.warnings)

    accepted = by_bus(restore.hosting(net, accept_existing=True, audit="none"))
    assert_is_the_edge(net, accepted[2], 1 + 0j, v_min=0.8)
    assert restore.hosting(net, "load", accept_existing=True, buses=[1]).buses[0].capacity_kw < 0.01


def test_the_worst_period_binds_and_pv_is_sized_by_its_rating():
    net = lines_from_a_source((0, 1))
    pp.create_load(net, 1, 1.0)
    profile = pd.DataFrame({"load_pu": [0.1, 0.5, 1.0], "pv_pu": [0.0, 0.5, 0.8]})
    room_kw = first_kw_at(1.1, 0.03, 0.04)
    constant = restore.hosting(net, profile=profile, audit="none").buses[1]
    pv = restore.hosting(net, profile=profile, follows="pv")
    assert_just_below(constant, room_kw + 100)
    assert_just_below(pv.buses[1], (room_kw + 1000) / 0.8)
    assert (constant.period, pv.buses[1].period, pv.audit.passed) == (0, 2, True)


def test_after_a_fault_the_far_way_round_binds():
    net = lines_from_a_source((0, 1), (1, 2), (0, 3), (3, 2), r_ohm=1.5, x_ohm=2.0)
    net.line.loc[3, "in_service"] = False
    pp.create_loads(net, [1, 2, 3], 1e-6)
    result = restore.hosting(net, after_faults=True, audit="all")
    rows = by_bus(result)
    for bus, lines, fault in ((1, 3, "line:0"), (2, 2, None), (3, 3, "line:2")):
        assert_just_below(rows[bus], first_kw_at(1.1, 0.015 * lines, 0.02 * lines) + 0.01)
        assert bus == 2 or rows[bus].fault == fault
    assert rows[1].normal_kw == pytest.approx(first_kw_at(1.1, 0.015, 0.02), rel=1e-3)
    assert (result.faults[0].opened, result.faults[0].closed) == (("line:0",), ("line:3",))
    assert result.audit.passed
    only_one = by_bus(restore.hosting(net, faults=["line:0"], audit="none"))
    assert_just_below(only_one[3], first_kw_at(1.1, 0.015, 0.02) + 0.01)


def test_a_plan_that_sheds_is_pointed_out():
    net = lines_from_a_source((0, 1), (0, 2), (1, 2), r_ohm=0.1, x_ohm=0.1, rating_ka=0.1)
    net.line.loc[2, "in_service"] = False
    pp.create_loads(net, [1, 2], [1.0, 1.5])
    result = restore.hosting(net, "load", faults=["line:1"], buses=[1], audit="none")
    assert (result.faults[0].sheds, result.faults[0].unserved_kw) == (True, 1000)
    (row,) = result.tables()["faults"].itertuples()
    assert (row.shed_buses, row.dark_buses) == ("1", "")
    assert row.objective.startswith("weighted: 0.34 ENS (MWh) + 0.33 SAIFI")
    assert result.buses[0].capacity_kw == pytest.approx(100 * 10 * math.sqrt(3) - 1500, abs=10)
    assert any("which loads that plan sheds" in text for text in result.warnings)


def test_a_custom_constraint_binds_even_at_the_source():
    def no_export(plan):
        return -plan.grid_kw.min()

    net = lines_from_a_source((0, 1), r_ohm=1e-3)
    pp.create_load(net, 1, 0.5)
    for row in restore.hosting(net, constraints=[no_export], audit="none").buses:
        assert_just_below(row, 500.003)
        assert (row.limit, row.at) == ("constraint", "no_export")


def test_the_largest_size_is_no_limit():
    result = restore.hosting(lines_from_a_source((0, 1)), max_kw=100, audit="all")
    assert [(row.capacity_kw, row.limit) for row in result.buses] == [(100, "none")] * 2
    assert [row.audit for row in result.buses] == [None, "passed"]


@pytest.mark.parametrize(("factor", "finding"), [(1.002, "broken by"), (0.99, "no limit broken")])
def test_the_audit_finds_a_wrong_capacity(monkeypatch, factor, finding):
    def wrong(*arguments, find=run.find_capacities):
        brackets = find(*arguments)
        for size in ("keeps_kw", "breaks_kw"):
            brackets[size][brackets["kind"] != Kind.NONE] *= factor
        return brackets

    monkeypatch.setattr(run, "find_capacities", wrong)
    result = restore.hosting(lines_from_a_source((0, 1)))
    assert result.buses[1].audit == "failed"
    assert finding in result.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"buses": [99]}, "unknown bus '99'"),
        ({"power_factor": 1.2}, "power_factor"),
        ({"kind": "load", "follows": "pv"}, "is for generation"),
        ({"follows": "wind", "load_factors": [0.5, 1]}, "needs periods in which it runs"),
        ({"load_factors": [9]}, "with nothing added"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(restore.InputError, match=cause):
        restore.hosting("ieee33", **arguments)


def test_the_bundled_scenario_is_saved_and_reopens(cli, tmp_path):
    done = cli("hosting", SCENARIOS / "ieee33_hosting.toml", "--out", tmp_path)
    assert done.status == 0
    assert "Audit passed. pandapower checked all 32 capacities" in done.out
    table = pd.read_csv(tmp_path / "capacities.csv")
    assert list(table.bus) == list(range(1, 34))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Capacity (kW)" in page
    assert "only tables are shown" not in page
    restore.write_report(tmp_path)
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == page


@SLOW
def test_workers_give_the_same_result():
    one, two = (
        restore.hosting("ieee33", after_faults=True, search_budget=2000, days=3, jobs=jobs)
        for jobs in (1, 2)
    )
    assert untimed(one.to_dict()["buses"]) == untimed(two.to_dict()["buses"])
