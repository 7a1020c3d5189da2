"""`restore check`: is this network sound, and what is its normal power flow?"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from restore.network.pandapower_writer import to_pandapower
from restore.network.reading import NetworkSource
from restore.powerflow.audit import audit_state
from restore.powerflow.state import State, solve_state
from restore.scenario.loading import ScenarioSource, load_scenario
from restore.studies.preparation import prepare_network
from restore.studies.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class CheckResult(Result):
    """A summary of the network in its normal state."""

    study = "check"
    network: str
    buses: int
    branches: int
    sources: int
    switches: int
    open_branches: tuple[str, ...]
    switching_rule: str
    load_kw: float
    loss_kw: float
    v_min_pu: float
    v_max_pu: float
    pandapower_difference_pu: float
    _state: State

    def _document(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"buses": self._state.bus_table(), "branches": self._state.branch_table()}

    def _report_context(self) -> dict[str, Any]:
        return {"network": self._state.network}


def check(
    network: NetworkSource = None,
    *,
    scenario: ScenarioSource = None,
    v_min_pu: float | None = None,
    v_max_pu: float | None = None,
) -> CheckResult:
    """Validate a network and solve its normal state, with our kernel and with pandapower."""
    overrides = {"network": network, "limits.v_min_pu": v_min_pu, "limits.v_max_pu": v_max_pu}
    model = prepare_network(load_scenario(scenario, overrides))
    solve_state(model)  # compiles the kernel, which `seconds` leaves out
    started = time.perf_counter()
    state = solve_state(model)
    audit = audit_state(model, to_pandapower(model), state.v_pu[0])
    return CheckResult(
        network=model.name,
        buses=len(model.buses),
        branches=len(model.branches),
        sources=len(model.sources),
        switches=len(model.switches),
        open_branches=state.open_branches,
        switching_rule=model.switching_rule,
        load_kw=float(model.loads.p_kw.sum()),
        loss_kw=float(state.loss_kw[0]),
        v_min_pu=state.v_min_pu,
        v_max_pu=state.v_max_pu,
        pandapower_difference_pu=audit.voltage_difference_pu,
        _state=state,
        warnings=model.warnings + normal_state_warnings(state),
        seconds=time.perf_counter() - started,
    )


def normal_state_warnings(state: State) -> tuple[str, ...]:
    """What is already wrong before any fault."""
    network = state.network
    found = [
        f"a limit is already broken before any fault: {violation.text}; "
        "--accept-existing allows what is no worse than before"
        if violation.kind != "convergence"
        else "before any fault the power flow has no solution: check loads and impedances"
        for violation in state.violations()
    ]
    dark = np.unique(network.loads.bus[~state.supplied[network.loads.bus]])
    if len(dark):
        first = network.buses.labels[dark[0]]
        found.append(f"{len(dark)} buses with load have no supply before any fault, first {first}")
    if state.loops:
        found.append(
            f"{state.loops} loops or parallel paths are closed in normal operation; "
            "plans keep them closed and add none"
        )
    return tuple(found)
