"""Inputs, money, units and outputs of `reinforce`, on a line of three loads worked by hand."""

import copy
import re
from dataclasses import replace
from itertools import compress

import pandapower as pp
import pandas as pd
import pytest

import restore
from restore.cli.text.reinforcement import show_reinforcement
from restore.report.pages.appraisal import with_its_worth
from restore.report.pages.restoration import plan_verdict
from restore.studies.reliability.restorer import PlanRestorer

FAILURES = {"line_rate_per_km_yr": 0.1, "line_repair_h": 4, "switching_h": 1}
# Each of three faults cuts off 600 kW for an hour; then 600, 500 and 300 kW wait three more.
NOTHING_KWH = 0.1 * (3 * 600 + 3 * (600 + 500 + 300))
# With a tie at the far end, only the load at the end of the faulted line waits.
TIED_KWH = 0.1 * (3 * 600 + 3 * (100 + 200 + 300))
TIE = {"name": "T", "kind": "tie", "from_bus": 0, "to_bus": 3, "r_ohm": 0.2, "x_ohm": 0.1}


@pytest.fixture(scope="module")
def net():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 11.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 1, 2], [1, 2, 3], 1, 0.2, 0.1, 0, 1)
    pp.create_loads(net, [1, 2, 3], [0.1, 0.2, 0.3])
    pp.create_switches(net, [1, 2], [1, 2], "l", type="LBS")
    return net


def study(net, rows=(), scenario=None, **given):
    scenario = {"failures": FAILURES | {"remote_switching_h": 0.1}} | (scenario or {})
    candidates = pd.DataFrame(rows, dtype=object) if rows else None
    return restore.reinforce(net, scenario=scenario, candidates=candidates, **given)


def test_the_appraisal_by_hand(net):
    costs = {"interruption_per_kwh": 5, "horizon_yr": 2, "discount_rate": 0.1, "load_growth": 0.5}
    row = TIE | {"cost": 1000, "life_yr": 2, "upkeep_per_yr": 50}
    result = study(net, [row], {"costs": costs}, objective="cost")
    saved = 5 * (NOTHING_KWH - TIED_KWH)
    assert (result.before["ens_kwh"], result.ens_kwh) == pytest.approx((NOTHING_KWH, TIED_KWH))
    flows = [-1000, saved - 50, 1.5 * saved - 50]
    assert [year["net"] for year in result.cash_flow] == pytest.approx(flows)
    assert result.npv == pytest.approx(flows[0] + flows[1] / 1.1 + flows[2] / 1.21)
    nothing = 5 * NOTHING_KWH * (1 / 1.1 + 1.5 / 1.21)
    assert result.objective == pytest.approx((nothing - result.npv) / (1 / 1.1 + 1 / 1.21))
    assert study(net, [row], {"costs": costs}, objective="npv").objective == pytest.approx(
        -result.npv
    )
    dear = [row | {"cost": 9000}], {"costs": costs}
    assert study(net, *dear, objective="cost").is_do_nothing
    assert "more than doing nothing" in " ".join(study(net, *dear, build=1).warnings)


def test_a_candidate_left_out_says_what_it_would_add(net, capsys):
    result = study(net, [TIE | {"cost": 100_000}], budget=50)
    (left,) = result.not_chosen
    assert (left.label, left.investment, left.exceeds) == ("T", 100_000, "the budget")
    assert left.ens_gain_kwh == pytest.approx(NOTHING_KWH - TIED_KWH)
    show_reinforcement(result)
    assert re.search(r"T +tie +100,000 .* 240\.0 +the budget", capsys.readouterr().out)
    assert not study(net, [TIE], build=1).not_chosen


def test_a_front_has_thousands_marks_throughout(net, capsys):
    show_reinforcement(study(net, [TIE | {"cost": 99_000}]))
    assert "99000" not in capsys.readouterr().out


def test_an_automated_line_names_the_ends_to_equip(net):
    assert not study(net, automate=1).automation_note
    bare = copy.deepcopy(net)
    bare.switch = bare.switch.iloc[:0]
    pp.create_line_from_parameters(bare, 0, 3, 1, 0.2, 0.1, 0, 1, in_service=False)
    result = study(bare, automate=4)
    places = {measure.label: measure.place for measure in result.measures}
    assert places["line:0"] == "branch line:0, at bus 1; its other end is remote already"
    assert places["line:1"] == "branch line:1, at both ends: 1 and 2"
    assert "one price" in result.automation_note


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"branch": "Line-01"}, "column branch: unknown branch 'Line-01'; did you mean 'line:1'"),
        ({"branch": "line:7"}, "column branch: unknown branch 'line:7'; labels run"),
        ({"from_bus": 1, "to_bus": 9}, "column to_bus: unknown bus '9'"),
    ],
)
def test_a_wrong_label_is_blamed_on_its_own_column(net, row, cause):
    with pytest.raises(restore.InputError, match=cause):
        study(net, [TIE, {"kind": "recloser"} | row], build=1)


def test_the_verdict_gives_the_npv_once(net):
    costs = {"costs": {"interruption_per_kwh": 5}}
    plan = study(net, [TIE | {"cost": 1000}], costs, objective="npv").to_dict()
    text = with_its_worth(plan_verdict(plan), plan).text
    assert text.count(f"{plan['npv']:,.0f}") == 1 and "Net present cost" not in text


@pytest.mark.slow
@pytest.mark.reference
def test_a_unit_pays_for_its_fuel_and_saves_energy(net):
    unit = {"buses": [3], "catalogue": [{"p_kw": 300, "price": 500}], "grid_forming": True}
    unit |= {"fuel_cost_per_kwh": 0.09, "life_yr": 1}
    costs = {"interruption_per_kwh": 5, "energy_per_kwh": 0.1, "horizon_yr": 1}
    result = study(
        net, (), {"plan": {"units": [unit]}, "costs": costs}, with_units=True, objective="npv"
    )
    year = result.cash_flow[1]
    assert (year["fuel"], year["energy"]) == pytest.approx((-0.09 * 300 * 8760, 0.1 * 300 * 8760))
    assert year["interruptions"] == pytest.approx(5 * (NOTHING_KWH - result.ens_kwh))
    assert result.npv == pytest.approx(year["net"] - 500) == -result.objective


def test_optimised_restoration_passes_over_a_tie_that_is_too_weak(net):
    rows = [TIE | {"name": "weak", "rating_a": 5, "cost": 1}, TIE | {"rating_a": 99, "cost": 2}]
    assert study(net, rows, build=1).built == ("weak",)
    result = study(net, rows, build=1, restoration="optimised")
    assert (result.built, result.status) == (("T",), "optimal")
    assert result.ens_kwh == pytest.approx(TIED_KWH)


@pytest.fixture
def lost_search(monkeypatch):
    """No plan is proved, and none is found where `is_lost` says so of the model."""
    solve = PlanRestorer.solve

    def patch(is_lost):
        def unproved(self, model):
            found = solve(self, model).unproved()
            return replace(found, plans=()) if is_lost(model) else found

        monkeypatch.setattr(PlanRestorer, "solve", unproved)

    return patch


def with_a_tie(net):
    tied = copy.deepcopy(net)
    pp.create_switch(tied, 3, pp.create_line_from_parameters(tied, 0, 3, 1, 0.2, 0.1, 0, 1), "l")
    tied.switch.loc[2, "closed"] = False
    return tied


def may_close(model, label):
    switches = model.network.switches
    return any(own == label for own in compress(switches.labels, ~switches.locked))


@pytest.mark.parametrize(
    ("row", "is_lost"),
    [
        (TIE | {"to_bus": 2}, lambda model: may_close(model, "T")),
        (
            {"name": "S", "kind": "switch", "branch": "line:2", "at_bus": 3},
            lambda model: model.network.switches.labels.count("line:2") == 2,
        ),
    ],
)
def test_a_set_starts_from_the_plans_of_its_subsets(net, lost_search, row, is_lost):
    tied = with_a_tie(net)
    least_kwh = study(tied, [row], build=1, restoration="optimised").ens_kwh
    lost_search(is_lost)
    result = study(tied, [row], build=1, restoration="optimised")
    (measure,) = result.measures + result.not_chosen
    assert 0 <= measure.ens_gain_kwh <= result.before["ens_kwh"] - least_kwh + 1e-6


def test_a_gain_within_the_gaps_of_the_plans_is_named(net, lost_search):
    def warned():
        result = study(with_a_tie(net), [TIE], build=1, restoration="optimised")
        return any("within the gaps" in warning for warning in result.warnings)

    assert not warned()
    lost_search(lambda model: not may_close(model, "T"))  # so that the second tie seems to help
    assert warned()


@pytest.mark.slow
def test_no_tie_of_oberrhein_loses_energy():
    rows = [TIE | {"from_bus": 147, "to_bus": 236, "remote": "yes"}]
    candidates = pd.DataFrame(rows).drop(columns=["r_ohm", "x_ohm"])
    result = restore.reinforce(
        "pandapower:mv_oberrhein", candidates=candidates, build=1, restoration="optimised"
    )
    (tie,) = result.measures + result.not_chosen
    assert tie.ens_gain_kwh >= 0


def test_a_search_that_is_cut_short_still_judges_the_likeliest_set(net):
    rows = [TIE | {"rating_a": 20}, TIE | {"name": "U", "rating_a": 99}]
    result = study(net, rows, build=1, restoration="optimised", search_budget=1)
    assert (result.built, result.status) == (("T",), "feasible")
    assert any("stopped at its budget" in warning for warning in result.warnings)
    assert "a larger --search-budget may" in " ".join(result.warnings)


@pytest.mark.slow
@pytest.mark.reference
@pytest.mark.parametrize(("p_kw", "built"), [(600, "dg 600 kW at 3"), (310, "T")])
def test_a_unit_is_weighed_against_a_tie(net, p_kw, built):
    """An island that can carry all that the tie would is cheaper; a smaller one is not as good."""
    unit = {"buses": [3], "catalogue": [{"p_kw": p_kw, "price": 500}], "grid_forming": True}
    scenario = {"plan": {"units": [unit]}, "switches": {"remote": ["switch:1"]}}
    rows = [TIE | {"cost": 900, "remote": True, "rating_a": 99}]
    result = study(net, rows, scenario, budget=1000, with_units=True)
    assert result.built == (built,)
    if result.units:
        diesel = {"kind": "diesel", "bus": 3, "max_kw": 600, "grid_forming": True}
        failures = FAILURES | {"remote_switching_h": 0.1}
        own = {"units": [diesel], "failures": failures, "switches": scenario["switches"]}
        same = restore.assess_reliability(net, scenario=own, restoration="optimised")
        assert result.ens_kwh == pytest.approx(same.ens_kwh)
        assert result.ens_kwh < TIED_KWH
        assert result.audit.passed
        assert len(result.to_pandapower().sgen) == 1


def test_the_written_net_has_the_same_indices(net):
    rows = [TIE | {"remote": True}, {"kind": "recloser", "branch": "line:2"}]
    rows += [{"kind": "switch", "branch": "line:0", "bus": 1}]
    result = study(net, rows, automate=1)
    assert len(result.built) == 3
    assert any("nothing limits how many candidates" in warning for warning in result.warnings)
    planned = result.to_pandapower()
    remote = [f"switch:{k}" for k in planned.switch.index[planned.switch.remote]]
    scenario = {"failures": FAILURES | {"remote_switching_h": 0.1}}
    same = restore.assess_reliability(planned, scenario=scenario, remote=remote)
    assert (same.ens_kwh, same.saifi) == pytest.approx((result.ens_kwh, result.saifi))
    assert (len(net.line), len(net.switch)) == (3, 2)


@pytest.mark.slow
@pytest.mark.reference
@pytest.mark.parametrize("in_service", [True, False])
def test_a_tie_that_is_drawn_in_the_net_is_absent_until_it_is_built(net, in_service):
    drawn = copy.deepcopy(net)
    line = pp.create_line_from_parameters(drawn, 0, 3, 1, 0.2, 0.1, 0, 1, in_service=in_service)
    for bus in (0, 3) * in_service:
        pp.create_switch(drawn, bus, line, "l", closed=False)
    result = study(drawn, [{"kind": "tie", "branch": "line:3", "cost": 1}], restoration="optimised")
    assert [point.ens_kwh for point in result.front] == pytest.approx([NOTHING_KWH, TIED_KWH])
    for point in result.front:
        same = restore.assess_reliability(point.to_pandapower(), scenario={"failures": FAILURES})
        assert same.ens_kwh == pytest.approx(point.ens_kwh)


def test_custom_functions_see_the_measures_and_the_indices(net):
    def without_the_best(plan):
        return not plan.takes("switch:1")

    def twice(plan):
        return 2 * plan.yearly["ens_kwh"] + 0 * plan.v_pu.min()

    assert study(net, automate=1).automated == ("switch:1",)
    result = study(net, automate=1, objective=twice, constraints=without_the_best)
    assert result.automated == ("switch:0",)
    assert result.objective == pytest.approx(2 * result.ens_kwh)
    assert study(net, automate=1, constraints=lambda plan: 1).status == "infeasible"


@pytest.mark.parametrize(
    ("rows", "given", "cause"),
    [
        ((), {}, "say what may be done"),
        ((), {"budget": 5}, "a budget needs prices"),
        ((), {"automate": -1}, "automate"),
        ((), {"automate": 1, "objective": "cost"}, "--automation-cost"),
        ((), {"automate": 1, "objective": "interruption_cost"}, "--interruption-cost"),
        ((), {"with_units": True}, "needs candidates under"),
        ((), {"with_units": True, "restoration": "classical"}, "takes no account of units"),
        ([TIE], {"budget": 5}, "the cost of T"),
        ([TIE, TIE], {}, "row 3.*appears twice"),
        ([TIE | {"to_bus": 0}], {}, "two different buses"),
        ([TIE | {"to_bus": 9}], {}, "unknown bus '9'"),
        ([{"kind": "tie", "branch": "line:1"}], {}, "must be open"),
        ([{"kind": "pylon", "branch": "line:1"}], {}, "'pylon' is not"),
        ([{"kind": "automate", "branch": "line:0"}], {}, "no manual switch"),
        ([{"kind": "switch", "branch": "line:1", "bus": 3}], {}, "does not end at this bus"),
    ],
)
def test_bad_input_names_its_cause(net, rows, given, cause):
    with pytest.raises(restore.InputError, match=cause):
        study(net, rows, **given)


@pytest.mark.slow
@pytest.mark.reference
def test_a_saved_front_is_picked_from_and_reported_again(cli, net, tmp_path):
    pp.to_json(net, tmp_path / "net.json")
    pd.DataFrame([TIE | {"cost": 900}]).to_csv(tmp_path / "new.csv", index=False)
    given = ("--network", tmp_path / "net.json", "--candidates", tmp_path / "new.csv")
    prices = ("--automation-cost", 100, "--interruption-cost", 5)
    done = cli("reinforce", *given, *prices, "--out", tmp_path / "front")
    assert "do nothing" in done.out
    cheap = cli("pick", tmp_path / "front", "--at-most", "investment=0", "--json").json
    assert (cheap["automated"], cheap["built"], cheap["npv"]) == ([], [], 0)
    assert set(restore.assess_reliability(net).to_dict()) <= set(cheap)
    last = len(restore.pick(tmp_path / "front").front) - 1
    picked = cli("pick", tmp_path / "front", "--solution", last, "--out", tmp_path / "all")
    assert "between buses 0 and 3" in picked.out
    assert list(pp.from_json(tmp_path / "all" / "network.json").line.name)[-1] == "T"
    assert cli("report", tmp_path / "all").status == 0
    assert "Where the measures go" in (tmp_path / "all" / "report.html").read_text()
