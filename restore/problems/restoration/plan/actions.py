"""The single operations that a plan consists of, in words and as changes of state."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.network.model import BOTH_ENDS, FROM_END
from restore.problems.restoration.plan.plan import Plan


@dataclass(frozen=True, kw_only=True)
class Operation:
    """`element` is the label of the switch, load, source or unit; `branch` that of a switch's."""

    action: Literal["open", "close", "shed", "reconnect", "clip", "release", "start", "stop", "set"]
    element: str
    branch: str | None = None
    bus: str | None = None
    text: str


@dataclass(frozen=True, eq=False)
class Action:
    """An operation that writes `value` to the positions `where` of one array of the state."""

    phase: str
    operation: Operation
    target: Literal["switch_closed", "root_on", "values"]
    where: int | Ints
    value: float | Floats


class Actions:
    """Lists what differs between the normal state and one plan."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._model, self._network = plan, plan.model, plan.network

    def switching(self, phase: str, before: Bools, after: Bools, close: bool) -> list[Action]:
        moved = np.flatnonzero((before != after) & (after == close)).tolist()
        return [Action(phase, self._switch(k, close), "switch_closed", k, close) for k in moved]

    def _switch(self, switch: int, close: bool) -> Operation:
        switches, branches = self._network.switches, self._network.branches
        branch, ends = switches.branch[switch], switches.ends[switch]
        start, end = (
            self._network.buses.labels[b[branch]] for b in (branches.from_bus, branches.to_bus)
        )
        label, name = branches.labels[branch], branches.names[branch]
        described = label if name in ("", label) else f"{label} ({name})"
        bus = None if ends == BOTH_ENDS else start if ends == FROM_END else end
        if bus is None:
            what = f"{described if ':' in label else f'branch {described}'}, buses {start}-{end}"
        else:
            what = f"{switches.labels[switch]} at bus {bus} on {described}"
        return Operation(
            action="close" if close else "open",
            element=switches.labels[switch],
            branch=label,
            bus=bus,
            text=f"{'Close' if close else 'Open'} {what}",
        )

    def sources(self, phase: str, on: bool) -> list[Action]:
        """Those whose own bus is in the fault zone."""
        sources, actions = self._network.sources, []
        for source in np.flatnonzero(~self._model.graph.source_on).tolist():
            label, bus = sources.labels[source], self._network.buses.labels[sources.bus[source]]
            text = f"{'Reconnect' if on else 'Disconnect'} source {label} at bus {bus}"
            operation = Operation(
                action="start" if on else "stop", element=label, bus=bus, text=text
            )
            actions.append(Action(phase, operation, "root_on", source, on))
        return actions

    def islands(self, phase: str, on: bool) -> list[Action]:
        actions, verb = [], "Start" if on else "Stop"
        for unit, dispatch in zip(self._model.units, self._plan.dispatch, strict=True):
            for root in unit.roots:
                if self._plan.root_on[root]:
                    text = f"{verb} the island of {unit.name} at bus {dispatch.bus}"
                    operation = Operation(
                        action="start" if on else "stop",
                        element=unit.name,
                        bus=dispatch.bus,
                        text=text,
                    )
                    actions.append(Action(phase, operation, "root_on", root, on))
        return actions

    def load(self, phase: str, load: int, on: bool, waits: bool = False) -> Action:
        loads = self._network.loads
        label, bus = loads.labels[load], self._network.buses.labels[loads.bus[load]]
        what = "the load" if label == bus else label
        text = f"{'Reconnect' if on else 'Shed'} {what} at bus {bus}"
        text += f", {self._model.load_kva[:, load].real.mean():.1f} kW"
        text += ", during the switching only" if waits else ""
        operation = Operation(
            action="reconnect" if on else "shed", element=label, bus=bus, text=text
        )
        return Action(phase, operation, "values", load, float(on))

    def shedding(self, phase: str, on: bool) -> list[Action]:
        """Shed and clipped loads; a dark one needs no operation."""
        plan, model, loads = self._plan, self._model, self._network.loads
        shed = np.flatnonzero(~plan.served & plan.supplied[loads.bus]).tolist()
        actions = [self.load(phase, load, on) for load in shed]
        for load, column in zip(model.dsm_loads, model.clipped.tolist(), strict=True):
            if plan.values[column]:
                label, bus = loads.labels[load], self._network.buses.labels[loads.bus[load]]
                clip_kw = plan.clipped_kw[:, load].max()
                text = f"{'Release' if on else 'Clip'} {clip_kw:.1f} kW of demand at bus {bus}"
                operation = Operation(
                    action="release" if on else "clip", element=label, bus=bus, text=text
                )
                actions.append(Action(phase, operation, "values", column, float(not on)))
        return actions

    def dispatch(self, phase: str, planned: bool) -> list[Action]:
        """The units that leave their normal output, apart from those that form islands."""
        plan, model, actions = self._plan, self._model, []
        for unit, dispatch in zip(model.units, plan.dispatch, strict=True):
            normal_kva = unit.power_kva(model.normal_values)
            moved = np.abs(dispatch.p_kw + 1j * dispatch.q_kvar - normal_kva).max() > 1e-4
            if (
                dispatch.forms_island
                or not moved
                or not plan.supplied[unit.buses[unit.site(plan.values)]]
            ):
                continue
            text = f"Return {unit.name} at bus {dispatch.bus} to normal"
            if planned:
                text = f"Set {unit.name} at bus {dispatch.bus} to {dispatch.p_kw[0]:.1f} kW"
                text += f", {dispatch.q_kvar[0]:.1f} kvar" if dispatch.q_kvar.any() else ""
            operation = Operation(action="set", element=unit.name, bus=dispatch.bus, text=text)
            values = (plan.values if planned else model.normal_values)[unit.power_columns]
            actions.append(Action(phase, operation, "values", unit.power_columns, values))
        return actions
