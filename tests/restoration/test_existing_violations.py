"""A plan answers for what the fault changed, and says what isolation alone would lose."""

import pandapower as pp
import pandapower.networks as pn
import pytest

import restore
from tests.helpers.opendss import CIRCUITS, solved, switched, write
from tests.helpers.ring import ring

TOWN = CIRCUITS / "existing-overload-sheds-healthy-load" / "town.dss"
FEN = CIRCUITS / "accept-existing-remote-overload" / "master.dss"


def accepted(result):
    return [text for text in result.warnings if "are accepted" in text]


def loading_percent(dss, element):
    names = [name.lower() for name in dss.PDElements.AllNames()]
    return dss.PDElements.AllPctNorm()[names.index(element)]


def test_overloaded_service_drops_shed_nobody_and_are_counted_once():
    result = restore.solve(TOWN, "empty")
    assert (result.status, result.ens_kwh, result.isolation_ens_kwh) == ("optimal", 0, 0)
    (warning,) = accepted(result)
    assert "2 overloads" in warning
    assert f"{loading_percent(solved(TOWN), 'line.drop1'):.1f} %" in warning
    assert all(step.within_limits for step in result.steps + result.return_steps)
    assert not any("on the way" in text for text in result.warnings)
    assert set(result.tables()["violations"].element) == {"line.drop1", "line.drop2"}


@pytest.mark.parametrize("keys", [{"enforce_existing": True}, {"accept_existing": False}])
def test_the_earlier_rule_cures_them_and_says_why_it_loses_more(keys):
    result = restore.solve(TOWN, "empty", **keys)
    assert (result.ens_kwh, result.isolation_ens_kwh) == (40, 0)
    assert "line.drop1" in result.why_worse_than_isolation
    assert not accepted(result)


def test_the_reason_is_in_the_first_lines(cli):
    out = cli("solve", "--network", TOWN, "--fault", "empty", "--enforce-existing").out
    assert "loses MORE than isolating" in "".join(out.splitlines()[:3])
    both = cli(
        "solve", "--network", TOWN, "--fault", "empty", "--enforce-existing", "--accept-existing"
    )
    assert both.status == 2 and "contradict" in both.err


@pytest.mark.parametrize("keys", [{}, {"accept_existing": True}])
def test_a_remote_overload_that_grows_a_little_sheds_nobody(keys):
    result = restore.solve(FEN, "spur", **keys)
    assert result.ens_kwh == 150 and accepted(result)
    row = result.tables()["violations"].set_index("element").loc["transformer.t2"]
    after = solved(FEN, *switched(["spur"]), "solve")
    assert row.after == pytest.approx(loading_percent(after, "transformer.t2"), abs=1e-3)
    assert row.after > row.before and row.secondary


def test_a_stated_rating_binds_on_a_secondary(tmp_path):
    ratings = write(tmp_path, "branch,rating_a\nline.drop3,50\n", "ratings.csv")
    result = restore.solve(TOWN, "empty", scenario={"limits": {"ratings": ratings}})
    assert [load.load for load in result.unserved] == ["house3"]
    rows = result.tables()["violations"].set_index("element")
    assert rows.secondary.all() and rows.binds.to_dict() == {
        "line.drop1": False,
        "line.drop2": False,
        "line.drop3": True,
    }
    assert any("--primary-only" in text for text in result.warnings)


def test_every_study_of_faults_accepts_them(tmp_path):
    damage = write(tmp_path, "branch,repair_h\nline.empty,2\n", "damage.csv")
    results = [
        restore.sweep(TOWN, ["empty"]),
        restore.recover(TOWN, damage=damage, crews=1),
        restore.assess_reliability(TOWN, restoration="optimised"),
        restore.reconfigure(TOWN),
    ]
    assert [len(accepted(result)) for result in results] == [1] * 4
    assert results[0].cases[0].ens_kwh == results[1].ens_kwh == 0
    assert results[2].ens_kwh == pytest.approx(restore.assess_reliability(TOWN).ens_kwh)
    assert results[3].status == "optimal"


def test_a_unit_goes_on_a_secondary_only_if_asked_and_then_keeps_its_limits():
    (unit,) = restore.plan(TOWN, 1, search_budget=300).units
    assert unit.bus.startswith("p")
    (unit,) = restore.plan(
        TOWN,
        1,
        buses=["h3"],
        search_budget=300,
        objective="cost",
        scenario={"costs": {"energy_per_kwh": 1.0}, "plan": {"units": [{"cost_per_kw": 1}]}},
    ).units
    dss = solved(TOWN, f"new generator.g phases=1 bus1=h3.1 kv=0.24 kw={unit.p_kw} kvar=0", "solve")
    assert 90 < loading_percent(dss, "line.drop3") <= 100.01


def two_feeders(tie_load_mw):
    """Line 1 is overloaded before any fault, and the tie would add load to it."""
    net = pp.create_empty_network()
    bus = pp.create_buses(net, 3, 10.0)
    pp.create_ext_grid(net, bus[0])
    for first, second, rating_ka in ((0, 1, 1.0), (0, 2, 0.05), (1, 2, 1.0)):
        pp.create_line_from_parameters(net, first, second, 1.0, 0.2, 0.1, 0.0, rating_ka)
    net.line.loc[2, "in_service"] = False
    pp.create_loads(net, [1, 2], [tie_load_mw, 1.0])
    return net


@pytest.mark.parametrize(("load_mw", "ens_kwh"), [(0.03, 0), (0.2, 200)])
def test_an_accepted_overload_may_grow_a_little_but_not_a_lot(load_mw, ens_kwh):
    net = two_feeders(load_mw)
    result = restore.solve(net, "line:0", objective="ens")
    assert result.ens_kwh == pytest.approx(ens_kwh) and len(accepted(result)) == 1
    pp.runpp(planned := result.apply(net), numba=False)
    true_percent = planned.res_line.loading_percent[1]
    assert true_percent > 115
    assert not result.steps[-1].within_limits and not result.steps[-1].worse_than_before
    assert not any("on the way" in text for text in result.warnings)
    assert result.steps[-1].loading_percent == pytest.approx(true_percent)
    assert result.audit.loading_percent == pytest.approx(true_percent)
    assert result.tables()["branches"].loading_percent[1] == pytest.approx(true_percent)


def test_a_voltage_limit_of_the_file_is_accepted_and_a_stated_one_is_not():
    net = pn.case33bw()
    net.bus["min_vm_pu"] = 0.95
    spur_kw = 1000 * net.load.p_mw[net.load.bus == 21].sum()
    scenario = {"locked": ["line:34"], "objective": "ens", "search_budget": 300}
    by_file = restore.solve(net, "line:20", max_operations=0, scenario=scenario)
    assert by_file.ens_kwh == by_file.isolation_ens_kwh == pytest.approx(spur_kw)
    stated = restore.solve(net, "line:20", max_operations=0, v_min_pu=0.95, scenario=scenario)
    assert stated.ens_kwh > spur_kw + 100 and "below 0.95" in stated.why_worse_than_isolation
    pp.runpp(net, numba=False)
    assert f"{(net.res_bus.vm_pu < 0.95).sum()} low voltages" in accepted(by_file)[0]


def test_isolation_alone_counts_the_time_of_the_switches():
    """All of IEEE 33-bus waits half an hour, and then buses 17 and 18 alone."""
    keys = {"remote": ["1"], "switching_h": 0.5, "steps": 2, "search_budget": 200}
    result = restore.solve("ieee33", 16, objective="ens", **keys)
    assert result.isolation_ens_kwh == pytest.approx(0.5 * 3715 + 1.5 * (60 + 90))


def test_objectives_see_the_real_loading_of_an_accepted_overload():
    net = two_feeders(0.03)
    result = restore.solve(net, "line:0", objective="loading")
    own = restore.solve(net, "line:0", objective=lambda plan: 100 * plan.loading.max())
    pp.runpp(planned := result.apply(net), numba=False)
    true_percent = planned.res_line.loading_percent[1]
    assert [result.objective, own.objective] == pytest.approx([true_percent] * 2)


def test_an_appraisal_shows_the_real_loading_of_an_accepted_overload():
    pp.runpp(net := two_feeders(0.03), numba=False)
    costs = {"energy_per_kwh": 0.1, "horizon_yr": 2, "load_growth": 0.01}
    scenario = {"costs": costs, "plan": {"units": [{"cost_per_kw": 100}]}}
    first_year = restore.plan(net, search_budget=200, scenario=scenario).tables()["years"].iloc[0]
    assert first_year.do_nothing_loading_percent == pytest.approx(net.res_line.loading_percent[1])


def test_stated_voltage_limits_do_not_open_the_secondaries_to_units():
    """The ratings there would still not bind."""
    (unit,) = restore.plan(TOWN, 1, search_budget=300, v_min_pu=0.9, v_max_pu=1.1).units
    assert unit.bus.startswith("p")


def test_an_overloaded_service_transformer_does_not_change_a_units_size(tmp_path):
    clean, untidy = (
        restore.plan(ring(tmp_path, more), 1, buses=["a3"], search_budget=300).units[0]
        for more in ("", "edit transformer.t5 normhkva=600")
    )
    assert untidy.p_kw == pytest.approx(clean.p_kw, abs=0.01)


def test_reliability_keeps_the_limits_of_a_secondary_with_a_unit(tmp_path):
    """The tie needs 400 kW of help, and the unit's own transformer can pass on only 100."""
    more = "new transformer.tg buses=[a5 lvg] kvs=[11 0.4] kvas=[{0} {0}] xhl=1"
    units = [{"kind": "diesel", "bus": "lvg", "max_kw": 1000}]
    keys = {"restoration": "optimised", "scenario": {"units": units}}
    small, large = (
        restore.assess_reliability(ring(tmp_path, more.format(kva)), **keys) for kva in (100, 2000)
    )
    assert small.ens_kwh > large.ens_kwh + 1


def test_plan_accepts_in_its_indices_what_reliability_does():
    """The line is overloaded at the load of the failure study, but not in the plan's periods."""
    net, scenario = two_feeders(0.03), {"periods": {"load_factors": [0.5]}}
    planned = restore.plan(net, 1, objective="ens", max_kw=1, search_budget=100, scenario=scenario)
    assessed = restore.assess_reliability(net, restoration="optimised")
    assert planned.objective == pytest.approx(assessed.ens_kwh)


def test_a_given_plan_that_loses_more_is_not_called_the_best():
    result = restore.evaluate({"network": TOWN, "faults": ["empty"]}, [], shed_buses=["h3"])
    assert result.ens_kwh == 20 and "the given plan cuts off" in result.why_worse_than_isolation
