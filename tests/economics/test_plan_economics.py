"""`restore plan` against doing nothing. Expected figures are worked out here, without restore."""

import json
import re
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import restore
from restore.cli.app import run
from restore.problems.planning.plan import OperatingPlan
from tests.helpers.support import ROOT

EXAMPLE = ROOT / "scenarios" / "one_line_npv.toml"
ONE_LINE = ROOT / "scenarios" / "data" / "one_line"
COLUMNS = ["investment", "upkeep", "fuel", "energy", "losses", "net", "discounted", "cumulative"]


def loss_kw(p_kw):
    """Of 3 ohm at 11 kV."""
    kv = (11 + np.sqrt(11**2 - 4 * 3 * p_kw / 1000)) / 2
    return 3 * (p_kw / kv) ** 2 / 1000


def spreadsheet(growth=0.03):
    rows = [[-400_000, 0, 0, 0, 0]]
    for year in range(1, 7):
        load_kw, output_kw = 2000 * (1 + growth) ** (year - 1), 500 * 0.99 ** ((year - 1) % 4)
        saved_kw, dearer = loss_kw(load_kw) - loss_kw(load_kw - output_kw), 1.02 ** (year - 1)
        energy = (0.12 * 8760 * output_kw + 50 * (output_kw + saved_kw)) * dearer
        bought = {4: -160_000, 6: 80_000}.get(year, 0)
        losses = 0.12 * 8760 * saved_kw * dearer
        rows.append([bought, -15_000, -0.09 * 8760 * output_kw, energy, losses])
    sheet = pd.DataFrame(rows, columns=COLUMNS[:5])
    sheet["net"] = sheet.sum(axis=1)
    return sheet.assign(discounted=sheet.net / 1.08**sheet.index, cumulative=sheet.net.cumsum())


def example(costs=(), unit=(), **arguments):
    keys = tomllib.loads(EXAMPLE.read_text()) | {"network": ONE_LINE}
    keys["costs"] = {k: v for k, v in (keys["costs"] | dict(costs)).items() if v is not None}
    entry = keys["plan"]["units"][0] | dict(unit)
    keys["plan"]["units"] = [{key: value for key, value in entry.items() if value is not None}]
    more = arguments.pop("scenario", {})
    return restore.plan(scenario=keys | more, **{"search_budget": 30} | arguments)


@pytest.fixture(scope="module")
def worked():
    return restore.plan(scenario=EXAMPLE, search_budget=30)


def test_the_worked_example_equals_the_spreadsheet_and_the_manual(worked):
    sheet = spreadsheet()
    npv = sheet.discounted.sum()
    irr = brentq(lambda rate: (sheet.net / (1 + rate) ** sheet.index).sum(), 0, 1, xtol=1e-12)
    owing = sheet.index[sheet.cumulative < 0][-1]
    payback_yr = owing - sheet.cumulative[owing] / sheet.net[owing + 1]
    document = worked.to_dict()
    assert pd.DataFrame(document["cash_flow"])[COLUMNS].to_numpy() == pytest.approx(sheet, abs=0.05)
    found = [document[key] for key in ("npv", "irr", "payback_yr")]
    assert found == pytest.approx([npv, irr, payback_yr], rel=1e-6)
    assert [text for text in worked.warnings if "budget" not in text] == []

    page = (ROOT / "docs" / "methods" / "appraisal.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \d \|((?: -?[\d,]+ \|){8})$", page, re.M)
    printed = [[int(cell.replace(",", "")) for cell in row.split("|")[:-1]] for row in rows]
    assert printed == sheet.round().to_numpy().tolist()
    for figure in (f"{npv:,.0f}", f"{100 * irr:.2f} %", f"{payback_yr:.2f} years"):
        assert f"**{figure}**" in page


def test_the_cost_objective_is_the_npv_as_an_annuity(worked):
    saved = worked.do_nothing["objectives"]["cost"] - worked.objective
    assert saved * (1 - 1.08**-6) / 0.08 == pytest.approx(worked.npv)
    assert example(objective="npv").objectives == pytest.approx({"net_present_cost": -worked.npv})


def test_the_sensitivity_to_growth_solves_the_network_again(worked):
    (swing,) = (row for row in worked.sensitivity if row["assumption"] == "Load growth")
    moves = [spreadsheet(growth).discounted.sum() - worked.npv for growth in (0.02, 0.04)]
    found = [swing["npv_low"] - worked.npv, swing["npv_high"] - worked.npv]
    assert found == pytest.approx(moves, rel=0.03)


def test_a_dearer_plan_says_so_and_has_no_payback():
    result = example(unit={"fuel_cost_per_kwh": 0.2})
    assert (result.irr, result.payback_yr) == (None, None)
    assert f"this plan costs {-result.npv:,.0f} more than doing nothing" in result.warnings[-1]
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.slow
@pytest.mark.reference
def test_a_limit_that_only_the_last_year_breaks():
    """The town is at 0.9477 pu in year 1 and 0.9388 pu in year 6; 500 kW bring that to 0.9526."""
    dear = {"required": False, "fuel_cost_per_kwh": 0.2}
    assert example(unit=dear, v_min_pu=0.938).is_do_nothing
    cured = example(unit=dear, v_min_pu=0.94)
    assert len(cured.units) == 1
    assert cured.do_nothing["from_year"] == 6
    hopeless = example(unit=dear, v_min_pu=0.954)
    assert hopeless.status == "infeasible"
    assert "in year 6, bus Town" in hopeless.reason
    assert hopeless.npv is None


def test_the_audit_looks_at_the_last_year(worked, monkeypatch):
    assert worked.audited_years == (1, 4, 6)
    net_state = OperatingPlan.net_state

    def heavier_at_the_end(plan, step):
        state = net_state(plan, step)
        return replace(state, load_kva=state.load_kva * (1.1 if plan.year == 6 else 1.0))

    monkeypatch.setattr(OperatingPlan, "net_state", heavier_at_the_end)
    assert "the audit failed: in year 6" in example().reason


def test_a_custom_constraint_holds_in_every_year():
    def small_import(plan):
        return plan.grid_kw.max() - 1850

    assert "'small_import' in year 6 is broken" in example(constraints=small_import).reason


@pytest.mark.slow
@pytest.mark.reference
def test_no_npv_where_doing_nothing_collapses():
    unit = {"catalogue": [9000], "dispatch": "load", "degradation_per_yr": None}
    result = example({"load_growth": 0.4}, unit, v_max_pu=1.3)
    assert (result.status, result.npv) == ("feasible", None)
    assert any("doing nothing has no solution" in text for text in result.warnings)


def test_time_of_use_and_export_prices():
    """3000 kW of PV from 12:00 to 13:00, of which the town takes 2000."""
    profile = pd.DataFrame({"hour": np.roll(np.arange(24), 5), "load_pu": 1.0})
    profile["pv_pu"] = 1.0 * (profile.hour == 12)
    bands = [{"from_h": 22, "to_h": 12.5, "per_kwh": 0.3, "export_per_kwh": 0.06}]
    costs = {"horizon_yr": 1, "energy_per_kwh": 0.1, "export_per_kwh": 0.02, "time_of_use": bands}
    unit = {"kind": "pv", "required": True, "catalogue": [3000], "cost_per_kw": 1}
    scenario = {"periods": {"profile": profile}, "costs": costs}
    year = restore.plan(ONE_LINE, [unit], scenario=scenario, search_budget=5).cash_flow[1]
    assert year["energy"] == pytest.approx(365 * (2000 * 0.2 + 1000 * 0.04))
    assert year["losses"] == pytest.approx(365 * (loss_kw(2000) * 0.2 - loss_kw(-1000) * 0.04))


@pytest.mark.slow
@pytest.mark.reference
def test_interruptions_are_valued_where_they_have_a_price():
    """The line fails once in two years for 4 h, of which 1 h is switching; an island then holds."""
    failures = pd.DataFrame({"branch": ["Line"], "failures_per_yr": [0.5], "repair_h": [4.0]})
    scenario = {"failures": {"table": failures, "switching_h": 1.0}}
    unit = {"catalogue": [2500], "grid_forming": True}
    result = example({"interruption_per_kwh": 10}, unit, scenario=scenario, objective="npv")
    saved = [row["interruptions"] for row in result.cash_flow[1:]]
    assert saved == pytest.approx(10 * 0.5 * 3 * 2000 * 1.03 ** np.arange(6))
    assert result.objective == pytest.approx(-result.npv)


@pytest.mark.parametrize(
    ("costs", "cause"),
    [
        ({"time_of_use": [{"from_h": 1, "to_h": 5, "per_kwh": 1}]}, "needs the hour of each step"),
        ({"time_of_use": [{"from_h": 5, "to_h": 5, "per_kwh": 1}]}, "starts and ends at hour 5"),
        (
            {"time_of_use": [{"from_h": h, "to_h": 6, "per_kwh": 1} for h in (4, 22)]},
            "cover hour 4",
        ),
        ({"export_per_kwh": 0.1, "export_share": 0.5}, "not both"),
        ({"horizon_yr": 0}, "horizon_yr"),
    ],
)
def test_bad_costs_are_refused(costs, cause):
    with pytest.raises(restore.InputError, match=cause):
        example(costs)


def test_defaults_that_stand_in_are_named():
    text = " ".join(example({"horizon_yr": None, "discount_rate": None}).warnings)
    assert "the NPV is over 4 years" in text
    assert "not discounted" in text


@pytest.mark.slow
@pytest.mark.reference
def test_a_front_marks_doing_nothing_and_filters_by_money(tmp_path, capsys):
    unit = {"required": False, "catalogue": [200, 400, 800], "fuel_cost_per_kwh": 0.2}
    small = {"front": {"population": 8, "generations": 3}}
    result = example(unit=unit, objective=["cost", "loss"], scenario=small, search_budget=500)
    table = result.to_frame()
    assert table.investment.tolist() == [0, 160_000, 320_000, 640_000]
    assert table.do_nothing.tolist() == [True, False, False, False]
    assert sum("more than doing nothing" in text for text in result.warnings) == 1

    restore.save(result, tmp_path)
    assert "only tables are shown" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    cheap = restore.pick(tmp_path, at_most={"investment": 200_000}, weights={"loss": 9})
    assert (len(cheap.front), cheap.investment) == (2, 160_000)
    assert [text for text in cheap.warnings if f"{-cheap.npv:,.0f} more than" in text]
    paying = restore.pick(tmp_path, at_least={"npv": 0})
    assert paying.is_do_nothing
    assert not any("more than doing nothing" in text for text in paying.warnings)
    assert run(["pick", str(tmp_path), "--at-least", "investment=1"]) == 0
    assert re.search(r"^ - .* do nothing$", capsys.readouterr().out, re.M)
    assert run(["pick", str(tmp_path), "--at-least", "npv=1"]) == 2
    assert "the greatest values are npv 0" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.reference
def test_a_front_of_configurations_marks_doing_nothing_too():
    scenario = {"costs": {"energy_per_kwh": 0.1, "per_switch_operation": 1e5}}
    nothing, *others = restore.reconfigure(
        "ieee33", objective=["cost", "loss"], scenario=scenario
    ).front
    assert nothing.is_do_nothing
    assert not any(plan.is_do_nothing for plan in others)
    more = 2e5 - 876 * (nothing.loss_kw - others[0].loss_kw)
    assert others[0].warnings == (f"this plan costs {more:,.0f} a year more than doing nothing",)


@pytest.mark.slow
def test_a_battery_holds_the_worst_phase_of_a_three_phase_feeder():
    unit = {"kind": "battery", "cost_per_kw": 250, "cost_per_kwh": 900}
    result = restore.plan(
        "lakeview",
        [unit],
        scenario={"costs": {"horizon_yr": 10, "load_growth": 0.03}},
        profile=ROOT / "scenarios" / "data" / "one_day.csv",
        objective="cost",
        v_min_pu=0.95,
        v_max_pu=1.06,
        search_budget=200,
    )
    assert (result.audited_by, result.audit.passed) == ("OpenDSS", True)
    assert result.audited_years == (1, 10)
    assert result.years[-1]["do_nothing_v_min_pu"] < 0.95 <= result.years[-1]["v_min_pu"]


@pytest.mark.slow
def test_workers_give_the_same_plan():
    scenario = ROOT / "scenarios" / "ieee33_battery_npv.toml"
    one, two = (restore.plan(scenario=scenario, search_budget=2000, jobs=jobs) for jobs in (1, 2))
    assert one.npv == two.npv
    assert one.to_dict()["units"] == two.to_dict()["units"]
