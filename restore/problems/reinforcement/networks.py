"""The network with its candidate ties, and the user's net with the measures of one plan."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from restore.network.devices import end_buses
from restore.network.formats.pandapower.reader import UNRATED
from restore.network.model import (
    BOTH_ENDS,
    NOT_IN_FILE,
    DeviceKind,
    Elements,
    Network,
    PandapowerNet,
)
from restore.problems.reinforcement.measures import TIE, Measure

AnyElements = TypeVar("AnyElements", bound=Elements)
_TYPE_OF_DEVICE = {
    DeviceKind.BREAKER: "CB",
    DeviceKind.RECLOSER: "recloser",
    DeviceKind.FUSE: "fuse",
    DeviceKind.DISCONNECTOR: "DS",
}
_LEAST_OHM = 1e-4  # pandapower divides by a line's impedance


def with_candidate_ties(network: Network, measures: Sequence[Measure]) -> Network:
    """Each new tie is one more line, after all other branches and open at both ends.

    The result is for reliability and restoration. Its pandapower net lacks the ties.
    """
    network = _with_drawn_ties(network, measures)
    labels = tuple(measure.label for measure in measures if measure.line)
    if not (lines := [measure.line for measure in measures if measure.line]):
        return network
    count, first = len(lines), np.array([line.from_bus for line in lines])
    branches = _extended(
        network.branches,
        labels=labels,
        index=[NOT_IN_FILE] * count,
        names=labels,
        tables=("line",) * count,
        from_bus=first,
        to_bus=[line.to_bus for line in lines],
        z_pu=np.array([line.z_ohm for line in lines]) / network.buses.kv[first] ** 2,
        ratio=np.ones(count),
        rating_a=[[line.rating_a] * 2 for line in lines],
        length_km=[line.length_km for line in lines],
        in_service=[True] * count,
    )
    switches = _extended(
        network.switches,
        labels=labels,
        index=[NOT_IN_FILE] * count,
        branch=len(network.branches) + np.arange(count),
        ends=[BOTH_ENDS] * count,
    )
    return replace(network, branches=branches, switches=switches, devices=None)


def _with_drawn_ties(network: Network, measures: Sequence[Measure]) -> Network:
    """A candidate that the file has out of service comes into service, open at both ends."""
    drawn = sorted({each.branch for each in measures if each.kind == TIE and not each.line})
    if not (idle := [branch for branch in drawn if not network.branches.in_service[branch]]):
        return network
    in_service = network.branches.in_service.copy()
    in_service[idle] = True
    switches = _extended(
        network.switches,
        labels=tuple(network.branches.labels[branch] for branch in idle),
        index=[NOT_IN_FILE] * len(idle),
        branch=idle,
        ends=[BOTH_ENDS] * len(idle),
    )
    branches = replace(network.branches, in_service=in_service)
    return replace(network, branches=branches, switches=switches)


def _extended(elements: AnyElements, **more: Any) -> AnyElements:
    """What `more` leaves out is zero, or false."""
    longer: dict[str, Any] = {}
    for name in (each.name for each in fields(elements)):
        own = getattr(elements, name)
        if isinstance(own, tuple):
            longer[name] = own + more[name]
        else:
            added = more.get(name, np.zeros((len(more["labels"]), *own.shape[1:])))
            longer[name] = np.concatenate([own, np.asarray(added, dtype=own.dtype)])
    return replace(elements, **longer)


def write_measures(
    net: PandapowerNet, network: Network, measures: Sequence[Measure], taken: Sequence[Measure]
) -> None:
    """Into `net` itself, which is that of `network` without the candidate ties.

    A net without switches stays so, because one switch would make all other lines unswitchable.
    """
    has_switches = network.switching_rule != "every line"
    if has_switches and "remote" not in net.switch:
        net.switch["remote"] = False
    built = {measure.branch for measure in taken if measure.kind == TIE}
    absent = {m.branch for m in measures if m.kind == TIE and not m.line} - built
    for measure in taken:
        if measure.line:
            _write_tie(net, network, measure, has_switches)
        elif has_switches and measure.unit is None:
            _write_device(net, network, measure)
            if measure.kind == TIE and not network.branches.in_service[measure.branch]:
                net.switch.loc[_switches_on(net, network, measure.branch), "closed"] = False
                table = net[network.branches.tables[measure.branch]]
                table.at[network.branches.index[measure.branch], "in_service"] = True
    if has_switches:
        net.switch["remote"] = net.switch.remote.eq(True)
    for branch in absent:
        net.switch = net.switch[~_switches_on(net, network, branch)]
        table, index = network.branches.tables[branch], network.branches.index[branch]
        net[table] = net[table].drop(index, errors="ignore")


def _switches_on(net: PandapowerNet, network: Network, branch: int) -> Any:
    table, index = network.branches.tables[branch], network.branches.index[branch]
    if table == "switch":
        return net.switch.index == index
    kind = "t3" if table == "trafo3w" else table[0]
    return (net.switch.et == kind) & (net.switch.element == index)


def _write_device(net: PandapowerNet, network: Network, measure: Measure) -> None:
    import pandapower as pp

    table, index = network.branches.tables[measure.branch], network.branches.index[measure.branch]
    for bus in network.buses.index[end_buses(network)[measure.branch][list(measure.ends)]].tolist():
        there = _switches_on(net, network, measure.branch)
        there = there if table == "switch" else there & (net.switch.bus == bus)
        kind = _TYPE_OF_DEVICE.get(measure.device, "LBS")
        if there.any():
            if measure.protects:
                net.switch.loc[there, "type"] = kind
            if measure.remote:
                net.switch.loc[there, "remote"] = True
        elif table in ("line", "trafo"):
            place = bus, int(index), table[0]
            pp.create_switch(net, *place, type=kind, name=measure.label, remote=measure.remote)


def _write_tie(net: PandapowerNet, network: Network, measure: Measure, has_switches: bool) -> None:
    import pandapower as pp

    line = measure.line
    assert line is not None
    buses = network.buses.index[[line.from_bus, line.to_bus]].tolist()
    length_km = line.length_km if line.length_km > 0 else 1.0
    index = pp.create_line_from_parameters(
        net,
        *buses,
        length_km=length_km,
        r_ohm_per_km=line.z_ohm.real / length_km,
        x_ohm_per_km=max(line.z_ohm.imag, _LEAST_OHM) / length_km,
        c_nf_per_km=0.0,
        max_i_ka=line.rating_a / 1000.0 if math.isfinite(line.rating_a) else UNRATED,
        name=measure.label,
        in_service=has_switches,
    )
    for bus in buses if has_switches else ():
        pp.create_switch(net, bus, index, "l", closed=False, type="LBS", remote=measure.remote)
