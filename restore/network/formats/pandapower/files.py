"""A pandapower net from its JSON or Excel file.

pandapower imports whatever module a file names. So every object that is not plain data or one of
pandapower's own controllers is taken out of the text before pandapower sees it.
"""

import json
import re
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from io import BytesIO
from pathlib import Path
from typing import Any, cast

import pandas as pd

from restore.errors import InputError, blaming_input, located
from restore.files.text import read_text
from restore.network.formats.pandapower.reader import from_pandapower
from restore.network.formats.pandapower.tables import empty_net
from restore.network.model import Network, PandapowerNet

_TRUSTED = re.compile(
    r"pandapower(\.auxiliary)?:pandapowerNet"
    r"|pandapower\.(control|timeseries|protection)(\.[A-Za-z]\w*)*:[A-Z]\w*"
    r"|pandas(\.core\.(frame|series|indexes\.[a-z]+))?:(DataFrame|Series|\w*Index)"
    r"|numpy:(array|bool_?|u?int\d*|float\d*)"
    r"|builtins:(complex|tuple|set|frozenset)"
    r"|geopandas\.geodataframe:GeoDataFrame",
    re.ASCII,
)
_MAY_NAME_A_MODULE = re.compile(r"_module|\\u00[5-7]")  # the second form spells it in escapes
_JSON_COLUMNS = ("object", "recycle", "q_max_characteristic", "q_min_characteristic", "geo")


def read_json(path: Path) -> Network:
    text, left_out = read_text(path), set[str]()
    with _refusing(path, "JSON"):
        document = json.loads(text)
        tables = document.get("_object", document) if isinstance(document, dict) else {}
        tables = json.loads(tables) if isinstance(tables, str) else tables
        if not isinstance(tables, dict) or "bus" not in tables:
            raise InputError(f"{path} is JSON, but not a pandapower net; write it with to_json")
        text = json.dumps(_trusted_part(document, left_out))

    def build() -> PandapowerNet:
        from pandapower import from_json_string

        return cast(PandapowerNet, from_json_string(text, empty_dict_like_object=empty_net()))

    return _converted(build, path, "JSON", left_out)


def read_excel(content: bytes, path: Path, sheet_names: Iterable[str]) -> Network:
    """Results and profiles are not read."""
    wanted = [name for name in sheet_names if not re.fullmatch("res_.*|.*_profiles", name)]
    left_out: set[str] = set()

    def build() -> PandapowerNet:
        from pandapower.io_utils import from_dict_of_dfs

        sheets = pd.read_excel(
            BytesIO(content), wanted, index_col=0, keep_default_na=False, na_values=[""]
        )
        sheets = {name: rows.dropna(how="all") for name, rows in sheets.items()}
        if "controller" in sheets:
            sheets["controller"] = _one_object_column(sheets["controller"])
        for rows in sheets.values():
            for name in rows.columns.intersection(_JSON_COLUMNS):
                rows[name] = [_trusted_cell(cell, left_out) for cell in rows[name]]
        # pandapower 3 fails on the sheets in which release 2 keeps coordinates.
        bus_xy, _ = sheets.pop("bus_geodata", None), sheets.pop("line_geodata", None)
        sheets["dtypes"] = _lossless_types(sheets)
        net = cast(PandapowerNet, from_dict_of_dfs(sheets, empty_net()))
        if bus_xy is not None:
            net["bus_geodata"] = bus_xy
        return net

    return _converted(build, path, "Excel", left_out)


def _converted(
    build: Callable[[], PandapowerNet], path: Path, form: str, left_out: set[str]
) -> Network:
    with _refusing(path, form):
        from pandapower import convert_format

        net = build()
        if not isinstance(net, dict):
            raise ValueError("it holds no net")
        for name, rows in list(net.items()):
            if name == "controller" and isinstance(rows, pd.DataFrame):
                rows = _one_object_column(rows)
            if isinstance(rows, pd.DataFrame) and "object" in rows:
                net[name] = rows[rows["object"].notna()]
        convert_format(net, drop_invalid_geodata=True)
    with located(path):
        network = from_pandapower(net, path.stem)
    return network.with_warnings(
        f"{path}: the object {name} is left out, because to load it would run its code"
        for name in sorted(left_out)
    )


def _one_object_column(controllers: pd.DataFrame) -> pd.DataFrame:
    """Until release 2.1 it was named `controller`. A net that lived through the change has both."""
    if "controller" not in controllers:
        return controllers
    objects = controllers["controller"]
    if "object" in controllers:
        objects = controllers["object"].where(controllers["object"].notna(), objects)
    return controllers.drop(columns="controller").assign(object=objects)


def _refusing(path: Path, form: str) -> AbstractContextManager[None]:
    what = f"{path} is not a readable pandapower {form} file"
    remedy = f"write it again with to_{form.lower()}"
    return blaming_input(lambda error: f"{what}: {str(error)[:200]}; {remedy}")


def _trusted_part(value: Any, left_out: set[str]) -> Any:
    """`value` with null for each object that is not trusted, however deep it lies."""
    if isinstance(value, list):
        return [_trusted_part(item, left_out) for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" in value and "_class" in value:
        name = f"{value['_module']}:{value['_class']}"
        if not _TRUSTED.fullmatch(name):
            left_out.add(name[:100])
            return None
        inner = value.get("_object")
        if isinstance(inner, str) and _MAY_NAME_A_MODULE.search(inner):
            value = value | {"_object": _trusted_cell(inner, left_out)}
        elif isinstance(inner, str) and inner.endswith(".json"):
            raise ValueError("a table is the path of another file")
    return {key: _trusted_part(item, left_out) for key, item in value.items()}


def _trusted_cell(cell: Any, left_out: set[str]) -> str:
    return json.dumps(_trusted_part(json.loads(cell), left_out) if isinstance(cell, str) else None)


def _lossless_types(sheets: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The stored column types, less those that would change a cell: as a flag, "no" is true."""

    def lossless(element: str, name: str, dtype: str) -> bool:
        try:
            cells = sheets[element][name]
            kept = (cells.astype(dtype) == cells) | (cells.isna() & (dtype != "bool"))
            return dtype == "object" or bool(kept.all())
        except (KeyError, ValueError, TypeError):
            return False

    types = sheets.get("dtypes", pd.DataFrame(columns=["element", "column", "dtype"]))
    return types.loc[[lossless(*row) for row in types[["element", "column", "dtype"]].to_numpy()]]
