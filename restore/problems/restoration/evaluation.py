"""The power flows of a batch of restoration plans, and how far each is from feasible."""

from functools import partial
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Complexes, Floats
from restore.powerflow.batch import LIMIT_TOLERANCE, Flows
from restore.problems.objectives.evaluated import UnitStates
from restore.problems.objectives.outage import OutageEvaluation
from restore.problems.restoration.controls import demand_pu
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.unit_limits import UNIT_TOLERANCE, unit_excess

NO_SOLUTION = 1e3  # the violation of a power flow that does not converge


class SolvedControls(NamedTuple):
    """A batch of solutions after their power flows. `violation` is zero where feasible."""

    closed: Bools
    values: Floats  # zero at dark buses
    flows: Flows
    violation: Floats


def evaluate_solutions(
    model: RestorationModel, closed: Bools, values: Floats, detailed: bool = False
) -> SolvedControls:
    """Solve (cases, edges) and (cases, columns) at every step, in one compiled call."""
    controls, graph = model.controls, model.graph
    root_on = graph.roots(closed)
    demand = demand_pu(controls, values)
    flows = model.flow.solve(graph.ends(closed), demand, root_on, detailed)
    values = values * ((controls.bus < 0) | flows.supplied[:, controls.bus])
    excess = np.minimum(flows.excess, NO_SOLUTION).sum(axis=1)
    violation = np.where(excess > LIMIT_TOLERANCE, excess, 0.0)
    violation += (values[:, model.served] < controls.bounds[0, model.served]).sum(axis=1)
    violation += (np.diff(values[:, model.strict_list], axis=1) > 0).sum(axis=1)
    if (most := model.outage.max_operations) is not None:
        violation += (graph.operations(closed) - most).clip(min=0)
    for unit in model.units:
        if unit.roots or unit.kind == "diesel":
            power_kva = unit.true_power_kva(values, np.nan_to_num(flows.root_kva))
            over = unit_excess(unit, power_kva, unit.forming(root_on), model.outage.hours)
            violation += sum(
                np.where(share > UNIT_TOLERANCE, share, 0.0) for share in over.values()
            )
            violation += root_on[:, list(unit.roots)].sum(axis=1) > 1  # one unit, one place
    return SolvedControls(closed, values, flows, violation)


def for_objectives(model: RestorationModel, found: SolvedControls) -> OutageEvaluation:
    served = found.values[:, model.served] > 0.5
    served_kw = model.load_kva.real * served[:, None]
    served_kw[..., model.dsm_loads] -= model.clip_kw * found.values[:, None, model.clipped]
    return OutageEvaluation(
        model.network,
        model.outage.hours,
        model.graph.ends(found.closed),
        model.graph.operations(found.closed),
        found.flows,
        model.load_kva.real,
        served_kw,
        served,
        _unit_states(model, found.values, np.nan_to_num(found.flows.root_kva)),
        found.values,
        found.violation,
    )


def _unit_states(model: RestorationModel, values: Floats, root_kva: Complexes) -> UnitStates:
    units = model.units
    if not units:
        return UnitStates.none(len(values), model.outage.steps)
    each = partial(np.broadcast_to, shape=(len(values), len(units)))
    first = np.zeros(len(values), dtype=np.int64)
    sites = [first if u.sites is None else values[:, u.sites].argmax(axis=1) for u in units]
    return UnitStates(
        tuple(unit.kind for unit in units),
        np.column_stack([unit.buses[site] for unit, site in zip(units, sites, strict=True)]),
        each([unit.most_kw.max() for unit in units]),
        each([unit.q_limit_kvar for unit in units]),
        each([unit.store.capacity_kwh if unit.store else 0.0 for unit in units]),
        each(0.0),
        np.stack([unit.true_power_kva(values, root_kva) for unit in units], axis=2),
    )
