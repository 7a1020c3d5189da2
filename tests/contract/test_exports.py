"""A user can name every class that a public function or a result gives them."""

import dataclasses
import inspect
import pkgutil
from functools import cache
from importlib import import_module
from types import SimpleNamespace
from typing import get_args, get_type_hints

import restore


def is_ours(thing):
    return inspect.isclass(thing) and thing.__module__.startswith("restore.")


def classes_in(annotation):
    if is_ours(annotation):
        yield annotation
    for inner in get_args(annotation):
        yield from classes_in(inner)


@cache
def every_name():
    found = pkgutil.walk_packages(restore.__path__, "restore.")
    modules = [import_module(module.name) for module in found if "__main__" not in module.name]
    return {name: value for module in modules for name, value in vars(module).items()}


def resolved(annotation, owner):
    """With the classes that the owner's module imports only for the type checker."""
    holder = SimpleNamespace(__annotations__={"it": annotation})
    return get_type_hints(holder, every_name() | vars(import_module(owner.__module__)))["it"]


def given_by(thing):
    """The annotations of what a function returns, or of a record's fields and methods."""
    if inspect.isfunction(thing):
        yield resolved(thing.__annotations__.get("return"), thing)
        return
    yield from (resolved(f.type, thing) for f in dataclasses.fields(thing) if f.name[0] != "_")
    for name, member in inspect.getmembers(thing):
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if inspect.isfunction(function) and not name.startswith("_"):
            yield from given_by(function)


def unexported(public):
    """The parts of a `Network` are its arrays, which are no result."""
    records = [t for t in public if dataclasses.is_dataclass(t) and t is not restore.Network]
    return {
        f"{kind.__name__}, from {thing.__name__}"
        for thing in (*filter(inspect.isfunction, public), *records)
        for annotation in given_by(thing)
        for kind in classes_in(annotation)
        if kind not in public
    }


def test_every_returned_class_is_exported():
    assert unexported([getattr(restore, name) for name in restore.__all__]) == set()


def test_a_missing_class_is_noticed():
    public = [getattr(restore, n) for n in restore.__all__ if n not in ("Step", "CheckResult")]
    assert {"Step, from RestorationResult", "CheckResult, from check"} <= unexported(public)
