"""The immutable network: one record of parallel arrays per kind of element.

Elements refer to each other by position. Impedances are per unit on 1 MVA and the bus voltage.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints, ReadOnlyArrays
from restore.choices import Switchable
from restore.errors import InputError, labels_like
from restore.files.tables.numbers import as_whole_number
from restore.network.circuit import Phases

KW_PER_PU = 1000.0

# Which ends of a branch: those that a switch opens, or those that are connected.
FROM_END, TO_END, BOTH_ENDS = 1, 2, 3
NOT_IN_FILE = -1  # the index of a switch that was assumed, or that a table or an option added


class PandapowerNet(Protocol):
    """A `pandapower.pandapowerNet`, which ships no types: its tables, by key or by attribute."""

    def __getattr__(self, name: str, /) -> Any: ...
    def __setattr__(self, name: str, value: Any, /) -> None: ...
    def __getitem__(self, name: str, /) -> Any: ...
    def __setitem__(self, name: str, value: Any, /) -> None: ...
    def __iter__(self) -> Iterator[str]: ...
    def __contains__(self, name: object, /) -> bool: ...


@dataclass(frozen=True, eq=False)
class Elements(ReadOnlyArrays):
    """`labels` are the user's; `index` is the row in the pandapower table."""

    labels: tuple[str, ...]
    index: Ints

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class NamedElements(Elements):
    names: tuple[str, ...]

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        named: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            if name:
                named.setdefault(name, []).append(position)
        return named | {label: [position] for position, label in enumerate(self.labels)}

    def _find(self, kind: str, label: str, hint: Callable[[str], str] = lambda _: "") -> int:
        positions, labels = self._positions, self.labels
        found = positions.get(label.strip()) or positions.get(as_whole_number(label.strip()), [])
        if len(found) == 1:
            return found[0]
        if found:
            shared = ", ".join(labels[position] for position in found[:5])
            raise InputError(f"the {kind} name {label!r} is not unique; use one of {shared}")
        known = f"; labels run from {labels[0]!r} to {labels[-1]!r}" if labels else ""
        typed = label.strip().casefold()
        alike = [name for name in positions if name.casefold() == typed]
        alike = alike or [full for full in labels if full.casefold().endswith(f":{typed}")]
        if alike := alike or labels_like(typed, positions):
            known = f"; did you mean {' or '.join(map(repr, alike[:5]))}?"
        raise InputError(f"unknown {kind} {label!r}{hint(label.strip()) or known}")


@dataclass(frozen=True, eq=False)
class Buses(NamedElements):
    kv: Floats
    v_min_pu: Floats
    v_max_pu: Floats
    shunt_pu: Complexes
    in_service: Bools
    xy: Floats  # (buses, 2); NaN where the network has no coordinates

    @property
    def internal(self) -> Bools:
        """The star points of three-winding transformers, which are no buses of the user's."""
        return self.index < 0


@dataclass(frozen=True, eq=False)
class Branches(NamedElements):
    """Pi sections behind an ideal transformer at the from end."""

    tables: tuple[str, ...]  # line, trafo, trafo3w, impedance, or switch for a bus coupler
    from_bus: Ints
    to_bus: Ints
    z_pu: Complexes
    y_from_pu: Complexes
    y_to_pu: Complexes
    ratio: Complexes
    rating_a: Floats  # (branches, 2): at the from and the to end; infinite without a rating
    length_km: Floats  # NaN where unknown
    in_service: Bools

    @cached_property
    def is_line(self) -> Bools:
        return np.asarray(np.array(self.tables, dtype=str) == "line")

    @cached_property
    def is_winding(self) -> Bools:
        """Of a three-winding transformer; it runs from its terminal to the star point."""
        return np.asarray(np.array(self.tables, dtype=str) == "trafo3w")

    @cached_property
    def is_transformer(self) -> Bools:
        return np.asarray((np.array(self.tables, dtype=str) == "trafo") | self.is_winding)

    @cached_property
    def whole(self) -> Ints:
        """The branch that stands for each one's element: itself, or the first of three windings."""
        whole, windings = np.arange(len(self)), np.flatnonzero(self.is_winding)
        _, first, element = np.unique(self.index[windings], return_index=True, return_inverse=True)
        whole[windings] = windings[first[element]]
        return whole


@dataclass(frozen=True, eq=False)
class Switches(Elements):
    """Without a switch table, each branch has one switch that opens both of its ends."""

    branch: Ints
    ends: Bytes
    closed: Bools
    locked: Bools


class DeviceKind(IntEnum):
    NONE = 0
    BREAKER = 1
    RECLOSER = 2
    FUSE = 3
    LOAD_BREAK_SWITCH = 4
    DISCONNECTOR = 5
    SWITCH = 6  # of no stated kind


@dataclass(frozen=True, eq=False)
class Timing(ReadOnlyArrays):
    """How long after a fault each device can have moved. Arrays are (branches, 2)."""

    remote: Bools
    own_h: Floats  # NaN where the time for all remote, or all manual, switches holds
    remote_h: float
    manual_h: float

    def operation_h(self, manual_h: float | None = None) -> Floats:
        """A failure table may give each fault a `manual_h` of its own."""
        manual_h = self.manual_h if manual_h is None else manual_h
        usual_h = np.where(self.remote, self.remote_h, manual_h)
        return np.where(np.isnan(self.own_h), usual_h, self.own_h)

    def reclosing_h(self, is_fuse: Bools, at: tuple[Ints, Ints], manual_h: float) -> Floats:
        """For the devices `at` these branches and ends. A fuse is always replaced by hand."""
        return np.where(is_fuse & self.remote[at], manual_h, self.operation_h(manual_h)[at])


@dataclass(frozen=True, eq=False)
class Devices(ReadOnlyArrays):
    """What stands at each end of each branch. Every array is (branches, 2): from end, to end.

    An end can hold both a protective device and an isolator. `network/devices.py` builds this.
    """

    protection: Bytes  # a breaker, recloser or fuse, which opens by itself on a fault
    isolator: Bytes  # a switch that opens only when it is operated
    assumed: Bools  # the protection there is in no file
    timing: Timing | None = None  # None if the scenario gives no times


@dataclass(frozen=True, eq=False)
class Loads(NamedElements):
    bus: Ints
    p_kw: Floats
    q_kvar: Floats
    current_share: Floats  # (loads, 2): the constant-current share of P and of Q
    impedance_share: Floats  # (loads, 2): the constant-impedance share
    customers: Floats
    sectors: tuple[str, ...]  # "" where unknown
    criticality: Floats  # class, higher is more critical; NaN leaves it to the sector
    priority_rank: Floats  # 1 is served first; NaN where no list is given
    dsm_contracts: tuple[str, ...]  # "", "premium" or "curtailable"

    @cached_property
    def unbalanced(self) -> Bools:
        """Those whose `index` is in pandapower's table `asymmetric_load`, not in `load`."""
        return np.array([label.startswith("asymmetric_load:") for label in self.labels], np.bool_)


@dataclass(frozen=True, eq=False)
class Generators(Elements):
    """Positive power is generated."""

    tables: tuple[str, ...]  # sgen, asymmetric_sgen, or gen for one that holds its voltage
    types: tuple[str, ...]  # the user's own word, such as "PV"
    bus: Ints
    p_kw: Floats
    q_kvar: Floats
    v_set_pu: Floats  # NaN for a static generator
    curtailable: Bools
    q_limits_kvar: Floats  # (generators, 2): what holding the voltage may use


@dataclass(frozen=True, eq=False)
class Storage(Elements):
    """Positive power is discharged: the opposite of pandapower's sign."""

    bus: Ints
    p_kw: Floats
    q_kvar: Floats
    charge_limit_kw: Floats
    discharge_limit_kw: Floats
    energy_limits_kwh: Floats  # (units, 2); the upper one is NaN where unknown
    state_of_charge: Floats  # share of the upper limit; NaN where unknown


@dataclass(frozen=True, eq=False)
class Sources(Elements):
    bus: Ints
    voltage_pu: Complexes


@dataclass(frozen=True, eq=False)
class TapControl(ReadOnlyArrays):
    """The tap changer of one transformer, which moves to keep the voltage of `bus` in a band."""

    label: str
    controller: int  # transformers that share one move together
    levels: tuple[float, ...]  # each level settles before the next higher one acts
    branches: Ints
    bus: int
    band_pu: tuple[float, float]
    set_pu: float  # what a continuous one aims at
    direction: float  # of its move when the voltage is too high
    steps_per_pu: float  # zero if it moves one whole step at a time
    start: float
    bounds: tuple[float, float]
    first_position: float
    models: Complexes  # (whole positions from the first, branches, 4): z, both y, ratio


@dataclass(frozen=True)
class Acceptance:
    """Limits that are broken in normal operation may stay so, unless the user states them."""

    stated_v_min: bool = False
    stated_v_max: bool = False
    stated_ratings: tuple[str, ...] = ()  # the labels of those branches
    stated_too: bool = False  # they may stay broken as well, without any slack
    with_slack: bool = True  # for the limits that the user does not state
    primary_decides: bool = True  # the limits of a circuit's secondaries are only reported
    unit_buses: tuple[int, ...] = ()  # but not on the secondaries of these


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A distribution network in its normal state, as `read_network` returns it.

    It is immutable. Its parts hold one array for each property, in the order of their `labels`, and
    refer to each other by position.

    Attributes:
        name: Its name in results and reports.
        buses: The buses, with their rated voltages in kV and their limits in pu.
        branches: The lines, transformers and couplers, with impedances in pu on 1 MVA.
        switches: The switches of its switch table.
        loads: The loads, in kW and kvar, with their customers and priorities.
        generators: Its own generators, in kW and kvar.
        storage: Its own batteries, in kW and kWh.
        sources: The points at which the grid supplies it.
        switching_rule: What a plan may operate.
        warnings: What the reader left out or assumed.
        devices: The protection and the switches, or None until more is known than `switches` says.
        switchable: "all" if every line was made switchable.
        tap_controls: The tap controllers that act after switching.
        phases: The three-phase model of an OpenDSS circuit, or None if the network is balanced.
            With it, the impedances of `branches` only guide the searches.
        acceptance: Which broken limits a study has yet to accept, or None if all bind as they are.
    """

    name: str
    buses: Buses
    branches: Branches
    switches: Switches
    loads: Loads
    generators: Generators
    storage: Storage
    sources: Sources
    switching_rule: Literal["switch table", "every line", "switch table and every line"]
    warnings: tuple[str, ...]
    _origin: PandapowerNet = field(repr=False)  # a private copy, for the audit and for output
    devices: Devices | None = None
    switchable: Switchable = "stated"
    tap_controls: tuple[TapControl, ...] = ()
    phases: Phases | None = None
    acceptance: Acceptance | None = None
    _as_given: "Network | None" = field(default=None, repr=False)
    _customers_from_buses: bool = field(default=False, repr=False)  # an earlier release left them

    def __repr__(self) -> str:
        return f"Network({self.name!r}, {len(self.buses)} buses, {len(self.branches)} branches)"

    @property
    def auditor(self) -> str:
        """The independent tool that checks its plans."""
        return "pandapower" if self.phases is None else "OpenDSS"

    @property
    def as_given(self) -> "Network":
        """For reports: with the voltage limits and ratings as they were before any was widened."""
        return self._as_given or self

    def with_warnings(self, warnings: Iterable[str]) -> "Network":
        return replace(self, warnings=(*self.warnings, *warnings))

    def find_bus(self, label: str) -> int:
        """The position of the bus with this label, or with this name if it is unique."""
        bus = self.buses._find("bus", str(label))
        if self.buses.index[bus] < 0:
            raise InputError(f"{label} lies inside a transformer; give one of its terminal buses")
        return bus

    def find_branch(self, label: str) -> int:
        """The position of the branch with this label, or with this name if it is unique."""
        return self.branches._find("branch", str(label), self._named_by_buses)

    def _named_by_buses(self, text: str) -> str:
        """A hint for `5-6`. It is not taken as that branch, because it may be meant as a range."""
        if "-" not in text:
            return ""
        buses, branches = self.buses.labels, self.branches
        joining = [
            repr(label)
            for label, a, b in zip(branches.labels, branches.from_bus, branches.to_bus, strict=True)
            if text in (f"{buses[a]}-{buses[b]}", f"{buses[b]}-{buses[a]}")
        ]
        return f"; the branch between these buses is {' or '.join(joining)}" if joining else ""

    def find_load(self, label: str) -> int:
        """The position of the load with this label, or with this name if it is unique."""
        return self.loads._find("load", str(label))

    def branch_ends(self, switch_closed: Bools | None = None) -> Bytes:
        """The connected ends of each branch, with the switches as given or as normal."""
        closed = self.switches.closed if switch_closed is None else switch_closed
        live = self.buses.in_service
        ends = FROM_END * live[self.branches.from_bus] + TO_END * live[self.branches.to_bus]
        connected: Bytes = (ends * self.branches.in_service).astype(np.uint8)
        np.bitwise_and.at(connected, self.switches.branch[~closed], ~self.switches.ends[~closed])
        return connected

    @cached_property
    def base_current_a(self) -> Floats:
        """(branches, 2): the amperes in one per-unit current at the from and the to end."""
        kv = self.buses.kv[np.column_stack([self.branches.from_bus, self.branches.to_bus])]
        amperes: Floats = KW_PER_PU / (np.sqrt(3.0) * kv)
        amperes.flags.writeable = False
        return amperes
