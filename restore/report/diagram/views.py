"""States of the network for its diagram, worked out from the keys of a JSON document."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from restore.arrays import Bools
from restore.report.blocks import Heat, Mark, View
from restore.report.diagram.network import Drawing
from restore.report.labels import figure
from restore.report.style import MOST_UNIT_SYMBOLS, SYMBOLS, unit_symbol

Document = Mapping[str, Any]
NETWORK_GENERATORS = ("sgen", "asymmetric_sgen", "gen")  # kinds in a plan's dispatch
_LEAST_HEAT_RANGE = 1e-4  # of the values; a colour scale would blow up a smaller one


class Operations:
    """The state of the network as one plan's steps are carried out."""

    def __init__(self, drawing: Drawing, plan: Document, zone: Sequence[str] = ()) -> None:
        self._drawing, self._plan = drawing, plan
        self._faults = [drawing.branches[label] for label in plan.get("faults", ())]
        cut_off = (u["bus"] for u in plan.get("unserved", ()) if u["cause"] == "fault zone")
        self._zone = self._among(drawing.buses[bus] for bus in zone or cut_off)
        self._open_switches = set(drawing.described["open_switches"])
        self._sources, self._formers = dict(drawing.sources), dict[str, int]()
        self._loads: dict[tuple[str, str], Mark] = {}
        self._interrupted = self._among(())

    def _among(self, buses: Iterable[int]) -> Bools:
        chosen = np.zeros(len(self._drawing.buses), dtype=np.bool_)
        chosen[list(buses)] = True
        return chosen

    def _carry_out(self, step: Document) -> Mark:
        """Returns the place of the operation."""
        action, element, drawing = step["action"], step["element"], self._drawing
        if action in ("lock", "unlock"):
            return Mark("transformer", drawing.branches[step["branch"]])
        if action in ("open", "close"):
            switch = drawing.switches[element]
            (self._open_switches.add if action == "open" else self._open_switches.discard)(switch)
            return Mark("opened", drawing.branches[step["branch"]])
        bus = drawing.buses[step["bus"]]
        symbol = "shed" if action in ("shed", "reconnect") else "clipped"
        roots = self._sources if drawing.sources.get(element) == bus else self._formers
        if action == "start":
            roots[element] = bus
        elif action == "stop":
            roots.pop(element, None)
        elif action in ("shed", "clip"):
            self._loads[symbol, element] = Mark(symbol, bus, step["text"])
        elif action in ("reconnect", "release"):
            self._loads.pop((symbol, element), None)
        return Mark("shed", bus)

    def _view(self, title: str, conducting: Bools, repaired: bool = False) -> View:
        """A bus counts as restored if an earlier view of this plan had it dark."""
        part = self._drawing.parts(conducting)
        fed, island = (
            np.isin(part, part[list(r.values())]) for r in (self._sources, self._formers)
        )
        dark = ~fed & ~island
        self._interrupted |= dark
        zone = self._zone & dark & (not repaired)
        supply = {
            "restored": fed & self._interrupted & (not repaired),
            "island": island & ~fed,
            "dark": dark & ~zone,
            "zone": zone,
        }
        toggled = np.flatnonzero(conducting != self._drawing.normal).tolist()
        faults = [] if repaired else self._faults
        marks = [Mark("fault", branch) for branch in faults]
        marks += [
            Mark("closed" if conducting[k] else "opened", k) for k in toggled if k not in faults
        ]
        return View(
            title,
            toggled=toggled,
            supply={key: np.flatnonzero(b).tolist() for key, b in supply.items() if b.any()},
            marks=[*marks, *self._loads.values(), *unit_marks(self._drawing, self._plan)],
        )

    def _switched(self) -> Bools:
        return self._drawing.conducting(self._open_switches)

    def normal(self) -> View:
        view = self._view("Before the fault", self._drawing.normal)
        return replace(view, name="normal")

    def isolated(self) -> View:
        steps = self._plan.get("steps", ())
        first_h = next((step.get("time_h") for step in steps if step["phase"] != "trip"), None)
        for step in steps:
            is_first = step["phase"] == "trip" or step.get("time_h") == first_h
            if is_first and step["phase"] in ("trip", "isolate", "reclose"):
                self._carry_out(step)
        conducting = self._switched()
        conducting[self._faults] = False
        title = "Fault isolated" if first_h is None else "After the first switching"
        return replace(self._view(title, conducting), name="before")

    def planned(self, title: str) -> View:
        """The end state. It needs no steps, which not every document has."""
        drawing, plan = self._drawing, self._plan
        if self._faults:
            self.isolated()
        for step in plan.get("steps", ()):
            self._carry_out(step)
        for unit in plan.get("dispatch", ()):
            if unit.get("forms_island"):
                self._formers[unit["name"]] = drawing.buses[unit["bus"]]
        conducting = drawing.normal
        if "open_branches" in plan:
            conducting = np.ones(len(drawing.branches), dtype=np.bool_)
            conducting[[drawing.branches[label] for label in plan["open_branches"]]] = False
        view = self._view(title, conducting)
        shown = {mark.at for mark in self._loads.values() if mark.symbol == "shed"}
        shown.update(view.supply.get("dark", ()), view.supply.get("zone", ()))
        unserved = (drawing.buses[bus] for bus in plan.get("unserved_buses", ()))
        shed = [Mark("shed", bus) for bus in unserved if bus not in shown]
        return replace(view, marks=[*view.marks, *shed])

    def stepping(self, groups: Iterable[Sequence[Document]]) -> Iterator[View]:
        """The state after each group of steps."""
        for group in groups:
            ringed = [self._carry_out(step) for step in group]
            title = group[0]["text"] + (f", and {len(group) - 1} more" if group[1:] else "")
            view = self._view(title, self._switched(), repaired=group[0]["phase"] == "return")
            yield replace(view, ringed=ringed)


def step_groups(steps: Iterable[Document]) -> list[list[Document]]:
    """Steps that are done together."""
    together = groupby(steps, lambda step: (step["phase"] == "return", step["number"]))
    return [list(group) for _, group in together]


def unit_marks(drawing: Drawing, plan: Document) -> list[Mark]:
    """The network's own units, and those that the plan dispatches or builds."""
    marks = {
        label: Mark(unit_symbol(kind), bus, label, existing=True)
        for label, kind, bus in drawing.described["units"]
    }
    for number, unit in enumerate([*plan.get("dispatch", ()), *plan.get("units", ())]):
        if unit["kind"] not in NETWORK_GENERATORS:
            name, peak_kw = unit.get("name") or unit["kind"], float(np.max(unit["p_kw"]))
            mark = Mark(unit_symbol(unit["kind"]), drawing.buses[unit["bus"]])
            key, text = unit.get("name") or number, f"{name}, {figure(peak_kw)} kW"
            marks[key] = mark._replace(text=text, existing=key in marks)
    return list(marks.values())


def unit_symbols(marks: Sequence[Mark]) -> list[Mark]:
    """One symbol for each kind of unit at a bus, or an outline round the bus if they are too many.

    The network's own are counted apart, so that a few new units stand out among them.
    """
    shown: dict[Mark, None] = {}
    for existing in (False, True):
        units = (m for m in marks if SYMBOLS[m.symbol].letter and m.existing == existing)
        group = dict.fromkeys(Mark(mark.symbol, mark.at) for mark in units)
        if len(group) > MOST_UNIT_SYMBOLS:
            group = dict.fromkeys(Mark(SYMBOLS[mark.symbol].in_a_crowd, mark.at) for mark in group)
        shown |= group
    return list(shown)


def fixed_marks(drawing: Drawing) -> list[Mark]:
    """What every view shows."""
    marks = [Mark("transformer", branch) for branch in drawing.described["transformers"]]
    return marks + [Mark("source", bus) for bus in drawing.sources.values()]


def normal_view(drawing: Drawing) -> View:
    return replace(Operations(drawing, {}).normal(), title="Normal state")


def heat_of(
    drawing: Drawing,
    label: str,
    elements: Iterable[str],
    values: Iterable[float],
    on_branches: bool = False,
    low_is_bad: bool = False,
) -> Heat:
    """Of several values for one bus or branch, the highest counts."""
    positions = drawing.branches if on_branches else drawing.buses
    heat = np.full(len(positions), np.nan)
    places = np.array([positions[element] for element in elements], dtype=np.int64)
    np.fmax.at(heat, places, np.array(list(values), dtype=np.float64))
    known = np.isfinite(heat)
    least, median, most = np.quantile(heat[known], (0, 0.5, 1)) if known.any() else (0, 0, 0)
    if most - least < _LEAST_HEAT_RANGE * abs(most):
        heat[known] = most
    # A few large values would leave all the others one colour.
    is_skewed = bool(10 * least < most < 1e4 * least and most > 5 * median)
    return Heat(label, np.where(known, heat, np.nan), on_branches, low_is_bad, is_skewed)


def heated(view: View, name: str, title: str, heat: Heat) -> list[View]:
    """The view coloured by `heat`; nothing if that has no value."""
    if np.isnan(heat.values).all():
        return []
    # Symbols on a bus would hide its colour, and an outline round most buses would blur it.
    covering = () if heat.on_branches else ("shed", "clipped")
    own = [mark for mark in view.marks if mark.existing]
    is_crowd = not all(SYMBOLS[mark.symbol].letter for mark in unit_symbols(own))
    marks = [m for m in view.marks if m.symbol not in covering and not (m.existing and is_crowd)]
    return [replace(view, name=name, title=title, heat=heat, supply={}, marks=marks)]
