"""The single operations that a plan consists of, in words and as changes of state."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from restore.arrays import Floats, Ints
from restore.network.devices import devices_of, end_buses
from restore.network.model import BOTH_ENDS, NOT_IN_FILE, TO_END, DeviceKind
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.operating_state import OperatingState


@dataclass(frozen=True, kw_only=True)
class Operation:
    """One thing to do.

    Attributes:
        action: What is done, such as "open", "close", "shed" or "start".
        element: The label of the switch, load, source, unit or regulator.
        branch: The branch of a switch or a regulator.
        bus: The bus at which it is done, if any.
        text: The instruction in words.
        restarts: Whether a unit that lost its voltage comes back to the set point that it had.
    """

    action: Literal[
        "open",
        "close",
        "shed",
        "reconnect",
        "clip",
        "release",
        "start",
        "stop",
        "set",
        "lock",
        "unlock",
    ]
    element: str
    branch: str | None = None
    bus: str | None = None
    text: str
    restarts: bool = False


@dataclass(frozen=True, eq=False)
class Action:
    """An operation that writes `value` to the positions `where` of one array of the state."""

    phase: str
    operation: Operation
    target: Literal["switch_closed", "root_on", "values", "locked"]
    where: int | Ints
    value: float | Floats
    starts_unit: int | None = None


def carried_out(state: OperatingState, actions: Iterable[Action]) -> OperatingState:
    state = state.copy()
    for action in actions:
        getattr(state, action.target)[action.where] = action.value
        if action.starts_unit is not None:
            state.stopped[action.starts_unit] = False
    return state


class Actions:
    """Makes each action on one model."""

    def __init__(self, model: RestorationModel) -> None:
        self._model, self._network = model, model.network
        self._end_bus, self._bus_labels = end_buses(model.network), model.network.buses.labels

    def switch(self, phase: str, switch: int, close: bool, waits: bool = False) -> Action:
        switches = self._network.switches
        bus, place = self._place(switch)
        if phase == "isolate" and self._parts_fault_at_both_ends(switch):
            place += ", at both ends"
        if waits:
            place += ", during the switching only"
        verb = "Close" if close else "Open"
        if close and self._is_blown_and_assumed(switch):
            verb = "Replace the assumed fuse:"
        operation = Operation(
            action="close" if close else "open",
            element=switches.labels[switch],
            branch=self._network.branches.labels[switches.branch[switch]],
            bus=bus,
            text=f"{verb} {place}",
        )
        return Action(phase, operation, "switch_closed", switch, close)

    def _is_blown_and_assumed(self, switch: int) -> bool:
        at, devices = self._model.trip.switches.get(switch), self._network.devices
        if at is None or devices is None:
            return False
        return bool(devices.assumed[at] and devices.protection[at] == DeviceKind.FUSE)

    def _parts_fault_at_both_ends(self, switch: int) -> bool:
        """A line with no switch of its own opens as a whole, which is two operations on site."""
        switches = self._network.switches
        branch = switches.branch[switch]
        return bool(switches.ends[switch] == BOTH_ENDS and branch in self._model.faults)

    def _place(self, switch: int) -> tuple[str | None, str]:
        """The switch's bus, if it opens one end only, and where it is in words."""
        switches, branches = self._network.switches, self._network.branches
        branch, ends = switches.branch[switch], switches.ends[switch]
        start, end = (self._bus_labels[bus] for bus in self._end_bus[branch])
        label, name = branches.labels[branch], branches.names[branch]
        says_no_more = name in ("", label, label.partition(".")[2])  # as "sw2" for "line.sw2"
        described = label if says_no_more else f"{label} ({name})"
        whole = described if ":" in label else f"branch {described}"
        if ends == BOTH_ENDS:
            return None, f"{whole}, buses {start}-{end}"
        bus = end if ends == TO_END else start
        if switches.index[switch] == NOT_IN_FILE or switches.labels[switch] == label:
            return bus, f"{whole} at bus {bus}"
        return bus, f"{switches.labels[switch]} at bus {bus} on {described}"

    def tripping(self, switch: int, again: bool = False) -> Action:
        """A protective device opens by itself, or is closed `again`."""
        devices, at = devices_of(self._network), self._model.trip.switches[switch]
        kind, place = DeviceKind(devices.protection[at]), self._place(switch)[1]
        device = f"the {'assumed ' * bool(devices.assumed[at])}{kind.name.lower()}"
        if kind == DeviceKind.FUSE:
            text = f"Replace {device}" if again else f"The fault blows {device}"
        else:
            text = f"Reclose {device}" if again else f"The fault trips {device}"
        if not again and self._parts_fault_at_both_ends(switch):
            far_bus = self._bus_labels[self._end_bus[at[0], 1 - at[1]]]
            place += f"; then open it at bus {far_bus} too, to isolate the fault"
        action = self.switch("reclose" if again else "trip", switch, again)
        return replace(action, operation=replace(action.operation, text=f"{text}: {place}"))

    def root(self, phase: str, root: int, on: bool) -> Action:
        """A source, or a unit that forms an island."""
        sources, bus = self._network.sources, self._bus_labels[self._model.grid.root_bus[root]]
        if root < len(sources):
            label = sources.labels[root]
            verb = "Reconnect" if on else "The fault trips" if phase == "trip" else "Disconnect"
            text = f"{verb} source {label} at bus {bus}"
        else:
            label = next(unit.name for unit in self._model.units if root in unit.roots)
            text = f"{'Start' if on else 'Stop'} the island of {label} at bus {bus}"
        operation = Operation(action="start" if on else "stop", element=label, bus=bus, text=text)
        return Action(phase, operation, "root_on", root, on)

    def locking(self, phase: str, regulator: int, lock: bool) -> Action:
        """Fed from the side that it regulates, a regulator would run to its last tap."""
        assert self._network.phases is not None
        controls = self._network.phases.circuit.controls
        name, branch = controls.regulator_names[regulator], controls.tapped_windings[regulator][0]
        text = f"Return regulator {name} on {branch} to automatic"
        if lock:
            text = f"Lock regulator {name} on {branch} at neutral, as it will be fed backwards"
        operation = Operation(
            action="lock" if lock else "unlock",
            element=f"regcontrol.{name}",
            branch=branch,
            text=text,
        )
        return Action(phase, operation, "locked", regulator, lock)

    def load(self, phase: str, load: int, on: bool, waits: bool = False) -> Action:
        loads = self._network.loads
        label, bus = loads.labels[load], self._bus_labels[loads.bus[load]]
        what = "the load" if label == bus else label
        text = f"{'Reconnect' if on else 'Shed'} {what} at bus {bus}"
        text += f", {self._model.load_kva[:, load].real.mean():.1f} kW"
        text += ", during the switching only" if waits else ""
        operation = Operation(
            action="reconnect" if on else "shed", element=label, bus=bus, text=text
        )
        return Action(phase, operation, "values", load, float(on))

    def clipping(self, phase: str, contract: int, clip: bool) -> Action:
        """`contract` counts the loads that have one."""
        model, loads = self._model, self._network.loads
        load, clip_kw = model.dsm_loads[contract], model.clip_kw[:, contract].max()
        label, bus = loads.labels[load], self._bus_labels[loads.bus[load]]
        text = f"{'Clip' if clip else 'Release'} {clip_kw:.1f} kW of demand at bus {bus}"
        operation = Operation(
            action="clip" if clip else "release", element=label, bus=bus, text=text
        )
        return Action(phase, operation, "values", int(model.clipped[contract]), float(clip))

    def setting(self, phase: str, number: int, now: Floats, wanted: Floats) -> Action:
        """Take a unit from its set point in `now` to that in `wanted`, and start it."""
        unit = self._model.units[number]
        columns, power_kva = unit.set_point_columns, unit.power_kva(wanted)
        bus = self._bus_labels[unit.buses[unit.site(wanted if power_kva.any() else now)]]
        restarts = np.array_equal(now[columns], wanted[columns])
        if restarts:
            text = f"Restart {unit.name} at bus {bus}, now that the bus is live"
        elif np.array_equal(wanted[columns], self._model.normal_values[columns]):
            text = f"Return {unit.name} at bus {bus} to normal"
        else:
            text = f"Set {unit.name} at bus {bus} to {power_kva[0].real:z.1f} kW"
            text += f", {power_kva[0].imag:z.1f} kvar" if power_kva.imag.any() else ""
        operation = Operation(
            action="set", element=unit.name, bus=bus, text=text, restarts=restarts
        )
        return Action(phase, operation, "values", columns, wanted[columns], number)
