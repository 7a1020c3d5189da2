from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from restore.errors import InputError
from restore.reliability.islands.adequacy import island_adequacy
from restore.reliability.islands.cases import CASE_NUMERALS, Exposure, Faults, effects
from restore.reliability.islands.states import MOST_LEVELS, TEN_LOAD_LEVELS, StateModel
from restore.scenario.loading import load_scenario
from restore.studies.inputs.network import prepare_network
from restore.studies.reliability.islands import assess_islands
from tests.helpers.support import REFERENCE, SCENARIOS, random_feeder

ISLAND_NUMBERS = {"1": 1, "31": 2, "4": 3, "40": 4, "60": 5, "11": 6}
STUDY, AS_PUBLISHED = SCENARIOS / "islands69.toml", SCENARIOS / "islands69_as_published.toml"


def study(source, overrides=None):
    scenario = load_scenario(source, overrides)
    return assess_islands(prepare_network(scenario), scenario)


def reference(name):
    return pd.read_csv(REFERENCE / "multi-microgrid-study" / f"{name}.csv")


def in_source_order(islands):
    numbered = islands.assign(number=islands.island.map(ISLAND_NUMBERS))
    if "case" not in numbered:
        return numbered.sort_values("number")
    return numbered.query("case != 'no generation'").sort_values(["case", "number"])


def percentages(islands):
    return islands[["adequacy_of_retained", "adequacy_at_peak", "adequacy"]].to_numpy() * 100


def test_as_published_gives_all_108_published_adequacies():
    found = in_source_order(study(AS_PUBLISHED).tables()["sweep_islands"])
    published = reference("published_adequacy")
    expected = published[["rho_pct", "rho_peak_pct", "rho_new_pct"]].to_numpy()
    assert expected.size == 108
    assert percentages(found) == pytest.approx(expected, abs=0.02)
    stage1 = published.curtail1_at_peak_kva.tolist()
    assert (found.stage1_at_peak_kw - stage1).abs().round(9).max() <= 0.05


def test_as_published_gives_the_published_energy_not_served():
    found = in_source_order(study(AS_PUBLISHED).tables()["islands"])
    published = reference("published_eens")
    for ours, theirs, tolerance in [
        ("internal_h_per_yr", "u_internal_h_per_yr", {"abs": 0.02}),
        ("upstream_h_per_yr", "u_upstream_h_per_yr", {"abs": 0.02}),
        ("eens_internal_kwh", "eens_internal_kwh_per_yr", {"rel": 1e-3}),
        ("eens_upstream_kwh", "eens_upstream_with_dg_kwh_per_yr", {"rel": 1e-3}),
        ("eens_without_generation_kwh", "eens_total_no_dg_kwh_per_yr", {"rel": 1e-3}),
    ]:
        assert found[ours].tolist() == pytest.approx(published[theirs].tolist(), **tolerance)


def test_the_default_formulation_gives_the_reference_files():
    result = study(STUDY)
    found, expected = (
        in_source_order(result.tables()["sweep_islands"]),
        reference("reference_adequacy"),
    )
    stages = found[["stage1_mean_kw", "stage2_mean_kw"]]
    assert np.c_[found.peak_kw, percentages(found), stages] == pytest.approx(
        expected.iloc[:, 3:].to_numpy(), abs=1e-4
    )
    sweep, expected = result.tables()["sweep"], reference("reference_indices")
    indices = sweep[["saifi_at_peak", "saidi_at_peak_h", "saifi", "saidi_h"]].to_numpy()
    assert indices == pytest.approx(expected.iloc[:, 2:6].to_numpy(), abs=1e-4)
    assert sweep.ens_kwh.tolist() == pytest.approx(expected.iloc[:, 6].tolist(), abs=0.05)
    assert (result.saifi, result.ens_kwh) == (sweep.saifi[2], sweep.ens_kwh[2])
    assert not result.warnings


def test_independent_units_serve_more_than_lumped_ones():
    islands = study(STUDY, {"islands.lumped": False}).tables()["sweep_islands"]
    (found,) = islands.query("case == '1.3' and island == '1'").adequacy_of_retained
    assert found == pytest.approx(0.982, abs=5e-4)


def test_the_seven_cases_give_the_worked_examples():
    expected = {
        "I": (0.1, 0.5),
        "II": (0, 0),
        "III": (0.01, 0.05),
        "III.1": (0.02, 0.0875),
        "III.2": (0.01, 0.01),
        "IV": (0.1, 0.1),
        "V": (0.1, 0.2),
    }
    exposure = Exposure(np.arange(7), np.full(7, 1), np.full(7, 2))
    found = effects(exposure, Faults(0.1, 0.5, 0.1, 0.125), np.array([0.0, 0.9, 0.8]))
    assert np.transpose(found) == pytest.approx(np.array([expected[c] for c in CASE_NUMERALS]))


def walked_effect(fault_path, load_path, device, adequacy, repair_h):
    """The source's table of cases, read off the two paths of lines from the supply."""
    away = {device[line] for line in fault_path if line not in load_path}
    toward = [line for line in load_path if line not in fault_path]
    breaker, switch = (
        next((line for line in toward if device[line] == kind), None) for kind in ("cb", "switch")
    )
    switching_h, restart_h = min(1.0, repair_h), min(1.25, repair_h)
    if away & {"cb", "fuse"}:
        return 0.0, 0.0
    if breaker is not None:
        short = 1 - adequacy[breaker]
        if "switch" in away:
            return short, short * switching_h
        if switch is not None and toward.index(switch) < toward.index(breaker):
            merged = 1 - adequacy[switch]
            return max(short, merged), short * restart_h + merged * (repair_h - restart_h)
        return short, short * repair_h
    if "switch" in away:
        return 1.0, switching_h
    served = 0.0 if switch is None else adequacy[switch]
    return 1.0, served * restart_h + (1 - served) * repair_h


@pytest.mark.parametrize("seed", range(4))
def test_a_random_feeder_agrees_with_walking_its_paths(seed, tmp_path):
    rng, net = np.random.default_rng(seed), random_feeder(seed, buses=41, ties=0)
    device = rng.choice(["none", "cb", "fuse", "switch"], 40, p=[0.3, 0.2, 0.1, 0.4])
    rate, repair_h = rng.uniform(0.01, 0.3, 40), rng.choice([0.5, 1.1, 8.0], 40)
    from_is_upstream = net.line.from_bus < net.line.to_bus
    failures = {
        "branch": [f"line:{line}" for line in range(40)],
        "failure_rate_per_yr": rate,
        "repair_time_h": repair_h,
        "protection": np.where(device == "switch", "none", device),
        "disconnector_at_from": (device == "switch") & from_is_upstream,
        "disconnector_at_to": (device == "switch") & ~from_is_upstream,
    }
    pd.DataFrame(failures).to_csv(tmp_path / "failures.csv", index=False)
    units = [{"bus": rng.choice(41, 12).tolist(), "kind": "dispatchable", "rating_kw": 300}]
    table = {"table": tmp_path / "failures.csv"}
    result = study({"network": net, "failures": table, "islands": {"units": units}})

    adequacy = {int(row["island"][5:]): row["adequacy"] for row in result.details["islands"]}
    paths = [[]]  # by bus; line k feeds bus k + 1
    for line, above in enumerate(np.minimum(net.line.from_bus, net.line.to_bus)):
        paths.append([*paths[above], line])
    expected = [
        rate @ [walked_effect(paths[k + 1], path, device, adequacy, repair_h[k]) for k in range(40)]
        for path in paths[1:]
    ]
    found = result.to_frame()[["failure_rate_per_yr", "unavailability_h_per_yr"]].to_numpy()
    assert found == pytest.approx(np.array(expected))
    cases = result.tables()["fault_cases"]
    assert (cases.saifi > 0).sum() == 6  # every case but II
    assert cases.saidi_h.sum() == pytest.approx(result.saidi_h)


def test_parallel_branches_back_each_other_up_and_sources_stay_apart():
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [110, 20, 20, 20, 20])
    for bus in (0, 3):
        pp.create_ext_grid(net, bus)
        pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    pp.create_lines_from_parameters(net, [1, 3], [2, 4], [1.0, 2.0], 0.1, 0.1, 0.0, 1.0)
    pp.create_loads(net, [1, 2, 4], 0.1)
    result = study({"network": net})
    assert result.to_frame().failure_rate_per_yr.tolist() == pytest.approx([0.0, 0.065, 0.13])
    assert any("loops are closed" in warning for warning in result.warnings)


def test_a_fault_on_a_closed_ring_stays_between_its_breakers():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 20)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 1, 2, 0], [1, 2, 0, 3], 1.0, 0.1, 0.1, 0.0, 1.0)
    pp.create_loads(net, [1, 2, 3], 0.1)
    found = study({"network": net}).to_frame().failure_rate_per_yr
    assert found.tolist() == pytest.approx([0.195, 0.195, 0.065])


def test_convolution_and_curtailment_agree_with_enumeration():
    rng = np.random.default_rng(1)
    units = [StateModel(rng.uniform(0, 90, 8), rng.dirichlet(np.ones(8))) for _ in range(5)]
    total = StateModel.constant(0.0)
    for unit in units:
        total = total.plus(unit)
    assert len(total.level) <= MOST_LEVELS
    output_kw = np.sum(list(product(*(unit.level for unit in units))), axis=1)
    chance = np.prod(list(product(*(unit.probability for unit in units))), axis=1)
    load_kw = 400 * TEN_LOAD_LEVELS.level[:, None]
    served = np.minimum(np.minimum(load_kw, 280.0), output_kw) / load_kw @ chance
    found = island_adequacy(400.0, TEN_LOAD_LEVELS, total, 280.0)
    assert found.adequacy == pytest.approx(TEN_LOAD_LEVELS.probability @ served, abs=1e-6)
    assert found.adequacy_at_peak == pytest.approx(served[0], abs=1e-6)


def test_wind_alone_serves_nothing_and_no_load_is_fully_served():
    wind = StateModel.constant(900.0)
    assert island_adequacy(100.0, TEN_LOAD_LEVELS, wind, 0.0)[:5] == pytest.approx(
        [0] * 5, abs=1e-15
    )
    assert island_adequacy(0.0, TEN_LOAD_LEVELS, wind, 0.0).adequacy == 1.0


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("load_states", "level_pu,probability\n1,0.5\n0.5,0.3\n", "sum to 0.8"),
        ("load_states", "level_pu,probability\n80,1\n", "row 2, column level_pu: 80 is above 1"),
        ("load_states", "level_pu,probability\n0,1\n", "mean load level is zero"),
        ("peaks", "island,peak_kw\n61,100\n", "no island is named '61'"),
        ("peaks", "island,peak_kw\n4,100\n60,500\n", "row 2, column peak_kw: it is below"),
    ],
)
def test_bad_tables_are_named(key, text, message, tmp_path):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        study(STUDY, {f"islands.{key}": tmp_path / "table.csv"})


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        ({"bus": 70, "kind": "dispatchable"}, r"islands.units\[1\]: unknown bus '70'"),
        ({"bus": 7, "kind": "renewable"}, "needs `states`"),
    ],
)
def test_bad_units_are_named(unit, message):
    with pytest.raises(InputError, match=message):
        study(STUDY, {"islands.units": [unit | {"rating_kw": 10}]})
