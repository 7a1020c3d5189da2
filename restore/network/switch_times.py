"""Which switches are remote, and how long each takes: the `[switches]` section and its table."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from restore.arrays import Bools, Floats
from restore.errors import InputError, Problems
from restore.files.tables.names import BRANCH_NAMES
from restore.files.tables.reader import Table, read_table
from restore.given_table import TableSource
from restore.network.attributes import NO_BRANCH, branches_by_row, names_branches
from restore.network.devices import (
    KIND_OF_WORD,
    PROTECTIVE,
    by_end,
    supply_ends,
    with_device_switches,
)
from restore.network.formats.pandapower.tables import text_column
from restore.network.model import NOT_IN_FILE, DeviceKind, Devices, Network, Timing
from restore.settings import InputPath, Labels, Settings

EVERY_SWITCH = "all"
MOST_STAGES = 8
_LEAST_GAIN = 1e-6  # a switch that reaches no more load may still relieve a limit
_TIME = "(operati(on|ng)|switching|switch)?time"
SWITCH_NAMES = {
    **BRANCH_NAMES,
    "switch": "(switch|device)(id|no|nr|number|name|label)?",
    "kind": "(switch|device)?(kind|type)",
    "remote": "(is)?(remote(ly)?(control(led)?)?|automated|scada|motori[sz]ed|telecontrol(led)?)",
    "operation_time_h": f"{_TIME}(in)?(h|hrs?|hours?)",
    "operation_time_min": f"{_TIME}(in)?min(ute)?s?",
    "operation_time_s": f"{_TIME}(in)?(s|secs?|seconds?)",
}
_PER_HOUR = {"operation_time_s": 3600.0, "operation_time_min": 60.0, "operation_time_h": 1.0}
_KINDS = KIND_OF_WORD | {
    "circuit breaker": DeviceKind.BREAKER,
    "load break": DeviceKind.LOAD_BREAK_SWITCH,
    "load break switch": DeviceKind.LOAD_BREAK_SWITCH,
    "switch": DeviceKind.SWITCH,
}
_LAYOUT = "branch,remote,operation_time_h 4,yes,0.05"


class SwitchSettings(Settings):
    """Which switches are remote, and how live load is moved.

    Attributes:
        remote: The remote switches, by label or name or by their branch, or `all`. Plans are then
            made in stages.
        table: A table of `switch` or `branch`, `kind`, `remote` and `operation_time_h`. It wins
            over `remote`.
        make_before_break: Move live load by closing the tie first, wherever that loop keeps the
            limits.
    """

    remote: Labels = ()
    table: InputPath | None = None
    make_before_break: bool = False


def with_timing(
    network: Network, devices: Devices, settings: SwitchSettings, remote_h: float, manual_h: float
) -> tuple[Devices, tuple[str, ...]]:
    """The devices with their times, and the table's warnings. Breakers and reclosers are remote."""
    finder, shape = SwitchFinder(network, devices), devices.protection.shape
    table = _read(settings.table) if settings.table else Table("", {}, ())
    rows = finder.rows(table)
    devices = _with_kinds(network, devices, table, rows)
    remote = np.isin(devices.protection, (DeviceKind.BREAKER, DeviceKind.RECLOSER))
    movable, problems = can_be_remote(devices), Problems()
    for label in settings.remote:
        with problems.gathered():
            if label == EVERY_SWITCH and label not in network.branches.names:
                remote |= movable
                continue
            branch, ends = finder.place(label)
            if not (ends & movable[branch]).any():
                raise InputError(f"switches.remote: {label} {_NO_SWITCH}")
            remote[branch] |= ends & movable[branch]
    problems.raise_any()

    row_h = np.full(len(table), np.nan)
    for column, per_hour in _PER_HOUR.items():
        given_h = table.numbers(column, np.nan, minimum=0.0) / per_hour
        row_h = np.where(np.isnan(given_h), row_h, given_h)
    own_h, present = np.full(shape, np.nan), (devices.protection > 0) | (devices.isolator > 0)
    stated, is_remote = table.text("remote", ""), table.flags("remote", False)
    for row, (branch, ends) in enumerate(rows):
        if not (ends & (movable if is_remote[row] else present)[branch]).any():
            label = network.branches.labels[branch]
            raise table.error(row, _label_column(table), f"{label} {_NO_SWITCH}")
        if stated[row]:
            remote[branch, ends] = is_remote[row] & movable[branch, ends]
        if np.isfinite(row_h[row]):
            own_h[branch, ends] = row_h[row]
    timing = Timing(remote, own_h, remote_h, manual_h)
    return replace(devices, timing=timing), (*table.warnings, *table.renamings())


_NO_SWITCH = "has no such switch; give it a `kind` in switches.table, or pass --switchable all"


def can_be_remote(devices: Devices) -> Bools:
    """(branches, 2): where there is a device other than a fuse."""
    breaks = (devices.protection > 0) & (devices.protection != DeviceKind.FUSE)
    return np.asarray(breaks | (devices.isolator > 0))


def device_kind(word: str) -> DeviceKind | None:
    """From a table's word for it."""
    return _KINDS.get(" ".join(word.lower().replace("-", " ").replace("_", " ").split()))


def stage_times(times_h: Floats, gains: Callable[[], Floats]) -> Floats:
    """From distinct, rising times. Of too many, those go that lose least by waiting for the next.

    `gains` gives how much each time brings back that the one before does not.
    """
    if len(times_h) <= MOST_STAGES:
        return times_h
    gain = gains() + _LEAST_GAIN
    while len(times_h) > MOST_STAGES:
        waits = 1 + (gain[:-1] * np.diff(times_h))[1:].argmin()
        gain[waits + 1] += gain[waits]
        times_h, gain = np.delete(times_h, waits), np.delete(gain, waits)
    return times_h


def _read(source: TableSource) -> Table:
    table = read_table(source, names=SWITCH_NAMES)
    if not (table.has("switch") or names_branches(table)):
        raise table.lacks(("switch", "branch"), _LAYOUT)
    if not any(map(table.has, ("kind", "remote", *_PER_HOUR))):
        raise table.lacks(("kind", "remote", "operation_time_h"), _LAYOUT)
    table.require_rows()
    return table


def _label_column(table: Table) -> str:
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
        for row, label in enumerate(table.text("switch", "")):
            try:
                if not label and branches[row] == NO_BRANCH:
                    raise InputError("the cell is empty; name a switch or a branch")
                branch, ends = int(branches[row]), np.ones(2, dtype=np.bool_)
                # Beside a branch, a switch that the network does not know is just its name.
                if branch == NO_BRANCH or self._is_on(label, branch):
                    branch, ends = self.place(label, switch_first=True)
                for end in np.flatnonzero(ends).tolist():
                    if (earlier := first_row.setdefault((branch, end), row)) != row:
                        raise InputError(f"row {table.row_numbers[earlier]} has this switch too")
            except InputError as error:
                raise table.error(row, _label_column(table), str(error)) from None
            rows.append((branch, ends))
        return rows

    def _is_on(self, label: str, branch: int) -> bool:
        found = self._named.get(label) or self._named.get(f"switch:{label}", [])
        return bool(label) and len(found) == 1 and self._switches.branch[found[0]] == branch


def _with_kinds(
    network: Network, devices: Devices, table: Table, rows: list[tuple[int, Bools]]
) -> Devices:
    """Protection, and a switch on a branch that has none, sit at the end that faces the supply."""
    protection, isolator = devices.protection.copy(), devices.isolator.copy()
    assumed, facing = devices.assumed.copy(), by_end(supply_ends(network))
    for row, (cell, (branch, ends)) in enumerate(zip(table.text("kind", ""), rows, strict=True)):
        if not cell:
            continue
        kind = device_kind(cell)
        if kind is None:
            known = "breaker, recloser, fuse, load-break switch, disconnector or switch"
            raise table.error(row, "kind", f"{cell!r} is not {known}")
        one_end = facing[branch] if ends.all() else ends
        if kind in PROTECTIVE:
            protection[branch, one_end], assumed[branch, one_end] = kind, False
            continue
        existing = ends & ((isolator[branch] > 0) | (protection[branch] > 0))
        isolator[branch, existing if existing.any() else one_end] = kind
        if not ends.all():  # this very switch is no breaker
            protection[branch, ends], assumed[branch, ends] = DeviceKind.NONE, False
    return replace(devices, protection=protection, isolator=isolator, assumed=assumed)
