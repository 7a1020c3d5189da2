"""Restoration as a pymoo problem."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self, get_args

import numpy as np
from pymoo.core.problem import Problem

from restore.arrays import Bools, Floats
from restore.choices import Priority, Shedding
from restore.errors import InputError
from restore.network.attributes import with_voltage_limits
from restore.network.formats.registry import NetworkSource, read_network
from restore.powerflow.batch import LIMIT_TOLERANCE, Flows, solve_flows
from restore.problems.objectives.evaluated import EvaluatedPlan
from restore.problems.restoration.controls import demand_pu
from restore.problems.restoration.encoding import BinaryEncoding
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.outage import ObjectiveName, Outage
from restore.problems.restoration.plan.plan import Plan, Solution
from restore.problems.restoration.unit_limits import UNIT_TOLERANCE, unit_excess

_NO_SOLUTION = 1e3  # the violation of a power flow that does not converge


class Evaluation(NamedTuple):
    """A batch of solutions after their power flows. `violation` is zero where feasible."""

    closed: Bools
    values: Floats  # zero at dark buses
    flows: Flows
    violation: Floats


def evaluate_solutions(
    model: RestorationModel, closed: Bools, values: Floats, detailed: bool = False
) -> Evaluation:
    """Solve (cases, edges) and (cases, columns) at every step, in one compiled call."""
    controls, graph = model.controls, model.graph
    root_on = graph.roots(closed)
    demand = demand_pu(controls, values)
    flows = solve_flows(model.grid, graph.ends(closed), demand, root_on, detailed)
    values = values * ((controls.bus < 0) | flows.supplied[:, controls.bus])
    excess = np.minimum(flows.excess, _NO_SOLUTION).sum(axis=1)
    violation = np.where(excess > LIMIT_TOLERANCE, excess, 0.0)
    violation += (values[:, model.served] < controls.bounds[0, model.served]).sum(axis=1)
    violation += (np.diff(values[:, model.strict_list], axis=1) > 0).sum(axis=1)
    for unit in model.units:
        if unit.roots or unit.kind == "diesel":
            power_kva = unit.true_power_kva(values, np.nan_to_num(flows.root_kva))
            over = unit_excess(unit, power_kva, unit.forming(root_on), model.outage.step_h)
            violation += sum(
                np.where(share > UNIT_TOLERANCE, share, 0.0) for share in over.values()
            )
            violation += root_on[:, list(unit.roots)].sum(axis=1) > 1  # one unit, one place
    return Evaluation(closed, values, flows, violation)


class RestorationProblem(Problem):  # type: ignore[misc]
    """Boolean variables, one objective and one constraint, evaluated a population at a time.

    Every bit string decodes to a radial plan with the faults isolated; real numbers are read as
    bits by whether they pass one half. Under `tiers` with several classes, F weights each class
    above all lower ones. `restore.restoration_problem` builds one from a whole scenario.
    """

    def __init__(
        self,
        network: NetworkSource,
        faults: Sequence[str | int],
        *,
        objective: ObjectiveName = "weighted",
        shedding: Shedding = "anywhere",
        priority: Priority = "tiers",
        v_min_pu: float | None = None,
        v_max_pu: float | None = None,
    ) -> None:
        if objective not in get_args(ObjectiveName):
            raise InputError(
                f"this problem takes one of the objectives {', '.join(get_args(ObjectiveName))}; "
                "for any other, or several, use restore.restoration_problem(scenario, objective)"
            )
        for name, given, choices in (
            ("shedding", shedding, Shedding),
            ("priority", priority, Priority),
        ):
            if given not in get_args(choices):
                raise InputError(f"{name} is one of {', '.join(get_args(choices))}, not {given!r}")
        labels = (faults,) if isinstance(faults, str | int) else faults
        outage = Outage(
            tuple(map(str, labels)), objective=objective, shedding=shedding, priority=priority
        )
        limited = with_voltage_limits(read_network(network), v_min_pu, v_max_pu)
        self._set_up(RestorationModel(limited, outage))

    @classmethod
    def from_model(cls, model: RestorationModel) -> Self:
        problem: Self = cls.__new__(cls)
        problem._set_up(model)
        return problem

    def _set_up(self, model: RestorationModel) -> None:
        self.model, self.encoding = model, BinaryEncoding(model)
        self._class_weights = [1.0]
        for higher, lower in zip(model.objectives[-2::-1], model.objectives[:0:-1], strict=True):
            sizes = np.abs(higher.per_column[higher.per_column != 0])
            factor = np.abs(lower.per_column).sum() / sizes.min(initial=np.inf) + 1.0
            self._class_weights.insert(0, self._class_weights[0] * factor)
        size = max(self.encoding.size, 1)
        super().__init__(n_var=size, n_obj=1, n_ieq_constr=1, xl=0, xu=1, vtype=bool)

    def sample(self, count: int, rng: np.random.Generator) -> Bools:
        """A first population of radial plans."""
        bits = np.zeros((count, self.n_var), dtype=np.bool_)
        bits[:, : self.encoding.size] = self.encoding.sample(count, rng)
        return bits

    def repair(self, bits: Bools, before: Bools, rng: np.random.Generator) -> Bools:
        """Offspring whose switch bits are radial as they stand."""
        return self.encoding.repair(bits, before, rng)

    def evaluation(self, bits: Any, detailed: bool = False) -> Evaluation:
        """Decode and solve (cases, variables)."""
        bits = np.atleast_2d(np.asarray(bits, dtype=np.float64)) > 0.5
        if bits.shape[1] != self.n_var:
            raise InputError(f"a solution has {self.n_var} variables, not {bits.shape[1]}")
        return evaluate_solutions(self.model, *self.encoding.decode(bits), detailed)

    def distance_to_better(self, bits: Bools, feasible: Bools) -> Floats:
        """The violation if the next load of a strict list, or else every load, were served.

        Many plans shed the same loads; this tells which of them is nearest to shedding less.
        """
        distance, model = np.zeros(len(bits)), self.model
        closed, values = self.encoding.decode(bits[feasible])
        listed = model.strict_list
        if len(listed):
            values[np.arange(len(values)), listed[values[:, listed].argmin(axis=1)]] = 1.0
        else:
            values[:, model.served] = 1.0
        if feasible.any():
            distance[feasible] = evaluate_solutions(model, closed, values).violation
        return distance

    def plan(self, bits: Any) -> Plan:
        """One solution in the user's terms, not yet audited."""
        evaluation = self.evaluation(bits)
        return Plan(self.model, Solution(evaluation.closed[0], evaluation.values[0]))

    def evaluated(self, bits: Any) -> EvaluatedPlan:
        """One solution, as a custom objective would see it."""
        from restore.problems.restoration.trade_off import TradeOffProblem

        return TradeOffProblem(self.model).evaluated(bits)

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        model, found = self.model, self.evaluation(x)
        ranked = np.array([cost(found.values) for cost in model.objectives]).clip(min=0.0)
        out["F"], out["G"] = self._class_weights @ ranked, found.violation
        loss_kw = np.nan_to_num(found.flows.loss_kw.sum(axis=1), nan=np.inf)
        preferred = [cost(found.values) for cost in model.preferences]
        out["tie_breaks"] = np.column_stack(
            [*preferred, model.graph.operations(found.closed), loss_kw]
        )
