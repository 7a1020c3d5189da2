"""One plan for normal operation: its units, its pandapower net and its audit."""

from dataclasses import dataclass, replace

import numpy as np

from restore.arrays import Bools, Floats
from restore.errors import InputError
from restore.network.formats.pandapower.tables import unshared
from restore.network.model import PandapowerNet
from restore.powerflow.audit import Audit, merge_audits
from restore.powerflow.net_state import AddedUnit, NetState
from restore.powerflow.state import State
from restore.problems.base import PlanRows
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.planning.operation import NormalOperation
from restore.resources.candidates import Candidate

_STEPS_AUDITED_IN_FULL = 4
_ENERGY_TOLERANCE = 1e-5  # as a share of a battery's size


@dataclass(frozen=True, eq=False)
class PlannedUnit:
    """A unit to build. Arrays are by step of the first year; positive power is generated.

    Attributes:
        bus: The label of its bus.
        kind: `dg`, `pv`, `wind` or `battery`.
        p_kw: The rated active power.
        q_kvar: The reactive power at that rating.
        energy_kwh: What a battery holds when full.
        investment: What it costs to buy, if it has a price.
        dispatch_kw: Its active power.
        dispatch_kvar: Its reactive power.
        stored_kwh: A battery's energy at the end of each step.
    """

    bus: str
    kind: str
    p_kw: float
    q_kvar: float
    energy_kwh: float | None
    investment: float | None
    dispatch_kw: Floats
    dispatch_kvar: Floats
    stored_kwh: Floats | None


class OperatingPlan:
    """`evaluation` is a detailed batch of this one plan, which its problem knows as `row`."""

    def __init__(
        self,
        operation: NormalOperation,
        closed: Bools,
        evaluation: Evaluation,
        row: PlanRows,
        candidates: tuple[Candidate, ...] = (),
    ) -> None:
        self.network, self.periods = operation.network, operation.periods
        self._flow, self.row, self.year = operation.flow, row, evaluation.year
        self.later: tuple[OperatingPlan, ...] = ()  # the same plan in other years
        self.switch_closed = operation.graph.switch_states(closed)
        self.state = State.from_flows(self.network, evaluation.ends[0], evaluation.flows)
        self.open_branches = self.state.open_branches
        self.switch_operations = int((self.switch_closed != self.network.switches.closed).sum())
        self.loss_kw = float(evaluation.mean_loss_kw[0])
        self.grid_kw = evaluation.grid_kw[0]
        self.peak_step = int(self.periods.load_kva.real.sum(axis=1).argmax())
        built = np.flatnonzero(evaluation.units.rated_kw[0] > 0)
        built = built[np.argsort(evaluation.units.bus[0, built], kind="stable")]
        self._candidates = [candidates[unit] for unit in built]
        self.units = tuple(
            self._unit(evaluation, unit, candidates[unit]) for unit in built.tolist()
        )

    def _unit(self, evaluation: Evaluation, unit: int, candidate: Candidate) -> PlannedUnit:
        units, stored_kwh = evaluation.units, None
        power_kva, energy_kwh = units.dispatch_kva[0, :, unit], float(units.energy_kwh[0, unit])
        if energy_kwh:
            level_kwh = self._levels_kwh(power_kva.real, candidate)
            level_kwh -= level_kwh.min(axis=1, keepdims=True)
            stored_kwh = level_kwh.ravel() + candidate.min_soc * energy_kwh
        return PlannedUnit(
            self.network.buses.labels[units.bus[0, unit]],
            candidate.kind,
            float(units.rated_kw[0, unit]),
            float(units.rated_kvar[0, unit]) + 0.0,
            energy_kwh or None,
            float(units.investment[0, unit]) if candidate.has_price else None,
            power_kva.real + 0.0,
            power_kva.imag + 0.0,
            stored_kwh,
        )

    def _levels_kwh(self, output_kw: Floats, candidate: Candidate) -> Floats:
        """(days, steps): the energy gained since the start of the day."""
        efficiency = candidate.efficiency
        gained_kw = -np.where(output_kw > 0, output_kw / efficiency, output_kw * efficiency)
        by_day = gained_kw.reshape(-1, self.periods.steps_per_cycle)
        return np.asarray(by_day.cumsum(axis=1) * self.periods.step_h)

    def net(self, step: int | None = None, net: PandapowerNet | None = None) -> PandapowerNet:
        """A copy of `net`, by default the one that was read, at a step, by default the peak."""
        state = self.net_state(self.peak_step if step is None else step)
        return unshared(state.to_pandapower(net))

    def net_state(self, step: int) -> NetState:
        network, periods, supplied = self.network, self.periods, self.state.supplied
        if not 0 <= step < len(periods):
            raise InputError(f"step must be from 0 to {len(periods) - 1}, not {step}")
        share = periods.generation_share
        return NetState(
            network=network,
            switch_closed=self.switch_closed,
            supplied=supplied,
            served=supplied[network.loads.bus],
            load_kva=periods.load_kva[step],
            generation_share=None if share is None else share[step],
            locked_regulators=self.state.locked_regulators,
            added=[
                AddedUnit(
                    f"planned {unit.kind} at {unit.bus}",
                    unit.kind,
                    network.find_bus(unit.bus),
                    complex(unit.dispatch_kw[step], unit.dispatch_kvar[step]),
                    unit.energy_kwh,
                )
                for unit in self.units
            ],
        )

    @property
    def audited_steps(self) -> tuple[int, ...]:
        """All of a few; of more, those that come nearest to each kind of limit."""
        state, buses = self.state, self.network.buses
        if len(self.periods) <= _STEPS_AUDITED_IN_FULL:
            return tuple(range(len(self.periods)))
        free = state.supplied.copy()
        free[self.network.sources.bus] = False
        nearness = (
            np.where(free, buses.v_min_pu - state.v_range_pu[0], -np.inf),
            np.where(free, state.v_range_pu[1] - buses.v_max_pu, -np.inf),
            state.loading if state.loading.any() else state.loss_kw[:, None],
        )
        return tuple(sorted({int(near.max(axis=1).argmax()) for near in nearness}))

    def audit(self) -> Audit:
        """The network in the independent tool, and each battery's energy from its own output."""
        audits = [
            self._flow.audit(self.net_state(step), self.state.claimed_v_pu[step]).audit
            for step in self.audited_steps
        ]
        for unit, candidate in zip(self.units, self._candidates, strict=True):
            if unit.energy_kwh and unit.stored_kwh is not None:
                drift_kwh = np.abs(self._levels_kwh(unit.dispatch_kw, candidate)[:, -1]).max()
                over_kwh = max(unit.stored_kwh.max() - unit.energy_kwh, drift_kwh)
                if over_kwh > _ENERGY_TOLERANCE * unit.energy_kwh:
                    audits.append(
                        Audit((f"the battery at bus {unit.bus} breaks its energy limit",))
                    )
        for plan in self.later:
            found = plan.audit()
            findings = tuple(f"in year {plan.year}, {finding}" for finding in found.findings)
            audits.append(replace(found, findings=findings))
        return merge_audits(audits)

    def in_year(self, year: int) -> "OperatingPlan":
        plans = {plan.year: plan for plan in (self, *self.later)}
        if year not in plans:
            audited = ", ".join(map(str, plans))
            raise InputError(f"year must be one of those audited ({audited}), not {year}")
        return plans[year]
