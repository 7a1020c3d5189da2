"""What the warnings of unused input and of defaults say, and when they stay away."""

import pandapower as pp
import pytest

import restore
from tests.helpers.support import ROOT, SCENARIOS

FEEDER = ROOT / "tests" / "data" / "formats" / "v1" / "feeder"


def about(result, words):
    return [text for text in result.warnings if words in text]


def with_generators(*types):
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 3, 20.0)
    pp.create_ext_grid(net, buses[0])
    for start, end in ((0, 1), (1, 2), (0, 2)):
        pp.create_line_from_parameters(
            net, start, end, 1, 0.3, 0.3, 0, 1, in_service=end - start < 2
        )
    pp.create_load(net, 2, 1.0)
    for kind in types:
        pp.create_sgen(net, 1, 0.2, type=kind)
    return net


def test_classical_reliability_names_the_flags_that_it_cannot_use(cli):
    done = cli("reliability", "--network", "rbts2", "--v-min", 0.99, "--jobs", 2)
    assert (
        done.err
        == "warning: the analytical method does not use limits.v_min_pu (--v-min), --jobs\n"
    )
    optimised = restore.assess_reliability(FEEDER, restoration="optimised", v_min_pu=0.9)
    assert not about(optimised, "does not use")


def test_unused_sections_are_named_once():
    keys = {
        "markov": {"order": 1, "reduce": False},
        "units": [{"kind": "diesel", "bus": 5, "max_kw": 9}],
        "failures": {"switching_h": 2, "duration_cv": 0.3},
    }
    assert restore.assess_reliability("rbts2", scenario=keys).warnings == (
        "the analytical method does not use failures.duration_cv, [markov], [[units]]",
    )


def test_a_key_that_a_flag_overrides_is_no_alarm():
    keys = {"objective": "cost", "plan": {"units": [{"count": 2, "max_kw": 50}]}}
    found = restore.plan(FEEDER, 1, scenario=keys, objective="loss", max_kw=80)
    assert not about(found, "not use")


def test_a_switching_time_on_a_tie_gets_a_warning(tmp_path):
    (tmp_path / "f.csv").write_text("branch,switching_time_h\n5,2\n33,0.1\n")
    (text,) = about(restore.assess_reliability("ieee33", failures=tmp_path / "f.csv"), "tie")
    assert "switching_time_h is not used as the time to close a tie (33)" in text


def test_a_column_is_unused_only_in_a_study_that_does_not_read_it(tmp_path):
    (tmp_path / "f.csv").write_text("branch,switching_time_h,owner,blank,note\nL1,2,us,,old\n")
    for method, columns in {
        "analytical": "column 'owner' is",
        "markov": "columns 'switching_time_h' and 'owner' are",
    }.items():
        found = restore.assess_reliability(FEEDER, failures=tmp_path / "f.csv", method=method)
        assert about(found, "f.csv") == [f"{tmp_path / 'f.csv'}: the {columns} not used"]


def test_a_cached_file_is_warned_about_each_time(tmp_path):
    rows = [f"2024-01-01 {hour:02}:00,{hour + 1},7" for hour in range(24)]
    (tmp_path / "load.csv").write_text("\n".join(["time,load_kw,meter", *rows]))
    for _ in range(2):
        found = restore.size_storage(load=tmp_path / "load.csv", wind_kw=50, sizes=2, states=9)
        assert about(found, "the column 'meter' is not used")
        assert about(found, "by default, the weather is that of greensboro")


@pytest.mark.slow
def test_keys_that_only_workers_read_are_no_alarm():
    keys = {"solver": "ibga", "ibga": {"population": 8, "generations": 2}, "markov": {"order": 1}}
    found = restore.sweep(FEEDER, ["L1", "L2"], scenario=keys, jobs=2)
    assert about(found, "not use") == ["this study does not use markov.order"]


@pytest.mark.slow
@pytest.mark.reference
def test_pv_without_periods_is_planned_over_default_days():
    unit = {"kind": "pv", "catalogue": [100], "buses": [1], "required": True, "cost_per_kw": 0}
    keys = {"costs": {"energy_per_kwh": 1.0}, "objective": "cost"}
    found = restore.plan(with_generators(), [unit], scenario=keys)
    smaller = restore.plan(with_generators(), [unit | {"catalogue": [50]}], scenario=keys)
    full_load_hours = (smaller.objective - found.objective) / 50
    assert 1200 < full_load_hours < 1900  # Greensboro has 1,566 kWh of sun per m2 and year
    assert about(found, "8 representative days") and about(found, "greensboro")
    one_loading = keys | {"periods": {"load_factors": [1.0]}}
    assert about(
        restore.plan(with_generators(), [unit], scenario=one_loading), "rated power all year"
    )


def test_the_network_s_own_pv_is_not_held_constant_unnoticed():
    net = with_generators("PV", "CHP")
    for found in (restore.reconfigure(net), restore.assess_reliability(net, method="markov")):
        assert about(found, "PV and wind generators give 200 kW at every hour (sgen:0 PV)")


def test_simbench_s_low_voltage_generation_is_dark_at_midnight():
    net = with_generators("lv_RES", "Biomass_MV")
    found = restore.solve(net, "line:1", hour=24 * 180, weather="greensboro")
    after = found.to_pandapower().sgen
    assert (after.p_mw * after.scaling).tolist() == pytest.approx([0.0, 0.2])
    assert about(found, "generators give 200 kW at every hour (sgen:1 Biomass_MV)")


def test_a_siting_problem_takes_mappings():
    unit, periods = {"cost_per_kw": 1}, {"load_factors": [0.5, 1.0]}
    problem = restore.SitingProblem(
        "ieee33", [unit], "cost", costs={"energy_per_kwh": 0.1}, periods=periods
    )
    sold_kwh = 0.75 * 3715 * 8760  # losses add about 4 %
    assert 1.03 < problem.score(problem.as_it_is()).values[0, 0] / (0.1 * sold_kwh) < 1.06


@pytest.mark.parametrize(
    ("study", "name"),
    [
        ("solve", "ieee33_fault5"),
        ("assess_reliability", "rbts2_microgrids"),
        ("assess_reliability", "rbts2_markov_case2"),
        ("assess_reliability", "islands69"),
    ],
)
def test_bundled_scenarios_raise_no_alarm(study, name):
    found = getattr(restore, study)(scenario=SCENARIOS / f"{name}.toml")
    assert not about(found, "not use") + about(found, "by default")
