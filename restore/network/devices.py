"""The one model of breakers, reclosers, fuses and switches that every study reads."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from restore.arrays import Bools, Bytes, Ints
from restore.network.formats.pandapower.tables import text_column
from restore.network.model import (
    BOTH_ENDS,
    FROM_END,
    NOT_IN_FILE,
    TO_END,
    DeviceKind,
    Devices,
    Network,
)
from restore.network.secondaries import primary_buses
from restore.network.topology import breadth_first, supplied_buses

KIND_OF_WORD = {
    "cb": DeviceKind.BREAKER,
    "breaker": DeviceKind.BREAKER,
    "recloser": DeviceKind.RECLOSER,
    "fuse": DeviceKind.FUSE,
    "lbs": DeviceKind.LOAD_BREAK_SWITCH,
    "ls": DeviceKind.LOAD_BREAK_SWITCH,
    "ds": DeviceKind.DISCONNECTOR,
    "disconnector": DeviceKind.DISCONNECTOR,
}
PROTECTIVE = (DeviceKind.BREAKER, DeviceKind.RECLOSER, DeviceKind.FUSE)
_ENDS = np.array([FROM_END, TO_END], dtype=np.uint8)
_MOST_NAMED = 4


def by_end(ends: Bytes) -> Bools:
    """(branches,) of `FROM_END`, `TO_END` or both, as (branches, 2)."""
    return np.asarray(ends[:, None] & _ENDS > 0)


def as_ends(chosen: Bools) -> Bytes:
    """The reverse of `by_end`."""
    return np.asarray(chosen @ _ENDS, dtype=np.uint8)


def end_buses(network: Network) -> Ints:
    return np.column_stack([network.branches.from_bus, network.branches.to_bus])


def switch_ends(network: Network, chosen_switches: Bools) -> Bytes:
    """For each branch, the ends at which one of these switches stands."""
    switches = network.switches
    ends = np.zeros(len(network.branches), dtype=np.uint8)
    np.bitwise_or.at(ends, switches.branch[chosen_switches], switches.ends[chosen_switches])
    return ends


def supply_ends(network: Network) -> Bytes:
    """The end of each branch that is fewer branches away from a source in the normal state."""
    branches, ends = network.branches, network.branch_ends()
    closed, size = ends == BOTH_ENDS, len(network.buses)
    edges = branches.from_bus[closed], branches.to_bus[closed]
    depth = np.array(breadth_first(size, *edges, [network.sources.bus.tolist()]).depth)
    nearer = np.where(depth[branches.from_bus] <= depth[branches.to_bus], FROM_END, TO_END)
    return np.where(np.isin(ends, (FROM_END, TO_END)), ends, nearer).astype(np.uint8)


def devices_of(network: Network) -> Devices:
    """Those that were stated, and a breaker at each feeder head and around each transformer."""
    if network.devices is not None:
        return network.devices
    tables = np.array(network.branches.tables, dtype=str)
    kinds = _switch_kinds(network)
    protection, isolator = np.zeros((2, len(tables), 2), dtype=np.uint8)
    for kind in np.unique(kinds[kinds > 0]).tolist():
        layer = protection if kind in PROTECTIVE else isolator
        layer[by_end(switch_ends(network, kinds == kind))] = kind

    assumed = _feeder_heads(network, isolator) | (tables == "trafo")[:, None]
    assumed[network.branches.is_winding, 0] = True  # at its terminal, not at the star point
    assumed &= protection == DeviceKind.NONE
    protection[assumed] = DeviceKind.BREAKER
    return Devices(protection, isolator, assumed)


def _feeder_heads(network: Network, isolator: Bytes) -> Bools:
    """Where each line leaves a station, unless a switch of no stated kind nearby can be meant.

    That is the line's only switch, at its far end, or the coupler before a line that has none.
    """
    tables, bus = np.array(network.branches.tables, dtype=str), end_buses(network)
    in_file = by_end(switch_ends(network, network.switches.index != NOT_IN_FILE))
    unnamed, is_line = in_file & (isolator == DeviceKind.SWITCH), tables == "line"
    station = (network.branch_ends() == BOTH_ENDS) & ~is_line
    heads = supplied_buses(network, station)[bus] & is_line[:, None]
    across = heads & ~in_file & unnamed[:, ::-1]
    heads = heads & ~across | across[:, ::-1]
    if in_file[is_line].any():
        couplers = station & (tables == "switch") & unnamed.any(axis=1)
        bare = heads & ~in_file.any(axis=1, keepdims=True)
        bare &= ~supplied_buses(network, station & ~couplers)[bus]
        before = couplers & supplied_buses(network, station & ~couplers, bus[bare])[bus].any(axis=1)
        heads = heads & ~bare | before[:, None]
    return np.asarray(heads)


def _switch_kinds(network: Network) -> Bytes:
    switches = network.switches
    kinds = np.full(len(switches), DeviceKind.SWITCH, dtype=np.uint8)
    if network.switching_rule == "every line":
        kinds[np.array(network.branches.tables, dtype=str)[switches.branch] != "line"] = 0
    else:
        own = switches.index != NOT_IN_FILE
        words = text_column(network._origin.switch.loc[switches.index[own]], "type")
        kinds[own] = [KIND_OF_WORD.get(word.lower(), DeviceKind.SWITCH) for word in words]
    return kinds


def with_stated_devices(network: Network, stated: Iterable[tuple[int, int, DeviceKind]]) -> Network:
    """For a reader: add each (branch, `FROM_END` or `TO_END`, kind) that its file states."""
    known = devices_of(network)
    protection, isolator = known.protection.copy(), known.isolator.copy()
    assumed = known.assumed.copy()
    for branch, end, kind in stated:
        place = branch, int(end == TO_END)
        if kind in PROTECTIVE:
            protection[place], assumed[place] = kind, False
        else:
            isolator[place] = kind
    devices = replace(known, protection=protection, isolator=isolator, assumed=assumed)
    return replace(network, devices=devices)


def with_every_line_switchable(network: Network) -> Network:
    """Each end of a line that has no switch gets one."""
    devices = devices_of(network)
    is_line = (np.array(network.branches.tables, dtype=str) == "line")[:, None]
    bare = is_line & (devices.isolator == DeviceKind.NONE)
    isolator = np.where(bare, DeviceKind.SWITCH, devices.isolator).astype(np.uint8)
    network = replace(network, devices=replace(devices, isolator=isolator), switchable="all")
    if network.switching_rule == "every line":
        return network
    network = replace(network, switching_rule="switch table and every line")
    return _with_switches_at(network, is_line & np.ones(2, dtype=np.bool_))


def with_device_switches(network: Network, devices: Devices | None = None) -> Network:
    """The network whose switches are these devices, by default its own, for plans to operate."""
    devices = devices or devices_of(network)
    switches, tables = network.switches, np.array(network.branches.tables, dtype=str)
    present = (devices.protection > 0) | (devices.isolator > 0)
    # Where a table denies a device, the switch there cannot open that end.
    left = switches.ends & as_ends(present)[switches.branch]
    narrowed = switches.closed & (left > 0) & np.isin(tables, ("line", "trafo"))[switches.branch]
    switches = replace(
        switches,
        ends=np.where(narrowed, left, switches.ends),
        locked=switches.locked | (switches.closed & (left == 0)),
    )
    return _with_switches_at(replace(network, switches=switches, devices=devices), present)


def _with_switches_at(network: Network, wanted: Bools) -> Network:
    """A new switch has its branch's label, and also its bus's if it opens only one end."""
    switches, labels, buses = network.switches, network.branches.labels, end_buses(network)
    missing = as_ends(wanted) & ~switch_ends(network, np.ones(len(switches), dtype=np.bool_))
    missing *= network.branches.in_service
    branch = np.flatnonzero(missing)
    names = tuple(
        labels[k]
        if missing[k] == BOTH_ENDS
        else f"{labels[k]}@{network.buses.labels[buses[k, int(missing[k] == TO_END)]]}"
        for k in branch.tolist()
    )
    more = replace(
        switches,
        labels=switches.labels + names,
        index=np.append(switches.index, np.full(len(branch), NOT_IN_FILE)),
        branch=np.append(switches.branch, branch),
        ends=np.append(switches.ends, missing[branch]),
        closed=np.append(switches.closed, np.ones(len(branch), dtype=np.bool_)),
        locked=np.append(switches.locked, np.zeros(len(branch), dtype=np.bool_)),
    )
    return replace(network, switches=more)


def describe_devices(network: Network, devices: Devices | None = None) -> str:
    """The protection that the files state and that is assumed, in the words of every study."""
    devices = devices or devices_of(network)
    stated = [
        f"{count} {kind.name.lower()}{'s' * (count > 1)}"
        for kind in PROTECTIVE
        if (count := int(((devices.protection == kind) & ~devices.assumed).any(axis=1).sum()))
    ]
    in_use = devices.assumed.any(axis=1) & (network.branch_ends() > 0)
    fused = (devices.assumed & (devices.protection == DeviceKind.FUSE)).any(axis=1)
    around = f"breakers around each {'parallel ' if network.phases else ''}transformer"
    assumed = []
    for chosen, where in (
        (~network.branches.is_transformer, "a breaker at each feeder head"),
        (network.branches.is_transformer, around),
    ):
        elements = np.unique(network.branches.whole[in_use & chosen & ~fused])
        labels = [network.branches.labels[k] for k in elements]
        if labels:
            more = f" and {len(labels) - _MOST_NAMED} more" if labels[_MOST_NAMED:] else ""
            assumed.append(f"{where} (on {', '.join(labels[:_MOST_NAMED])}{more})")
    low_voltage = np.asarray(~primary_buses(network)[end_buses(network)].all(axis=1))
    for chosen, what in ((~low_voltage, "lateral"), (low_voltage, "service transformer")):
        if count := len(np.unique(end_buses(network)[in_use & chosen & fused], axis=0)):
            assumed.append(f"a fuse at each {what} ({count:,})")
    return (
        f"Protection stated: {', '.join(stated) or 'none'}. "
        f"Assumed: {'; '.join(assumed) or 'none'}.{_describe_timing(devices)}"
    )


def _describe_timing(devices: Devices) -> str:
    if (timing := devices.timing) is None:
        return ""
    remote, own = (int(ends.any(axis=1).sum()) for ends in (timing.remote, timing.own_h >= 0))
    return (
        f" Remote, breakers included: {remote} branch{'es' * (remote != 1)}, "
        f"in {timing.remote_h:g} h. Manual: {timing.manual_h:g} h."
    ) + f" With a time of their own: {own}." * bool(own)
