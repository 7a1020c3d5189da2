"""Every study on a three-phase circuit. OpenDSS, run on the master itself, is the referee."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import restore
from restore.errors import InputError
from restore.network.formats.pandapower.writer import to_pandapower
from restore.powerflow.engine import power_flow
from restore.problems.restoration.plan.plan import Plan
from tests.helpers.opendss import (
    LAKEVIEW,
    assert_same_state,
    lakeview_with,
    solved,
    switched,
    to_ground_pu,
)
from tests.helpers.support import REFERENCE, rows_of, shared

LIMITS = {"v_min_pu": 0.92, "v_max_pu": 1.06}
TIGHT = {"v_min_pu": 0.985, "v_max_pu": 1.06, "objective": "ens", "locked": ["tie_b"]}
DIESEL = {"kind": "diesel", "bus": "n6", "max_kw": 1200, "grid_forming": True}


@pytest.fixture(scope="module")
def lakeview():
    return restore.read_network("lakeview")


def after_its_script(result, folder, master=LAKEVIEW):
    """The user's own way: the master, and then the plan's script."""
    (folder / "plan.dss").write_text(result.to_opendss())
    dss = solved(master, f'redirect "{folder / "plan.dss"}"')
    assert_same_state(result, dss)
    return dss


def test_a_back_fed_regulator_is_locked_only_if_allowed(lakeview, tmp_path):
    locking = restore.solve(lakeview, "n1", objective="ens", **LIMITS)
    acting = restore.solve(lakeview, "n1", objective="ens", backfed_regulators="act", **LIMITS)
    assert (locking.status, locking.ens_kwh) == ("optimal", 900)
    assert locking.locked_regulators == ("reg_a", "reg_b", "reg_c")
    assert [step.action for step in locking.steps][-4:] == ["lock"] * 3 + ["close"]
    assert [step.action for step in locking.return_steps][:4] == ["open"] + ["unlock"] * 3
    assert acting.ens_kwh > 900 and not acting.locked_regulators
    unlocked = solved(LAKEVIEW, *switched(["north", "north2"], ["tie_a"]), "solve")
    assert np.nanmin(list(to_ground_pu(unlocked).values())) < LIMITS["v_min_pu"]
    restore.save(locking, tmp_path / "out")
    assert "Phase 3" in (tmp_path / "out" / "report.html").read_text()
    for result in (locking, acting):
        after_its_script(result, tmp_path)


def test_shedding_is_as_good_as_every_choice_of_loads(lakeview, tmp_path):
    result = restore.solve(lakeview, "n1", **TIGHT)
    assert result.v_min_pu >= 0.985 and any(load.shed for load in result.unserved)
    dss, load_kw = after_its_script(result, tmp_path), {}
    for name, kw in zip(lakeview.loads.labels, lakeview.loads.p_kw, strict=True):
        load_kw |= {name: kw} if name != "village" else {}
    for count in range(4):
        for off in itertools.combinations(load_kw, count):
            if 900 + sum(load_kw[name] for name in off) < result.ens_kwh - 1e-6:
                dss.Commands([f"load.{name}.enabled={name not in off}" for name in load_kw])
                dss.Solution.Solve()
                assert np.nanmin(list(to_ground_pu(dss).values())) < 0.985, off


def test_priorities_decide_what_is_shed(lakeview, tmp_path):
    plain = restore.solve(lakeview, "n1", **TIGHT)
    first = next(load.load for load in plain.unserved if load.shed)
    (tmp_path / "loads.csv").write_text(f"load,criticality\n{first},5\n")
    scenario = {"loads": {"customers": tmp_path / "loads.csv"}}
    ranked = restore.solve(lakeview, "n1", scenario=scenario, **TIGHT)
    assert first not in [load.load for load in ranked.unserved]


def test_an_island_forms_on_a_three_phase_unit(lakeview, tmp_path):
    asked = {"locked": ["tie_a"], "objective": "ens", **LIMITS}
    result = restore.solve(lakeview, "n1", units=[DIESEL], **asked)
    (unit,) = (unit for unit in result.dispatch if unit.kind == "diesel")
    assert unit.forms_island and 900 < unit.p_kw[0] <= 1200
    assert 900 < result.ens_kwh < 900 + 1830 - 900
    after_its_script(result, tmp_path)
    with pytest.raises(InputError, match="needs three phases, which bus farm lacks"):
        restore.solve(lakeview, "n1", units=[DIESEL | {"bus": "farm"}], **asked)


def test_units_and_load_factors_reach_the_script(lakeview, tmp_path):
    battery = {"kind": "battery", "bus": "n6", "power_kw": 900, "energy_kwh": 4000}
    scenario = {"outage": {"steps": 2, "load_factors": [1.0, 0.8]}}
    alone = restore.solve(lakeview, "n1", scenario=scenario, **TIGHT)
    result = restore.solve(lakeview, "n1", scenario=scenario, units=[battery], **TIGHT)
    assert result.audit.passed and result.ens_kwh < alone.ens_kwh
    (tmp_path / "later.dss").write_text(result.to_opendss(1))
    dss = solved(LAKEVIEW, f'redirect "{tmp_path / "later.dss"}"')
    assert result.step_loss_kw[1] == pytest.approx(dss.Circuit.Losses()[0] / 1000, abs=1e-3)


def test_generation_is_curtailed_to_keep_a_limit(tmp_path):
    master = lakeview_with(tmp_path, "New PVSystem.big bus1=s4 kv=12.47 kva=7000 pmpp=7000")
    result = restore.solve(master, "n7", v_max_pu=1.045)
    assert 0 < sum(unit.p_kw[0] for unit in result.dispatch) < 7000 and result.ens_kwh == 770
    after_its_script(result, tmp_path, master)


def test_the_audit_finds_what_is_wrong(lakeview):
    plan = restore.solve(lakeview, "n1", **LIMITS)._plan
    state, v_pu = plan.net_state(0), plan.state.claimed_v_pu[0]
    looped = state.switch_closed | (plan.network.switches.branch == lakeview.find_branch("tie_b"))
    small = replace(plan.network.branches, rating_a=plan.network.branches.rating_a / 4)
    for network, wrong, words in (
        (plan.network, replace(state, locked_regulators=()), "below its voltage limit"),
        (plan.network, replace(state, load_kva=state.load_kva * 1.01), "that the plan claims"),
        (plan.network, replace(state, switch_closed=looped), "a loop is closed"),
        (replace(plan.network, branches=small), state, "of its rating on phase"),
    ):
        assert words in " ".join(power_flow(network).audit(wrong, v_pu).audit.findings)


def test_a_plan_that_fails_its_audit_gives_way_to_the_next_best(lakeview, monkeypatch):
    def strict(plan):
        ties_closed = "line.tie_a" not in plan.open_branches
        return audit(plan).with_findings(*["the tie is refused"] * ties_closed)

    audit = Plan.audit
    monkeypatch.setattr(Plan, "audit", strict)
    result = restore.solve(lakeview, "n5", objective="ens", shedding="switching", **LIMITS)
    assert result.status == "feasible" and "line.tie_a" in result.open_branches
    assert "set aside: the audit failed: the tie is refused" in result.warnings[0]


def test_existing_violations_are_accepted_phase_by_phase(lakeview):
    limits = {"v_min_pu": 0.99, "v_max_pu": 1.06, "accept_existing": True}
    before = restore.check(lakeview).to_frame().filter(regex=r"v\d_pu").to_numpy()
    result = restore.solve(lakeview, "s1", **limits)
    after = result.tables()["buses"].filter(regex=r"v\d_pu").to_numpy()
    assert (before < 0.99).any() and not (after < np.fmin(before, 0.99) - 1e-6).any()


def test_plug_ins_see_each_phase(lakeview):
    def unbalance(plan):
        return np.ptp(plan.phase_v_pu[0, plan.bus("s4")])

    result = restore.reconfigure(lakeview, objective=unbalance, **LIMITS)
    dss = solved(LAKEVIEW, *result.to_opendss().splitlines())
    assert result.objective == pytest.approx(np.ptp(to_ground_pu(dss)["s4"]), abs=1e-6)


def test_reconfiguration_is_the_best_of_all_trees(lakeview):
    losses_kw = {}
    for opened in ("tie_a", "north3", "south2"):
        dss = solved(LAKEVIEW, *switched([], ["tie_a"]), *switched([opened]), "solve")
        losses_kw[f"line.{opened}"] = dss.Circuit.Losses()[0] / 1000
    result, best = (
        restore.reconfigure(lakeview, locked=["tie_b"], **LIMITS),
        min(losses_kw, key=losses_kw.get),
    )
    assert result.status == "optimal" and set(result.open_branches) == {best, "line.tie_b"}
    assert result.loss_kw == pytest.approx(losses_kw[best], abs=1e-3)


def test_a_planned_unit_lowers_the_loss_in_opendss(lakeview, tmp_path):
    result = restore.plan(lakeview, 1, search_budget=300, **LIMITS)
    assert result.loss_kw < 0.6 * result.initial_loss_kw
    after_its_script(result, tmp_path)


@pytest.mark.slow
def test_a_search_too_short_to_restore_anything_still_isolates_the_fault():
    result = restore.solve(
        shared("opendss", "ieee123", "weak_ties.dss"), "line.l13", search_budget=5
    )
    assert result.status == "feasible"
    assert result.steps[0].text.endswith("branch line.sw1, buses 150r-149")


def test_a_limit_on_operations_holds(lakeview):
    result = restore.solve(lakeview, "n1", objective="ens", max_operations=0, **LIMITS)
    assert (result.status, result.ens_kwh, result.switch_operations) == ("optimal", 2730, 0)


def test_a_front_saves_a_script_for_each_plan(lakeview, tmp_path):
    result = restore.solve(lakeview, "n1", objective=["ens", "switching"], **LIMITS)
    assert [(one.ens_kwh, one.switch_operations) for one in result.front] == [(900, 1), (2730, 0)]
    restore.save(result, tmp_path)
    assert (tmp_path / "plan.dss").read_text() == result.to_opendss()
    assert restore.pick(tmp_path, 1).to_opendss() == result.pick(1).to_opendss()
    assert json.loads((tmp_path / "result.json").read_text())["audited_by"] == "OpenDSS"
    net = result.front[0].apply(to_pandapower(lakeview))
    pp.runpp(net, numba=False)
    assert net.res_load.p_mw.sum() * 1000 == pytest.approx(4450 - 900)


def test_a_sweep_and_reliability_agree_with_the_topology(lakeview, tmp_path):
    swept = restore.sweep(lakeview, ["n1", "line.farm", "s1"], objective="ens", **LIMITS)
    assert {case.faults[0]: case.ens_kwh for case in swept.cases}["line.n1"] == 900
    (tmp_path / "f.csv").write_text("branch,failure_rate_per_yr,repair_time_h\nn1,0.5,4\n")
    only_listed = {"failures": {"line_rate_per_km_yr": 0, "transformer_rate_per_yr": 0}}
    for rule in ("classical", "optimised"):
        result = restore.assess_reliability(
            lakeview, scenario=only_listed, failures=tmp_path / "f.csv", restoration=rule, **LIMITS
        )
        assert result.ens_kwh == pytest.approx(0.5 * (900 * 4 + 1830 * 1))
    with pytest.raises(InputError, match="markov does not take a three-phase circuit"):
        restore.assess_reliability(lakeview, failures=tmp_path / "f.csv", method="markov")


@pytest.mark.slow
@pytest.mark.reference
def test_every_fault_of_ieee123_has_its_exact_answer():
    for circuit, rows in itertools.groupby(
        rows_of(REFERENCE / "opendss" / "ieee123_restoration.csv"), lambda r: r["circuit"]
    ):
        network = restore.read_network(shared("opendss") / "ieee123" / circuit)
        for row in rows:
            result = restore.solve(
                network,
                row["fault"],
                objective="ens",
                shedding="switching",
                v_min_pu=float(row["v_min"]),
                v_max_pu=float(row["v_max"]),
                ratings="lines" if row["line_ratings"] == "yes" else "none",
                backfed_regulators="act" if row["backfed"] == "act" else "lock",
            )
            assert result.status == "optimal", row
            assert result.ens_kwh == pytest.approx(float(row["unserved_kw"])), row
            assert result.switch_operations == int(row["operations_after_isolation"]), row


@pytest.mark.slow
@pytest.mark.reference
@pytest.mark.parametrize("fault", ["l52", "l13", "l58"])
def test_a_limit_on_operations_holds_on_ieee123(fault):
    """The reference plan has the fewest operations of all that restore as much."""
    rows = rows_of(REFERENCE / "opendss" / "ieee123_restoration.csv")
    row = next(row for row in rows if (row["circuit"], row["fault"]) == ("ties.dss", fault))
    network = restore.read_network(shared("opendss") / "ieee123" / "ties.dss")
    keywords = {"objective": "ens", "shedding": "switching", "ratings": "none"}
    keywords |= {"v_min_pu": 0.95, "v_max_pu": 1.06, "backfed_regulators": "act"}
    needed, least_kw = int(row["operations_after_isolation"]), float(row["unserved_kw"])
    enough = restore.solve(network, fault, max_operations=needed, **keywords)
    assert (enough.status, enough.ens_kwh) == ("optimal", pytest.approx(least_kw))
    too_few = restore.solve(network, fault, max_operations=needed - 1, **keywords)
    assert too_few.status == "optimal" and too_few.switch_operations < needed
    assert too_few.ens_kwh > least_kw + 1.0


@pytest.mark.slow
def test_the_faults_of_ieee9500_reach_the_best_known():
    network = restore.read_network(shared("opendss") / "ieee9500" / "restoration.dss")
    limits = {"v_min_pu": 0.95, "v_max_pu": 1.06, "ratings": "lines", "primary_only": True}
    for row in rows_of(REFERENCE / "opendss" / "ieee9500_restoration.csv"):
        result = restore.solve(
            network,
            row["fault"],
            objective="ens",
            shedding="switching",
            search_budget=9999,
            **limits,
        )
        assert result.audit.passed and result.ens_kwh <= float(row["unserved_kw"]) + 0.01, row
