"""Every public name, argument, field and scenario key is described, for `help` and the manual."""

import dataclasses
import inspect

import pytest
from pydantic import BaseModel

import restore
from restore.docstrings import entries, with_entries
from scripts.docs.api import api_reference
from scripts.docs.keys import PAGE, current_page, sections


def undescribed(thing):
    """What the docstring of a function or a class lacks."""
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text or text.startswith(f"{thing.__name__}("):  # which `dataclass` writes
        return {"a summary"}
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        says_result = signature.return_annotation is None or "\nReturns:\n" in text
        missing = set(signature.parameters) ^ set(entries(text, "Args"))
        return missing if says_result else missing | {"Returns"}
    if dataclasses.is_dataclass(thing):
        names, title = [field.name for field in dataclasses.fields(thing)], "Attributes"
    elif issubclass(thing, BaseModel):
        names, title = thing.model_fields, "Attributes"
    elif thing.__name__.endswith("Problem"):  # the only other classes that a user makes
        names, title = inspect.signature(thing).parameters, "Args"
    else:
        return set()
    return {name for name in names if not name.startswith("_")} ^ set(entries(text, title))


def test_every_public_function_and_class_is_described():
    public = {name: getattr(restore, name) for name in restore.__all__}
    found = {
        name: undescribed(thing)
        for name, thing in public.items()
        if inspect.isfunction(thing) or inspect.isclass(thing)
    }
    assert {name: missing for name, missing in found.items() if missing} == {}


def test_what_is_missing_or_gone_is_noticed():
    def study(size_kw, seed) -> int:
        """A study.

        Args:
            size_kw: A size.
            gone: No longer an argument.
        """

    assert undescribed(study) == {"seed", "gone", "Returns"}


def test_an_argument_takes_the_text_of_its_key_and_names_it():
    texts = entries(restore.solve.__doc__, "Args")
    assert texts["v_min_pu"].startswith("The lowest voltage allowed.")
    assert texts["v_min_pu"].endswith("`limits.v_min_pu`.")
    assert "Worker processes" in texts["jobs"]


def test_arguments_go_before_the_result():
    text = "A study.\n\nArgs:\n    a: Old.\n\nReturns:\n    A plan."
    assert with_entries(text, "Args", {"b": "New."}) == text.replace("a: Old", "b: New")


@pytest.fixture(scope="module")
def keys():
    return {
        f"{section.path}.{key.name}".lstrip("."): key
        for section in sections([restore.Scenario])
        for key in section.keys
    }


def test_every_scenario_key_and_section_is_described(keys):
    assert [name for name, key in keys.items() if not key.description] == []
    assert [s.path for s in sections([restore.Scenario]) if not s.description] == [""]


@pytest.mark.parametrize(
    ("name", "unit", "default"),
    [
        ("failures.line_rate_per_km_yr", "per km and year", "`0.065`"),
        ("recovery.speed_km_h", "km/h", "not set"),
        ("units.fuel_l_per_kwh", "litres per kWh", "`0.27`"),
        ("units.power_kw", "kW", "required"),
        ("plan.units.degradation_per_yr", "share a year", "`0`"),
        ("limits.ratings", "file", "not set"),
        ("strategy", "`joint`, `staged`", '`"joint"`'),
    ],
)
def test_a_key_has_its_unit_and_default(keys, name, unit, default):
    assert (keys[name].unit, keys[name].default) == (unit, default)


def test_every_public_name_is_in_the_reference():
    page = api_reference()
    assert [name for name in restore.__all__ if f"::: restore.{name}\n" not in page] == []


def test_the_page_of_scenario_keys_is_current():
    assert PAGE.read_text(encoding="utf-8") == current_page(), "run python -m scripts.docs.keys"
