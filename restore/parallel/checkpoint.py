"""The finished cases of a long run, in a file that survives a kill.

The file is JSON Lines: a header with a digest of each input, then one line for each case.
A line's check covers those digests, so a line that another run adds to the file does not count.
"""

import hashlib
import json
import os
import time
from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from restore.errors import InputError
from restore.files.writing import write_files, writing_to

CHECKPOINT_FORMAT_VERSION = 1
_START_AGAIN = "to start again, pass --overwrite instead of --resume"
_SECONDS_BETWEEN_SYNCS = 5.0


def content_digest(value: Any) -> str:
    """Equal for equal content. Paths count for nothing: pass what was read from them."""
    summary = hashlib.sha256()
    for part in _parts(value):
        summary.update(len(part).to_bytes(8) + part)
    return summary.hexdigest()


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, BaseModel):
        value = _changed(value, {name: f.default for name, f in type(value).model_fields.items()})
    elif is_dataclass(value):
        value = _changed(value, {f.name: f.default for f in fields(value) if f.name[0] != "_"})
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, np.ndarray):
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _parts(item)
    elif not isinstance(value, Path):
        yield repr(value.item() if isinstance(value, np.generic) else value).encode()


def _changed(value: Any, defaults: dict[str, Any]) -> dict[str, Any]:
    """Leaving out defaults lets a later release add a field and still resume an earlier run."""
    found = {name: getattr(value, name) for name in sorted(defaults)}
    return {
        name: item
        for name, item in found.items()
        if type(item) is not type(defaults[name])
        or content_digest(item) != content_digest(defaults[name])
    }


class Checkpoint:
    """`inputs` maps a name for users, such as "the network", to what must not change."""

    def __init__(
        self,
        path: Path,
        study: str,
        inputs: Mapping[str, Any],
        read_otherwise: Collection[str] = (),
    ) -> None:
        """`read_otherwise` names the inputs whose digests in a released file cannot be made now."""
        self.path, self._study, self._read_otherwise = path, study, read_otherwise
        self._digests = {name: content_digest(value) for name, value in inputs.items()}
        self._run = content_digest(self._digests)
        self._synced_s = time.monotonic()

    def start(self, overwrite: bool) -> None:
        """Begin a new file."""
        if self.path.exists() and not overwrite:
            raise InputError(
                f"{self.path} exists; pass --resume to finish that run, "
                "or --overwrite to start again"
            )
        header = {
            "format_version": CHECKPOINT_FORMAT_VERSION,
            "checkpoint": self._study,
            "inputs": self._digests,
            "run": self._run,
        }
        write_files(self.path.parent, {self.path.name: json.dumps(header) + "\n"}, overwrite)

    def saved(self) -> Iterator[tuple[int, Any]]:
        """(case, record) for each whole line. Any other line is a case to run again."""
        try:
            with self.path.open("rb") as file:
                if not (first := file.readline()).strip():
                    raise InputError(f"{self.path} is empty, so it holds no run; {_START_AGAIN}")
                self._require_same_run(header := _parse(first))
                self._run = content_digest(header["inputs"])
                runs: list[tuple[str, ...]] = [(self._run,)]
                if "run" not in header:  # begun by a release whose checks cover only the line
                    runs.append(())
                for entry in map(_parse, file):
                    case, record = entry.get("case"), entry.get("record")
                    checks = [_check(case, record, *run) for run in runs]
                    if isinstance(case, int) and entry.get("check") in checks:
                        yield case, record
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None

    def add(self, case: int, record: Any) -> None:
        entry = {"case": case, "check": _check(case, record, self._run), "record": record}
        with writing_to(self.path), self.path.open("ab+") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
            after_torn_line = b"" if file.read(1) == b"\n" else b"\n"
            file.write(after_torn_line + json.dumps(entry).encode() + b"\n")
            if time.monotonic() - self._synced_s > _SECONDS_BETWEEN_SYNCS:
                file.flush()
                os.fsync(file.fileno())  # against a power cut; closing is enough for a kill
                self._synced_s = time.monotonic()

    def _require_same_run(self, header: dict[str, Any]) -> None:
        if header.get("checkpoint") != self._study or not isinstance(header.get("inputs"), dict):
            raise InputError(
                f"{self.path} is not the checkpoint of a {self._study}, or its first line is "
                f"damaged; name another file, or, {_START_AGAIN}"
            )
        if (version := header.get("format_version")) != CHECKPOINT_FORMAT_VERSION:
            raise InputError(
                f"{self.path} has checkpoint format {version}, "
                f"but this release reads format {CHECKPOINT_FORMAT_VERSION}"
            )
        for name, found in self._digests.items():
            if name in self._read_otherwise and "run" not in header:
                continue
            if header["inputs"].get(name, found) != found:  # an earlier release had fewer inputs
                raise InputError(
                    f"cannot resume from {self.path}: {name} changed since it was written; "
                    f"{_START_AGAIN}"
                )


def _check(*content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def _parse(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}
