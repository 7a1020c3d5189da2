"""A result as a folder of files."""

import json
from os import PathLike
from pathlib import Path

from restore.files.writing import write_files
from restore.studies.result import Result

RESULT_FILE = "result.json"


def to_json(result: Result) -> str:
    return json.dumps(result.to_dict(), indent=2, allow_nan=False)


def save(result: Result, folder: str | PathLike[str], overwrite: bool = False) -> None:
    """Write `result.json`, a CSV file per table and, for a plan, `network.json`."""
    files = {
        f"{name}.csv": table.to_csv(index=False, float_format="%.10g")
        for name, table in result.tables().items()
    }
    if (net := result.to_pandapower()) is not None:
        import pandapower as pp

        files["network.json"] = pp.to_json(net)
    write_files(Path(folder), files | {RESULT_FILE: to_json(result) + "\n"}, overwrite)
