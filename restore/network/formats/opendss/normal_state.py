"""From a script to an engine that holds its circuit, solved in normal operation."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from restore.errors import InputError
from restore.files.limits import MAX_BUSES, require_at_most
from restore.network.formats.opendss.engine import Engine, one_line, run
from restore.network.formats.opendss.properties import by_name, is_yes
from restore.network.formats.opendss.script import (
    ALLOCATE,
    DEVICES,
    INVERTER_CONTROLS,
    SOLVE,
    Script,
)

_ITERATIONS = "set maxiterations=20000 maxcontroliter=200"
_SWITCH_TYPES = {"fuse": "fuse", "relay": "CB", "recloser": "recloser", "swtcontrol": "LBS"}
_PROTECTING = ("monitoredobj", "monitoredterm", "switchedobj", "switchedterm")
_SWITCHING = ("switchedobj", "switchedterm", "action", "lock")
_NO_IMPEDANCE = re.compile(r'Matrix Inversion Error for Line "([^"]+)"', re.I)
_HOLDS_VOLTAGE, _DEFINED_TWICE = 3, 266  # a generator's model, and an error's number
_CONTROL_MODES = _OFF, _STATIC = -1, 0


class Device(NamedTuple):
    """What a relay, recloser, fuse or switch control makes of its line."""

    kind: str  # as the `type` of a pandapower switch
    terminal: int  # from 0
    locked: bool


@dataclass
class NormalState:
    commands: list[str] = field(default_factory=list)
    preamble: list[str] = field(default_factory=list)
    devices: dict[str, Device] = field(default_factory=dict)  # by line
    notes: list[str] = field(default_factory=list)
    controls_act: bool = True


def solve_normal_state(dss: Engine, script: Script, path: Path) -> NormalState:
    state = NormalState()
    for place, command in script.commands:
        if command in (SOLVE, ALLOCATE):
            _prepare(dss, state, place, _ITERATIONS)
        _prepare(dss, state, place, command)
    if not dss.Basic.NumCircuits():
        raise InputError(f"{path} defines no circuit; give the master file")
    dss.Command("makebuslist")
    require_at_most(MAX_BUSES, dss.Circuit.NumBuses(), "buses", path)
    present = {kind for kind, _ in script.devices}
    state.preamble += [f"batchedit {kind}..* enabled=no" for kind in DEVICES if kind in present]
    state.controls_act = dss.Solution.ControlMode() != _OFF
    if script.leaves_snapshot:
        state.preamble.append(
            f"set mode=snapshot controlmode={'static' if state.controls_act else 'off'}"
        )
        state.notes.append("its other solution modes are not run: the study is of a snapshot")
    last = _read_devices(dss, script, state)
    if dss.Solution.ControlMode() not in _CONTROL_MODES:
        last.append("set controlmode=static")
    for command in (*last, f"{_ITERATIONS} tolerance=1e-8", SOLVE):
        converged = _prepare(dss, state, str(path), command)
        state.preamble.append(command)
    if not converged:
        cause = "its controls never come to rest" if dss.Solution.Converged() else "it diverges"
        holds = any(unit.Model() == _HOLDS_VOLTAGE for unit in dss.Generators)
        cause += "; give each generator of model=3 a fixed kvar, or another pvfactor" * holds
        raise InputError(f"{path}: OpenDSS finds no power flow for normal operation: {cause}")
    _hold_inverters(dss, state, path)
    return state


def _hold_inverters(dss: Engine, state: NormalState, path: Path) -> None:
    """Once its control is off, an inverter keeps the set points that it was last given."""
    names = (name.lower() for name in dss.Circuit.AllElementNames())
    controls = [name for name in names if name.partition(".")[0] in INVERTER_CONTROLS]
    controls = [name for name in controls if _is_enabled(dss, name)]
    if not controls:
        return
    for command in (*(f"disable {name}" for name in controls), SOLVE):
        _prepare(dss, state, str(path), command)
        state.preamble.append(command)
    state.notes.append(
        f"inverter controls ({len(controls)}, the first is {controls[0]}) act in normal operation "
        "only: after switching, their units keep that kW and kvar, whatever the voltage"
    )


def _is_enabled(dss: Engine, element: str) -> bool:
    dss.Circuit.SetActiveElement(element)
    return bool(dss.CktElement.Enabled())


def _prepare(dss: Engine, state: NormalState, place: str, command: str) -> bool:
    try:
        converged = run(dss, command)
    except dss.DSSException as error:
        if error.args[0] == _DEFINED_TWICE and command.startswith("new "):
            state.notes.append(f"{place}: {command.split()[1]} is defined again, which edits it")
            return _prepare(dss, state, place, command.replace("new", "edit", 1))
        found = _NO_IMPEDANCE.search(str(error))
        mend = found and f"edit line.{found[1]} r1=1e-3 r0=1e-3 x1=0 x0=0 c1=0 c0=0 length=1e-3"
        if not found or not mend or mend in state.preamble:
            raise InputError(f"{place}: {one_line(error)}") from None
        state.notes.append(f"line.{found[1]} has no impedance, so it is given a micro-ohm")
        state.preamble.append(mend)
        _prepare(dss, state, place, mend)
        return _prepare(dss, state, place, command)
    state.commands.append(command)
    return converged


def _read_devices(dss: Engine, script: Script, state: NormalState) -> list[str]:
    """Returns the commands that open the lines whose device is open."""
    openings, lines = [], {f"line.{name}" for name in dss.Lines.AllNames()}
    for (kind, name), statements in script.devices.items():
        order = _SWITCHING if kind == "swtcontrol" else _PROTECTING
        given = [pair for statement in statements for pair in by_name(statement, order)]
        named = dict(given)
        element = (named.get("switchedobj") or named.get("monitoredobj", "")).lower()
        element = element if "." in element else f"line.{element}"
        terminal = int((named.get("switchedterm") or named.get("monitoredterm")) == "2")
        if element not in lines:
            place = script.places.get(f"{kind}.{name}", f"{kind}.{name}")
            state.notes.append(f"{place}: {kind}.{name} is left out: {element} is not a line")
            continue
        positions = [value for key, value in given if key in ("action", "state", "normal")]
        if positions and positions[-1].lower().startswith(("o", "t")):
            openings.append(f"open {element} {terminal + 1}")
        earlier = state.devices.get(element)
        locked = is_yes(named.get("lock", "")) or bool(earlier and earlier.locked)
        if earlier and kind == "swtcontrol":  # the protective device says more
            state.devices[element] = earlier._replace(locked=locked)
        else:
            state.devices[element] = Device(_SWITCH_TYPES[kind], terminal, locked)
    return openings
