"""Writing a set of files so that a failure leaves what was there before."""

import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from restore.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def table_to_csv(frame: "pd.DataFrame") -> str:
    """CSV without the index, in which text is always quoted and is never a spreadsheet formula."""

    def quoted(text: str) -> str:
        guard = "'" if re.match(r"'|\s*[-=+@]|[\t\r]", text) else ""
        return '"' + guard + text.replace('"', '""') + '"'

    def written(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.10g}"
        return str(value) if isinstance(value, int) else quoted(str(value))

    header = [n if re.fullmatch(r"\w+", n) else quoted(n) for n in map(str, frame.columns)]
    cells = frame.to_dict("split", index=False)["data"]
    lines = [
        ["" if missing else written(value) for value, missing in zip(row, gaps, strict=True)]
        for row, gaps in zip(cells, frame.isna().to_numpy().tolist(), strict=False)
    ]
    return "".join(",".join(line) + "\n" for line in [header, *lines])


def require_free(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Refuse a folder that cannot take these files. Call it before a long run, too."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    for name in names:
        if not overwrite and (folder / name).exists():
            raise InputError(f"{folder / name} exists; pass --overwrite to replace it")


def write_files(folder: Path, files: Mapping[str, str | bytes], overwrite: bool = False) -> None:
    """Write every file aside first, and move them into `folder` only when all are whole."""
    require_free(folder, files, overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as aside:
            staged = {name: Path(aside, str(number)) for number, name in enumerate(files)}
            for name, content in files.items():
                staged[name].write_bytes(content.encode() if isinstance(content, str) else content)
            for name, path in staged.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                path.replace(folder / name)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
