"""What a problem asks of a power flow and its audit, whichever model of the phases answers."""

from typing import NamedTuple, Protocol

import numpy as np

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints
from restore.network.model import Network
from restore.powerflow.audit import Audit, audit_state
from restore.powerflow.batch import Flows, solve_flows
from restore.powerflow.grid import Grid, compile_grid
from restore.powerflow.net_state import NetState


class AuditedStep(NamedTuple):
    audit: Audit
    island_kva: tuple[complex, ...] = ()  # from each added unit that forms one, if that was solved


class PowerFlow(Protocol):
    """Every plan is scored by `solve` and checked by `audit`."""

    @property
    def grid(self) -> Grid:
        """The balanced model, on which the cuts, bounds and loss models are derived."""

    def solve(
        self,
        ends: Bytes,
        demand_pu: Complexes,
        root_on: Bools | None = None,
        detailed: bool = False,
    ) -> Flows:
        """Many configurations and steps at once, in the shapes of `solve_flows`."""

    def audit(
        self, state: NetState, v_pu: Floats, must_be_dark: Bools | None = None
    ) -> AuditedStep:
        """Solve one step with an independent tool, and check the limits and what we claim."""


class BalancedFlow(NamedTuple):
    """The compiled sweep, audited by pandapower."""

    network: Network
    grid: Grid

    def solve(
        self,
        ends: Bytes,
        demand_pu: Complexes,
        root_on: Bools | None = None,
        detailed: bool = False,
    ) -> Flows:
        return solve_flows(self.grid, ends, demand_pu, root_on, detailed)

    def audit(
        self, state: NetState, v_pu: Floats, must_be_dark: Bools | None = None
    ) -> AuditedStep:
        net, loads = state.to_pandapower(), self.network.loads
        audit = audit_state(self.network, net, v_pu, must_be_dark)
        if not net.converged:
            return AuditedStep(audit)
        live = net.res_bus.vm_pu.loc[net.load.bus].notna().to_numpy() & net.load.in_service
        if (live.loc[loads.index].to_numpy() != state.served).any():
            audit = audit.with_findings("pandapower supplies other loads than the plan claims")
        islands = sum(unit.island_v_pu is not None for unit in state.added)
        slack = net.res_ext_grid.loc[net.ext_grid.index[len(net.ext_grid) - islands :]]
        island_mva = slack.p_mw.to_numpy() + 1j * slack.q_mvar.to_numpy()
        return AuditedStep(audit, tuple(np.asarray(island_mva * 1000.0).tolist()))


def power_flow(
    network: Network, former_bus: Ints | None = None, former_voltage_pu: Floats | None = None
) -> PowerFlow:
    """The engine that fits the network. `former_bus` adds roots that can each hold an island."""
    return BalancedFlow(network, compile_grid(network, former_bus, former_voltage_pu))
