"""Where the breakers, fuses and disconnectors are: as a table says, or else as the network does."""

import numpy as np

from restore.arrays import Bools, Bytes, Ints
from restore.files.tables.reader import Table
from restore.network.formats.pandapower.tables import text_column
from restore.network.model import BOTH_ENDS, FROM_END, TO_END, Network
from restore.network.topology import breadth_first, operable_switches, supplied_buses
from restore.reliability.failure_data import NOWHERE, FailureSettings, Protection

_DEVICES = {"breaker": "breaker", "recloser": "breaker", "cb": "breaker", "fuse": "fuse"}


def read_protection(
    network: Network, table: Table, branch_of_row: Ints, settings: FailureSettings
) -> Protection:
    """A table's `protection` sits at the end of the branch that faces the supply."""
    facing = supply_ends(network)
    breakers, fuses = _own_devices(network, facing)
    switches = network.switches
    operable = operable_switches(network)
    disconnectors = switch_ends(network, operable)
    for row, cell in enumerate(table.text("protection", "")):
        word, branch = cell.lower(), branch_of_row[row]
        if word not in ("", "none", *_DEVICES):
            raise table.error(row, "protection", f"{cell!r} is not breaker, fuse or none")
        if word in _DEVICES and branch == NOWHERE:
            raise table.error(row, "protection", "only a branch can hold a breaker or a fuse")
        if word and branch != NOWHERE:
            breakers[branch] = facing[branch] * (_DEVICES.get(word) == "breaker")
            fuses[branch] = facing[branch] * (_DEVICES.get(word) == "fuse")
    for column, end in (("disconnector_at_from", FROM_END), ("disconnector_at_to", TO_END)):
        stated = np.array([bool(cell) for cell in table.text(column, "")], dtype=np.bool_)
        stated &= branch_of_row != NOWHERE
        disconnectors[branch_of_row[stated]] &= BOTH_ENDS ^ end
        disconnectors[branch_of_row[stated & table.flags(column, False)]] |= end
    disconnectors &= ~switch_ends(network, switches.locked)
    could_conduct = network.branch_ends(switches.closed | operable) == BOTH_ENDS
    return Protection(
        breakers=breakers,
        fuses=fuses * np.uint8(settings.fuses),
        disconnectors=disconnectors * np.uint8(settings.disconnectors),
        ties=could_conduct & (network.branch_ends() != BOTH_ENDS) & settings.ties,
    )


def supply_ends(network: Network) -> Bytes:
    """The end of each branch that is fewer branches away from a source in the normal state."""
    branches, ends = network.branches, network.branch_ends()
    closed, size = ends == BOTH_ENDS, len(network.buses)
    edges = branches.from_bus[closed], branches.to_bus[closed]
    depth = np.array(breadth_first(size, *edges, [network.sources.bus.tolist()]).depth)
    nearer = np.where(depth[branches.from_bus] <= depth[branches.to_bus], FROM_END, TO_END)
    return np.where(np.isin(ends, (FROM_END, TO_END)), ends, nearer).astype(np.uint8)


def switch_ends(network: Network, chosen_switches: Bools) -> Bytes:
    """For each branch, the ends at which one of these switches stands."""
    switches = network.switches
    ends = np.zeros(len(network.branches), dtype=np.uint8)
    np.bitwise_or.at(ends, switches.branch[chosen_switches], switches.ends[chosen_switches])
    return ends


def _own_devices(network: Network, facing: Bytes) -> tuple[Bytes, Bytes]:
    """Switches of type CB or fuse; and a breaker at each feeder head and around transformers."""
    branches = network.branches
    kinds = np.array(branches.tables, dtype=str)
    closed = network.branch_ends() == BOTH_ENDS
    in_station = supplied_buses(network, closed & (kinds != "line"))
    leaves = FROM_END * in_station[branches.from_bus] + TO_END * in_station[branches.to_bus]
    breakers = np.where(kinds == "trafo", BOTH_ENDS, leaves * (kinds == "line")).astype(np.uint8)
    if network.switching_rule != "switch table":
        return breakers, np.zeros_like(facing)
    types = text_column(network._origin.switch.loc[network.switches.index], "type")
    devices = np.array([_DEVICES.get(word.lower(), "") for word in types], dtype=str)
    return breakers | switch_ends(network, devices == "breaker"), switch_ends(
        network, devices == "fuse"
    )
