"""One entry point for every form in which a network can be given."""

import inspect
import random
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, get_args

import pandas as pd

from restore import usage
from restore.choices import PhaseModel
from restore.errors import InputError, blaming_input, did_you_mean, one_of
from restore.files.bundled import BUNDLED, bundled_names
from restore.files.size_check import refuse_oversized
from restore.files.tables.rows import is_workbook, sheet_sizes
from restore.files.text import read_bytes
from restore.given_table import is_frame
from restore.network.formats.matpower.reader import read_matpower
from restore.network.formats.opendss.balanced import read_balanced
from restore.network.formats.opendss.files import is_script
from restore.network.formats.opendss.three_phase import read_three_phase
from restore.network.formats.pandapower.files import read_excel, read_json
from restore.network.formats.pandapower.reader import from_pandapower
from restore.network.formats.table_facts import TableFacts
from restore.network.formats.table_files import (
    TEXT_SUFFIXES,
    read_folder,
    read_named_tables,
    read_one_table,
    read_workbook,
)
from restore.network.model import Network, PandapowerNet
from restore.settings import as_table_source, validated

NetworkSource: TypeAlias = (
    Network | PandapowerNet | str | PathLike[str] | pd.DataFrame | Mapping[str, Any]
)

PANDAPOWER_PREFIX = "pandapower:"


def is_named(source: str) -> bool:
    """Whether `source` names a built-in network, as opposed to a path."""
    return source.startswith(PANDAPOWER_PREFIX) or source in bundled_names()


def read_network(
    source: NetworkSource,
    tables: TableFacts | Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    phases: PhaseModel = "three",
) -> Network:
    """Read a network once, to give it to several studies.

    Args:
        source: A pandapower net, a bundled name, `pandapower:NAME`, a network file or a folder of
            CSV tables. Tables may be DataFrames: one, or a mapping of `buses` and `branches`.
        tables: What the tables leave out, with the keys of a scenario's `[tables]`, such as `kv`.
        seed: Settles a `pandapower:NAME` that is built at random.
        phases: An OpenDSS circuit keeps its "three" phases, unless its "balanced" equivalent is
            asked for.

    Returns:
        The network in its normal state. Its `warnings` say what was left out or assumed.

    Raises:
        InputError: If the source cannot be read, or has an element that the model lacks.
    """
    one_of("phases", phases, get_args(PhaseModel))
    facts = validated(TableFacts, tables)
    if isinstance(source, Network):
        return source
    if isinstance(source, str) and source.startswith(PANDAPOWER_PREFIX):
        return _from_library(source.removeprefix(PANDAPOWER_PREFIX), seed)
    if isinstance(source, str) and is_named(source):
        return _from_path(
            next(path for path in BUNDLED.iterdir() if path.stem == source), facts, phases
        )
    if isinstance(source, str | PathLike):
        return _from_path(Path(source), facts, phases)
    if is_frame(source):
        return read_one_table(as_table_source(source), facts)
    import pandapower as pp

    if isinstance(source, pp.pandapowerNet):
        return from_pandapower(source)
    if isinstance(source, Mapping):
        return read_named_tables(source, facts)
    raise InputError(f"a network must be a pandapower net, a name or a path, not {type(source)}")


def _from_path(path: Path, facts: TableFacts, phases: PhaseModel) -> Network:
    refuse_oversized(path)
    try:
        if path.is_dir():
            return read_folder(path, facts)
        exists = path.exists()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not exists:
        hint = did_you_mean(str(path), bundled_names())
        raise InputError(f"network {str(path)!r} is not a file, a folder or a bundled name{hint}")
    suffix = path.suffix.lower()
    if suffix == ".txt" and is_script(path):
        suffix = ".dss"
    if suffix in TEXT_SUFFIXES:
        return read_one_table(path, facts)
    if READERS.get(suffix) is _from_workbook:
        return _from_workbook(path, facts)
    if suffix not in READERS:
        remedy = _REMEDIES.get(
            suffix, f"give a folder, or a file ending in {', '.join(['.csv', *READERS])}"
        )
        raise InputError(f"{path} is not read as a network: {remedy}")
    return (
        read_balanced(path) if (suffix, phases) == (".dss", "balanced") else READERS[suffix](path)
    )


def _from_workbook(path: Path, facts: TableFacts | None = None) -> Network:
    content = read_bytes(path)
    if not is_workbook(content, path):
        raise InputError(f"{path} is not an Excel workbook; save it as .xlsx")
    sheets = sheet_sizes(content, path)
    if {"bus", "parameters"} <= sheets.keys() and not {"branch", "branches"} & sheets.keys():
        return read_excel(content, path, sheets)
    return read_workbook(path, list(sheets), facts or TableFacts())


READERS: dict[str, Callable[[Path], Network]] = {
    ".json": read_json,
    ".xlsx": _from_workbook,
    ".xlsm": _from_workbook,
    ".m": read_matpower,
    ".mat": read_matpower,
    ".dss": read_three_phase,
}
_REMEDIES = {
    **dict.fromkeys((".p", ".pkl", ".pickle"), "a pickle can run code; write the net with to_json"),
    **dict.fromkeys((".xls", ".ods"), "save it as .xlsx"),
    ".toml": "a scenario is given without --network",
}


def _from_library(name: str, seed: int) -> Network:
    import pandapower as pp
    import pandapower.networks as library

    builders = {
        key: function
        for key, function in inspect.getmembers(library, inspect.isfunction)
        if function.__module__.startswith(library.__name__) and not key.startswith("_")
    }
    if name not in builders:
        raise InputError(f"pandapower has no network {name!r}{did_you_mean(name, builders)}")
    callers_state = random.getstate()
    random.seed(seed)  # the Kerber builders take no generator, and draw from the global one
    try:
        inspect.signature(builders[name]).bind()
    except TypeError:  # a helper of the library, or a builder that lacks its arguments
        net = None
    else:
        with blaming_input(lambda error: f"pandapower cannot build its network {name}: {error}"):
            net = builders[name]()
        if random.getstate() != random.Random(seed).getstate():
            usage.reaches("random network")
    finally:
        random.setstate(callers_state)
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(f"pandapower:{name} needs arguments; build it in Python and pass the net")
    return from_pandapower(net, PANDAPOWER_PREFIX + name)
