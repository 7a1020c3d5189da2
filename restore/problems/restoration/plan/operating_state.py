"""One moment of a switching sequence, and its power flow limit by limit."""

from dataclasses import dataclass, replace

import numpy as np

from restore.arrays import Bools, Bytes, Floats, Ints
from restore.powerflow.batch import LIMIT_TOLERANCE, Flows
from restore.powerflow.engine import PowerFlow, power_flow
from restore.powerflow.existing import extremes, past_given_limits, unlimited
from restore.powerflow.state import State, percent_text
from restore.problems.restoration.controls import NO_BUS, demand_pu
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.unit_limits import UNIT_TOLERANCE

_SAME_KVA = 1e-4
_DIVERGED = 1e3  # the excess of a power flow that does not converge


@dataclass(frozen=True, eq=False)
class OperatingState:
    """`values` are the controls as they are set. A unit that has `stopped` gives nothing."""

    switch_closed: Bools
    root_on: Bools
    values: Floats
    stopped: Bools  # by unit: it lost its voltage, and has not started again
    locked: Bools  # by regulator of a three-phase circuit

    def copy(self) -> "OperatingState":
        return OperatingState(*(array.copy() for array in vars(self).values()))

    @property
    def key(self) -> bytes:
        return b"".join(array.tobytes() for array in vars(self).values())


def normal_state(model: RestorationModel) -> OperatingState:
    sources_only = np.arange(model.graph.root_count) < len(model.network.sources)
    running = np.zeros(len(model.units), dtype=np.bool_)
    phases, closed = model.network.phases, model.network.switches.closed
    unlocked = np.zeros(len(phases.circuit.controls.regulators) if phases else 0, dtype=np.bool_)
    return OperatingState(closed, sources_only, model.normal_values, running, unlocked)


def planned_state(plan: Plan, start: OperatingState) -> OperatingState:
    """Whatever is dark in the plan, or makes no difference, stays as it is at `start`."""
    model, bus = plan.model, plan.model.controls.bus
    values = np.where((bus == NO_BUS) | plan.supplied[bus], plan.values, start.values)
    for unit in model.units:
        columns, site = unit.set_point_columns, unit.site(plan.values)
        values[columns] = plan.values[columns]
        if unit.forming(plan.root_on):  # its island decides its power
            values[unit.power_columns] = 0.0
        power_kva = unit.power_kva(values)
        same = np.abs(power_kva - unit.power_kva(start.values)).max() <= _SAME_KVA
        stays = site == unit.site(start.values) or np.abs(power_kva).max() <= _SAME_KVA
        if (same and stays) or not plan.supplied[unit.buses[site]]:
            values[columns] = start.values[columns]
    running, locked = np.zeros_like(start.stopped), np.zeros_like(start.locked)
    if len(locked):
        locked[plan.state.locked_regulators] = True
    return OperatingState(plan.switch_closed, plan.root_on, values, running, locked)


def carried_over(
    state: OperatingState, old: RestorationModel, new: RestorationModel
) -> OperatingState:
    """A state at the end of one model's steps, as the start of the next model's.

    The two have the same units, but in `new` a unit may have fewer sites left.
    """
    values, clipped = new.normal_values.copy(), np.zeros(len(new.served))
    values[new.served] = state.values[old.served]
    clipped[old.dsm_loads] = state.values[old.clipped]
    values[new.clipped] = clipped[new.dsm_loads]
    sources = len(new.network.sources)
    root_on = np.append(state.root_on[:sources], np.zeros(new.graph.root_count - sources, np.bool_))
    for before, unit in zip(old.units, new.units, strict=True):
        site = [before.buses.tolist().index(bus) for bus in unit.buses]
        for name in ("output", "intake", "reactive"):
            if (columns := getattr(unit, name)).size:
                values[columns] = state.values[getattr(before, name)[-1, site]]
        if unit.sites is not None and before.sites is not None:
            values[unit.sites] = state.values[before.sites[site]]
        if unit.roots:
            root_on[list(unit.roots)] = state.root_on[np.array(before.roots)[site]]
    return replace(state, root_on=root_on, values=values)


@dataclass(frozen=True, eq=False)
class Checked:
    """A state after its power flow; every unit on a dark bus has stopped."""

    state: OperatingState
    supplied: Bools  # by bus
    served_kw: float
    v_min_pu: float
    v_max_pu: float
    loading_percent: float
    within_limits: bool
    excess: Floats  # over each limit, in the order of `StateChecker.limit_kinds`
    as_accepted: bool = False  # it is within the limits only because a violation was accepted


class StateChecker:
    """Solves states under the loads of one step, and remembers them."""

    def __init__(self, model: RestorationModel, step: int) -> None:
        self.model, self.step = model, step
        buses, units = len(model.network.buses), model.units
        self.unit_of_column: Ints = np.full(len(model.controls.bus), len(units))
        for number, unit in enumerate(units):
            self.unit_of_column[unit.power_columns] = number
        self._first_bus = np.array([unit.buses[0] for unit in units], dtype=np.int64)
        self._movable = [k for k, unit in enumerate(units) if unit.sites is not None]
        self._regulating = [k for k, unit in enumerate(units) if unit.kind == "gen"]
        self._formers = [unit for unit in units if unit.roots]
        sizes = (buses, buses, len(model.network.branches), len(self._formers), 1)
        self._first_limit = np.cumsum((0, *sizes))
        self._no_excess = np.zeros(sum(sizes))
        self._flows: dict[tuple[str, ...], PowerFlow] = {(): model.flow}
        binding = np.isfinite(model.network.branches.rating_a).any(axis=1)
        self._has_ratings = (binding & ~unlimited(model.network)[2]).any()
        self._known: dict[bytes, Checked] = {}

    @property
    def solves(self) -> int:
        return len(self._known)

    def unit_buses(self, values: Floats) -> Ints:
        buses, units = self._first_bus.copy(), self.model.units
        for number in self._movable:
            buses[number] = units[number].buses[units[number].site(values)]
        return buses

    def __call__(self, state: OperatingState) -> Checked:
        if (key := state.key) not in self._known:
            self._known[key] = self._check(state)
        return self._known[key]

    def angle_across_deg(self, state: OperatingState, branch: int) -> float:
        """Between the two live sides of an open branch; NaN if that is not known."""
        flows, branches = self._solve(state)[1], self.model.network.branches
        if flows.by_phase is not None:
            is_known = flows.converged.all() and not branches.is_transformer[branch]
            return float(flows.by_phase.across_deg[0, 0, branch]) if is_known else np.nan
        near, far = flows.voltage_pu[0, 0, [branches.from_bus[branch], branches.to_bus[branch]]]
        return abs(float(np.angle(near * np.conj(far * branches.ratio[branch]), deg=True)))

    def _solve(self, state: OperatingState) -> tuple[Bytes, Flows]:
        ends = self.model.network.branch_ends(state.switch_closed)
        values = state.values * ~np.append(state.stopped, False)[self.unit_of_column]
        demand, flow = demand_pu(self.model.controls, values[None], self.step), self._flow(state)
        return ends, flow.solve(ends[None], demand, state.root_on[None], True, state.locked[None])

    def _check(self, state: OperatingState) -> Checked:
        model, (ends, flows) = self.model, self._solve(state)
        supplied, excess = flows.supplied[0], self._no_excess
        over_units = self._unit_excess(flows)
        within_limits = flows.excess[0, 0] <= LIMIT_TOLERANCE and not over_units.any()
        loading = flows.loading[0, 0]
        if model.network.as_given is not model.network:
            loading = State.from_flows(model.network, ends, flows).given_loading.max(initial=0.0)
        if not within_limits:
            excess = self._network_excess(State.from_flows(model.network, ends, flows), 0)
            excess[self._first_limit[3] : -1] = over_units
        connected = state.values[model.served] * supplied[model.network.loads.bus]
        return Checked(
            replace(state, stopped=state.stopped | ~supplied[self.unit_buses(state.values)]),
            supplied,
            float(connected @ model.drawn_kva[self.step].real),
            float(flows.v_min_pu[0, 0]) if supplied.any() else np.nan,
            float(flows.v_max_pu[0, 0]) if supplied.any() else np.nan,
            float(loading * 100.0) if self._has_ratings else np.nan,
            bool(within_limits),
            excess,
            model.marks_accepted
            and bool(past_given_limits(State.from_flows(model.network, ends, flows)).any()),
        )

    def _flow(self, state: OperatingState) -> PowerFlow:
        """A generator that has stopped no longer holds its voltage."""
        model = self.model
        idle = tuple(model.units[k].name for k in self._regulating if state.stopped[k])
        if idle not in self._flows:
            generators, formers = model.network.generators, slice(len(model.network.sources), None)
            v_set_pu = np.where(np.isin(generators.labels, idle), np.nan, generators.v_set_pu)
            self._flows[idle] = power_flow(
                replace(model.network, generators=replace(generators, v_set_pu=v_set_pu)),
                model.grid.root_bus[formers],
                model.grid.root_voltage[formers].real,
            )
        return self._flows[idle]

    def _unit_excess(self, flows: Flows) -> Floats:
        """Over the power of each unit that forms an island; a low load is allowed for a moment."""
        excess = np.zeros(len(self._formers))
        for number, unit in enumerate(self._formers):
            kva = np.nan_to_num(flows.root_kva[0, 0, list(unit.roots)].sum())
            most_kw = unit.most_kw[self.step]
            over_kw = max(kva.real - most_kw, -unit.intake_kw - kva.real)
            excess[number] = max(over_kw, abs(kva.imag) - unit.q_limit_kvar) / max(most_kw, 1.0)
        return np.where(excess > UNIT_TOLERANCE, excess, 0.0)

    def _network_excess(self, solved: State, step: int) -> Floats:
        excess = self._no_excess.copy()
        if np.isnan(solved.v_pu[step]).any():
            excess[-1] = _DIVERGED
            return excess
        excess[: self._first_limit[3]] = np.concatenate(solved.excess(step))
        return excess

    def excess_before(self) -> Floats:
        """Over each limit, with no fault."""
        return self._network_excess(self.model.before, self.step)

    def limit_kinds(self, limits: Ints) -> Ints:
        """0 to 4: a low voltage, a high voltage, a rating, an island's unit, and convergence."""
        return np.searchsorted(self._first_limit, limits, side="right") - 1

    def limit_text(self, limit: int, checked: Checked) -> str:
        """What the state does to one of the limits that it breaks."""
        network, kind = self.model.network, int(self.limit_kinds(np.array([limit]))[0])
        at, buses = limit - self._first_limit[kind], network.as_given.buses
        if kind == 4:
            return "the power flow does not converge"
        if kind == 3:
            return f"unit {self._formers[at].name} is past its limit of power"
        value = extremes(State.from_flows(network, *self._solve(checked.state)))[kind][at]
        if kind == 2:
            return f"branch {network.branches.labels[at]} at {percent_text(value)} of its rating"
        side = f"above {buses.v_max_pu[at]:g}" if kind else f"below {buses.v_min_pu[at]:g}"
        return f"bus {buses.labels[at]} at {value:.4f} pu, {side} pu"
