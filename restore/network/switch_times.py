"""Which switches are remote, and how long each takes: the `[switches]` section."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from restore import usage
from restore.arrays import Bools, Floats
from restore.errors import InputError, Problems, some_of
from restore.files.tables.reader import FLAGS, Table
from restore.network.devices import (
    by_end,
    switch_ends,
)
from restore.network.formats.pandapower.tables import text_column
from restore.network.model import NOT_IN_FILE, DeviceKind, Devices, Network, Timing
from restore.network.switch_table import (
    PER_HOUR,
    SwitchFinder,
    label_column,
    read_switch_table,
    with_listed_devices,
)
from restore.settings import InputPath, Labels, Settings

EVERY_SWITCH = "all"
MOST_STAGES = 8
_LEAST_GAIN = 1e-6  # a switch that reaches no more load may still relieve a limit
_NO_SWITCH = "has no such switch; give it a `kind` in switches.table, or pass --switchable all"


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
    table = read_switch_table(settings.table) if settings.table else Table("", {}, ())
    rows = finder.rows(table)
    devices, warnings = with_listed_devices(network, devices, table, rows)
    movable, problems = can_be_remote(devices), Problems()
    remote = np.isin(devices.protection, (DeviceKind.BREAKER, DeviceKind.RECLOSER))
    remote |= marked_remote(network) & movable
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
    for column, per_hour in PER_HOUR.items():
        given_h = table.numbers(column, np.nan, minimum=0.0) / per_hour
        row_h = np.where(np.isnan(given_h), row_h, given_h)
    own_h, present = np.full(shape, np.nan), (devices.protection > 0) | (devices.isolator > 0)
    stated, is_remote = table.text("remote", ""), table.flags("remote", False)
    for row, (branch, ends) in enumerate(rows):
        if not (ends & (movable if is_remote[row] else present)[branch]).any():
            label = network.branches.labels[branch]
            raise table.error(row, label_column(table), f"{label} {_NO_SWITCH}")
        if stated[row]:
            remote[branch, ends] = is_remote[row] & movable[branch, ends]
        if np.isfinite(row_h[row]):
            own_h[branch, ends] = row_h[row]
    timing = Timing(remote, own_h, remote_h, manual_h)
    return replace(devices, timing=timing), (*warnings, *table.renamings())


def marked_remote(network: Network) -> Bools:
    """(branches, 2): the switches that a pandapower net's own column `remote` marks."""
    marked = np.zeros(len(network.switches), dtype=np.bool_)
    if network.switching_rule != "every line" and "remote" in network._origin.switch:
        own = network.switches.index != NOT_IN_FILE
        cells = text_column(network._origin.switch.loc[network.switches.index[own]], "remote")
        if odd := sorted({repr(cell) for cell in cells if cell.lower() not in ("", *FLAGS)}):
            usage.warn(f"switch.remote: {some_of(odd)} marks no switch as remote; write yes or no")
        marked[own] = [FLAGS.get(cell.lower(), False) for cell in cells]
    return by_end(switch_ends(network, marked))


def can_be_remote(devices: Devices) -> Bools:
    """(branches, 2): where there is a device other than a fuse."""
    breaks = (devices.protection > 0) & (devices.protection != DeviceKind.FUSE)
    return np.asarray(breaks | (devices.isolator > 0))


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
