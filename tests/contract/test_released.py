"""Whatever a program could use of the released version still exists. Additions are free.

`tests/data/released.txt` has one fact a line. To add those of a new release, run this file on it:

    python tests/contract/test_released.py >> tests/data/released.txt
"""

import dataclasses
import inspect
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel
from typer.main import get_command

import restore
from restore.cli.app import build_app
from restore.scenario.schema import Scenario

DATA = Path(__file__).parents[1] / "data"
STORED = DATA / "formats" / "v1"
SCENARIOS = Path(__file__).parents[2] / "scenarios"
FEEDER = STORED / "feeder"
FRONT = ["loss", "switching"]

STUDIES = {
    "check": lambda: restore.check(FEEDER),
    "solve": lambda: restore.solve(scenario=STORED / "scenario.toml"),
    "solve-front": lambda: restore.solve(FEEDER, "L1", objective=["ens", "switching"]),
    "solve-share": lambda: restore.solve(
        FEEDER, "L1", scenario={"uncertainty": {"scenarios": 20, "fresh_scenarios": 20}}, hour=4000
    ),
    "pick": lambda: restore.pick(STORED / "saved" / "front"),
    "sweep": lambda: restore.sweep(scenario=STORED / "sweep.toml"),
    "reconfigure": lambda: restore.reconfigure(FEEDER),
    "reconfigure-front": lambda: restore.reconfigure(FEEDER, objective=FRONT),
    "plan": lambda: restore.plan(FEEDER, 1),
    "forecast": lambda: restore.forecast("greensboro", horizon_h=2, paths=2),
    "size-storage": lambda: restore.size_storage(peak_load_kw=100, pv_kw=900, sizes=4, states=11),
    "priorities": lambda: restore.priorities(scenario=SCENARIOS / "ieee33_priorities.toml", hour=9),
    "analytical": lambda: restore.assess_reliability("rbts2"),
    "optimised": lambda: restore.assess_reliability("rbts2", restoration="optimised"),
    "monte-carlo": lambda: restore.assess_reliability(
        scenario=SCENARIOS / "rbts2_microgrids.toml", method="monte-carlo", years=20
    ),
    "markov": lambda: restore.assess_reliability("rbts2", method="markov"),
    "islands": lambda: restore.assess_reliability(scenario=SCENARIOS / "islands69.toml"),
}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("restore.")


def arguments(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {position}"
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name} takes {parameter.kind.description} arguments"
        elif parameter.default is parameter.empty:
            yield f"{name} requires {parameter.name}, {place}"
        else:
            yield f"{name} takes {parameter.name}, {place}, default {parameter.default!r}"


def members(name, kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    defined = [member for base in kind.__mro__ if is_ours(base) for member in vars(base)]
    for member in {*fields, *defined}:
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isroutine(method := getattr(kind, member, None)) and is_ours(method):
                yield from arguments(f"{name}.{member}", method)


def python_facts():
    for name in restore.__all__:
        yield name
        thing = getattr(restore, name)
        if inspect.isclass(thing):
            yield from members(name, thing)
        if inspect.isfunction(thing) or name.endswith("Problem"):
            yield from arguments(name, thing)


def command_facts():
    for name, command in get_command(build_app()).commands.items():
        for position, parameter in enumerate(command.params):
            values = 0 if getattr(parameter, "is_flag", False) else parameter.nargs
            repeats = ", repeated" if parameter.multiple else ""
            for flag in parameter.opts:
                spelt = flag if flag.startswith("-") else f"argument {position}"
                yield f"{name} {'requires' if parameter.required else 'takes'} {spelt}"
                yield f"{name} {spelt} has {values} values{repeats}"


def scenario_facts(annotation=Scenario, key="toml"):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield f"{key}.{name}"
            if field.is_required():
                yield f"{key} requires {name}"
            elif isinstance(field.default, str | int | float):
                yield f"{key}.{name} default {field.default!r}"
            yield from scenario_facts(field.annotation, f"{key}.{name}")
    elif isinstance(annotation, str):  # the value of a Literal
        yield f"{key} can be {annotation}"
    for inner in get_args(annotation):
        yield from scenario_facts(inner, key)


def json_keys(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from json_keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from json_keys(item, f"{path}[]")


def record_members(result):
    """Of the records in a result's fields, such as its steps."""
    for field in dataclasses.fields(result):
        value = getattr(result, field.name)
        record = value[0] if isinstance(value, tuple) and value else value
        if is_ours(type(record)) and not field.name.startswith("_"):
            yield from members(f"result.{field.name}", type(record))


def result_facts(study):
    result = STUDIES[study]()
    yield from json_keys(result.to_dict(), "json")
    yield from (f"table {name}" for name in result.tables())
    yield from record_members(result)
    if type(result).__name__ in ("CheckResult", "SavedSolution"):  # returned, if not exported
        yield from members("result", type(result))


INTERFACES = {"python": python_facts, "command": command_facts, "scenario": scenario_facts}


def released(subject):
    lines = (DATA / "released.txt").read_text(encoding="utf-8").splitlines()
    facts = {line.partition(": ")[2] for line in lines if line.startswith(f"{subject}: ")}
    assert facts
    return facts


@pytest.mark.parametrize("interface", INTERFACES)
def test_every_released_name_is_still_there(interface):
    assert sorted(released(interface) - set(INTERFACES[interface]())) == []


@pytest.mark.parametrize("interface", INTERFACES)
def test_nothing_released_requires_more_than_it_did(interface):
    then = released(interface)
    owners = {fact.split()[0] for fact in then}
    added = set(INTERFACES[interface]()) - then
    assert [fact for fact in added if " requires " in fact and fact.split()[0] in owners] == []


@pytest.mark.parametrize("study", STUDIES)
def test_every_released_key_of_a_result_is_still_there(study):
    assert sorted(released(study) - set(result_facts(study))) == []


if __name__ == "__main__":
    subjects = {name: facts() for name, facts in INTERFACES.items()}
    for subject, facts in (subjects | {study: result_facts(study) for study in STUDIES}).items():
        print(*(f"{subject}: {fact}" for fact in sorted(set(facts))), sep="\n")
