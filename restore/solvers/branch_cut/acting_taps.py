"""Branch and cut where tap controllers act, although its cuts know only fixed taps.

On each configuration the taps are fixed where they settle for a guess of the controls. A solution
counts only if it holds with the taps acting; if not, it is the next guess. The only bound
is the cost of what a configuration leaves dark, which holds for any taps.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Records
from restore.powerflow.batch import LIMIT_TOLERANCE, Flows, solve_flows
from restore.powerflow.engine import TappedFlow
from restore.powerflow.grid import Grid
from restore.powerflow.taps import at_positions, solve_with_taps
from restore.problems.restoration.controls import Controls, LinearCost, demand_pu
from restore.problems.restoration.evaluation import evaluate_solutions
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.space import SearchSpace, Solution
from restore.solvers.branch_cut.branching import Findings

# From a grid, one configuration and a cutoff, to the findings and the solution within the cutoff.
SolveFixed = Callable[[Grid, Bools, float], tuple[Records, Solution | None]]

_MOST_ROUNDS = 10
_SOLVES_TO_SETTLE = 3  # what one power flow with acting taps counts for in a budget


class _Settled(NamedTuple):
    """One configuration with one choice of controls, once the taps have acted."""

    values: Floats
    flows: Flows
    position: Floats  # (steps, tap controls)


class ActingTaps:
    def __init__(
        self, space: SearchSpace, flow: TappedFlow, controls: Controls, cost: LinearCost
    ) -> None:
        self._space, self._flow, self._controls, self._cost = space, flow, controls, cost
        self._fullest = np.clip(controls.resting, *controls.bounds)
        may_go_off = controls.integer & ~controls.follows_supply
        self._lightest = np.where(may_go_off, controls.bounds[0], self._fullest)
        self._solves = 0

    def solve(
        self,
        closed: Bools,
        solve_fixed: SolveFixed,
        cutoff: float,
        least_gain: float,
        best: Solution | None,
    ) -> tuple[Records, Solution | None]:
        """Like `BranchAndCut.solve`. With an infinite `least_gain`, no solution is improved on."""
        outcomes, last = Findings.zeros(len(closed)), None
        outcomes["found"] = outcomes["loss_pu"] = math.inf
        guesses = (self._fullest, self._lightest if best is None else best.values)
        for case, one in enumerate(closed):
            self._solves, found = 1, None
            outcomes["relaxed"][case] = outcomes["proved"][case] = self._cost_of_darkness(one)
            if self._within(outcomes["proved"][case], cutoff):
                tried: set[bytes] = set()
                for guess in guesses:
                    found = found or self._from(one, guess, solve_fixed, cutoff, least_gain, tried)
            outcomes["solves"][case] = self._solves
            if found:
                last, cost = Solution(one.copy(), found.values), float(self._cost(found.values))
                outcomes["found"][case] = cost
                outcomes["loss_pu"][case] = found.flows.loss_kw.sum() / 1000.0
                cutoff = cost - least_gain if math.isfinite(least_gain) else cutoff
        return outcomes, last

    def _cost_of_darkness(self, closed: Bools) -> float:
        """The least that any solution on this configuration can cost."""
        graph, controls, per_column = self._space.graph, self._controls, self._cost.per_column
        block = graph.bus_block[controls.bus]
        live = (controls.bus < 0) | ((block >= 0) & graph.live_blocks(closed)[block])
        if (controls.bounds[0, ~live] > 0).any():
            return math.inf
        return float(self._cost.constant + (controls.bounds * per_column).min(axis=0)[live].sum())

    def _within(self, bound: float, cutoff: float) -> bool:
        rounding = 1e-12 * float(np.abs(self._cost.per_column).sum())
        return bound < math.inf and bound - rounding <= cutoff

    def _from(
        self,
        closed: Bools,
        guess: Floats,
        solve_fixed: SolveFixed,
        cutoff: float,
        least_gain: float,
        tried: set[bytes],
    ) -> _Settled | None:
        settled, found = self._settle(closed, guess), None
        margin_pu = np.zeros_like(self._flow.grid.v_limits)
        margin_share = np.zeros_like(self._flow.grid.rating)
        for turn in range(_MOST_ROUNDS):
            grid = self._fixed_like(closed, settled)
            grid = grid._replace(
                v_limits=grid.v_limits + margin_pu * (1, -1),
                rating=grid.rating / (1 + margin_share),
            )
            if (
                key := grid.ratio.tobytes() + grid.v_limits.tobytes() + grid.rating.tobytes()
            ) in tried:
                break
            tried.add(key)
            outcome, solution = solve_fixed(grid, closed, cutoff)
            self._solves += int(outcome["solves"][0])
            if solution is None:  # without margins, the next round finds this one tried
                margin_pu, margin_share = margin_pu / 4, margin_share / 4
                continue
            settled = self._settle(closed, solution.values)
            if self._holds(closed, settled):
                found, cutoff = settled, float(self._cost(settled.values)) - least_gain
                if not self._within(self._cost_of_darkness(closed), cutoff):
                    break
            elif turn and settled.flows.converged.all():
                # Taps that take back part of each remedy would never let the rounds end.
                margin_pu, margin_share = self._excess(settled.flows)
        return found

    def _settle(self, closed: Bools, values: Floats) -> _Settled:
        graph, demand = self._space.graph, demand_pu(self._controls, values[None])
        ends, root_on = graph.ends(closed[None]), graph.roots(closed[None])
        flows = solve_with_taps(self._flow.grid, self._flow.taps, ends, demand, root_on, True)
        self._solves += _SOLVES_TO_SETTLE
        return _Settled(values, flows, flows.position[0])

    def _holds(self, closed: Bools, settled: _Settled) -> bool:
        space = self._space
        if settled.flows.excess.sum() > LIMIT_TOLERANCE:
            return False
        if closed[len(space.graph.edge_branch) :].any() and isinstance(space, RestorationModel):
            # Taps inside an island change the losses that its unit must cover.
            return not evaluate_solutions(space, closed[None], settled.values[None]).violation[0]
        return True

    def _excess(self, flows: Flows) -> tuple[Floats, Floats]:
        """Beyond each bus's two limits in pu, and beyond each rating as a share of it."""
        grid, (v_range_pu, current_pu) = self._flow.grid, _extremes(flows)
        over_pu = (grid.v_limits - v_range_pu) * (1, -1) * flows.supplied[0, :, None]
        return over_pu.clip(min=0.0), (current_pu / grid.rating - 1.0).clip(min=0.0)

    def _fixed_like(self, closed: Bools, settled: _Settled) -> Grid:
        """The taps of the step with the lowest voltage.

        Where other steps have other taps, the limits move so that the guess keeps its true margins.
        """
        flow, graph, flows = self._flow, self._space.graph, settled.flows
        if not flows.converged.all():
            return at_positions(flow.grid, flow.taps, flow.taps.rules["start"])
        position = settled.position[flows.v_min_pu[0].argmin()]
        grid = at_positions(flow.grid, flow.taps, position)
        if (settled.position == position).all():
            return grid
        demand = demand_pu(self._controls, settled.values[None])
        fixed = solve_flows(grid, graph.ends(closed[None]), demand, graph.roots(closed[None]), True)
        if not fixed.converged.all():
            return grid
        (true_v_pu, true_i_pu), (fixed_v_pu, fixed_i_pu) = _extremes(flows), _extremes(fixed)
        scale = np.divide(fixed_i_pu, true_i_pu, np.ones_like(true_i_pu), where=true_i_pu > 1e-9)
        return grid._replace(
            v_limits=grid.v_limits + fixed_v_pu - true_v_pu,
            rating=grid.rating * scale.clip(min=0.5),
        )


def _extremes(flows: Flows) -> tuple[Floats, Floats]:
    """Over the steps: each bus's lowest and highest voltage, and each end's highest current."""
    v_pu = np.abs(flows.voltage_pu[0])
    v_range_pu = np.column_stack([v_pu.min(axis=0), v_pu.max(axis=0)])
    return v_range_pu, np.abs(flows.current_pu[0]).max(axis=0)
