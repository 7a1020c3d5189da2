"""Writing a set of files so that a failure leaves what was there before."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from restore.errors import InputError
from restore.files.text import why_not

if TYPE_CHECKING:
    import pandas as pd

_WRITTEN_AT_ONCE = 10_000_000  # so that a large text is not held twice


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
    with writing_to(folder):
        nearest = next(filter(Path.exists, (folder, *folder.absolute().parents)), None)
        if nearest is None:
            raise InputError(f"cannot write to {folder}: there is no such drive or share")
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write to {nearest}: permission denied")
        for path in (folder / name for name in names):
            if path.is_dir():
                raise InputError(f"{path} is a folder, so a file cannot take its place")
            if not overwrite and path.exists():
                raise InputError(f"{path} exists; pass --overwrite to replace it")


def write_files(
    folder: Path,
    files: Mapping[str, str | bytes],
    overwrite: bool = False,
    outdated: Iterable[str] = (),
) -> None:
    """Write every file aside first, and move them into `folder` only when all are on the disk.

    The `outdated` files are removed after that.
    Should the process be killed between two moves, `.writing-*/earlier` holds what was replaced.
    """
    require_free(folder, files, overwrite)
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _folder_aside(folder) as aside:
            new, earlier = aside / "new", aside / "earlier"
            for name, content in files.items():
                for parent in (new, earlier, folder):
                    (parent / name).parent.mkdir(parents=True, exist_ok=True)
                _write_through(new / name, content)
                if (folder / name).exists():
                    _keep(folder / name, earlier / name)
            _move_all_or_none(list(files), new, earlier, folder)
        for name in set(outdated) - set(files):
            (folder / name).unlink(missing_ok=True)


@contextmanager
def _folder_aside(folder: Path) -> Iterator[Path]:
    """On Windows only its owner could read what is moved out of a folder of `tempfile`."""
    aside = folder / f".writing-{secrets.token_hex(4)}"
    aside.mkdir()
    try:
        yield aside
    finally:
        shutil.rmtree(aside, ignore_errors=True)  # a virus scanner may still hold a file


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {place}: {why_not(error)}") from None


def _write_through(path: Path, content: str | bytes) -> None:
    """Some file systems report a full disk only when they are made to write."""
    with path.open("wb") as file:
        for start in range(0, len(content), _WRITTEN_AT_ONCE):
            part = content[start : start + _WRITTEN_AT_ONCE]
            file.write(part.encode(errors="replace") if isinstance(part, str) else part)
        file.flush()
        os.fsync(file.fileno())


def _keep(path: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(path)
    except OSError:  # not every file system has links
        shutil.copy2(path, copy)


def _move_all_or_none(names: list[str], new: Path, earlier: Path, folder: Path) -> None:
    try:
        for name in names:
            (new / name).replace(folder / name)
    except BaseException:
        for name in names:
            if (new / name).exists():
                continue
            if (earlier / name).exists():
                (earlier / name).replace(folder / name)
            else:
                (folder / name).unlink()
        raise
