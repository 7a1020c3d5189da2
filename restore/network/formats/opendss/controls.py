"""Regulators and capacitor controls: their settings, and what their moves do to an element."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from restore.arrays import Complexes, Records
from restore.errors import InputError
from restore.network.circuit import (
    GROUND,
    HIGHEST_PHASE,
    LOWEST_PHASE,
    MEAN_OF_PHASES,
    CapacitorControl,
    CircuitControls,
    Regulator,
    Sensed,
    Sensor,
)
from restore.network.formats.opendss.elements import (
    PASSIVE,
    Element,
    NodeTable,
    primitive,
    rebuild,
    terminal_of,
)
from restore.network.formats.opendss.engine import Engine, as_complex
from restore.network.formats.opendss.properties import is_yes

_PHASE_WORDS = {"max": HIGHEST_PHASE, "min": LOWEST_PHASE, "avg": MEAN_OF_PHASES}
_SENSED = {"cur": Sensed.CURRENT, "vol": Sensed.VOLTAGE, "kva": Sensed.KVAR}
_SENSED |= {"pow": Sensed.POWER_FACTOR, "pf": Sensed.POWER_FACTOR}
_REGULATOR_NUMBERS = {
    **{"set_v": "vreg", "band_v": "band", "drop_z_ohm": "ldc_z", "limit_v": "vlimit"},
    **{"reverse_set_v": "revvreg", "reverse_band_v": "revband", "reverse_drop_z_ohm": "rev_z"},
    **{"delay_s": "delay", "tap_delay_s": "tapdelay", "reverse_delay_s": "revdelay"},
    **{"most_steps": "maxtapchange", "local_pt_ratio": "ptratio"},
}
_REGULATOR_FLAGS = {"inverse_time": "inversetime", "reversible": "reversible"}
_REGULATOR_FLAGS |= {"cogeneration": "cogen", "reverse_to_neutral": "revneutral"}
_CAPACITOR_NUMBERS = {
    **{"on": "onsetting", "off": "offsetting", "least_v": "vmin", "most_v": "vmax"},
    **{"on_delay_s": "delay", "off_delay_s": "delayoff", "dead_time_s": "deadtime"},
}

Settings = dict[str, str]


@dataclass
class ControlReader:
    """Reads while the engine holds the normal state; `voltage` is by node, with the ground last."""

    dss: Engine
    elements: dict[str, Element]
    table: NodeTable
    voltage: Complexes
    _sensors: list[Any] = field(default_factory=list)
    _pairs: list[tuple[int, int]] = field(default_factory=list)

    def read(self, acting: bool) -> CircuitControls:
        regulating = self._enabled("regcontrol", "transformer")
        switching = self._enabled("capcontrol", "capacitor")
        # A clock stands still in a snapshot, so its capacitor stays as it is.
        switching = {n: s for n, s in switching.items() if not s["type"].startswith("time")}
        windings = [
            (f"transformer.{s['transformer']}", int(s["tapwinding"])) for s in regulating.values()
        ]
        capacitors = [f"capacitor.{settings['capacitor']}" for settings in switching.values()]
        for element, winding in windings:
            if dict(windings)[element] != winding:
                raise InputError(f"{element}: regulators on two of its windings are not modelled")
        for capacitor in capacitors:
            if capacitors.count(capacitor) > 1:
                raise InputError(f"{capacitor}: two controls on one capacitor are not modelled")
        regulators, controls = (
            Regulator.zeros(len(windings)),
            CapacitorControl.zeros(len(switching)),
        )
        for row, settings, tapped in zip(regulators, regulating.values(), windings, strict=True):
            self._read_regulator(row, settings)
            row["tap"] = windings.index(tapped)
        for row, (name, settings) in zip(controls, switching.items(), strict=True):
            self._read_capacitor_control(row, name, settings)
        sensors = Sensor.zeros(len(self._sensors))
        sensors[:] = self._sensors
        return CircuitControls(
            regulators,
            controls,
            sensors,
            np.array(self._pairs, dtype=np.int64).reshape(-1, 2),
            tuple(regulating),
            tuple(windings),
            tuple(switching),
            tuple(capacitors),
            tuple(
                (label, sum(unit.States()) * any(self.elements[label].closed))
                for unit in self.dss.Capacitors
                if (label := f"capacitor.{unit.Name()}") in self.elements
            ),
            acting,
        )

    def _enabled(self, kind: str, controlled: str) -> dict[str, Settings]:
        found = {}
        for label in map(str.lower, self.dss.Circuit.AllElementNames()):
            if label.startswith(f"{kind}."):
                self.dss.Circuit.SetActiveElement(label)
                names, value = self.dss.CktElement.AllPropertyNames(), self.dss.Properties.Value
                settings = {name.lower(): value(name).lower() for name in names}
                if (
                    is_yes(settings["enabled"])
                    and f"{controlled}.{settings[controlled]}" in self.elements
                ):
                    found[label.partition(".")[2]] = settings
        return found

    def _add_sensor(
        self, element: Element, terminal: int, pairs: list[tuple[int, int]], *transformers: float
    ) -> None:
        width = len(element.nodes[0])
        conductors = element.first_conductor + terminal * width, width, element.phases
        self._sensors.append((*conductors, len(self._pairs), len(pairs), *transformers))
        self._pairs += pairs

    def _remote_nodes(self, text: str, phases: int, conductors: int) -> list[int]:
        bus, numbers = terminal_of(text, phases, conductors)
        found = [self.table.nodes.get((self.table.buses.get(bus, -1), n), GROUND) for n in numbers]
        if found[0] == GROUND:
            raise InputError(f"a control senses the bus {text}, which the circuit does not have")
        return found

    def _read_regulator(self, row: Any, settings: Settings) -> None:
        element, unit = (
            self.elements[f"transformer.{settings['transformer']}"],
            self.dss.Transformers,
        )
        terminal, tapped = int(settings["winding"]) - 1, int(settings["tapwinding"]) - 1
        for name, key in _REGULATOR_NUMBERS.items():
            row[name] = float(settings[key])
        for name, key in _REGULATOR_FLAGS.items():
            row[name] = is_yes(settings[key])
        row["drop_ohm"] = complex(float(settings["r"]), float(settings["x"]))
        row["reverse_drop_ohm"] = complex(float(settings["revr"]), float(settings["revx"]))
        row["reverse_threshold_w"] = float(settings["revthreshold"]) * 1000.0
        row["bus"] = self.table.buses[element.buses[terminal]]
        row["other_bus"] = self.table.buses[element.buses[0 if terminal else 1]]
        unit.Name(element.name)
        unit.Wdg(tapped + 1)
        row["ratio"], row["least_ratio"], row["most_ratio"] = (
            unit.Tap(),
            unit.MinTap(),
            unit.MaxTap(),
        )
        if not unit.NumTaps():
            raise InputError(f"{element.label} has a regcontrol, but numtaps=0; give it its taps")
        row["step"] = (unit.MaxTap() - unit.MinTap()) / unit.NumTaps()
        unit.Wdg(terminal + 1)
        to_neutral = element.phases > 1 and not element.delta[terminal]
        base_v = unit.kV() * 1000.0 / (np.sqrt(3.0) if to_neutral else 1.0)
        sign = 1.0 if tapped == terminal else -1.0
        row["steps_per_volt"] = sign * row["local_pt_ratio"] / base_v / row["step"]
        pairs, phase = self._winding_pairs(element, terminal), _phase(settings["ptphase"])
        if settings["bus"]:
            first, second = self._remote_nodes(settings["bus"], 1, 2)
            remote = first, second if element.delta[terminal] else GROUND
            self._add_sensor(element, terminal, [remote], 0, float(settings["remoteptratio"]), 0, 1)
            self._pairs.append(pairs[0])
            row["is_remote"] = True
            return
        pt_ratio, ct_a = row["local_pt_ratio"], float(settings["ctprim"])
        self._add_sensor(element, terminal, pairs, min(phase, len(pairs) - 1), pt_ratio, 0, ct_a)
        self.dss.Circuit.SetActiveElement(element.label)
        into_kva = as_complex(self.dss.CktElement.Powers()).reshape(len(element.buses), -1)
        backwards = into_kva[terminal].real.sum() * 1000.0 > row["reverse_threshold_w"]
        row["reversed"] = backwards and (row["reversible"] or row["cogeneration"])

    def _winding_pairs(self, element: Element, terminal: int) -> list[tuple[int, int]]:
        nodes, phases = element.nodes[terminal], element.phases
        if phases == 1 or not element.delta[terminal]:
            return [(node, nodes[phases]) for node in nodes[:phases]]
        # Which way round a delta is wound follows from the other winding; its voltages tell.
        first_v = as_complex(self.dss.Transformers.WdgVoltages())[0]
        gap = {
            k: abs(self.voltage[nodes[0]] - self.voltage[nodes[k % 3]] - first_v) for k in (1, -1)
        }
        turn = min(gap, key=gap.__getitem__)
        return [(nodes[k], nodes[(k + turn) % 3]) for k in range(phases)]

    def _read_capacitor_control(self, row: Any, name: str, settings: Settings) -> None:
        capacitor, unit = self.elements[f"capacitor.{settings['capacitor']}"], self.dss.Capacitors
        watched, terminal = self.elements.get(settings["element"]), int(settings["terminal"]) - 1
        if settings["type"][:3] not in _SENSED:
            raise InputError(f"capcontrol.{name}: the type {settings['type']} is not modelled")
        if watched is None or watched.kind not in PASSIVE[1:] or len(capacitor.ends) > 1:
            raise InputError(
                f"capcontrol.{name}: it must switch a shunt capacitor, and watch a line, "
                f"transformer, reactor or capacitor in service, not {settings['element']}"
            )
        for field_name, key in _CAPACITOR_NUMBERS.items():
            row[field_name] = float(settings[key])
        row["sensed"], row["bus"] = (
            _SENSED[settings["type"][:3]],
            self.table.buses[capacitor.buses[0]],
        )
        if row["sensed"] == Sensed.POWER_FACTOR:  # leading ones run on from 1 to 2
            row["on"], row["off"] = (pf + 2.0 * (pf < 0) for pf in (row["on"], row["off"]))
        row["overrides"] = is_yes(settings["voltoverride"]) and row["sensed"] != Sensed.VOLTAGE
        unit.Name(capacitor.name)
        row["steps"], row["steps_on"] = unit.NumSteps(), sum(unit.States()) * any(capacitor.closed)
        row["least_kvar"] = unit.kvar() * float(settings["pctminkvar"]) / 100.0
        row["step_kvar"] = unit.kvar() / unit.NumSteps()
        row["is_closed"] = any(capacitor.closed)
        # A control that opens a bank takes its step off; the command `open` does not.
        row["has_opened"] = row["steps"] == 1 and not row["is_closed"] and not any(unit.States())
        nodes = watched.nodes[terminal][: watched.phases]
        if settings["vbus"] and row["overrides"]:
            nodes = self._remote_nodes(settings["vbus"].partition(".")[0], len(nodes), len(nodes))
        pt_phase, ct_phase = (
            min(_phase(settings[k]), len(nodes) - 1) for k in ("ptphase", "ctphase")
        )
        between_phases = unit.IsDelta() and pt_phase >= 0
        others = nodes[1:] + nodes[:1] if between_phases else [GROUND] * len(nodes)
        ratios = pt_phase, float(settings["ptratio"]), ct_phase, float(settings["ctratio"])
        self._add_sensor(watched, terminal, list(zip(nodes, others, strict=True)), *ratios)


def _phase(text: str) -> int:
    return _PHASE_WORDS.get(text[:3]) or int(text) - 1


def tap_terms(dss: Engine, controls: CircuitControls) -> dict[str, tuple[int, Complexes]]:
    """By transformer: its regulator, and the admittances to divide by 1, the ratio and its square.

    They are fitted to three taps in the engine, which are left changed.
    """
    first = np.unique(controls.regulators["tap"]).tolist()
    rows: Records = controls.regulators
    ratios = np.linspace(rows["least_ratio"], rows["most_ratio"], 3)
    samples: dict[int, list[Complexes]] = {regulator: [] for regulator in first}
    for ratio in ratios if first else ():
        for regulator in first:
            element, winding = controls.tapped_windings[regulator]
            dss.Command(f"edit {element} wdg={winding} tap={float(ratio[regulator])!r}")
        rebuild(dss)
        for regulator in first:
            dss.Circuit.SetActiveElement(controls.tapped_windings[regulator][0])
            samples[regulator].append(primitive(dss))
    found: dict[str, tuple[int, Any]] = {}
    for regulator, matrices in samples.items():
        powers = ratios[:, regulator, None] ** -np.arange(3.0)
        rises = np.array(matrices) - matrices[1]  # exactly zero where the tap changes nothing
        terms = np.linalg.solve(powers, rises.reshape(3, -1)).reshape(rises.shape)
        terms[0] += matrices[1]
        found[controls.tapped_windings[regulator][0]] = regulator, terms
    return found


def step_terms(dss: Engine, controls: CircuitControls) -> dict[str, tuple[int, list[Complexes]]]:
    """By capacitor: its control, and its admittance with one step on, with two, and so on."""
    found = {name: (k, list[Complexes]()) for k, name in enumerate(controls.capacitor_names)}
    steps = controls.capacitors["steps"].tolist()
    for on in range(1, max(steps, default=0) + 1):
        stepping = [name for name, (control, _) in found.items() if steps[control] >= on]
        for name in stepping:
            states = [int(step < on) for step in range(steps[found[name][0]])]
            dss.Commands([f"close {name} 1", f"edit {name} states={states}"])
        rebuild(dss)
        for name in stepping:
            dss.Circuit.SetActiveElement(name)
            found[name][1].append(primitive(dss))
    return found
