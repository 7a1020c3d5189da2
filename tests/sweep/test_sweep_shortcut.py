"""A sweep of a network of many parts, against `solve` and its audit of the whole network."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import restore
from restore.network.formats.pandapower.writer import to_pandapower
from restore.network.synthetic import synthetic_network
from restore.network.topology import components
from restore.powerflow import audit
from restore.problems.restoration.model import restoration_model
from restore.problems.restoration.outage import Outage
from restore.studies.sweep import allowance, solving
from restore.studies.sweep.shortcut import Shortcut, putting_off_audits
from tests.helpers.support import untimed

BUSES = 1000


def with_switches_and_units(net):
    """Ties open at one end, a switch on every third line, generation, a store and a capacitor."""
    ties = net.line[~net.line.in_service]
    pp.create_switches(net, ties.to_bus, ties.index, "l", closed=False)
    lines = net.line[net.line.in_service].iloc[::3]
    pp.create_switches(net, lines.from_bus, lines.index, "l")
    net.line["in_service"] = True
    pp.create_sgens(net, net.load.bus.iloc[::90], 0.05)
    pp.create_storage(net, net.load.bus.iloc[400], 0.01, 1.0, soc_percent=50.0)
    pp.create_shunt(net, net.load.bus.iloc[20], -0.1)
    pp.toolbox.reindex_buses(net, dict(zip(net.bus.index, 5000 - 3 * net.bus.index, strict=True)))
    return net


@pytest.fixture(scope="module")
def plain():
    return restore.read_network(synthetic_network(BUSES))


@pytest.fixture(scope="module")
def switched():
    return restore.read_network(with_switches_and_units(synthetic_network(BUSES)))


@pytest.fixture
def audited_sizes(monkeypatch):
    """The buses of each net that pandapower solves."""
    sizes, run = [], audit.run_newton_raphson
    monkeypatch.setattr(
        audit,
        "run_newton_raphson",
        lambda net, *a, **k: sizes.append(len(net.bus)) or run(net, *a, **k),
    )
    return sizes


def assert_same(ours, theirs, path=""):
    if isinstance(theirs, dict):
        for key in untimed(theirs):
            assert_same(ours[key], theirs[key], f"{path}/{key}")
    elif isinstance(theirs, list):
        assert len(ours) == len(theirs), path
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other, path)
    elif isinstance(theirs, float):
        assert ours == pytest.approx(theirs, rel=1e-8, abs=1e-8), path
    else:
        assert ours == theirs, path


def lines(count, seed):
    return [f"line:{k}" for k in np.random.default_rng(seed).choice(BUSES - 10, count, False)]


def compare_with_solve(network, faults, sizes, **keywords):
    """Returns the cases, and how many times the sweep called pandapower."""
    cases = restore.sweep(network, faults, search_budget=300, **keywords).cases
    calls = len(sizes)
    for case in cases:
        solved = restore.solve(network, case.faults, search_budget=300, **keywords)
        assert_same(case.to_dict(), solved.to_dict(), str(case.faults))
    return cases, calls


def test_cases_in_one_audit_are_what_solve_gives(plain, audited_sizes):
    faults = [*lines(6, 1), ("line:30", "line:45")]
    cases, calls = compare_with_solve(plain, faults, audited_sizes)
    assert calls <= 3 and any(case.switch_operations and case.ens_kwh == 0 for case in cases)
    assert any(case.saifi > 0 for case in cases)


def test_so_are_those_beside_an_accepted_overload(audited_sizes):
    pp.runpp(net := synthetic_network(BUSES), numba=False)
    net.line.loc[0, "max_i_ka"] = net.res_line.i_ka[0] / 1.2
    cases, calls = compare_with_solve(restore.read_network(net), lines(3, 1), audited_sizes)
    assert calls <= 3
    assert any(case.to_dict()["audit"]["loading_percent"] == pytest.approx(120) for case in cases)


def test_so_are_those_with_switches_units_and_steps(switched, audited_sizes):
    outage = {"steps": 2, "load_factors": [0.8, 0.6], "cold_load_pickup": [1.2]}
    _, calls = compare_with_solve(switched, lines(4, 2), audited_sizes, scenario={"outage": outage})
    assert calls <= 4  # the normal state takes two


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plain", "switched"])
@pytest.mark.parametrize("keywords", [{"objective": "saidi"}, {"shedding": "switching"}])
def test_so_are_many_more_and_hard_ones(name, keywords, request, audited_sizes):
    faults = [*lines(20, 3), "line:0", "line:995", "trafo:1"]
    network = request.getfixturevalue(name)
    _, calls = compare_with_solve(network, faults, audited_sizes, **keywords)
    assert calls < len(faults) / 2


@pytest.mark.slow
def test_two_workers_give_the_same_document_and_a_checkpoint_resumes(plain, tmp_path):
    keywords = {"faults": lines(60, 4), "search_budget": 100}
    one = restore.sweep(plain, **keywords)
    two = restore.sweep(plain, **keywords, jobs=2, checkpoint=tmp_path / "run")
    assert untimed(one.to_dict()) == untimed(two.to_dict())
    kept = (tmp_path / "run").read_text().splitlines(keepends=True)[:21]
    (tmp_path / "run").write_text("".join(kept))
    resumed = restore.sweep(plain, **keywords, checkpoint=tmp_path / "run", resume=True)
    assert resumed.resumed == 20
    by_fault = {case.faults: case.to_dict() for case in one.cases}
    for case in resumed.cases:
        assert_same(case.to_dict(), by_fault[case.faults])


def test_a_zone_is_searched_once(switched, monkeypatch):
    searched, search = [], solving.search_beside
    monkeypatch.setattr(
        solving, "search_beside", lambda *a, **k: searched.append(1) or search(*a, **k)
    )
    faults = [f"line:{k}" for k in range(30, 42)]
    zones = {restoration_model(switched, Outage((f,))).graph.zone.buses.tobytes() for f in faults}
    assert restore.sweep(switched, faults, search_budget=100).counts["failed"] == 0
    assert len(searched) == len(zones) < len(faults)


@pytest.mark.slow
@pytest.mark.reference
def test_a_part_with_no_tie_to_the_rest_is_searched_and_audited_on_its_own(
    monkeypatch, audited_sizes
):
    monkeypatch.setattr(allowance, "MOST_CASES_WITHOUT_ALLOWANCE", 3)
    net = part = pn.case33bw()
    for _ in range(7):
        net = pp.toolbox.merge_nets(net, part, validate=False, net2_reindex_log_level=None)
    faults = ["line:1", "line:3", "line:5", "line:20"]
    cases = restore.sweep(net, faults, objective="ens").cases
    assert sum(size == len(net.bus) for size in audited_sizes) == 1  # the normal state
    assert cases[0].limit.startswith("low voltage")
    for case in cases:
        solved = restore.solve(net, case.faults, objective="ens")
        assert case.status == solved.status == "optimal" and case.to_dict()["audit"]["passed"]
        assert case.ens_kwh == pytest.approx(solved.ens_kwh)
        assert len(case.open_branches) == len(solved.open_branches)


def test_a_false_claim_fails_alone_wherever_it_is_false(plain):
    shortcut = Shortcut.for_model(restoration_model(plain, Outage(())))
    plan = restore.solve(plain, "line:30", search_budget=100)._plan
    model, claims = putting_off_audits(plan.model)
    plan.model = model
    plan.audit()
    (true,) = claims
    part = shortcut.audit.part
    far = np.flatnonzero(part == part[-1])
    assert not (true.v_pu[far] == 0).any() and part[-1] != part[plain.branches.to_bus[30]]

    def with_state(**changes):
        return true._replace(state=replace(true.state, **changes))

    heavier = true.state.load_kva * np.where(np.isin(plain.loads.bus, far), 1.01, 1.0)
    false = [
        true._replace(v_pu=true.v_pu + 1e-4 * (np.arange(BUSES) == far[-1])),
        true._replace(must_be_dark=np.arange(BUSES) == far[-1]),
        with_state(load_kva=heavier),
        with_state(switch_closed=true.state.switch_closed | (plain.switches.branch == 995)),
    ]
    audits = shortcut.audit.passes([true, *false, true])
    assert [each is not None for each in audits] == [True, False, False, False, False, True]


@pytest.mark.parametrize("change", ["loop", "gen", "taps", "broken limit"])
def test_other_networks_have_no_shortcut(plain, change):
    net = to_pandapower(plain)
    if change == "loop":
        net.line.loc[995, "in_service"] = True
    elif change == "gen":
        pp.create_gen(net, 4, 0.01, 1.02)
    elif change == "taps":
        taps = {"side": "hv", "neutral": 0, "pos": 0, "min": -9, "max": 9, "step_percent": 1.5}
        net.trafo = net.trafo.assign(**{f"tap_{key}": value for key, value in taps.items()})
        net.trafo["tap_changer_type"] = "Ratio"
        pp.control.DiscreteTapControl(net, 0, 1.0, 1.04)
    else:
        net.bus.loc[900, "min_vm_pu"] = 1.04
    assert Shortcut.for_model(restoration_model(restore.read_network(net), Outage(()))) is None


def test_components_are_numbered_as_scipy_numbers_them():
    rng = np.random.default_rng(0)
    for nodes in rng.integers(1, 60, 300).tolist():
        first, second = rng.integers(nodes, size=(2, rng.integers(2 * nodes)))
        graph = coo_array((np.ones(len(first)), (first, second)), (nodes, nodes))
        expected = connected_components(graph, directed=False)[1]
        assert components(nodes, first, second).tolist() == expected.tolist()
