"""One entry point for every form in which a network can be given."""

import inspect
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from restore.errors import InputError, did_you_mean
from restore.network.model import Network, PandapowerNet
from restore.network.pandapower_reader import from_pandapower
from restore.network.table_reader import read_folder

NetworkSource: TypeAlias = "Network | PandapowerNet | str | PathLike[str]"

BUNDLED = Path(__file__).parents[1] / "data" / "networks"
PANDAPOWER_PREFIX = "pandapower:"


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.iterdir())


def is_named(source: str) -> bool:
    """Whether `source` names a built-in network, as opposed to a path."""
    return source.startswith(PANDAPOWER_PREFIX) or source in bundled_names()


def read_network(source: NetworkSource) -> Network:
    """Read a pandapower net, a bundled name, `pandapower:NAME`, a JSON file or a CSV folder."""
    if isinstance(source, Network):
        return source
    if isinstance(source, str) and source.startswith(PANDAPOWER_PREFIX):
        return _from_library(source.removeprefix(PANDAPOWER_PREFIX))
    if isinstance(source, str) and is_named(source):
        return _from_path(next(path for path in BUNDLED.iterdir() if path.stem == source))
    if isinstance(source, str | PathLike):
        return _from_path(Path(source))
    import pandapower as pp

    if isinstance(source, pp.pandapowerNet):
        return from_pandapower(source)
    raise InputError(f"a network must be a pandapower net, a name or a path, not {type(source)}")


def _from_path(path: Path) -> Network:
    if path.is_dir():
        return read_folder(path)
    if not path.exists():
        hint = did_you_mean(str(path), bundled_names())
        raise InputError(f"network {str(path)!r} is not a file, a folder or a bundled name{hint}")
    if path.suffix.lower() == ".json":
        return _from_json(path)
    raise InputError(f"{path}: a network file must be pandapower JSON; pickles are never opened")


def _from_json(path: Path) -> Network:
    import pandapower as pp

    try:
        net = pp.from_json(str(path))
    except Exception as error:  # pandapower raises many kinds for a damaged file
        raise InputError(f"{path} is not a pandapower JSON file: {error}") from None
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(f"{path} is JSON, but not a pandapower net")
    return from_pandapower(net, path.stem)


def _from_library(name: str) -> Network:
    import pandapower as pp
    import pandapower.networks as library

    builders = {
        key: function
        for key, function in inspect.getmembers(library, inspect.isfunction)
        if function.__module__.startswith(library.__name__) and not key.startswith("_")
    }
    if name not in builders:
        raise InputError(f"pandapower has no network {name!r}{did_you_mean(name, builders)}")
    try:
        net = builders[name]()
    except TypeError:
        net = None
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(f"pandapower:{name} needs arguments; build it in Python and pass the net")
    return from_pandapower(net, PANDAPOWER_PREFIX + name)
