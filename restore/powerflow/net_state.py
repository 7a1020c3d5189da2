"""One planned state of a network at one step, and its writing into a pandapower net."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Complexes, Floats
from restore.errors import InputError
from restore.network.formats.pandapower.tables import copy_net
from restore.network.formats.pandapower.unbalanced import UNBALANCED, set_total
from restore.network.formats.pandapower.writer import set_switches, set_tap_positions, to_pandapower
from restore.network.model import Network, PandapowerNet
from restore.powerflow.audit import run_controlled

_IDENTIFYING_COLUMNS = {
    "bus": ["vn_kv"],
    "line": ["from_bus", "to_bus"],
    "trafo": ["hv_bus", "lv_bus"],
    "trafo3w": ["hv_bus", "mv_bus", "lv_bus"],
    "asymmetric_load": ["bus"],
    "switch": ["bus", "element"],
    "load": ["bus"],
}


class AddedUnit(NamedTuple):
    """A unit that the network does not have. Positive power is generated."""

    name: str
    kind: str
    bus: int
    power_kva: complex
    capacity_kwh: float | None = None
    island_v_pu: float | None = None  # if it forms an island, which then decides its power


@dataclass(frozen=True, eq=False, kw_only=True)
class NetState:
    """All that an audit or an export needs of a plan, in the terms of no particular engine."""

    network: Network
    switch_closed: Bools
    supplied: Bools  # by bus
    served: Bools  # by load
    load_kva: Complexes
    faults: Sequence[int] = ()
    sources_off: Sequence[int] = ()
    generation_share: Floats | None = None  # of the set points of the network's generators
    set_points_kva: Mapping[tuple[str, int], complex] = field(default_factory=dict)  # by element
    added: Sequence[AddedUnit] = ()
    locked_regulators: Sequence[int] = ()  # of a three-phase circuit, at neutral

    def to_pandapower(self, net: PandapowerNet | None = None) -> PandapowerNet:
        """A copy of `net`, by default the one that the network was read from, in this state.

        Controlled taps stand where their controllers take them, so a plain `runpp` shows the plan.
        """
        written = self.before_taps_act(net)
        if self.network.tap_controls:
            set_tap_positions(written, self.tap_positions())
        return written

    def tap_positions(self) -> dict[str, float]:
        """By transformer, as pandapower's controllers leave them; empty if they do not settle."""
        if not self.network.tap_controls or not self.supplied.any():
            return {}
        if run_controlled(self.network, net := self.before_taps_act()):
            return {}
        positions = {}
        for control in self.network.tap_controls:
            table, _, index = control.label.partition(":")
            position = float(net[table].at[int(index), "tap_pos"])
            positions[control.label] = control.start if np.isnan(position) else position
        return positions

    def before_taps_act(self, net: PandapowerNet | None = None) -> PandapowerNet:
        network = self.network
        net = to_pandapower(network) if net is None else _copy_of_the_same(network, net)
        set_switches(net, network, self.switch_closed)
        for branch in self.faults:
            if (table := network.branches.tables[branch]) != "switch":
                net[table].at[network.branches.index[branch], "in_service"] = False
        for source in self.sources_off:
            table = network.sources.labels[source].partition(":")[0]
            net[table].at[network.sources.index[source], "in_service"] = False
        self._write_loads(net)
        self._write_own_units(net)
        for unit in self.added:
            _create_unit(net, network.buses.index[unit.bus], unit)
        return net

    def _write_loads(self, net: PandapowerNet) -> None:
        loads = self.network.loads
        shed = ~self.served & self.supplied[loads.bus]
        net.load.loc[loads.index[shed & ~loads.unbalanced], "in_service"] = False
        net.asymmetric_load.loc[loads.index[shed & loads.unbalanced], "in_service"] = False
        changed = self.load_kva != loads.p_kw + 1j * loads.q_kvar
        for load in np.flatnonzero(changed & loads.unbalanced):
            set_total(net.asymmetric_load, loads.index[load], self.load_kva[load] / 1000.0)
        changed &= ~loads.unbalanced
        if changed.any():
            power_mva = self.load_kva[changed] / 1000.0
            values = np.column_stack([power_mva.real, power_mva.imag, np.ones(len(power_mva))])
            net.load.loc[loads.index[changed], ["p_mw", "q_mvar", "scaling"]] = values

    def _write_own_units(self, net: PandapowerNet) -> None:
        if (share := self.generation_share) is not None:
            own = self.network.generators
            for k in np.flatnonzero(share != 1.0):
                net[own.tables[k]].at[own.index[k], "scaling"] *= share[k]
        for (table, index), power_kva in self.set_points_kva.items():
            power_mva = (-power_kva if table == "storage" else power_kva) / 1000.0
            if table in UNBALANCED:
                set_total(net[table], index, power_mva)
                continue
            wanted = {"p_mw": power_mva.real}
            if table != "gen":
                wanted["q_mvar"] = power_mva.imag
            rows, scaling = net[table], net[table].at[index, "scaling"]
            if any(abs(rows.at[index, name] * scaling - wanted[name]) > 1e-12 for name in wanted):
                rows.loc[index, [*wanted, "scaling"]] = [*wanted.values(), 1.0]


def _create_unit(net: PandapowerNet, bus: int, unit: AddedUnit) -> None:
    import pandapower as pp

    p_mw, q_mvar = unit.power_kva.real / 1000.0, unit.power_kva.imag / 1000.0
    if unit.island_v_pu is not None:
        pp.create_ext_grid(net, bus, vm_pu=unit.island_v_pu, name=unit.name)
    elif unit.capacity_kwh is not None:
        pp.create_storage(net, bus, -p_mw, unit.capacity_kwh / 1000.0, -q_mvar, name=unit.name)
    else:
        pp.create_sgen(net, bus, p_mw, q_mvar, name=unit.name, type=unit.kind)


def _copy_of_the_same(network: Network, net: PandapowerNet) -> PandapowerNet:
    origin = network._origin
    for table, columns in _IDENTIFYING_COLUMNS.items():
        ours, theirs = origin[table][columns], net[table][columns].reindex(origin[table].index)
        if len(net[table]) != len(ours) or (ours.to_numpy() != theirs.to_numpy()).any():
            raise InputError(f"this is not the net that the plan was made for: `{table}` differs")
    return copy_net(net)
