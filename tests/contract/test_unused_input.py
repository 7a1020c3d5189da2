"""Each flag and scenario key is used by a study, or else named in its warnings."""

import re

import pandas as pd
import pytest

import restore
from restore import usage
from restore.options import OUTPUT, STUDIES, options_of
from restore.scenario.schema import Scenario
from restore.settings import Settings
from restore.studies.reliability import assess
from tests.helpers.support import ROOT
from tests.helpers.tripwires import let_past_validation, untouched

FEEDER = {"network": restore.read_network(ROOT / "tests" / "data" / "formats" / "v1" / "feeder")}
FUNCTIONS = {"reliability": "assess_reliability"}
WEATHER = {"forecast": {"pv": {"model": "simple"}, "backtest": False, "horizon_h": 1}}
DAMAGE = pd.DataFrame({"branch": ["L1"], "repair_h": [2]})
RUNS = {  # the command, and the least that it needs
    "check": ("check", FEEDER),
    "solve": ("solve", FEEDER | {"faults": ["L1"]}),
    "sweep": ("sweep", FEEDER | {"sweep": {"faults": ["L1"]}}),
    "recover": ("recover", FEEDER | {"recovery": {"damage": DAMAGE, "crews": 1}}),
    "reconfigure": ("reconfigure", FEEDER),
    "plan": ("plan", FEEDER | {"plan": {"units": [{"catalogue": [100], "cost_per_kw": 1}]}}),
    "hosting": ("hosting", FEEDER),
    "reinforce": ("reinforce", FEEDER | {"reinforce": {"automate": 1, "automation_cost": 1}}),
    "analytical": ("reliability", FEEDER),
    "optimised": ("reliability", FEEDER | {"reliability": {"restoration": "optimised"}}),
    "monte-carlo": ("reliability", FEEDER | {"reliability": {"method": "monte-carlo", "years": 2}}),
    "markov": ("reliability", FEEDER | {"reliability": {"method": "markov"}}),
    "islands": ("reliability", FEEDER | {"reliability": {"method": "islands"}}),
    "priorities": ("priorities", FEEDER),
    "forecast": ("forecast", WEATHER),
    "size-storage": (
        "size-storage",
        WEATHER | {"storage": {"peak_load_kw": 9, "pv_kw": 90, "sizes": 2, "states": 9}},
    ),
}


def keys_of(model, prefix=""):
    """A list of entries is one key, and so is a section that is absent by default."""
    for name, field in model.model_fields.items():
        if isinstance(field.default, Settings):
            yield from keys_of(type(field.default), f"{prefix}{name}.")
        elif name not in ("format_version", "description"):
            yield prefix + name


def laid_over(base, values):
    keys = dict(base)
    for dotted, value in values.items():
        *sections, key = dotted.split(".")
        target = keys
        for section in sections:
            target[section] = dict(target.get(section, {}))
            target = target[section]
        target[key] = value
    return keys


def study_of(command):
    return getattr(restore, FUNCTIONS.get(command, command.replace("-", "_")))


def named_as_unused(result):
    lists = [re.split("does not use |are not used: ", text)[1:] for text in result.warnings]
    return set(re.findall(r"[\w.-]+", " ".join(text for found in lists for text in found)))


def silent_keys(run):
    command, base = RUNS[run]
    study = study_of(command)
    result, left = untouched(
        lambda wires: study(scenario=laid_over(base, wires)), keys_of(Scenario)
    )
    named = named_as_unused(result)
    assert 50 < len(left) < len(list(keys_of(Scenario)))
    sections = {key: {key.rsplit(".", cut)[0] for cut in range(3)} for key in left}
    return [key for key in left if not named & sections[key]]


@pytest.fixture(autouse=True)
def tripwires(monkeypatch):
    let_past_validation(monkeypatch)
    with usage.recording() as around:
        around.command_line = True  # so that the warnings name the flags
        yield


def test_every_study_is_tried():
    assert {command for command, _ in RUNS.values()} == set(STUDIES)


def runs(quick, without=()):
    """CI tries them all."""
    later = (pytest.mark.slow, pytest.mark.reference)
    chosen = (run for run in RUNS if run not in without)
    return [pytest.param(run, marks=() if run in quick else later) for run in chosen]


@pytest.mark.parametrize("run", runs(["solve"], without=["check"]))  # which validates every key
def test_each_key_is_used_or_warned_about(run):
    assert silent_keys(run) == []


@pytest.mark.parametrize("run", runs(["check", "solve", "reconfigure", "analytical"]))
def test_each_flag_is_used_or_warned_about(run):
    command, base = RUNS[run]
    rows = [row for row in options_of(command) if row.group != OUTPUT and row.flag]
    rows = [row for row in rows if not str(row.key).startswith("plan.units")]  # see the next test
    flags = {row.argument: row.flag for row in rows if row.argument != "scenario"}
    study = study_of(command)
    result, left = untouched(lambda wires: study(scenario=base, **laid_over({}, wires)), flags)
    assert {flags[argument] for argument in left} <= named_as_unused(result)


def test_each_flag_for_the_units_to_place_is_used_or_warned_about():
    flags = {"kind": "dg", "buses": [18], "max_kw": 80, "power_factor": 0.8, "grid_forming": True}
    result = restore.plan("ieee33", 1, **flags)
    (unit,) = result.to_dict()["units"]
    assert (unit["kind"], unit["bus"]) == ("dg", "18")
    assert (unit["p_kw"], unit["q_kvar"]) == pytest.approx((80, 60), rel=1e-3)
    assert "--grid-forming" in named_as_unused(result)


def test_a_key_that_is_read_and_dropped_is_found(monkeypatch):
    prepare = assess.prepare_network
    monkeypatch.setattr(assess, "prepare_network", lambda keys: (keys.dsm_share, prepare(keys))[1])
    assert silent_keys("analytical") == ["dsm_share"]
