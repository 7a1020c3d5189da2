"""Loads and generation that may come instead of a restoration model's own."""

from dataclasses import dataclass, replace

import numpy as np

from restore.arrays import Floats, Ints
from restore.powerflow.batch import LIMIT_TOLERANCE
from restore.problems.restoration.controls import demand_pu
from restore.problems.restoration.evaluation import NO_SOLUTION
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.unit_limits import UNIT_TOLERANCE, unit_excess
from restore.resources.load_profile import sample_load

_NUMBERS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Draws:
    """Ratios are (scenarios, steps), to the model's values. Each load has its own noise on top.

    A plan keeps its columns in every scenario: the same loads are shed, diesels and batteries
    keep their set points, and PV and wind give the same share of what is available.
    """

    model: RestorationModel
    load_ratio: Floats
    unit_ratios: dict[int, Floats]  # by position in the model's units
    load_noise: float  # three standard deviations, as a share of the load
    seed: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.load_ratio)

    def load_ratios(self, chosen: Ints) -> Floats:
        """(chosen, steps, loads). They are drawn anew from each scenario's seed, to save memory."""
        shape = self.model.load_kva.shape
        return np.array(
            [
                sample_load(
                    np.broadcast_to(self.load_ratio[k][:, None], shape),
                    np.random.default_rng([*self.seed, 1 + k]),
                    self.load_noise,
                )
                for k in chosen.tolist()
            ]
        )

    def _column_ratios(self, chosen: Ints) -> Floats:
        """(chosen, steps, columns): what each column draws, over what it draws in the model."""
        model, steps = self.model, np.arange(self.model.outage.steps)
        ratios = np.ones((len(chosen), len(steps), len(model.controls.bus)))
        ratios[:, :, model.served] = self.load_ratios(chosen)
        for k, ratio in self.unit_ratios.items():
            ratios[:, steps[:, None], model.units[k].output] = ratio[chosen, :, None]
        return ratios

    def model_that_holds_in(self, chosen: Ints) -> RestorationModel:
        """For a solver: the model, with the steps of these scenarios added to its own."""
        controls = self.model.controls
        steps, parts, buses = controls.demand_shape
        step = np.repeat(np.arange(steps), np.diff(controls.entry_start))
        drawn = (
            controls.entry_demand * self._column_ratios(chosen)[:, step, controls.entry_index[0]]
        )
        copies = len(chosen) + 1
        stacked = controls._replace(
            demand_shape=(steps * copies, parts, buses),
            entry_start=np.append(0, np.cumsum(np.tile(np.diff(controls.entry_start), copies))),
            entry_index=np.ascontiguousarray(np.tile(controls.entry_index, copies)),
            entry_demand=np.append(controls.entry_demand, drawn),
            spill_column=np.ascontiguousarray(np.tile(controls.spill_column, copies)),
        )
        return replace(self.model, controls=stacked)

    def outcomes(self, plan: Plan) -> tuple[Floats, Floats]:
        """For each scenario: how far the plan breaks limits (0 where it holds), and its ENS."""
        size = self.model.outage.steps * (len(plan.values) + 6 * len(plan.network.buses))
        batches = min(len(self) * size // _NUMBERS_AT_ONCE + 1, len(self))
        parts = [self._outcomes(plan, part) for part in np.array_split(range(len(self)), batches)]
        violation, ens_kwh = np.concatenate(parts, axis=1)
        return violation, ens_kwh

    def _outcomes(self, plan: Plan, chosen: Ints) -> Floats:
        model, step_h = self.model, self.model.outage.step_h
        ratios = self._column_ratios(chosen)
        by_step = [
            demand_pu(model.controls, plan.values * ratios[:, step], step)
            for step in range(model.outage.steps)
        ]
        ends = model.graph.ends(plan.closed[None])
        flows = model.flow.solve(ends, np.concatenate(by_step, axis=1), plan.root_on)
        excess = np.minimum(flows.excess, NO_SOLUTION).max(axis=1)
        violation = np.where(excess > LIMIT_TOLERANCE, excess, 0.0)
        for k, unit in enumerate(model.units):
            if forming := unit.forming(plan.root_on):  # it takes up its island's surprises
                ratio = self.unit_ratios[k][chosen] if k in self.unit_ratios else 1.0
                actual = replace(unit, most_kw=unit.most_kw * ratio)
                power_kva = actual.true_power_kva(plan.values, np.nan_to_num(flows.root_kva))
                for share in unit_excess(actual, power_kva, forming, step_h).values():
                    violation += np.where(share > UNIT_TOLERANCE, share, 0.0)
        load_kw = (model.load_kva.real * ratios[:, :, model.served]).clip(min=0.0)
        ens_kwh = load_kw[:, :, ~plan.served].sum(axis=(1, 2)) * step_h + plan.dsm_kwh
        return np.array([violation, ens_kwh])
