"""What voltages, demands and currents can be at most, in any plan that keeps the limits."""

import numpy as np

from restore.arrays import Complexes, Floats
from restore.network.model import FROM_END, TO_END
from restore.problems.restoration.controls import Controls
from restore.problems.restoration.space import SearchSpace
from restore.solvers.relaxation.arcs import Arc, Arcs

WIDER = 1.0 + 2e-7
"""Every limit is widened by this, which is more than a search takes for rounding."""


def active_and_reactive(power: Complexes) -> Floats:
    return np.stack([power.real, power.imag], axis=-1)


class Ranges:
    """For one step. Powers are in units of `base_pu`; a last axis of two is P and Q."""

    def __init__(
        self, space: SearchSpace, controls: Controls, arcs: Arcs, step: int, base_pu: float
    ) -> None:
        grid = space.grid
        self._arcs, self._end_bus = arcs, np.column_stack([grid.from_bus, grid.to_bus])
        self.z: Complexes = grid.z * base_pu
        self.y: Complexes = grid.y / base_pu
        # By branch end: the squared voltage at the series element over that at the bus.
        self.referral: Floats = np.column_stack([np.abs(grid.ratio) ** -2, np.ones(len(grid.z))])
        self.rating: Floats = grid.rating / base_pu / np.sqrt(self.referral) * WIDER
        self.v_pu: Floats = grid.v_limits * [1.0 / WIDER, WIDER]
        source_pu = np.abs(grid.root_voltage[arcs.source_roots])
        self.v_pu[arcs.sources[::-1]] = source_pu[::-1, None]  # the first source at a bus holds it
        self._add_shunts(space, base_pu)
        self._add_columns(controls, step, base_pu)
        self._add_currents(space, base_pu)
        z = self.z[arcs.usable]
        self._lossy = np.array([(z.real >= 0).all(), (z.imag >= 0).all()])
        self._least = self.least_besides_columns.copy()
        np.add.at(self._least, controls.bus, self.least_of_column)
        away = np.ones(len(self.v_pu), dtype=np.bool_)
        away[arcs.sources] = False
        self.voltage_only_falls = bool(
            self._lossy.all()
            and not self._least[away].any()
            and not arcs.meshed
            and (np.abs(self.referral[arcs.usable] - 1.0) < 1e-14).all()
        )
        self.top_pu = float(np.abs(grid.root_voltage).max(initial=0.0))
        if self.voltage_only_falls:
            self.v_pu[:, 1] = self.v_pu[:, 1].clip(max=self.top_pu).clip(min=self.v_pu[:, 0])

    def _add_shunts(self, space: SearchSpace, base_pu: float) -> None:
        """`closed_draw` and `open_draw` are by branch end, and per unit of squared voltage."""
        graph, y = space.graph, self.y
        self.closed_draw: Complexes = (y * self.referral).conj()
        one_ended = (y + (y / (1.0 + y * self.z[:, None]))[:, ::-1]) * self.referral
        ends = graph.ends(np.zeros((1, graph.edge_count), np.bool_))
        connected = np.column_stack([ends[0] == FROM_END, ends[0] == TO_END])
        self.open_draw: Complexes = one_ended.conj() * connected
        self.bus_draw: Complexes = (space.grid.shunt / base_pu).conj()
        np.add.at(self.bus_draw, self._end_bus, self.open_draw)

        states = np.array([self.closed_draw * self._arcs.usable[:, None], self.open_draw])
        own = (space.grid.shunt / base_pu).conj()
        least, size = active_and_reactive(own).clip(max=0.0), np.abs(own)
        np.add.at(least, self._end_bus, active_and_reactive(states).min(axis=0).clip(max=0.0))
        np.add.at(size, self._end_bus, np.abs(states).max(axis=0))
        self.least_besides_columns: Floats = least * self.v_pu[:, 1:] ** 2
        self._bus_current: Floats = size * self.v_pu[:, 1]

    def _add_columns(self, controls: Controls, step: int, base_pu: float) -> None:
        entries = slice(*controls.entry_start[step : step + 2])
        column, part = controls.entry_index[:, entries]
        self.draw: Complexes = np.zeros((len(controls.bus), 3), dtype=np.complex128)  # by part
        np.add.at(self.draw, (column, part), controls.entry_demand[entries] / base_pu)
        factors = self.v_pu[controls.bus].T[..., None] ** np.arange(3)
        drawn = active_and_reactive(self.draw * factors)
        # Per unit of a column. Only columns that are never negative depend on the voltage.
        self.least_draw: Floats = drawn.min(axis=0).sum(axis=1)
        at_bounds = self.least_draw * controls.bounds[..., None]
        self.least_of_column: Floats = at_bounds.min(axis=0).clip(max=0.0)
        current = (np.abs(self.draw) * factors / factors[..., 1:2]).max(axis=0).sum(axis=1)
        np.add.at(self._bus_current, controls.bus, current * np.abs(controls.bounds).max(axis=0))

    def _add_currents(self, space: SearchSpace, base_pu: float) -> None:
        grid, usable = space.grid, self._arcs.usable
        top = self.v_pu[self._end_bus, 1] * np.sqrt(self.referral)
        with np.errstate(divide="ignore"):
            by_voltage = top.sum(axis=1) / np.abs(self.z)
        self._own_current = np.minimum(by_voltage, (self.rating + np.abs(self.y) * top).min(axis=1))
        self._gain = float(np.exp(min(np.abs(np.log(self.referral[usable])).sum() / 2, 600.0)))
        own = np.where(self.z != 0, self._own_current, 0.0) * usable
        for arc in self._arcs.meshed:  # a loop can carry a current that no bus draws
            self._bus_current[[arc.tail, arc.head]] += own[arc.branch]
        limits = grid.regulation[:, 1:] / base_pu
        limits = np.column_stack([limits[:, 0].clip(max=0.0), limits[:, 1].clip(min=0.0)])
        finite = np.where(np.isfinite(limits), np.abs(limits), 0.0).sum() / self.v_pu.min()
        most = (2 * own.sum() + self._bus_current.sum() + finite) * self._gain * self.v_pu.max()
        self.regulator_q: Floats = limits.clip(-most, most)
        bus = grid.regulated_bus
        np.add.at(self.least_besides_columns[:, 1], bus, -self.regulator_q[:, 1])
        np.add.at(self._bus_current, bus, np.abs(self.regulator_q).max(axis=1) / self.v_pu[bus, 0])

    def of_arc(self, arc: Arc, meshed: bool) -> tuple[float, float, Floats]:
        """The most current and apparent power, and the least P and Q, at its receiving end."""
        behind = slice(None) if meshed else self._arcs.behind(arc)
        drawn = self._bus_current[behind].sum() * self._gain * WIDER
        current = float(min(self._own_current[arc.branch], drawn))
        most = current * self.v_pu[arc.head, 1] * self.referral[arc.branch, int(arc.forward)] ** 0.5
        least = np.where(self._lossy & (not meshed), self._least[behind].sum(axis=0), -most)
        return current, float(most), least.clip(min=-most)

    @property
    def only_losses(self) -> bool:
        """Whether no branch gives active or reactive power back."""
        return bool(self._lossy.all())
