"""Low-loss sites, sizes and configurations, proposed by annealing the constant-current model.

In that model a unit lowers the flow on its path to the source, so its best size at every bus, and
the loss that it saves there, follow from two sums along the paths.
"""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Floats, Ints
from restore.compiled import interruptibly, kernel, subroutine
from restore.network.model import KW_PER_PU
from restore.problems.planning.fleet import CONTINUOUS, REACTIVE
from restore.problems.planning.siting import SitingProblem
from restore.solvers.planning.loss_model import (
    LossModel,
    LossTree,
    RandomState,
    closed_edges,
    copied,
    model_loss,
    random_state,
    reset,
    uniform,
)
from restore.solvers.planning.tie_proposals import redraw_tie

_COOLING, _SWEEPS, _COLD_SWEEPS = 300.0, 40, 12


class _Units(NamedTuple):
    """Sizes are currents in per unit; a unit that is not placed has the site -1."""

    nodes: Ints  # (units, most sites), padded with -1
    entry: Ints
    directions: Floats  # (units, 2, directions): of the size, and of any free reactive size
    site: Ints  # (cases, units)
    size: Floats  # (cases, units, 2)
    bounds: Floats  # (cases, units, 3): least and most size, and the most reactive size
    sums: Floats  # (nodes, 3): from the source, of resistance times each projected flow, and alone


def propose_sites(
    problem: SitingProblem, plan: Floats, cases: int, rng: np.random.Generator
) -> Floats:
    """Plans of distinct sites and switches, the lowest modelled loss first.

    The model is linearised at `plan`. Batteries are left out.
    """
    slots = problem.fleet.slots
    shapes = np.array([(s.shape * (1 + 1j * s.fixed_kvar_per_kw), 1j * s.shape) for s in slots])
    shapes[problem.fleet.choices[:, REACTIVE] != CONTINUOUS, 1] = 0.0
    shapes[[slot.candidate.kind == "battery" for slot in slots]] = 0.0
    shapes = shapes.reshape(2 * len(slots), -1)
    v_pu = np.nan_to_num(problem.solve(plan[None], detailed=True).v_pu[0])
    model = LossModel(problem.operation, v_pu, shapes)
    tree = model.tree(problem.closed(plan[None])[0])
    nodes = np.full((len(slots), max(len(slot.buses) for slot in slots)), -1)
    for unit, slot in enumerate(slots):
        nodes[unit, : len(slot.buses)] = model.node[slot.buses]
    units = _Units(
        nodes,
        problem.fleet.entry,
        model.directions(shapes).reshape(len(slots), 2, -1),
        np.full((cases, len(slots)), -1),
        np.zeros((cases, len(slots), 2)),
        _bounds_kw(problem, cases, rng) / KW_PER_PU,
        np.zeros((len(tree.parent), 3)),
    )
    per_choice = max(model_loss(tree), 1e-30) / (len(slots) + len(tree.ties))
    temperatures = per_choice * 10.0 ** rng.uniform(-2.0, -0.3, cases)
    ties, loss = np.zeros((cases, len(tree.ties)), dtype=np.int64), np.zeros(cases)
    interruptibly(
        lambda: _anneal(tree, copied(tree), units, temperatures, random_state(rng), ties, loss)
    )

    genes = []
    for unit, slot in enumerate(slots):
        site = units.site[:, unit].clip(min=0)
        size_kw = units.size[:, unit].T * model.mean_v_pu[slot.buses[site]] * KW_PER_PU
        genes.append(slot.genes_for(site, *size_kw))
    plans = problem.joined(closed_edges(tree, ties), np.stack(genes, axis=1))
    return problem.distinct(plans[np.argsort(loss, kind="stable")])


def _bounds_kw(problem: SitingProblem, cases: int, rng: np.random.Generator) -> Floats:
    """Each case splits a penetration cap or a budget among the units in a way of its own."""
    slots = problem.fleet.slots
    least_kw, most_kw = np.array([(slot.least_kw, slot.most_kw) for slot in slots]).T
    most_kvar = np.array([slot.reactive_limit_kvar(most_kw[k]) for k, slot in enumerate(slots)])
    share = rng.dirichlet(np.full(len(slots), 3.0), cases)
    if problem.most_generation_kw is not None:
        most_kw = np.minimum(most_kw, share * problem.most_generation_kw)
    if problem.budget is not None:
        fixed, per_kw = np.array(
            [(c.fixed_cost, c.cost_per_kw) for c in problem.fleet.candidates]
        ).T
        most_kw = np.minimum(most_kw, (share * problem.budget - fixed) / per_kw.clip(min=1e-12))
    bounds = np.broadcast_arrays(least_kw, np.maximum(most_kw, least_kw), most_kvar, share)
    return np.ascontiguousarray(np.stack(bounds[:3], axis=2))


@subroutine
def _inject(tree: LossTree, units: _Units, case: int, unit: int, sign: float) -> None:
    if units.site[case, unit] < 0:
        return
    node, size = units.nodes[unit, units.site[case, unit]], units.size[case, unit]
    while node > 0:
        for axis in range(len(tree.vector)):
            along = units.directions[unit, :, axis]
            tree.flow[node, axis] -= sign * (size[0] * along[0] + size[1] * along[1])
        node = tree.parent[node]


@subroutine
def _sum_paths(tree: LossTree, directions: Floats, sums: Floats) -> None:
    tree.mark[-1] += 1
    stamp, waiting = tree.mark[-1], tree.path[0]
    for start in range(1, len(tree.parent)):
        node, depth = start, 0
        while tree.parent[node] >= 0 and tree.mark[node] != stamp:
            tree.mark[node], waiting[depth] = stamp, node
            node, depth = tree.parent[node], depth + 1
        for index in range(depth - 1, -1, -1):
            node = waiting[index]
            above, resistance = tree.parent[node], tree.resistance[tree.link[node]]
            active = reactive = 0.0
            for axis in range(len(tree.vector)):
                active += tree.flow[node, axis] * directions[0, axis]
                reactive += tree.flow[node, axis] * directions[1, axis]
            sums[node, 0] = sums[above, 0] + resistance * active
            sums[node, 1] = sums[above, 1] + resistance * reactive
            sums[node, 2] = sums[above, 2] + resistance


@subroutine
def _redraw_unit(
    tree: LossTree, units: _Units, case: int, unit: int, temperature: float, state: RandomState
) -> None:
    """Move one unit, at its best size, to a site drawn by Boltzmann weight."""
    directions, bounds, site = units.directions[unit], units.bounds[case, unit], units.site[case]
    active = reactive = 1e-30
    for axis in range(len(tree.vector)):
        active, reactive = active + directions[0, axis] ** 2, reactive + directions[1, axis] ** 2
    if active < 1e-20:
        return
    _inject(tree, units, case, unit, -1.0)
    _sum_paths(tree, directions, units.sums)
    best = -math.inf
    for place in range(units.nodes.shape[1]):
        if units.nodes[unit, place] < 0:
            break
        sums = units.sums[units.nodes[unit, place]]
        resistance = sums[2] + 1e-30
        p = min(max(sums[0] / (resistance * active), bounds[0]), bounds[1])
        q = min(max(sums[1] / (resistance * reactive), -bounds[2]), bounds[2])
        saved = 2 * (p * sums[0] + q * sums[1]) - resistance * (p * p * active + q * q * reactive)
        if saved + 12.0 * temperature < best:
            continue
        saved -= temperature * math.log(-math.log(uniform(state) + 1e-300))
        for other in range(len(site)):
            if other != unit and site[other] == place and units.entry[other] == units.entry[unit]:
                saved = -math.inf
        if saved > best:
            best, site[unit], units.size[case, unit, 0], units.size[case, unit, 1] = (
                saved,
                place,
                p,
                q,
            )
    _inject(tree, units, case, unit, 1.0)


@kernel
def _anneal(
    start: LossTree,
    tree: LossTree,
    units: _Units,
    temperatures: Floats,
    state: RandomState,
    ties: Ints,
    loss: Floats,
) -> None:
    for case in range(len(loss)):
        reset(tree, start)
        temperature = temperatures[case]
        for sweep in range(_SWEEPS + _COLD_SWEEPS):
            for unit in range(len(units.entry)):
                _redraw_unit(tree, units, case, unit, temperature, state)
            for slot in range(len(tree.ties)):
                redraw_tie(tree, slot, temperature, state)
            temperature /= _COOLING ** (1.0 / _SWEEPS) if sweep < _SWEEPS else 1.3
        for slot in range(len(tree.ties)):
            ties[case, slot] = tree.ties[slot]
        for node in range(len(tree.parent)):
            for axis in range(len(tree.vector) if tree.link[node] >= 0 else 0):
                loss[case] += tree.resistance[tree.link[node]] * tree.flow[node, axis] ** 2
