"""From a script to an engine that holds its circuit, solved in normal operation."""

from dataclasses import dataclass, field
from pathlib import Path

from restore.errors import InputError
from restore.files.limits import MAX_BUSES, require_at_most
from restore.network.formats.opendss.devices import Device, devices_by_line, disarming
from restore.network.formats.opendss.dry_run import remedy
from restore.network.formats.opendss.engine import Engine, one_line, run
from restore.network.formats.opendss.notes import Notes
from restore.network.formats.opendss.script import (
    INVERTER_CONTROLS,
    LEAST_ITERATIONS,
    SOLVE,
    Script,
    iterations,
)
from restore.network.formats.opendss.spare_nodes import has_spare_nodes, rewiring

# A floating system may take thousands of iterations, which a large circuit cannot be given.
_MOST_ITERATIONS, _NODE_ITERATIONS = 20_000, 10_000_000
_HOLDS_VOLTAGE = 3  # a generator's model
_CONTROL_MODES = _OFF, _STATIC = -1, 0


@dataclass
class NormalState:
    path: Path
    notes: Notes
    commands: list[str] = field(default_factory=list)
    preamble: list[str] = field(default_factory=list)
    devices: dict[str, Device] = field(default_factory=dict)  # by line
    controls_act: bool = True

    def note(self, text: str) -> None:
        self.notes.add(self.path, text)


def solve_normal_state(dss: Engine, script: Script, path: Path) -> NormalState:
    state = NormalState(path, script.notes)
    for place, command in script.commands:
        _prepare(dss, state, place, command)
    if not dss.Basic.NumCircuits():
        raise InputError(f"{path} defines no circuit; give the master file")
    dss.Command("makebuslist")
    require_at_most(MAX_BUSES, dss.Circuit.NumBuses(), "buses", path)
    state.devices = devices_by_line(script)
    state.preamble += disarming(dss, script, state.devices)
    state.controls_act = dss.Solution.ControlMode() != _OFF
    if script.leaves_snapshot:
        state.preamble.append(
            f"set mode=snapshot controlmode={'static' if state.controls_act else 'off'}"
        )
        state.note("its other solution modes are not run: the study is of a snapshot")
    last = []
    if dss.Solution.ControlMode() not in _CONTROL_MODES:
        last.append("set controlmode=static")
    affordable = _NODE_ITERATIONS // max(dss.Circuit.NumNodes(), 1)
    limits = iterations(min(max(affordable, LEAST_ITERATIONS), _MOST_ITERATIONS))
    if not solve_after(dss, state, [*last, f"{limits} tolerance=1e-8"]):
        cause = "its controls never come to rest" if dss.Solution.Converged() else "it diverges"
        holds = any(unit.Model() == _HOLDS_VOLTAGE for unit in dss.Generators)
        cause += "; give each generator of model=3 a fixed kvar, or another pvfactor" * holds
        raise InputError(f"{path}: OpenDSS finds no power flow for normal operation: {cause}")
    if has_spare_nodes(script) and (edits := rewiring(dss, script)):
        solve_after(dss, state, edits)
    _hold_inverters(dss, state)
    return state


def solve_after(dss: Engine, state: NormalState, commands: list[str]) -> bool:
    """Commands of ours, which a plan's script also gives to the user's master."""
    for command in (*commands, SOLVE):
        converged = _prepare(dss, state, str(state.path), command)
        state.preamble.append(command)
    return converged


def _hold_inverters(dss: Engine, state: NormalState) -> None:
    """Once its control is off, an inverter keeps the set points that it was last given."""
    names = (name.lower() for name in dss.Circuit.AllElementNames())
    controls = [name for name in names if name.partition(".")[0] in INVERTER_CONTROLS]
    controls = [name for name in controls if _is_enabled(dss, name)]
    if not controls:
        return
    solve_after(dss, state, [f"disable {name}" for name in controls])
    state.note(
        f"inverter controls ({len(controls)}, the first is {controls[0]}) act in normal operation "
        "only: after switching, their units keep that kW and kvar, whatever the voltage"
    )


def _is_enabled(dss: Engine, element: str) -> bool:
    dss.Circuit.SetActiveElement(element)
    return bool(dss.CktElement.Enabled())


def _prepare(dss: Engine, state: NormalState, place: str, command: str) -> bool:
    while True:
        try:
            converged = run(dss, command)
            state.commands.append(command)
            return converged
        except dss.DSSException as error:
            if not (found := remedy(str(error))) or found[1] in state.preamble:
                raise InputError(f"{place}: {one_line(error)}") from None
        line, edit = found
        state.notes.add(state.path, "{} has no impedance, so it is given a micro-ohm", line)
        state.preamble.append(edit)
        _prepare(dss, state, place, edit)
