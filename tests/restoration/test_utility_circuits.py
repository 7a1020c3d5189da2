"""Circuits as utilities hold them, with no settings: protection, steps and the search."""

import csv

import pytest

import restore
from restore.powerflow.phases import audit, standing
from scripts.paths import REFERENCE
from tests.helpers.opendss import CIRCUITS, solved, switched, to_ground_pu, write
from tests.helpers.ring import ring
from tests.helpers.support import shared

GLEN = CIRCUITS / "service-fault-trips-feeder" / "master.dss"


def operations(steps):
    return [(step.action, step.branch or step.element) for step in steps]


def test_a_service_fault_blows_the_fuse_of_its_transformer():
    result = restore.solve(GLEN, "service")
    assert result.ens_kwh == 5 and operations(result.steps) == [("open", "transformer.t1")]
    assert "assumed fuse" in result.steps[0].text and "service transformer" in result.devices
    assert result.return_steps[0].text.startswith("Replace the assumed fuse")


def test_reliability_confines_a_service_fault_too():
    rates = {"line_rate_per_km_yr": 0.1, "transformer_rate_per_yr": 0.02}
    points = restore.assess_reliability(GLEN, scenario={"failures": rates}).to_dict()["load_points"]
    found = {point["load_point"]: point["failure_rate_per_yr"] for point in points}
    assert found == pytest.approx({"works": 0.4, "house": 0.4 + 0.02 + 0.003})


@pytest.mark.parametrize(
    ("fault", "tripped", "isolation_kwh"),
    [("spur2", "line.spur", 30), ("a3", "line.cb", 900), ("b1", "line.b1", 0)],
)
def test_the_nearest_assumed_device_trips(tmp_path, fault, tripped, isolation_kwh):
    result = restore.solve(ring(tmp_path), fault)
    assert (result.steps[0].branch, result.isolation_ens_kwh) == (tripped, isolation_kwh)


def test_a_busbar_outlasts_a_fault_in_one_of_its_transformers(tmp_path):
    unit = "buses=[grid bar] conns=[delta wye] kvs=[33 11] kvas=[5000 5000] xhl=8"
    text = f"""new circuit.station basekv=33 bus1=grid
    new transformer.t1 {unit}
    new transformer.t2 {unit}
    new line.cb bus1=bar bus2=out switch=yes
    new load.town bus1=out kv=11 kw=3000
    set voltagebases=[33 11]
    calcv
    """
    result = restore.solve(master := write(tmp_path, text), "transformer.t1")
    assert result.ens_kwh == 0 and operations(result.steps) == [("open", "transformer.t1")]
    v_pu = to_ground_pu(solved(master, "disable transformer.t1", "solve"))
    assert result.v_min_pu == pytest.approx(min(v_pu["out"]), abs=1e-5)


def test_no_fuse_is_assumed_beside_the_circuits_own(tmp_path):
    master = ring(tmp_path, "new recloser.r monitoredobj=line.spur")
    result = restore.solve(master, "spur2")
    assert "trips the recloser" in result.steps[0].text and "lateral" not in result.devices


def test_no_assumed_fuse_is_pulled_and_no_house_is_shed(tmp_path):
    """The other feeder has 80 A: enough for 1,400 kW, but not for 1,900."""
    master = ring(tmp_path)
    result = restore.solve(master, "a1", objective="ens")
    assert (result.status, result.ens_kwh) == ("optimal", 30 + 1000)
    assert {step.branch for step in result.steps} == {"line.cb", "line.s1", "line.s2", "line.tie"}
    assert restore.solve(master, "a1", objective="ens", shedding="anywhere").ens_kwh == 30 + 500


def test_reliability_pulls_no_assumed_fuse_either(tmp_path):
    """With t5's fuse pulled, the tie could serve 1,000 kW in place of 900."""
    rates = "branch,failure_rate_per_yr,repair_h\nline.a1,1,5\n"
    failures = {"table": write(tmp_path, rates, "failures.csv"), "switching_h": 1}
    failures |= {"line_rate_per_km_yr": 0, "transformer_rate_per_yr": 0}
    result = restore.assess_reliability(
        ring(tmp_path), restoration="optimised", scenario={"failures": failures}
    )
    assert result.ens_kwh == pytest.approx(5 * 1030 + 1 * 900)


def test_a_section_waits_until_the_generator_that_it_needs_has_restarted(tmp_path):
    master = ring(tmp_path, "new generator.g bus1=a5 kv=11 kw=600 kvar=0")
    result = restore.solve(master, "a1", objective="ens")
    assert result.ens_kwh == 30 and all(step.within_limits for step in result.steps)
    assert operations(result.steps)[-4:] == [
        ("open", "line.s2"),
        ("close", "line.tie"),
        ("set", "generator.g"),
        ("close", "line.s2"),
    ]
    at_once = solved(
        master, "enable line.tie", *switched(["cb", "s1"]), "disable generator.g", "solve"
    )
    at_once.Circuit.SetActiveElement("line.b1")
    assert at_once.CktElement.CurrentsMagAng()[0] > 80


def test_no_section_waits_behind_a_switch_that_no_crew_has_reached(tmp_path):
    master = ring(tmp_path, "new generator.g bus1=a5 kv=11 kw=600 kvar=0")
    keys = {"remote": ["cb", "s1", "tie"], "switching_h": 1, "steps": 3}
    result = restore.solve(master, "a1", objective="ens", **keys)
    assert not any(step.by == "hand" and step.time_h < 1 for step in result.steps)
    assert any("on the way" in text and "line.b1" in text for text in result.warnings)


def test_rooftop_units_are_not_dispatched_and_restart_in_one_line(tmp_path, cli):
    roofs = "\n".join(f"new pvsystem.r{k} bus1=lv5 kv=0.4 kva=5 pmpp=5" for k in range(3))
    out = cli("solve", "--network", ring(tmp_path, roofs), "--fault", "a1").out
    there = out.partition("After the repair")[0]
    assert there.count("Restart") == 1 and "Restart 3 units" in there and "Set " not in there


def test_what_a_plan_does_to_the_secondaries_is_reported(tmp_path):
    weak = "edit line.b1 length=14 normamps=400\nedit transformer.t5 %rs=[5 5] kvas=[1200 1200]"
    master = ring(tmp_path, weak)
    result = restore.solve(master, "a1", objective="ens")
    v_pu = to_ground_pu(solved(master, "enable line.tie", *switched(["cb", "s1"]), "solve"))
    assert result.ens_kwh == 30 and min(v_pu["lv5"]) < 0.9 < min(v_pu["a2"])
    assert result.primary_v_pu[0] == pytest.approx(min(v_pu["a2"]), abs=1e-5)
    said = f"1 low voltage (bus lv5 at {min(v_pu['lv5']):.4f} pu)"
    assert any("causes or worsens" in text and said in text for text in result.warnings)


def test_a_circuit_with_hardly_a_switch_says_so(tmp_path):
    assert any("take a whole feeder" in text for text in restore.solve(GLEN, "b").warnings)
    assert not any("whole feeder" in text for text in restore.solve(ring(tmp_path), "a1").warnings)


def test_a_tie_that_lacks_a_phase_does_not_weaken_the_bound(tmp_path):
    master = ring(tmp_path, "edit line.tie phases=1 bus1=b1.1 bus2=a5.1")
    result = restore.solve(master, "a1", objective="ens", solver="local")
    assert (result.status, result.ens_kwh) == ("optimal", 1930)


@pytest.mark.slow
@pytest.mark.reference
def test_a_search_that_is_not_proved_goes_on_until_its_budget_is_spent(monkeypatch):
    from restore.solvers.budget import Budget

    master, spent, spend = shared("opendss", "ieee123", "ties.dss"), [], Budget.spend
    monkeypatch.setattr(Budget, "spend", lambda self, work: (spent.append(self), spend(self, work)))
    result = restore.solve(master, "l55", v_min_pu=0.97, v_max_pu=1.06, search_budget=12_000)
    whole = next(budget for budget in spent if budget.whole is None)
    assert result.status == "feasible" and whole.work_spent > 0.85 * whole.work_at_first


def test_a_plan_that_opendss_only_solves_otherwise_stands_with_a_warning(tmp_path, monkeypatch):
    read = audit._phase_voltages_pu
    monkeypatch.setattr(audit, "_phase_voltages_pu", lambda *given: read(*given) * 1.005)
    result = restore.solve(ring(tmp_path), "spur")
    assert result.ens_kwh == 30 and any("differ from those shown" in w for w in result.warnings)
    monkeypatch.setattr(audit, "_phase_voltages_pu", lambda *given: read(*given) * 1.2)
    refused = restore.solve(ring(tmp_path), "spur")
    assert refused.status == "infeasible" and "audit" in refused.reason


def test_an_engine_that_is_kept_audits_as_a_new_one_does(monkeypatch):
    network = restore.read_network("lakeview")
    keys = {"v_min_pu": 0.92, "v_max_pu": 1.06, "shedding": "switching"}
    results = [restore.solve(network, fault, **keys) for fault in ("n1", "n3", "n7", "n1")]
    assert any(result.locked_regulators for result in results)
    monkeypatch.setattr(standing, "_FEWEST_NODES", 0)
    monkeypatch.setattr(audit, "solve_in_opendss", lambda *_: pytest.fail("built anew"))
    for result in results:
        again = result._plan.audit()
        assert again.passed and again.v_min_pu == pytest.approx(result.audit.v_min_pu, abs=1e-7)


@pytest.fixture(scope="module")
def ieee9500():
    return restore.read_network(shared("opendss", "ieee9500", "restoration.dss"))


@pytest.mark.slow
@pytest.mark.reference
def test_no_reference_plan_on_ieee9500_is_exceeded(ieee9500):
    with (REFERENCE / "opendss" / "ieee9500_restoration.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        result = restore.solve(ieee9500, row["fault"])
        assert result.status == "optimal"
        assert result.ens_kwh == pytest.approx(float(row["unserved_kw_without_limits"]), abs=0.01)
        assert result.isolation_ens_kwh == pytest.approx(float(row["interrupted_kw"]), abs=0.01)
        assert all(
            s.action != "shed" and s.within_limits for s in result.steps + result.return_steps
        )
    assert len(rows) == 7


@pytest.mark.slow
@pytest.mark.reference
def test_ieee9500_trips_its_feeder_breaker_and_prints_two_screens(ieee9500, capsys):
    from restore.cli.text.restoration import show_plan

    show_plan(result := restore.solve(ieee9500, "ln5535139-1", accept_existing=True))
    assert result.steps[0].branch == "line.hvmv69s1b2_sw"
    assert not any("on the way" in text for text in result.warnings)
    assert len(capsys.readouterr().out.splitlines()) < 70


@pytest.mark.slow
@pytest.mark.reference
def test_service_drops_do_not_trip_the_feeders_of_ieee9500(ieee9500):
    lengths = ieee9500.branches.length_km
    primary = ieee9500.branches.is_line & (ieee9500.buses.kv[ieee9500.branches.to_bus] > 2)
    three_phase = ieee9500.phases.circuit.has_three_phases[ieee9500.branches.to_bus]
    # A customer sees the main lines of one feeder of three, and little else.
    assert restore.assess_reliability(ieee9500).saifi < 0.065 * lengths[primary & three_phase].sum()


@pytest.mark.slow
@pytest.mark.reference
def test_faults_on_ckt7_stay_where_they_are():
    master = shared("opendss", "utility", "ckt7", "Master_ckt7.dss")
    network = restore.read_network(master)
    nothing = restore.solve(network, "line.175078")
    assert (nothing.status, nothing.ens_kwh, nothing.lower_bound) == ("optimal", 0, 0)
    service = restore.solve(network, "line.s_1001577-da1")
    own = [k for k, label in enumerate(network.loads.labels) if label.startswith("1001577")]
    assert service.ens_kwh == pytest.approx(network.loads.p_kw[own].sum())
