"""What a problem asks of a power flow and its audit, whichever model of the phases answers."""

from typing import NamedTuple, Protocol

import numpy as np

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints
from restore.network.circuit import Phases
from restore.network.model import Network
from restore.powerflow.audit import Audit, audit_state, served_loads
from restore.powerflow.batch import Flows, solve_flows
from restore.powerflow.grid import Grid, compile_grid
from restore.powerflow.net_state import NetState
from restore.powerflow.phases.audit import audit_phases
from restore.powerflow.phases.solver import PhaseSolver
from restore.powerflow.taps import Taps, compile_taps, solve_with_taps


class AuditedStep(NamedTuple):
    audit: Audit
    island_kva: tuple[complex, ...] = ()  # from each added unit that forms one, if that was solved


class PowerFlow(Protocol):
    """Every plan is scored by `solve` and checked by `audit`."""

    @property
    def grid(self) -> Grid:
        """The balanced model, on which the cuts, bounds and loss models are derived."""

    @property
    def grid_is_exact(self) -> bool:
        """Whether `solve` obeys `grid` as it stands. If not, no bound from `grid` is a proof."""

    def solve(
        self,
        ends: Bytes,
        demand_pu: Complexes,
        root_on: Bools | None = None,
        detailed: bool = False,
        locked: Bools | None = None,
    ) -> Flows:
        """Many configurations and steps at once, in the shapes of `solve_flows`.

        `locked` is (configurations, regulators); by default the network's rule locks them.
        """

    def audit(
        self, state: NetState, v_pu: Floats, must_be_dark: Bools | None = None
    ) -> AuditedStep:
        """Solve one step with an independent tool, and check the limits and what we claim.

        `v_pu` is that step of `State.claimed_v_pu`.
        """


class BalancedFlow(NamedTuple):
    """The compiled sweep, audited by pandapower."""

    network: Network
    grid: Grid

    @property
    def grid_is_exact(self) -> bool:
        return True

    def solve(
        self,
        ends: Bytes,
        demand_pu: Complexes,
        root_on: Bools | None = None,
        detailed: bool = False,
        locked: Bools | None = None,
    ) -> Flows:
        return solve_flows(self.grid, ends, demand_pu, root_on, detailed)

    def audit(
        self, state: NetState, v_pu: Floats, must_be_dark: Bools | None = None
    ) -> AuditedStep:
        net = state.before_taps_act()
        audit = audit_state(self.network, net, v_pu, must_be_dark)
        if not net.converged:
            return AuditedStep(audit)
        if (served_loads(self.network, net) != state.served).any():
            audit = audit.with_findings("pandapower supplies other loads than the plan claims")
        islands = sum(unit.island_v_pu is not None for unit in state.added)
        slack = net.res_ext_grid.loc[net.ext_grid.index[len(net.ext_grid) - islands :]]
        island_mva = slack.p_mw.to_numpy() + 1j * slack.q_mvar.to_numpy()
        return AuditedStep(audit, tuple(np.asarray(island_mva * 1000.0).tolist()))


class TappedFlow(NamedTuple):
    """The same, with tap controllers acting. `grid` has the taps where the network has them."""

    network: Network
    grid: Grid
    taps: Taps

    @property
    def grid_is_exact(self) -> bool:
        return False

    def solve(
        self,
        ends: Bytes,
        demand_pu: Complexes,
        root_on: Bools | None = None,
        detailed: bool = False,
        locked: Bools | None = None,
    ) -> Flows:
        return solve_with_taps(self.grid, self.taps, ends, demand_pu, root_on, detailed)

    def audit(
        self, state: NetState, v_pu: Floats, must_be_dark: Bools | None = None
    ) -> AuditedStep:
        return BalancedFlow(self.network, self.grid).audit(state, v_pu, must_be_dark)


class ThreePhaseFlow(NamedTuple):
    """The compiled three-phase power flow, audited by OpenDSS. Its `grid` is only a guide."""

    network: Network
    grid: Grid
    phases: Phases
    solver: PhaseSolver

    @property
    def grid_is_exact(self) -> bool:
        return False

    def solve(
        self,
        ends: Bytes,
        demand_pu: Complexes,
        root_on: Bools | None = None,
        detailed: bool = False,
        locked: Bools | None = None,
    ) -> Flows:
        return self.solver.solve(ends, demand_pu, root_on, detailed, locked)

    def audit(
        self, state: NetState, v_pu: Floats, must_be_dark: Bools | None = None
    ) -> AuditedStep:
        return AuditedStep(*audit_phases(self.network, self.phases, state, v_pu, must_be_dark))


def power_flow(
    network: Network, former_bus: Ints | None = None, former_voltage_pu: Floats | None = None
) -> PowerFlow:
    """The engine that fits the network. `former_bus` adds roots that can each hold an island."""
    grid = compile_grid(network, former_bus, former_voltage_pu)
    if (phases := network.phases) is not None:
        formers = slice(len(network.sources), None)
        roots = grid.root_bus[formers], grid.root_voltage[formers].real
        return ThreePhaseFlow(network, grid, phases, PhaseSolver(network, phases, *roots))
    if network.tap_controls:
        return TappedFlow(network, grid, compile_taps(network.tap_controls))
    return BalancedFlow(network, grid)
