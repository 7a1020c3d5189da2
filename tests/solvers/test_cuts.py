"""Each kind of cut removes the point that it came from, and no point that AC power flow accepts."""

import math
from functools import cache

import numpy as np
import pandapower as pp
import pytest

from restore.network.formats.registry import read_network
from restore.network.model import KW_PER_PU
from restore.powerflow.batch import solve_flows
from restore.powerflow.grid import compile_grid, load_parts_pu
from restore.problems.restoration.controls import NO_BUS, ControlsBuilder, demand_pu
from restore.solvers.branch_cut.branching import Findings, Goal, empty_search, solve_configurations
from restore.solvers.branch_cut.separation import empty_workspace
from restore.solvers.branch_cut.simplex import empty_lp
from tests.helpers.support import random_feeder

FORMER_BUS, FORMER_KW, SPILL_KW = 2, 2500.0, 600.0
NETWORK_LIMITS = ["low voltage", "high voltage", "rating"]
FORMER_LIMITS = ["most P", "least P", "most Q", "least Q"]
FEATURES = ("generation", "cables", "taps", "voltage-dependent loads")


@cache
def feeder(features):
    seed = len(features)
    net = random_feeder(seed, ties=0, cable="cables" in features)
    if "taps" in features:  # one fed from each of its sides
        net.line = net.line.drop([1, 4])
        lines = random_feeder(seed, ties=0).line
        for line, order, tap in ((1, 1, -1), (4, -1, 1)):
            ends = sorted(lines.loc[line, ["from_bus", "to_bus"]])[::order]
            pp.create_transformer_from_parameters(
                net, *ends, 8.0, 11.0, 11.0, 1.0, 5.0, 5.0, 0.2,
                tap_side="hv", tap_neutral=0, tap_pos=tap, tap_step_percent=1.5,
                tap_changer_type="Ratio",
            )  # fmt: skip
    if "voltage-dependent loads" in features:
        net.load[["const_z_p_percent", "const_z_q_percent"]] = 30.0
        net.load[["const_i_p_percent", "const_i_q_percent"]] = 20.0
    return read_network(net)


class Case:
    """A feeder whose columns lie between 0 and 1, and where only one kind of limit binds."""

    def __init__(self, kind, features, seed):
        self.rng, self.island = np.random.default_rng(seed), kind in FORMER_LIMITS
        network = feeder(features)
        self.ends, self.root_on = network.branch_ends(), np.array([not self.island, self.island])
        self.grid = compile_grid(network, np.array([FORMER_BUS]), np.array([1.0]))
        self.grid.v_limits[:], self.grid.rating[:] = (0.85, 1.15), math.inf
        assert self.grid.has_ratios == ("taps" in features)
        self.controls = self._controls(network, kind, "generation" in features)
        self._tighten(kind)

    def _controls(self, network, kind, generation):
        loads = network.loads
        parts = load_parts_pu(network, loads.p_kw + 1j * loads.q_kvar)
        builder = ControlsBuilder((1, len(parts), len(network.buses)), source_count=1)
        served = builder.add_columns(loads.bus)
        for part, drawn_pu in enumerate(parts):
            builder.add_demand(served, drawn_pu, part)
        if generation or kind == "high voltage":
            unit_kva = np.array([900 + 1500j, 2500 + 300j]) * (0.4 if self.island else 1.0)
            builder.add_demand(builder.add_columns([5, 7]), -unit_kva / KW_PER_PU)
        if kind == "least Q":
            builder.add_demand(builder.add_columns([FORMER_BUS]), -2500j / KW_PER_PU)
        builder.add_demand(builder.add_columns([FORMER_BUS]), -FORMER_KW / KW_PER_PU)
        builder.add_former(builder.add_columns([NO_BUS]), SPILL_KW / KW_PER_PU, 1e3, {})
        return builder.build()

    def _tighten(self, kind):
        """Put the limit where it divides the sampled points."""
        flows = self.flows(self.sample(300))
        if kind == "low voltage":
            self.grid.v_limits[1:, 0] = np.quantile(flows.v_min_pu, 0.3)
        elif kind == "high voltage":
            self.grid.v_limits[1:, 1] = np.quantile(flows.v_max_pu, 0.7)
        elif kind == "rating":
            self.grid.rating[:] = np.quantile(np.abs(flows.current_pu[:, 0]), 0.9, axis=0)
            self.grid = self.grid._replace(has_ratings=True)
        elif kind in ("most Q", "least Q"):
            q_pu = flows.root_kva[:, 0, 1].imag / KW_PER_PU * (1 if kind == "most Q" else -1)
            self.controls.root_limits[1, 1] = np.median(q_pu[q_pu > 0])

    def sample(self, count):
        """Many of the values are at a bound."""
        return self.rng.uniform(-0.3, 1.3, (count, len(self.controls.bus))).clip(0.0, 1.0)

    def flows(self, points):
        demand = demand_pu(self.controls, points)
        return solve_flows(self.grid, self.ends, demand, self.root_on, detailed=True)

    def excess(self, points):
        """By kind of limit and by point; positive where it is broken."""
        flows, (spill_pu, most_q_pu) = self.flows(points), self.controls.root_limits[:, 1]
        assert flows.converged.all()
        v_pu, power_pu = np.abs(flows.voltage_pu[:, 0]), flows.root_kva[:, 0, 1] / KW_PER_PU
        excess = {
            "low voltage": (self.grid.v_limits[:, 0] - v_pu).max(axis=1),
            "high voltage": (v_pu - self.grid.v_limits[:, 1]).max(axis=1),
            "rating": flows.loading[:, 0] - 1.0,
        }
        if self.island:
            excess["most P"] = power_pu.real
            excess["least P"] = -power_pu.real - points[:, -1] * spill_pu
            excess["most Q"] = power_pu.imag - most_q_pu
            excess["least Q"] = -power_pu.imag - most_q_pu
        return excess

    def feasible(self, points):
        return np.max(list(self.excess(points).values()), axis=0) <= 0.0

    def boundary(self, inside, outside):
        """The last feasible point on each line, where a cut that is slightly wrong shows."""
        for _ in range(20):
            middle = (inside + outside) / 2
            feasible = self.feasible(middle)[:, None]
            inside, outside = (
                np.where(feasible, middle, inside),
                np.where(feasible, outside, middle),
            )
        return inside

    def cuts_at(self, point):
        """The rows and limits that the prover adds when every column is held at `point`."""
        controls, free = self.controls._replace(bounds=np.array([point, point])), 0.0 * point
        lp = empty_lp(free, free)
        work = empty_workspace(self.grid, controls, lp, may_estimate=False)
        goal, findings = Goal(1.0, 1.0, 0.0, 0, False), Findings.zeros(1)
        ends, root_on = self.ends[None].copy(), self.root_on[None]
        solve_configurations(work, empty_search(free), goal, ends, root_on, findings)
        assert findings["found"][0] == math.inf
        count = lp.sizes.rows
        return lp.rows[:count], lp.upper[len(point) :][:count]


@pytest.mark.parametrize("features", [(), *((name,) for name in FEATURES), FEATURES], ids="+".join)
@pytest.mark.parametrize("kind", NETWORK_LIMITS + FORMER_LIMITS)
def test_a_cut_removes_its_point_and_no_feasible_one(kind, features):
    case = Case(kind, features, seed=len(kind) + len(features))
    points = case.sample(2000)
    inside, excess = points[case.feasible(points)], case.excess(points)
    own = excess.pop(kind)
    (broken,) = np.nonzero((own > 1e-4) & (np.max(list(excess.values()), axis=0) <= 0.0))
    assert min(len(inside), len(broken)) >= 20
    worst_first = broken[np.argsort(-own[broken])]
    origins = points[worst_first[np.linspace(0, len(broken) - 1, 20, dtype=int)]]
    edge = case.boundary(case.rng.choice(inside, 400), np.tile(origins, (20, 1)))
    feasible, cut_off = np.concatenate([inside, edge]), []
    for point in origins:
        rows, limits = case.cuts_at(point)
        assert (rows @ point > limits).all()
        assert (feasible @ rows.T <= limits + 1e-8).all()
        cut_off.append(len(rows) > 0)
    # A cut that must assume the largest currents or the best voltages misses a slight excess.
    tight = (
        kind in ("low voltage", "most P", "most Q") and "voltage-dependent loads" not in features
    )
    assert all(cut_off) if tight else cut_off[0]
