"""The table of `--switches`: which device each row means, and what kind it gives it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from restore import usage
from restore.arrays import Bools, Ints
from restore.errors import InputError
from restore.files.tables.names import BRANCH_NAMES
from restore.files.tables.reader import FLAGS, Table, read_table
from restore.given_table import TableSource
from restore.network.attributes import NO_BRANCH, branches_by_row, names_branches
from restore.network.devices import (
    KIND_OF_WORD,
    PROTECTIVE,
    by_end,
    end_buses,
    supply_ends,
    with_device_switches,
)
from restore.network.formats.pandapower.tables import text_column
from restore.network.model import BOTH_ENDS, NOT_IN_FILE, DeviceKind, Devices, Network

_TIME = "(operati(on|ng)|switching|switch)?time"
SWITCH_NAMES = {
    **BRANCH_NAMES,
    "switch": "(switch|device)(id|no|nr|number|name|label)?",
    "kind": "(switch|device)?(kind|type)",
    "remote": "(is)?(remote(ly)?(control(led)?)?|automated|scada|motori[sz]ed|telecontrol(led)?)",
    "at_bus": "at(bus|node)?",
    "side": "(line|branch|at)(end|side)",
    "breaker": "(is)?(circuit)?breaker|(is)?cb",
    "closed": "(is|normally)closed",
    "normally_open": "(is)?open",
    "operation_time_h": f"{_TIME}(in)?(h|hrs?|hours?)",
    "operation_time_min": f"{_TIME}(in)?min(ute)?s?",
    "operation_time_s": f"{_TIME}(in)?(s|secs?|seconds?)",
}
PER_HOUR = {"operation_time_s": 3600.0, "operation_time_min": 60.0, "operation_time_h": 1.0}
_KINDS = KIND_OF_WORD | {
    "circuit breaker": DeviceKind.BREAKER,
    "load break": DeviceKind.LOAD_BREAK_SWITCH,
    "load break switch": DeviceKind.LOAD_BREAK_SWITCH,
    "switch": DeviceKind.SWITCH,
}
_SIDES = {
    **dict.fromkeys(("from", "sending", "start"), (True, False)),
    **dict.fromkeys(("to", "receiving", "end"), (False, True)),
    **dict.fromkeys(("both", ""), (True, True)),
}
_LAYOUT = "branch,remote,operation_time_h 4,yes,0.05"


def first_ends(network: Network, table: Table, branches: Ints) -> Ints:
    """Which end of its branch each row has as its `from_bus`: 1 if it has them the other way."""
    buses, ends = end_buses(network), np.zeros(len(table), dtype=np.int64)
    for row, pair in enumerate(
        zip(table.text("to_bus", ""), table.text("from_bus", ""), strict=True)
    ):
        if all(pair) and branches[row] != NO_BRANCH:
            with suppress(InputError):  # beside a branch's label, its buses may have other names
                ends[row] = list(map(network.find_bus, pair)) == buses[branches[row]].tolist()
    return ends


def device_kind(word: str) -> DeviceKind | None:
    """From a table's word for it."""
    return _KINDS.get(" ".join(word.lower().replace("-", " ").replace("_", " ").split()))


def read_switch_table(source: TableSource) -> Table:
    table = read_table(source, names=SWITCH_NAMES)
    if not table.has("from_bus") and table.aliases.get("to_bus") == "end":
        others = {ours: theirs for ours, theirs in table.aliases.items() if ours != "to_bus"}
        table = replace(table, aliases=others | {"side": "end"})
    if not (table.has("switch") or names_branches(table)):
        raise table.lacks(("switch", "branch"), _LAYOUT)
    if not (any(map(table.has, ("kind", "remote", *PER_HOUR))) or _flags_breakers(table)):
        raise table.lacks(("kind", "remote", "operation_time_h"), _LAYOUT)
    table.require_rows()
    return table


def with_listed_devices(
    network: Network, devices: Devices, table: Table, rows: list[tuple[int, Bools]]
) -> tuple[Devices, tuple[str, ...]]:
    """The devices with the kinds that the table gives, and its warnings."""
    kinds, warnings = _kinds(table), table.warnings
    if _is_by_end(table):
        _require_normal_state(network, table, rows)
        if _lists_every_switch(network, kinds):
            devices = _without_line_switches(network, devices)
            warnings += (
                f"{table.source} places switches by line end, so the lines that it leaves out have "
                "none, apart from ties; --switchable all gives every line its own",
            )
    at_both = [side.lower() == "both" for side in table.text("side", "")]
    return _with_kinds(network, devices, kinds, rows, at_both), warnings


def _is_by_end(table: Table) -> bool:
    """With a column `breaker` and no other word, a device stands at the first bus of its row."""
    in_order = _flags_breakers(table) and table.has("from_bus")
    return in_order or table.has("at_bus") or table.has("side")


def _flags_breakers(table: Table) -> bool:
    """A column `breaker` may also hold the name of the one upstream."""
    with usage.not_as_use():
        cells = {cell.lower() for cell in table.text("breaker", "")} - {""}
    return bool(cells) and cells <= FLAGS.keys() and not table.has("kind")


def _ends_by_row(network: Network, table: Table, branches: Ints) -> Bools:
    """(rows, 2): the ends of its branch that each row means."""
    ends = np.ones((len(table), 2), dtype=np.bool_)
    if not _is_by_end(table):
        return ends
    sides = table.text("side", "" if table.has("side") or table.has("at_bus") else "from")
    first, buses = first_ends(network, table, branches), end_buses(network)
    for row, (side, bus) in enumerate(zip(sides, table.text("at_bus", ""), strict=True)):
        if side.lower() not in _SIDES:
            raise table.error(row, "side", f"{side!r} is not from, to or both")
        ends[row] = np.roll(_SIDES[side.lower()], first[row])
        if bus and branches[row] != NO_BRANCH:
            try:
                ends[row] = buses[branches[row]] == network.find_bus(bus)
                if not ends[row].any():
                    label = network.branches.labels[branches[row]]
                    raise InputError(f"bus {bus} is at neither end of branch {label}")
            except InputError as error:
                raise table.error(row, "at_bus", str(error)) from None
    return ends


def _require_normal_state(network: Network, table: Table, rows: list[tuple[int, Bools]]) -> None:
    """The network decides which branches are ties, so a table that differs is about another."""
    column = "closed" if table.has("closed") else "normally_open"
    stated, conducts = table.text(column, ""), network.branch_ends() == BOTH_ENDS
    is_open = table.flags(column, False) ^ (column == "closed")
    remedy = "but the network has its branch closed; make that a tie there"
    wrong = (k for k, row in enumerate(rows) if stated[k] and is_open[k] and conducts[row[0]])
    table.refuse(column, ((row, f"this switch is open, {remedy}") for row in wrong))


def _lists_every_switch(network: Network, kinds: list[DeviceKind]) -> bool:
    """A table of plain switches replaces the rule that stands in where a network has none."""
    stands_in = network.switching_rule == "every line" and network.switchable != "all"
    return stands_in and any(kind and kind not in PROTECTIVE for kind in kinds)


def _without_line_switches(network: Network, devices: Devices) -> Devices:
    """Those that a failure table states are of a kind, and stay."""
    closed = (network.branch_ends() == BOTH_ENDS)[:, None]
    assumed = closed & (devices.isolator == DeviceKind.SWITCH)
    return replace(devices, isolator=devices.isolator * ~assumed)


def label_column(table: Table) -> str:
    return next(filter(table.has, ("switch", "branch", "from_bus")))


class SwitchFinder:
    """From a label to its branch, and the ends of that branch which it means."""

    def __init__(self, network: Network, devices: Devices) -> None:
        self._network = network
        self._switches = switches = with_device_switches(network, devices).switches
        self._ends = by_end(switches.ends)
        self._named: dict[str, list[int]] = {}
        if network.switching_rule != "every line":
            own = np.flatnonzero(switches.index != NOT_IN_FILE)
            names = text_column(network._origin.switch.loc[switches.index[own]], "name")
            for switch, name in zip(own.tolist(), names, strict=True):
                self._named.setdefault(name, []).append(switch)
        self._named |= {label: [switch] for switch, label in enumerate(switches.labels)}

    def place(self, label: str, switch_first: bool = False) -> tuple[int, Bools]:
        found, network = self._named.get(label, []), self._network
        if switch_first and f"switch:{label}" in self._named:
            found = found or self._named[f"switch:{label}"]
        if not found or (not switch_first and label in network.branches.labels):
            try:
                return network.find_branch(label), np.ones(2, dtype=np.bool_)
            except InputError as error:
                cause = str(error).replace("unknown branch", "unknown switch or branch")
                raise InputError(cause) from None
        if len(found) > 1:
            shared = ", ".join(self._switches.labels[switch] for switch in found[:5])
            raise InputError(f"the switch name {label!r} is not unique; use one of {shared}")
        return int(self._switches.branch[found[0]]), self._ends[found[0]]

    def rows(self, table: Table) -> list[tuple[int, Bools]]:
        if not len(table):
            return []
        branches = branches_by_row(self._network, table, optional=True)
        rows, first_row = [], dict[tuple[int, int], int]()
        ends_by_row = _ends_by_row(self._network, table, branches)
        for row, label in enumerate(table.text("switch", "")):
            try:
                if not label and branches[row] == NO_BRANCH:
                    raise InputError("the cell is empty; name a switch or a branch")
                branch, ends = int(branches[row]), ends_by_row[row]
                # Beside a branch, a switch that the network does not know is just its name.
                if branch == NO_BRANCH or self._is_on(label, branch):
                    branch, ends = self.place(label, switch_first=True)
                for end in np.flatnonzero(ends).tolist():
                    if (earlier := first_row.setdefault((branch, end), row)) != row:
                        raise InputError(f"row {table.row_numbers[earlier]} has this switch too")
            except InputError as error:
                raise table.error(row, label_column(table), str(error)) from None
            rows.append((branch, ends))
        return rows

    def _is_on(self, label: str, branch: int) -> bool:
        found = self._named.get(label) or self._named.get(f"switch:{label}", [])
        return bool(label) and len(found) == 1 and self._switches.branch[found[0]] == branch


def _kinds(table: Table) -> list[DeviceKind]:
    """By row; `NONE` where it does not say."""
    if _flags_breakers(table):
        plain = DeviceKind.DISCONNECTOR if _is_by_end(table) else DeviceKind.NONE
        return [DeviceKind.BREAKER if flag else plain for flag in table.flags("breaker", False)]
    cells = table.text("kind", "")
    known = "breaker, recloser, fuse, load-break switch, disconnector or switch"
    unknown = (row for row, cell in enumerate(cells) if cell and device_kind(cell) is None)
    table.refuse("kind", ((row, f"{cells[row]!r} is not {known}") for row in unknown))
    return [device_kind(cell) or DeviceKind.NONE for cell in cells]


def _with_kinds(
    network: Network,
    devices: Devices,
    kinds: list[DeviceKind],
    rows: list[tuple[int, Bools]],
    at_both: list[bool],
) -> Devices:
    """Unless a row names the end, protection and a new switch face the supply."""
    protection, isolator = devices.protection.copy(), devices.isolator.copy()
    assumed, facing = devices.assumed.copy(), by_end(supply_ends(network))
    for kind, (branch, ends), both in zip(kinds, rows, at_both, strict=True):
        if not kind:
            continue
        one_end = facing[branch] if ends.all() and not both else ends
        if kind in PROTECTIVE:
            protection[branch, one_end], assumed[branch, one_end] = kind, False
            continue
        existing = ends & ((isolator[branch] > 0) | (protection[branch] > 0))
        isolator[branch, existing if existing.any() and not both else one_end] = kind
        if not ends.all():  # this very switch is no breaker
            protection[branch, ends], assumed[branch, ends] = DeviceKind.NONE, False
    return replace(devices, protection=protection, isolator=isolator, assumed=assumed)
