"""As much of a network as its diagram needs, in a form that is saved beside a result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.network.formats.pandapower.lengths import known_length_km
from restore.network.model import BOTH_ENDS, Network
from restore.network.secondaries import primary_buses
from restore.network.topology import components
from restore.report.diagram.layout import Layout, lay_out


def describe_network(network: Network) -> dict[str, Any]:
    """Lists of plain values. Elements refer to each other by position."""
    buses, branches, switches = network.buses, network.branches, network.switches
    generators, storage, loads = network.generators, network.storage, network.loads
    running = np.flatnonzero(generators.p_kw).tolist()
    units = [(generators.labels[k], generators.types[k], int(generators.bus[k])) for k in running]
    units += zip(storage.labels, ["battery"] * len(storage), storage.bus.tolist(), strict=True)
    return {
        "name": network.name,
        "buses": buses.labels,
        "bus_names": buses.names,
        "xy": _with_nulls(buses.xy),
        "low_voltage": np.flatnonzero(~primary_buses(network)).tolist(),
        "load_kw": np.bincount(loads.bus, loads.p_kw, len(buses)).round(3).tolist(),
        "branches": branches.labels,
        "from_bus": branches.from_bus.tolist(),
        "to_bus": branches.to_bus.tolist(),
        "length_km": _with_nulls(known_length_km(network).round(6)),
        "transformers": np.flatnonzero(branches.is_transformer).tolist(),
        "out_of_service": np.flatnonzero(
            network.branch_ends(np.ones(len(switches), dtype=np.bool_)) != BOTH_ENDS
        ).tolist(),
        "switches": switches.labels,
        "switch_branch": switches.branch.tolist(),
        "open_switches": np.flatnonzero(~switches.closed).tolist(),
        "sources": network.sources.labels,
        "source_bus": network.sources.bus.tolist(),
        "units": units,
        **({"by_phase": True} if network.phases else {}),
    }


def _with_nulls(values: Floats) -> Any:
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()


@dataclass(frozen=True, eq=False)
class Drawing:
    """Reads what `describe_network` wrote."""

    described: Mapping[str, Any]

    def _ints(self, key: str) -> Ints:
        return np.array(self.described[key], dtype=np.int64)

    def _positions(self, key: str) -> dict[str, int]:
        return {label: position for position, label in enumerate(self.described[key])}

    @cached_property
    def buses(self) -> dict[str, int]:
        return self._positions("buses")

    @cached_property
    def branches(self) -> dict[str, int]:
        return self._positions("branches")

    @cached_property
    def switches(self) -> dict[str, int]:
        return self._positions("switches")

    @cached_property
    def sources(self) -> dict[str, int]:
        """The bus of each source."""
        return dict(zip(self.described["sources"], self.described["source_bus"], strict=True))

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        return self._ints("from_bus"), self._ints("to_bus")

    @cached_property
    def length_km(self) -> Floats:
        """Of each branch; NaN where it is not known, or was not saved."""
        unknown = [None] * len(self.branches)
        return np.array(self.described.get("length_km", unknown), dtype=np.float64)

    @cached_property
    def normal(self) -> Bools:
        """The branches that conduct in normal operation."""
        return self.conducting(self.described["open_switches"])

    @cached_property
    def layout(self) -> Layout:
        xy: Floats = np.array(self.described["xy"], dtype=np.float64).reshape(len(self.buses), 2)
        primary = np.delete(np.arange(len(xy)), self.described.get("low_voltage", []))
        return lay_out(xy, *self.ends, self.normal, list(self.sources.values()), primary)

    @property
    def note(self) -> str:
        """Why coordinates that exist are not used."""
        placed = sum(None not in point for point in self.described["xy"])
        if not placed or self.layout.to_scale:
            return ""
        return (
            f"This is a schematic. {placed:,} of {len(self.buses):,} buses have coordinates, and "
            "they are too few, or too much alike, for a map."
        )

    def conducting(self, open_switches: Iterable[int]) -> Bools:
        conducts = np.ones(len(self.branches), dtype=np.bool_)
        conducts[self._ints("out_of_service")] = False
        conducts[[self.described["switch_branch"][switch] for switch in open_switches]] = False
        return conducts

    def parts(self, conducting: Bools) -> Ints:
        """The same number for buses that are joined."""
        first, second = self.ends
        return components(len(self.buses), first[conducting], second[conducting])
