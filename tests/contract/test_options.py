"""The table of options agrees with the signatures and the schema, and flags reach their keys."""

import inspect
import subprocess
import sys
from typing import Annotated, Literal, get_args, get_origin

import pytest
from pydantic import BaseModel
from typer.main import get_command

import restore
from restore.cli import commands
from restore.cli.app import build_app
from restore.options import OPTIONS, OUTPUT, options_of
from restore.scenario.arguments import load_arguments
from restore.scenario.schema import Scenario
from tests.helpers.support import ROOT

COMMANDS = sorted(get_command(build_app()).commands)
FUNCTIONS = {"reliability": "assess_reliability", "report": "write_report"}
WITHOUT_A_ROW = {"sweep": {"overwrite", "progress"}, "init": {"overwrite"}}
FEEDER = ROOT / "tests" / "data" / "formats" / "v1" / "feeder"


def parameters_of(command):
    function = getattr(restore, FUNCTIONS.get(command, command.replace("-", "_")))
    return inspect.signature(function).parameters


def argument_of(option, command):
    """`restore.pick` takes singly what the studies take as one mapping."""
    return option.argument.split(".")[-1 if command == "pick" else 0]


def parts_of(annotation):
    """The type itself, and every type inside it."""
    yield annotation
    if get_origin(annotation) is not Literal:
        for inner in get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]:
            yield from parts_of(inner)


def types_of_key(key):
    types = [Scenario]
    for name in key.split("."):
        models = [t for t in types if inspect.isclass(t) and issubclass(t, BaseModel)]
        fields = [model.model_fields[name] for model in models if name in model.model_fields]
        types = [part for field in fields for part in parts_of(field.annotation)]
    return types


def test_every_row_is_for_commands_that_exist():
    own = [
        name.replace("_", "-")
        for name, thing in vars(commands).items()
        if getattr(thing, "__module__", "") == commands.__name__
    ]
    assert sorted(own) == COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_a_study_takes_its_rows_and_nothing_else(command):
    rows = [option for option in options_of(command) if option.group != OUTPUT]
    parameters = parameters_of(command)
    arguments = {argument_of(option, command) for option in rows}
    assert arguments == set(parameters) - WITHOUT_A_ROW.get(command, set())
    assert len({option.flag for option in rows}) == len({o.argument for o in rows}) == len(rows)
    for option in rows:
        parameter = parameters[argument_of(option, command)]
        if option.key:
            assert parameter.default is None, f"the default of {option.argument} hides the key"
        if parameter.name == option.argument and is_one_value(option.type):
            assert option.type in parts_of(parameter.annotation), option.argument


def is_one_value(kind):
    return kind in (bool, int, float) or get_origin(kind) is Literal


@pytest.mark.parametrize("option", [o for o in OPTIONS if o.key], ids=lambda option: option.key)
def test_a_row_has_the_type_of_its_key(option):
    assert all(map(types_of_key, (option.key, *option.replaces)))
    if is_one_value(option.type) and option.key != "plan.units":  # a count stands for the entries
        assert option.type in types_of_key(option.key)


def test_help_loads_no_numerical_library():
    program = (
        "import sys; from restore.cli.app import run\n"
        f"assert not any(run([command, '--help']) for command in {COMMANDS})\n"
        "assert not {'numpy', 'numba', 'pandas'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "anywhere|interrupted|switching" in done.stdout


@pytest.mark.parametrize(
    ("line", "arguments"),
    [
        ("solve", {}),
        ("solve --fault 5 --fault 9 --steps 3", {"faults": ["5", "9"], "steps": 3}),
        ("plan --seed 0 --budget 0 --reconfigure", {"seed": 0, "budget": 0, "reconfigure": True}),
        ("reconfigure --weight loss=2 --keep 3", {"pick": {"weights": {"loss": 2}, "keep": 3}}),
        ("forecast --no-backtest --margins 1 2", {"backtest": False, "margins": (1, 2)}),
    ],
)
def test_a_command_passes_on_only_what_was_given(cli, monkeypatch, line, arguments):
    calls = []

    def study(**given):
        calls.append(given)
        raise restore.InputError("enough")

    monkeypatch.setitem(vars(restore), line.split()[0], study)
    assert cli(*line.split()).status == 2
    assert calls == [arguments]


@pytest.mark.parametrize("command", ["solve", "sweep", "reconfigure", "plan", "reliability"])
def test_every_search_takes_a_budget(cli, command):
    refused = cli(command, "--network", FEEDER, "--search-budget", 0)
    assert refused.status == 2
    assert "search_budget: should be greater than or equal to 1" in refused.err


def test_a_reliability_study_that_does_not_search_says_so(cli):
    done = cli("reliability", "--network", "rbts2", "--search-budget", 100)
    assert "does not use search_budget" in done.err


def test_steps_lengthen_the_outage(cli):
    one, three = (
        cli("solve", "--network", FEEDER, "--fault", "L1", "--v-min", 0.99, *more, "--json").json
        for more in ((), ("--steps", 3))
    )
    assert one["ens_kwh"] > 0
    assert (three["duration_h"], three["ens_kwh"]) == pytest.approx((3, 3 * one["ens_kwh"]))


def test_an_argument_drops_only_the_keys_that_it_replaces():
    scenario = {"sweep": {"faults": ["1"], "fault_sets": "sets.csv", "hours": [4]}}
    sweep = load_arguments("sweep", {"scenario": scenario, "faults": ["2"]}).sweep
    assert (sweep.faults, sweep.fault_sets, sweep.hours) == ((("2",),), None, (4,))


def test_settings_classes_and_mappings_give_one_scenario():
    unit, scenario = {"bus": "Farm", "max_kw": 50}, {"pick": {"keep": 4}}
    plain = {"units": [unit | {"kind": "diesel"}], "pick": {"method": "max-min"}}
    typed = {"units": [restore.Diesel(**unit)], "pick": restore.Preferences(method="max-min")}
    from_plain = load_arguments("solve", plain | {"scenario": scenario})
    assert from_plain == load_arguments("solve", typed | {"scenario": Scenario(**scenario)})
    assert (from_plain.pick.method, from_plain.pick.keep) == ("max-min", 4)
