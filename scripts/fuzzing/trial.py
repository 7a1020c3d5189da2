"""One damaged file is read. Only a network or an `InputError` may come of it, and no file."""

import contextlib
from pathlib import Path

import numpy as np

from restore import InputError, read_network
from scripts.fuzzing import mutations

FORMATS = {"opendss": ("master.dss", mutations.circuit), "matpower": ("case.m", mutations.case)}
_BESIDE = {"more.dss": "new load.more bus1=b kv=12.47 kw=5\n", "numbers.csv": "1,90,2\n2,80,3\n"}
_UNBALANCED = ("new generator.g", "new pvsystem.pv", "new storage.s")


def is_read(format_name: str, seed: int, folder: Path) -> bool:
    """False if it is refused. Raises on any other outcome. Every tenth circuit is balanced."""
    name, make = FORMATS[format_name]
    text, phases = make(seed), "balanced" if seed % 10 == 0 else "three"
    if phases == "balanced":
        text = "\n".join(line for line in text.split("\n") if not line.startswith(_UNBALANCED))
    files = {name: text, **_BESIDE}
    (work := folder / "work").mkdir(exist_ok=True)
    for file, content in files.items():
        (work / file).write_bytes(content.encode())
    try:
        with contextlib.chdir(work):
            network = read_network(name, phases=phases)
    except InputError as error:
        assert all(error.problems)
        return False
    finally:
        found = {path.name: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
        assert found == {"work": False, **{file: text.encode() for file, text in files.items()}}
    assert len(network.sources) and (network.buses.kv > 0).all()
    assert np.isfinite(network.branches.z_pu).all() and np.isfinite(network.loads.p_kw).all()
    return True
