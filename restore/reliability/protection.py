"""The devices with what a failure table says of them, in the form that the methods read."""

from dataclasses import replace

import numpy as np

from restore import usage
from restore.arrays import Ints
from restore.errors import InputError
from restore.files.tables.reader import Table
from restore.network.devices import (
    KIND_OF_WORD,
    PROTECTIVE,
    as_ends,
    by_end,
    devices_of,
    supply_ends,
    switch_ends,
)
from restore.network.model import BOTH_ENDS, DeviceKind, Devices, Network
from restore.network.switch_table import first_ends
from restore.network.switch_times import SwitchSettings, with_timing
from restore.network.topology import operable_switches, partial_ties
from restore.reliability.failure_data import NOWHERE, FailureSettings, Protection

USUAL_REMOTE_SWITCHING_H = 0.05


def states_times(settings: FailureSettings, switches: SwitchSettings) -> bool:
    """`switching_h` alone does not: it is also the one time of a study without stages."""
    listed = not switches.model_fields_set.isdisjoint(("remote", "table"))
    return listed or settings.remote_switching_h is not None


def timed_devices(
    network: Network, devices: Devices, settings: FailureSettings, switches: SwitchSettings
) -> tuple[Devices, tuple[str, ...]]:
    """The devices with the kinds and times of `[switches]`, and the warnings of its table."""
    remote_h, manual_h = settings.remote_switching_h, settings.switching_h
    if remote_h is None:
        remote_h = min(USUAL_REMOTE_SWITCHING_H, manual_h)
    elif remote_h > manual_h:
        raise InputError(
            f"failures.remote_switching_h is {remote_h:g} h, which is longer than the "
            f"{manual_h:g} h of failures.switching_h, the time by hand"
        )
    devices, warnings = with_timing(network, devices, switches, remote_h, manual_h)
    timing = devices.timing
    if (
        settings.remote_switching_h is None
        and timing
        and np.isnan(timing.own_h[timing.remote]).any()
    ):
        usage.assumed(f"remote switches take {remote_h:g} h", "set failures.remote_switching_h")
    return devices, warnings


def protection_of(network: Network, devices: Devices, settings: FailureSettings) -> Protection:
    switches = network.switches
    is_fuse = devices.protection == DeviceKind.FUSE
    stated_fuses = is_fuse & by_end(switch_ends(network, operable_switches(network)))
    # A fuse in the switch table can still be drawn by hand where fuses are set not to blow.
    by_hand = (devices.isolator > 0) | (stated_fuses & (network.switching_rule != "every line"))
    disconnectors = as_ends(by_hand) & ~switch_ends(network, switches.locked)
    could_conduct = network.branch_ends(switches.closed | operable_switches(network)) == BOTH_ENDS
    return Protection(
        breakers=as_ends((devices.protection > 0) & ~is_fuse),
        fuses=as_ends(is_fuse) * np.uint8(settings.fuses),
        disconnectors=disconnectors * np.uint8(settings.disconnectors),
        ties=could_conduct
        & (network.branch_ends() != BOTH_ENDS)
        & ~partial_ties(network)
        & settings.ties,
        devices=devices,
    )


def devices_with_table(network: Network, table: Table, branch_of_row: Ints) -> Devices:
    """A table's `protection` sits at the end of the branch that faces the supply."""
    own, facing = devices_of(network), by_end(supply_ends(network))
    protection, isolator, assumed = own.protection.copy(), own.isolator.copy(), own.assumed.copy()
    has_switch = by_end(switch_ends(network, np.ones(len(network.switches), dtype=np.bool_)))
    for row, cell in enumerate(table.text("protection", "")):
        branch, kind = branch_of_row[row], KIND_OF_WORD.get(cell.lower(), DeviceKind.NONE)
        if cell.lower() not in ("", "none") and kind not in PROTECTIVE:
            raise table.error(row, "protection", f"{cell!r} is not breaker, fuse or none")
        if kind and branch == NOWHERE:
            raise table.error(row, "protection", "only a branch can hold a breaker or a fuse")
        if cell and branch != NOWHERE:
            # The switch of a breaker that the table takes away can still be operated.
            left = has_switch[branch] & (protection[branch] > 0) & ~assumed[branch]
            isolator[branch, left] = DeviceKind.SWITCH
            protection[branch], assumed[branch] = facing[branch] * kind, False
    always = (np.array(network.branches.tables) == "line") & (network.switchable == "all")
    first = first_ends(network, table, branch_of_row)
    for end, column in enumerate(("disconnector_at_from", "disconnector_at_to")):
        stated = np.array([bool(cell) for cell in table.text(column, "")], dtype=np.bool_)
        stated &= (branch_of_row != NOWHERE) & ~always[branch_of_row]
        present = table.flags(column, False)[stated]
        isolator[branch_of_row[stated], first[stated] ^ end] = present * DeviceKind.DISCONNECTOR
    return replace(own, protection=protection, isolator=isolator, assumed=assumed)
