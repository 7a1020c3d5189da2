"""`restore init`: the bundled scenarios, to edit."""

from os import PathLike
from pathlib import Path

from restore.files.bundled import PACKAGE_ROOT
from restore.files.writing import write_files


def init(folder: str | PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Write the bundled scenarios and their data to a folder, to run and to edit.

    Args:
        folder: Where to write them.
        overwrite: Replace files that exist.

    Returns:
        The paths of the scenarios.
    """
    in_wheel = PACKAGE_ROOT / "data" / "scenarios"
    source = in_wheel if in_wheel.is_dir() else PACKAGE_ROOT.parent / "scenarios"
    files = {
        path.relative_to(source).as_posix(): path.read_bytes()
        for path in sorted(source.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
    write_files(Path(folder), files, overwrite)
    return [Path(folder, name) for name in files if name.endswith(".toml")]
