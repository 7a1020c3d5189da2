"""What it takes to run a study again."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from pydantic import TypeAdapter, ValidationError

import restore
from restore.errors import InputError

# Those that a result's figures depend on.
_LIBRARIES = (
    *("clarabel", "deap", "networkx", "numba", "numpy", "opendssdirect.py", "pandapower"),
    *("pandas", "pvlib", "pymoo", "scikit-fuzzy", "scipy"),
)


@cache
def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """How a result was made. `restore.repeat` runs it again from this.

    Digests are SHA-256. Workers and checkpoints change no result, and are not recorded. Paths are
    absolute, but in a saved result they start from its folder.

    Attributes:
        version: Of restore.
        seed: Of every random draw. None if the result is not from a study.
        settings: The scenario with the flags or arguments laid over it. The study takes it as its
            `scenario`. Keys that were left at their defaults are absent.
        function: The name of the study's function in `restore`.
        arguments: Those of its arguments that no scenario key stands for.
        inputs: The digest of each of the user's files that was read, by path.
        plugins: The digest of each plug-in file, by path.
        in_memory: The digest of each net, table or function that was passed as an object, by the
            name that stands for it in `settings` or `arguments`. Empty if none could be taken.
        picks: The arguments of each later pick from the front, in order.
        time_limited: Whether a time limit cut a search short, so that the result may not repeat.
        working_folder: Where the study was run.
        libraries: The versions of Python and of the numerical libraries.
    """

    version: str = restore.__version__
    seed: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    function: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, str] = field(default_factory=dict)
    plugins: Mapping[str, str] = field(default_factory=dict)
    in_memory: Mapping[str, str] = field(default_factory=dict)
    picks: tuple[Mapping[str, Any], ...] = ()
    time_limited: bool = False
    working_folder: str = ""
    libraries: Mapping[str, str] = field(default_factory=lambda: dict(library_versions()))

    def to_dict(self) -> dict[str, Any]:
        """The key `provenance` of a JSON document."""
        return asdict(self)


def after_pick(provenance: Provenance | None, arguments: Mapping[str, Any]) -> Provenance:
    """A front that was saved without any has nothing but its picks."""
    provenance = provenance or Provenance(function="pick")
    return replace(provenance, picks=(*provenance.picks, arguments))


def read_provenance(keys: object) -> Provenance:
    """From a JSON document. Keys that a later release adds are passed over."""
    try:
        return TypeAdapter(Provenance).validate_python(keys)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, ("provenance", *first["loc"])))
        raise InputError(f"{place} is damaged: {first['msg'].lower()}") from None
