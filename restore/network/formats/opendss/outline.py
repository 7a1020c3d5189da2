"""A pandapower net with the buses, branches and switches of an unbalanced circuit.

It names the elements, guides the searches and is what `network.json` holds. Its impedances are
positive-sequence ones, and no plan is judged by them. Rows are in the order of pandapower's own
converter, so that a plan can be applied to a net from that.
"""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from restore.arrays import Floats
from restore.network.circuit import PHASES
from restore.network.formats.opendss.devices import Device
from restore.network.formats.opendss.elements import Element, NodeTable
from restore.network.formats.opendss.engine import Engine
from restore.network.formats.opendss.injections import Injector
from restore.network.formats.opendss.lengths import KM_PER_UNIT, stated_lengths_km
from restore.network.formats.pandapower.lengths import note_stated_lengths
from restore.network.formats.pandapower.reader import UNRATED
from restore.network.formats.pandapower.tables import empty_net
from restore.network.model import PandapowerNet

_LEAST_VK_PERCENT = 0.5  # Newton-Raphson does not find its way across an ideal regulator


@dataclass
class Outline:
    """`rating_a` is at the first terminal, by element, and infinite unless stated."""

    dss: Engine
    table: NodeTable
    kv: Floats
    rating_a: dict[str, float]
    devices: dict[str, Device]
    element_of: dict[str, str] = field(default_factory=dict)  # by branch
    branch_rating_a: dict[str, tuple[float, float]] = field(default_factory=dict)
    _rows: dict[str, list[dict[str, Any]]] = field(default_factory=lambda: defaultdict(list))
    _lines: list[Element] = field(default_factory=list)

    def add_passive(self, element: Element, v_pu: float = 1.0) -> None:
        """`v_pu` is for a source, whose impedance a net cannot hold."""
        buses = [self.table.buses[bus] for bus in element.ends]
        if element.kind == "vsource":
            self._add(
                "ext_grid", element.name, bus=buses[0], vm_pu=v_pu, va_degree=0.0, slack_weight=1.0
            )
        elif len(buses) > 1 and element.kind == "transformer":
            self._add_transformer(element)
        elif len(buses) > 1:
            self._add_series(element, *buses)
        elif buses and element.kind in ("capacitor", "reactor") and element.siemens.size:
            self._add_shunt(element, buses[0])

    def _add(self, table: str, name: str, **cells: Any) -> None:
        self._rows[table].append({"name": name, "in_service": True} | cells)

    def _add_series(self, element: Element, first: int, second: int) -> None:
        label, length_km, is_switch = element.label, 1.0, False
        rating_a, closed = self.rating_a[label], any(element.closed)
        self.element_of[label], self.branch_rating_a[label] = label, (rating_a, rating_a)
        if element.kind == "line":
            lines = self.dss.Lines
            lines.Name(element.name)
            length_km, is_switch = lines.Length() * KM_PER_UNIT[lines.Units()], lines.IsSwitch()
        share = min(element.phases, PHASES) / PHASES
        if is_switch:
            kind = self.devices[label].kind if label in self.devices else None
            rating_ka = rating_a * share / 1000.0 if np.isfinite(rating_a) else np.nan
            self._add_switch(label, first, second, "b", kind, closed, rating_ka)
            return
        width, phases = len(element.nodes[0]), min(element.phases, PHASES)
        series, own = -element.siemens[:width, width:], element.siemens[:width, :width]
        is_whole = width <= PHASES and len(set(element.closed)) == 1
        ohm = _positive_sequence(
            np.linalg.inv(series) if is_whole else np.linalg.pinv(series), phases
        )
        farad = 2.0 * _positive_sequence(own - series, phases).imag / self._radians_per_s
        self._lines.append(element)
        self._add(
            "line",
            label,
            from_bus=first,
            to_bus=second,
            length_km=length_km,
            r_ohm_per_km=ohm.real / share / length_km,
            x_ohm_per_km=ohm.imag / share / length_km,
            c_nf_per_km=farad * 1e9 * share / length_km,
            max_i_ka=min(rating_a * share / 1000.0, UNRATED),
            in_service=closed,
            **{"g_us_per_km": 0.0, "df": 1.0, "parallel": 1},
        )

    @property
    def _radians_per_s(self) -> float:
        return float(2.0 * np.pi * self.dss.Solution.Frequency())

    def _add_switch(
        self, name: str, bus: int, element: int, et: str, kind: str | None, closed: bool, ka: float
    ) -> None:
        cells = {"bus": bus, "element": element, "et": et, "type": kind, "closed": closed}
        self._rows["switch"].append(cells | {"name": name, "z_ohm": 0.0, "in_ka": ka})

    def _add_transformer(self, element: Element) -> None:
        unit, windings = self.dss.Transformers, []
        unit.Name(element.name)
        for winding, bus in enumerate(element.buses):
            unit.Wdg(winding + 1)
            position = self.table.buses[bus]
            kv = unit.kV() if element.phases == PHASES else self.kv[position]
            windings.append((position, kv * unit.Tap(), unit.kVA(), unit.R()))
        others = [element.buses.index(bus) for bus in element.ends[1:]]
        for winding in others:
            label = element.label if winding == others[0] else f"{element.label}.{winding + 1}"
            high, low = windings[0], windings[winding]
            rating_a = self.rating_a[element.label] if winding == others[0] else np.inf
            if self.kv[high[0]] < self.kv[low[0]]:  # OpenDSS rates the first winding
                high, low, rating_a = low, high, rating_a * self.kv[high[0]] / self.kv[low[0]]
            self.element_of[label], self.branch_rating_a[label] = element.label, (rating_a, np.inf)
            r_percent, x_percent = high[3] + low[3], unit.Xhl() if winding == 1 else unit.Xht()
            self._add(
                "trafo",
                label,
                **{"hv_bus": high[0], "lv_bus": low[0], "vn_hv_kv": high[1], "vn_lv_kv": low[1]},
                sn_mva=max(high[2], low[2]) / 1000.0,
                vk_percent=max(float(np.hypot(r_percent, x_percent)), _LEAST_VK_PERCENT),
                vkr_percent=r_percent,
                in_service=any(element.closed),
                **{"pfe_kw": 0.0, "i0_percent": 0.0, "shift_degree": 0.0, "df": 1.0, "parallel": 1},
                tap_dependency_table=False,
            )

    def _add_shunt(self, element: Element, bus: int) -> None:
        numbers = np.concatenate(element.numbers)
        volts_pu = np.where(
            (numbers > 0) & (numbers <= PHASES), np.exp(-2j * np.pi * numbers / 3), 0
        )
        mva = volts_pu @ (element.siemens @ volts_pu).conj() * self.kv[bus] ** 2 / 3.0
        steps = {"step": 1.0, "max_step": 1, "step_dependency_table": False}
        power = {"p_mw": mva.real, "q_mvar": mva.imag, "vn_kv": self.kv[bus]}
        self._add("shunt", element.name, bus=bus, **power, **steps)

    def add_injectors(self, injectors: dict[str, list[Injector]]) -> None:
        for group, table in (("load", "load"), ("generator", "sgen"), ("storage", "storage")):
            for one in injectors[group]:
                element = one.element
                mva = one.power_kva / (-1000.0 if table == "storage" else 1000.0)
                cells: dict[str, Any] = {"p_mw": mva.real, "q_mvar": mva.imag, "scaling": 1.0}
                if table == "load":
                    shares = (f"const_{kind}_{power}_percent" for kind in "zi" for power in "pq")
                    cells |= dict.fromkeys(shares, 0.0) | {"customers": float(one.customers)}
                elif table == "sgen":
                    cells["type"] = "PV" if element.kind == "pvsystem" else "generator"
                else:
                    cells |= {"min_e_mwh": 0.0, "max_e_mwh": one.capacity_kwh / 1000.0}
                name = element.name if table == "load" else element.label
                self._add(table, name, bus=self.table.buses[element.buses[0]], **cells)

    def finished(self, name: str, coordinates: dict[str, tuple[float, float]]) -> PandapowerNet:
        self._add_line_switches()
        for bus, kv in zip(self.table.buses, self.kv.tolist(), strict=True):
            point = {"coordinates": coordinates.get(bus), "type": "Point"}
            self._add(
                "bus",
                bus,
                vn_kv=kv,
                type="b",
                geo=json.dumps(point) if bus in coordinates else None,
            )
        net = empty_net(name)
        net.f_hz = self.dss.Solution.Frequency()
        for table, rows in self._rows.items():
            given, empty = pd.DataFrame(rows), net[table]
            filled = given.reindex(columns=list(dict.fromkeys([*empty.columns, *given.columns])))
            for column, dtype in empty.dtypes.items():
                if column in given or dtype == np.float64:
                    filled[column] = filled[column].astype(dtype)
                else:
                    filled[column] = pd.Series(False if dtype == np.bool_ else None, filled.index)
            net[table] = filled
        _average_banks(net.trafo)
        note_stated_lengths(net, stated_lengths_km(self.dss, net.line.name))
        return net

    def _add_line_switches(self) -> None:
        """Where there is a switch table, it also holds each line with a device, and each tie."""
        if not (self._rows["switch"] or self.devices):
            del self._rows["switch"]
            return
        for index, (line, row) in enumerate(zip(self._lines, self._rows["line"], strict=True)):
            device, closed = self.devices.get(line.label), row["in_service"]
            if line.kind == "line" and (device or not closed):
                terminal = device.terminal if device and closed else line.open_terminal
                bus, kind = self.table.buses[line.buses[terminal]], device.kind if device else None
                self._add_switch(line.label, bus, index, "l", kind, closed, np.nan)
                row["in_service"] = True


def _positive_sequence(matrix: Any, phases: int) -> complex:
    rows = matrix[:phases, :phases].tolist()
    own = complex(sum(row[k] for k, row in enumerate(rows)))
    mutual = (complex(sum(map(sum, rows))) - own) / max(phases * (phases - 1), 1)
    return own / phases - mutual


def _average_banks(trafo: pd.DataFrame) -> None:
    """Unequal taps on the phases of a regulator would drive a current round the bank."""
    if max(Counter(zip(trafo.hv_bus, trafo.lv_bus, strict=True)).values(), default=0) > 1:
        for name in ("vn_hv_kv", "vn_lv_kv"):
            trafo[name] = trafo.groupby(["hv_bus", "lv_bus"])[name].transform("mean")
