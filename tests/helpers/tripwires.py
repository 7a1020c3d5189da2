"""Values that raise when anything is done with them, to see which input a study really uses.

This shares nothing with the study's own record: to read a tripwire and pass it on is no use of it.
"""

from collections.abc import Mapping

from restore.scenario import loading
from restore.settings import Settings

_OPERATIONS = """bool len iter getitem contains str format fspath hash index int float round abs neg
    array eq ne lt le gt ge add radd sub rsub mul rmul truediv rtruediv floordiv rfloordiv pow rpow
    and rand or ror"""


class Tripped(BaseException):
    """No `except Exception` of a study can swallow it."""


class Tripwire:
    def __init__(self, name):
        self._name = name

    def _trip(self, *arguments, **options):
        raise Tripped(self._name)

    def __getattr__(self, attribute):
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        self._trip()


for _operation in _OPERATIONS.split():
    setattr(Tripwire, f"__{_operation}__", Tripwire._trip)


def let_past_validation(monkeypatch):
    validate = loading._validate

    def lenient(keys, *place):
        wires = {}
        scenario = validate(_without_wires(keys, (), wires), *place)
        for path, wire in wires.items():
            scenario = _with(scenario, path, wire)
        return scenario

    monkeypatch.setattr(loading, "_validate", lenient)


def _without_wires(section, path, wires):
    kept = {}
    for key, value in loading.given_keys(section).items():
        if isinstance(value, Tripwire):
            wires[(*path, key)] = value
        elif isinstance(value, Mapping | Settings):
            kept[key] = _without_wires(value, (*path, key), wires)
        else:
            kept[key] = value
    return kept


def _with(section, path, value):
    key, *rest = path
    if rest:
        value = _with(vars(section)[key] or _first_model(section, key)(), rest, value)
    return section.model_copy(update={key: value})


def _first_model(section, key):
    return next(loading._models_in(type(section).model_fields[key].annotation))


def untouched(run, names):
    """The result of `run(wires)`, and the names left when each that trips is taken out in turn."""
    left = list(names)
    while True:
        try:
            return run({name: Tripwire(name) for name in left}), left
        except Tripped as tripped:
            left.remove(tripped.args[0])
