"""A result says how it was made, and running again from that gives the same result."""

import json
import shutil
from pathlib import Path

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import restore
from restore.cli.commands import SHOW_BY_STUDY
from restore.options import STUDIES
from restore.studies.accounting import is_study
from tests.helpers.support import ROOT, untimed

STORED = ROOT / "tests" / "data" / "formats" / "v1"
FEEDER, SCENARIOS = STORED / "feeder", ROOT / "scenarios"
SMALL = {"ibga": {"population": 10}, "front": {"population": 10, "generations": 4}}
SEARCH = {"search_budget": 150, "seed": 7}
DIESEL = restore.Diesel(bus="Farm", max_kw=50)
PLUGIN = "def my_loss(plan):\n    return plan.loss_kw.sum()\n"

QUICK = {
    "check": lambda: restore.check(FEEDER, v_min_pu=0.95),
    "solve": lambda: restore.solve(FEEDER, "L1", units=[DIESEL], objective="ens", v_min_pu=0.99),
    "evaluate": lambda: restore.evaluate(STORED / "scenario.toml", ["L1", "Tie"]),
    "reconfigure": lambda: restore.reconfigure("ieee33", scenario=SMALL, solver="ibga", **SEARCH),
    "assess_reliability": lambda: restore.assess_reliability(
        "rbts2", method="monte-carlo", years=20, seed=7
    ),
}
SLOW = {
    "sweep": lambda: restore.sweep(FEEDER, iter(["L1", ["L2", "L3"]]), **SEARCH),
    "priorities": lambda: restore.priorities(scenario=SCENARIOS / "ieee33_priorities.toml", hour=9),
    "reinforce": lambda: restore.reinforce(FEEDER, 1),
    "hosting": lambda: restore.hosting(FEEDER, buses=["Farm"], kind="load", v_min_pu=0.95),
    "plan": lambda: restore.plan(FEEDER, 1, max_kw=300, power_factor=0.9, **SEARCH),
    "forecast": lambda: restore.forecast("miami", horizon_h=2, paths=2, backtest=False, seed=7),
    "size_storage": lambda: restore.size_storage(peak_load_kw=100, pv_kw=900, sizes=4, states=11),
    "recover": lambda: restore.recover(scenario=SCENARIOS / "ieee33_storm.toml", **SEARCH),
    "solve a front": lambda: restore.solve(
        "ieee33", 5, scenario=SMALL, objective=["ens", "loss"], solver="nsga2", **SEARCH
    ).pick(method="max-min"),
    "solve for a share": lambda: restore.solve(FEEDER, "L1", scenarios=20, hour=4000, **SEARCH),
    "solve in stages": lambda: restore.solve("ieee33", 5, remote=[33], steps=3, **SEARCH),
    "solve three phases": lambda: restore.solve(
        scenario=SCENARIOS / "lakeview_fault.toml", **SEARCH
    ),
    "plan a front": lambda: restore.plan(
        FEEDER, 1, scenario=SMALL, objective=["loss", "voltage_deviation"], **SEARCH
    ),
    "reinforce by a front": lambda: restore.reinforce(
        "rbts2", scenario=SMALL, automation_cost=1000, solver="nsga2", **SEARCH
    ),
    "assess_reliability by Markov": lambda: restore.assess_reliability("rbts2", method="markov"),
    "assess_reliability of islands": lambda: restore.assess_reliability(
        scenario=SCENARIOS / "islands69.toml"
    ),
    "assess_reliability of microgrids": lambda: restore.assess_reliability(
        scenario=SCENARIOS / "rbts2_microgrids.toml", method="monte-carlo", years=20
    ),
}
IN_CI = (pytest.mark.slow, pytest.mark.reference)


def as_saved(result):
    return json.loads(json.dumps(result.to_dict(), allow_nan=False))


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A working folder with a network of its own."""
    shutil.copytree(FEEDER, tmp_path / "project" / "feeder")
    monkeypatch.chdir(tmp_path / "project")
    return Path.cwd()


def test_every_study_is_repeated_here_and_shown():
    studies = {name for name in restore.__all__ if is_study(getattr(restore, name))}
    assert studies == {name.split()[0] for name in QUICK | SLOW}
    assert set(SHOW_BY_STUDY) == set(STUDIES)


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=IN_CI) for name in SLOW)])
def test_running_again_gives_the_same_result(name, tmp_path, monkeypatch):
    first = as_saved((QUICK | SLOW)[name]())
    monkeypatch.chdir(tmp_path)
    again = as_saved(restore.repeat(first))
    assert untimed(again) == untimed(first)
    assert again.get("convergence") == first.get("convergence")
    assert again["provenance"] == first["provenance"] | {"working_folder": str(Path.cwd())}
    assert first["provenance"]["version"] == restore.__version__
    assert not any(
        "provenance" in part
        for part in first.get("cases", first.get("front", []))
        if isinstance(part, dict)
    )


def test_the_settings_are_a_scenario_with_the_flags_laid_over_it(cli, project):
    (project / "a.toml").write_text('network = "feeder"\nseed = 3\n[limits]\nv_min_pu = 0.9\n')
    flags = ("--fault", "L1", "--v-min", 0.99, "--objective", "ens", "--json")
    first = cli("solve", "a.toml", *flags).json
    provenance = first["provenance"]
    assert provenance["seed"] == 3
    assert provenance["settings"] == {
        "network": str(project / "feeder"),
        "seed": 3,
        "limits": {"v_min_pu": 0.99},
        "faults": ["L1"],
        "objective": ["ens"],
    }
    assert set(provenance["inputs"]) == set(map(str, (project / "feeder").glob("*.csv")))
    assert first["ens_kwh"] > 0
    assert untimed(restore.solve(scenario=provenance["settings"]).to_dict()) == untimed(first)


def test_a_saved_result_is_repeated_until_its_input_changes(cli, project, monkeypatch):
    assert cli("check", "--network", "feeder", "--out", "run").status == 0
    assert "restore repeat FOLDER" in (project / "run" / "report.html").read_text(encoding="utf-8")
    moved = project.rename(project.with_name("moved"))
    monkeypatch.chdir(moved.parent)
    assert "SAME" in cli("repeat", moved / "run").out

    table = pd.read_csv(buses := moved / "feeder" / "buses.csv")
    table.assign(p_kw=table.p_kw * 1.1).to_csv(buses, index=False)
    refused = cli("repeat", moved / "run")
    assert (refused.status, refused.out) == (2, "")
    assert f"{buses} has changed since the run" in refused.err
    accepted = cli("repeat", moved / "run" / "result.json", "--accept-changes")
    assert "has changed" in accepted.err
    assert "DIFFERENT: the result differs from the earlier one in load_kw" in accepted.out


def test_a_saved_result_names_no_folder_above_its_project(project, monkeypatch):
    (project / "ratings.csv").write_text("branch,Imax (A)\nL1,400\n")
    (project / "a.toml").write_text('network = "feeder"\nlimits.ratings = "ratings.csv"\n')
    first = restore.check(scenario="a.toml")
    restore.save(first, "runs/first")
    for path in (project / "runs" / "first").iterdir():
        assert project.parent.name not in path.read_text(encoding="utf-8"), path.name
    saved = json.loads((project / "runs" / "first" / "result.json").read_text())
    assert saved["provenance"]["settings"]["network"] == "../../feeder"
    assert saved["warnings"][0].startswith("../../ratings.csv: read")
    assert first.provenance.settings["network"] == str(project / "feeder")
    assert restore.repeat(saved).warnings == first.warnings

    moved = project.rename(project.with_name("moved"))
    monkeypatch.chdir(moved.parent)
    again = restore.repeat(moved / "runs" / "first")
    assert again.provenance.settings["network"] == str(moved / "feeder")
    assert again.loss_kw == first.loss_kw


def test_a_result_with_absolute_paths_still_repeats_after_a_move(project, monkeypatch):
    first = restore.check("feeder")
    (project / "run").mkdir()
    (project / "run" / "result.json").write_text(json.dumps(first.to_dict()))
    assert restore.repeat("run").warnings == first.warnings
    moved = project.rename(project.with_name("moved"))
    monkeypatch.chdir(moved.parent)
    assert restore.repeat(moved / "run").loss_kw == first.loss_kw


def test_a_file_that_was_added_beside_the_network_is_named(project):
    (project / "feeder" / "customers.csv").unlink(missing_ok=True)
    first = restore.check("feeder")
    (project / "feeder" / "customers.csv").write_text("bus,customers\nFarm,9\n")
    added = f"the earlier run did not read {project / 'feeder' / 'customers.csv'}"
    assert added in restore.repeat(first).warnings


@pytest.mark.slow
def test_a_file_that_the_result_names_is_the_same_by_any_path(project):
    hours = pd.date_range("2023-01-01", periods=24 * 30, freq="h")
    pd.DataFrame({"time": hours, "load_kw": 100 + hours.hour + hours.day}).to_csv(
        "load.csv", index=False
    )
    first = restore.forecast(load="load.csv", horizon_h=1, backtest=False)
    assert "load.csv" in first.to_dict()["sources"]
    assert not any("differs" in warning for warning in restore.repeat(first).warnings)


@pytest.mark.slow
@pytest.mark.reference
def test_a_net_in_memory_must_be_passed_again_and_be_the_same():
    net = pn.create_cigre_network_mv()
    first = restore.check(net)
    with pytest.raises(restore.InputError, match=r"restore.repeat\(result, {'network': ...}\)"):
        restore.repeat(first)
    with pytest.raises(restore.InputError, match="<in memory: network>"):
        restore.check(scenario=first.provenance.settings)
    reread = pp.from_json_string(pp.to_json(net))
    assert restore.repeat(first, {"network": reread}).warnings == first.warnings
    net.load.loc[3, "p_mw"] += 0.001
    with pytest.raises(restore.InputError, match="the network that is passed is not as it was"):
        restore.repeat(first, {"network": net})


def test_a_network_that_is_read_again_is_the_same_one():
    first = restore.check(restore.read_network(FEEDER))
    assert restore.repeat(first, {"network": restore.read_network(FEEDER)}).loss_kw == first.loss_kw
    with pytest.raises(restore.InputError, match="the network that is passed is not as it was"):
        restore.repeat(first, {"network": restore.read_network("ieee33")})


def test_tables_and_functions_are_passed_again_by_name():
    def loss(plan):
        return -plan.loss_kw.sum()

    customers = pd.DataFrame({"node": ["Farm"], "customers": [9]})
    loads = {"customers": {"file": customers, "columns": {"bus": "node"}}}
    keys = {"objective": ["switching", loss], "constraints": lambda plan: 0.0}
    first = restore.reconfigure(FEEDER, scenario={"loads": loads}, **keys)
    objects = {
        "loads.customers": customers,
        "objective[2]": loss,
        "constraints": keys["constraints"],
    }
    assert first.provenance.in_memory.keys() == objects.keys()
    assert first.provenance.settings["objective"] == ["switching", "<in memory: objective[2]>"]
    again = restore.repeat(first, objects)
    assert [each.objectives for each in again.front] == [each.objectives for each in first.front]
    assert again.warnings[-1] == "it cannot be checked that constraints is as it was in the run"
    with pytest.raises(restore.InputError, match=r"the objective\[2\] that is passed is not as"):
        restore.repeat(first, objects | {"objective[2]": as_saved})


def test_a_plugin_is_run_only_if_it_is_named_again_and_unchanged(cli, project):
    (plugin := project / "mine.py").write_text(PLUGIN)
    first = restore.reconfigure("feeder", objective="my_loss", plugins="mine.py")
    (project / "run.json").write_text(json.dumps(first.to_dict()))
    assert "SAME" in cli("repeat", "run.json", "--plugin", "mine.py").out
    plugin.write_text(f"{PLUGIN}open('was_run', 'w')\n")
    assert f"only if you name them: --plugin {plugin}" in cli("repeat", "run.json").err
    assert "is not as any of the run's" in cli("repeat", "run.json", "--plugin", plugin).err
    assert not (project / "was_run").exists()


def test_a_sweep_that_had_no_case_left_to_resume_keeps_its_settings(tmp_path):
    keys = {"faults": ["L1"], "seed": 7, "checkpoint": tmp_path / "cases.jsonl"}
    first, resumed = restore.sweep(FEEDER, **keys), restore.sweep(FEEDER, **keys, resume=True)
    assert (resumed.resumed, resumed.provenance.seed) == (1, 7)
    assert resumed.provenance == first.provenance


def test_a_time_limit_that_cuts_the_search_short_is_said():
    first = restore.reconfigure("ieee33", time_limit_s=1e-6)
    assert first.provenance.time_limited
    assert any("a time limit cut the earlier" in text for text in restore.repeat(first).warnings)
    assert not restore.reconfigure("ieee33", search_budget=20).provenance.time_limited


@pytest.mark.slow
@pytest.mark.reference
def test_picks_from_a_saved_front_are_repeated_too(cli, project):
    front = restore.solve("feeder", "L1", objective=["ens", "switching"])
    restore.save(front, "front")
    picked = cli("pick", "front", "--at-most", "switching=0", "--out", "picked", "--json").json
    assert picked["provenance"]["picks"] == [{"at_most": {"switching": 0}}]
    again = restore.repeat("picked")
    assert again.ens_kwh == picked["ens_kwh"] > front.ens_kwh
    assert not any("differs" in warning for warning in again.warnings)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (None, "has no provenance"),
        ({"settings": 3}, "provenance.settings is damaged"),
        ({"settings": {"colour": 3}}, "unknown key 'colour'"),
        ({"function": "later_study"}, "'later_study', which restore .* lacks"),
        ({"function": "audited_result"}, "no study's settings are known"),
        ({"arguments": {"plugins": ["mine.py"]}}, "are not those of restore.solve"),
        ({"arguments": {"colour": 3}}, "are not those of restore.solve"),
        ({"inputs": {"/nowhere/a.csv": "0"}}, "/nowhere/a.csv is missing"),
    ],
)
def test_what_cannot_be_repeated_is_refused(change, said):
    released = json.loads((STORED / "result.json").read_text())
    with pytest.raises(restore.InputError, match=said):
        restore.repeat(released | {"provenance": change and {"function": "solve"} | change})


def test_a_difference_names_the_versions_that_differ():
    first = as_saved(restore.check(FEEDER))
    first["loss_kw"] *= 1.001
    first["provenance"]["libraries"]["numpy"] = "1.0"
    assert (
        restore.repeat(first)
        .warnings[-1]
        .endswith("in loss_kw; that was made with other versions: numpy 1.0")
    )
