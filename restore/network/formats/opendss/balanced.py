"""The balanced equivalent of an OpenDSS circuit, through pandapower's converter.

What the converter misses is mended from the engine's own data, and the outcome is accepted only if
its voltages agree with those that OpenDSS finds.
"""

import importlib.util
import logging
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from restore.errors import InputError, Problems, blaming_input, located
from restore.files.limits import MAX_BUSES, require_at_most
from restore.network.formats.opendss.classes import DEVICES
from restore.network.formats.opendss.engine import Engine, one_line, private_engine
from restore.network.formats.opendss.failures import note_failure_data
from restore.network.formats.opendss.lengths import stated_lengths_km
from restore.network.formats.opendss.parsing import read_circuit
from restore.network.formats.opendss.script import INVERTER_CONTROLS, SOLVE, Script, iterations
from restore.network.formats.opendss.spare_nodes import has_spare_nodes, rewiring
from restore.network.formats.pandapower.lengths import note_stated_lengths
from restore.network.formats.pandapower.reader import from_pandapower
from restore.network.formats.pandapower.writer import to_pandapower
from restore.network.model import Network, PandapowerNet

LARGEST_DIFFERENCE_PU = 0.02
_LOAD_MODELS = {2: "z", 5: "i"}  # the others count as constant power


def read_balanced(path: Path) -> Network:
    script = read_circuit(path, balanced=True)
    refusing = blaming_input(lambda error: f"{path}: OpenDSS cannot convert it: {one_line(error)}")
    with private_engine() as dss, refusing:
        net = _converted(dss, _with_ties_open(dss, script, path))
        report = net.pop("opendss_import")
        _require_whole(dss, report, path)
        net.f_hz = dss.Solution.Frequency()  # the converter leaves 50 Hz, whatever the circuit's
        _mend_lines(dss, net)
        note_stated_lengths(net, stated_lengths_km(dss, net.line.name))
        _unrate_reactors(net, script)
        _mend_transformers(dss, net)
        note_failure_data(dss, script, net)
        _mend_injections(dss, net, report["vm_pu_opendss"])
        lowest_phase_pu = min(v_pu for v_pu in dss.Circuit.AllBusMagPu() if v_pu > 0.5)
    with located(path):
        network = from_pandapower(net, path.stem, names_as_labels=True)
    difference_pu = _difference_pu(network, report, path)
    notes = [
        f"{path}: this is a balanced equivalent, within {difference_pu:.4f} pu of the mean "
        f"over the phases in OpenDSS; there the lowest phase is at {lowest_phase_pu:.4f} pu"
    ]
    left_out = sorted(script.objects.keys() & {*DEVICES, "capcontrol", *INVERTER_CONTROLS})
    notes += [*(f"{path}: each {kind} is left out" for kind in left_out), *script.notes.texts()]
    names = tuple(label.partition(".")[2] for label in network.branches.labels)
    return replace(network, branches=replace(network.branches, names=names)).with_warnings(notes)


def _converted(dss: Engine, commands: list[str]) -> PandapowerNet:
    """The converter works in the global engine, so a copy of its module is given ours."""
    spec = importlib.util.find_spec("pandapower.converter.opendss.from_dss")
    assert spec is not None and spec.loader is not None
    converter: Any = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(converter)
    converter.dss, converter.logger = dss, logging.Logger("converter", logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "circuit.dss").write_text("\n".join(commands) + "\n", "utf-8")
        net: PandapowerNet = converter.from_opendss(str(file))
    return net


def _with_ties_open(dss: Engine, script: Script, path: Path) -> list[str]:
    """The commands, and more that turn each disabled line into an open one: a tie."""
    dss.Command("clear")
    for place, command in script.commands:
        try:
            dss.Command(command)
        except dss.DSSException as error:
            raise InputError(f"{place}: {one_line(error)}") from None
    dss.Command("makebuslist")
    require_at_most(MAX_BUSES, dss.Circuit.NumBuses(), "buses", path)
    edits = []
    if has_spare_nodes(script):
        dss.Commands([iterations(), SOLVE])
        dss.Commands([*(edits := rewiring(dss, script)), "makebuslist"])
    bus_count, ties = dss.Circuit.NumBuses(), []
    for name in dss.Circuit.AllElementNames():
        dss.Circuit.SetActiveElement(name)
        if name.lower().startswith("line.") and not dss.CktElement.Enabled():
            ties.append(name)
            dss.CktElement.Enabled(True)
    dss.Command("makebuslist")
    return [
        *(command for _, command in script.commands),
        *edits,
        "set tolerance=1e-8 maxiterations=200",
        *(f"enable {name}" for name in ties),
        *["calcv"] * (dss.Circuit.NumBuses() > bus_count),  # a bus that only a tie reaches
        *(f"open {name} {end}" for name in ties for end in (1, 2)),
    ]


def _require_whole(dss: Engine, report: dict[str, Any], path: Path) -> None:
    causes = [
        note.replace("; skipped", "; the converter would drop it")
        for note in report["warnings"]
        if "solved tap" not in note
    ]
    if dss.Vsources.Count() > 1:
        causes.append("the converter drops every Vsource but the first; keep one")
    if not report["vm_pu_opendss"]:
        causes.append("the power flow in OpenDSS does not converge")
    Problems(f"{path}: {cause}" for cause in causes).raise_any()


def _is_closed(dss: Engine, element: str) -> bool:
    dss.Circuit.SetActiveElement(element)
    return not any(dss.CktElement.IsOpen(k + 1, 0) for k in range(dss.CktElement.NumTerminals()))


def _mend_lines(dss: Engine, net: PandapowerNet) -> None:
    """The converter keeps open lines in service, and gives every lateral three phases."""
    count = dss.Lines.Count() - len(net.switch)  # series reactors follow the lines
    net.line["name"] = [
        f"{'line' if row < count else 'reactor'}.{name}" for row, name in enumerate(net.line.name)
    ]
    closed, share = [], []
    for name in net.line.name:
        closed.append(_is_closed(dss, name))
        share.append(min(dss.CktElement.NumPhases(), 3) / 3)
    net.line["in_service"], net.line["std_type"] = np.array(closed, dtype=np.bool_), None
    # The power of three phases passes through fewer conductors.
    for name, power in (("r_ohm_per_km", -1), ("x_ohm_per_km", -1), ("c_nf_per_km", 1)):
        net.line[name] *= np.array(share) ** power
    net.line["max_i_ka"] *= share
    net.switch["name"] = [f"line.{name}" for name in net.switch.name]
    net.switch["closed"] = np.array([_is_closed(dss, n) for n in net.switch.name], dtype=np.bool_)


def _unrate_reactors(net: PandapowerNet, script: Script) -> None:
    """OpenDSS derives a reactor's rating from a default of 100 kvar, which is a few amperes."""
    names = net.line.name
    rated = np.array(["normamps" in script.definition(name).stated for name in names], np.bool_)
    net.line.loc[names.str.startswith("reactor.") & ~rated, "max_i_ka"] = np.nan


def _mend_transformers(dss: Engine, net: PandapowerNet) -> None:
    """The converter takes the buses' voltages for the windings', and a bank for parallel units."""
    trafo = net.trafo
    phases = np.zeros(len(trafo))
    for row, (index, name) in enumerate(trafo.name.items()):
        trafo.at[index, "in_service"] = _is_closed(dss, f"transformer.{name}")
        phases[row] = dss.CktElement.NumPhases()
        if phases[row] == 3:
            dss.Transformers.Name(name)
            ends = [bus.split(".")[0].lower() for bus in dss.CktElement.BusNames()]
            for side in ("hv", "lv"):
                dss.Transformers.Wdg(ends.index(net.bus.name[trafo.at[index, f"{side}_bus"]]) + 1)
                trafo.at[index, f"vn_{side}_kv"] = dss.Transformers.kV() * dss.Transformers.Tap()
    # Unequal taps on the phases of a regulator would drive a current round the bank.
    banks = trafo[phases == 1].groupby(["hv_bus", "lv_bus"])
    for name in ("vn_hv_kv", "vn_lv_kv"):
        trafo.loc[phases == 1, name] = banks[name].transform("mean")
    trafo["name"] = [f"transformer.{name}" for name in trafo.name]


def _mend_injections(dss: Engine, net: PandapowerNet, v_pu: dict[str, float]) -> None:
    # The source's impedance is lost, so its bus keeps the voltage that it has under load.
    net.ext_grid["vm_pu"] = [v_pu[name] for name in net.bus.name[net.ext_grid.bus]]
    for index, name in net.load.name.items():
        dss.Loads.Name(name)
        if kind := _LOAD_MODELS.get(dss.Loads.Model()):
            net.load.loc[index, [f"const_{kind}_p_percent", f"const_{kind}_q_percent"]] = 100.0
        if dss.Loads.Status() == 0:  # neither fixed nor exempt
            net.load.at[index, "scaling"] = dss.Solution.LoadMult()
    for index, name in net.shunt.name.items():
        dss.Capacitors.Name(name)
        if dss.CktElement.NumPhases() == 3:
            net.shunt.at[index, "vn_kv"] = dss.Capacitors.kV()
        steps_on = np.mean(dss.Capacitors.States())
        net.shunt.at[index, "q_mvar"] *= steps_on * _is_closed(dss, f"capacitor.{name}")


def _difference_pu(network: Network, report: dict[str, Any], path: Path) -> float:
    """The largest gap to OpenDSS. A lateral follows its own phase, so it cannot fail the check."""
    import pandapower as pp

    net = to_pandapower(network)
    expected_pu = np.array(
        [report["vm_pu_opendss"].get(name, 0.0) for name in network.buses.labels]
    )
    # From a flat start, Newton-Raphson does not find its way across a regulator.
    start = {"init_vm_pu": np.where(expected_pu > 0.5, expected_pu, 1.0), "init_va_degree": "dc"}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pp.runpp(net, numba=False, max_iteration=50, tolerance_mva=1e-6, **start)
    except pp.LoadflowNotConverged:
        cause = "the balanced equivalent has no power flow, as with an open-delta regulator"
        raise InputError(f"{path}: {cause}; leave out --phases balanced") from None
    # Behind an open switch OpenDSS leaves a stray voltage, so only live buses count.
    difference_pu = np.nan_to_num(np.abs(net.res_bus.vm_pu.to_numpy() - expected_pu))
    judged_pu = difference_pu * [report["bus_phases"][name] >= 3 for name in network.buses.labels]
    if (worst := judged_pu.max()) > LARGEST_DIFFERENCE_PU:
        bus = network.buses.labels[judged_pu.argmax()]
        raise InputError(
            f"{path}: at bus {bus} the balanced equivalent is {worst:.3f} pu off the OpenDSS "
            f"solution, past the limit of {LARGEST_DIFFERENCE_PU}; the circuit is too "
            "unbalanced, has an open-delta regulator, or its loads sag below their vminpu; "
            "leave out --phases balanced"
        )
    return float(difference_pu.max())
