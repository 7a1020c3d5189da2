"""The page of the benchmarks, from the latest figures of each row in benchmarks.json."""

import json
import os
import platform
from datetime import date
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from restore.files.writing import write_files
from scripts.benchmarks.measuring import Row, profile

Entry = dict[str, Any]
_PACKAGES = ("numba", "numpy", "pandapower", "power-grid-model", "pyscipopt", "simbench")
_INTRODUCTION = """# Benchmarks

Written by `python -m scripts.benchmarks`. Each row times restore and its peers in one run, and
checks their answers. Times are processor seconds on one core, with compiled code and imports
loaded, unless a row says otherwise. Compilation and start-up have a row of their own.
"""


def record(row: Row, name: str, size: str, seconds: float) -> Entry:
    missed = not all(target.met for target in row.targets)
    return {key: value for key, value in vars(row).items() if key != "work"} | {
        "name": name,
        "targets": [{**target._asdict(), "met": bool(target.met)} for target in row.targets],
        "agrees": bool(row.agrees),
        "profile": profile(row.work) if missed and row.work else "",
        "command": f"python -m scripts.benchmarks {name}" + f" --size {size}" * (size != "normal"),
        "run": f"{date.today()}, {seconds:.0f} s",
        "machine": _machine(),
    }


def _machine() -> str:
    processor, details = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    memory_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return (
        f"{processor}, {os.cpu_count()} cores, {memory_gb:.0f} GB, {platform.system()}; "
        f"Python {platform.python_version()}, {', '.join(map(_release, _PACKAGES))}"
    )


def _release(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return f"no {package}"


def _table(rows: list[dict[str, Any]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(map(str, cells))} |\n" for cells in lines)


def _targets(entries: list[Entry]) -> str:
    def verdict(entry: Entry, met: bool) -> str:
        return ("met" if met else "**missed**") if entry["agrees"] else "**answers disagree**"

    return _table(
        [
            {
                "Work": target["work"],
                "Target": target["wanted"],
                "Measured": target["measured"],
                "Verdict": verdict(entry, target["met"]),
            }
            for entry in entries
            for target in entry["targets"]
        ]
    )


def section(entry: Entry, with_targets: bool = True) -> str:
    agreement = "Answers agree" if entry["agrees"] else "**Answers disagree**"
    parts = [
        f"## {entry['title']}\n",
        f"{entry['method']}\n",
        _table(entry["table"]),
        _targets([entry]) if with_targets else "",
        f"{agreement}: {entry['agreement']}\n",
        f"Our time, under the profiler: {entry['profile']}.\n" if entry["profile"] else "",
        f"`{entry['command']}` ({entry['run']})\n",
    ]
    return "\n".join(filter(None, parts))


def save(folder: Path, entry: Entry, order: list[str]) -> None:
    path = folder / "benchmarks.json"
    by_name = {old["name"]: old for old in json.loads(path.read_text())} if path.exists() else {}
    by_name[entry["name"]] = entry
    entries = [by_name[name] for name in order if name in by_name]
    machines: dict[str, list[str]] = {}
    for each in entries:
        machines.setdefault(each["machine"], []).append(each["name"])
    hardware = [
        f"Machine{' for ' + ', '.join(names) if len(machines) > 1 else ''}: {machine}.\n"
        for machine, names in machines.items()
    ]
    sections = [section(each, with_targets=False) for each in entries]
    page = "\n".join([_INTRODUCTION, *hardware, _targets(entries), *sections])
    files = {"README.md": page, path.name: json.dumps(entries, indent=1) + "\n"}
    write_files(folder, files, overwrite=True)
