"""A `Network` from a table of buses and a table of branches."""

from pathlib import Path

import numpy as np

from restore.errors import InputError
from restore.files.tables import Table, read_table
from restore.network.model import Network
from restore.network.pandapower_reader import from_pandapower

BUS_COLUMNS = ("bus", "kv", "p_kw", "q_kvar", "is_source")
BRANCH_COLUMNS = ("branch", "from_bus", "to_bus", "r_ohm", "x_ohm", "normally_open")
UNRATED_KA = 99999.0


def read_folder(folder: Path) -> Network:
    """Read `buses.csv` and `branches.csv`."""
    buses = read_table(folder / "buses.csv", BUS_COLUMNS)
    branches = read_table(folder / "branches.csv", BRANCH_COLUMNS)
    return from_tables(buses, branches, folder.resolve().name)


def from_tables(buses: Table, branches: Table, name: str) -> Network:
    """Rows become pandapower elements in the same order, named by the user's labels."""
    import pandapower as pp

    labels = np.array(buses.labels("bus"), dtype=object)
    kv = buses.numbers("kv", minimum=1e-3)
    sources = np.flatnonzero(buses.flags("is_source"))
    if not len(sources):
        raise InputError(f"{buses.source}: the network has no source; set is_source to 1 on a bus")
    if not len(branches):
        raise InputError(f"{branches.source}: the table has no rows")
    position = {label: row for row, label in enumerate(labels)}
    from_bus, to_bus = (_bus_rows(branches, end, position) for end in ("from_bus", "to_bus"))
    for row, (one, other) in enumerate(zip(from_bus, to_bus, strict=True)):
        if one == other:
            raise branches.error(row, "to_bus", "the branch joins a bus to itself")
        if kv[one] != kv[other]:
            cause = f"a line cannot join {kv[one]:g} kV to {kv[other]:g} kV"
            raise branches.error(row, "to_bus", cause)

    net = pp.create_empty_network(name=name, add_stdtypes=False)
    pp.create_buses(net, len(labels), vn_kv=kv, name=labels)
    for source in sources:
        pp.create_ext_grid(net, int(source))
    p_mw, q_mvar = buses.numbers("p_kw") / 1000.0, buses.numbers("q_kvar") / 1000.0
    loaded = np.flatnonzero((p_mw != 0) | (q_mvar != 0))
    if len(loaded):
        pp.create_loads(net, loaded, p_mw[loaded], q_mvar[loaded], name=labels[loaded])
    pp.create_lines_from_parameters(
        net,
        from_bus,
        to_bus,
        length_km=1.0,
        r_ohm_per_km=branches.numbers("r_ohm", minimum=0.0),
        x_ohm_per_km=branches.numbers("x_ohm"),
        c_nf_per_km=0.0,
        max_i_ka=branches.numbers("rating_a", default=UNRATED_KA * 1000.0, minimum=0.0) / 1000.0,
        name=branches.labels("branch"),
        in_service=~branches.flags("normally_open"),
    )
    return from_pandapower(net, name, names_as_labels=True)


def _bus_rows(branches: Table, column: str, position: dict[str, int]) -> list[int]:
    cells = branches.text(column)
    for row, label in enumerate(cells):
        if label not in position:
            raise branches.error(row, column, f"there is no bus {label!r}")
    return [position[label] for label in cells]
