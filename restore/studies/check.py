"""`restore check`: is this network sound, and what is its normal power flow?"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from restore.choices import (
    BackfedRegulators,
    ImpedanceUnit,
    PhaseModel,
    PowerUnit,
    Ratings,
    Switchable,
)
from restore.errors import Problems, located
from restore.network.formats.pandapower.writer import to_pandapower
from restore.network.formats.registry import NetworkSource
from restore.network.load_series import read_load_series
from restore.network.model import Network
from restore.network.secondaries import secondary_buses
from restore.powerflow.audit import AGREEMENT_PU, Audit, audit_state
from restore.powerflow.engine import power_flow
from restore.powerflow.existing import accepting, past_given_limits
from restore.powerflow.net_state import NetState
from restore.powerflow.state import State, solve_state
from restore.scenario.arguments import load_arguments
from restore.scenario.loading import ScenarioSource
from restore.scenario.schema import Scenario
from restore.studies.accounting import accounted
from restore.studies.inputs.hours import with_start_hour
from restore.studies.inputs.limits import with_acceptance
from restore.studies.inputs.network import given_network, with_scenario_data
from restore.studies.result import ControlPositions, Result


@dataclass(frozen=True, kw_only=True, eq=False)
class CheckResult(ControlPositions, Result):
    """A summary of a network in its normal state.

    Attributes:
        network: The network's name.
        buses: The number of buses.
        branches: The number of branches.
        sources: The number of sources.
        switches: The number of switches in its switch table.
        rated_branches: The number of branches that have a rating.
        open_branches: The labels of the branches that are open in normal operation.
        switching_rule: What a plan may operate.
        load_kw: The total load.
        loss_kw: The total loss.
        v_min_pu: The lowest voltage.
        v_max_pu: The highest voltage.
        pandapower_difference_pu: The most by which our voltages differ from those of the tool that
            audits.
        audited_by: That tool: pandapower, or OpenDSS.
    """

    study = "check"
    network: str
    buses: int
    branches: int
    sources: int
    switches: int
    rated_branches: int
    open_branches: tuple[str, ...]
    switching_rule: str
    load_kw: float
    loss_kw: float
    v_min_pu: float
    v_max_pu: float
    pandapower_difference_pu: float
    audited_by: str = "pandapower"
    _state: State

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"buses": self._state.bus_table(), "branches": self._state.branch_table()}


@accounted(checks_keys=True)
def check(
    network: NetworkSource | None = None,
    *,
    scenario: ScenarioSource = None,
    steps: int | None = None,
    v_min_pu: float | None = None,
    v_max_pu: float | None = None,
    switchable: Switchable | None = None,
    kv: float | None = None,
    base_mva: float | None = None,
    source: str | int | Sequence[str | int] | None = None,
    impedance_unit: ImpedanceUnit | None = None,
    power_unit: PowerUnit | None = None,
    phases: PhaseModel | None = None,
    backfed_regulators: BackfedRegulators | None = None,
    ratings: Ratings | None = None,
    primary_only: bool | None = None,
) -> CheckResult:
    """Validate a network and solve its normal state, with our kernel and with the audit's tool.

    With a scenario, its tables are checked too. A load series must cover the `steps` of the outage.

    Returns:
        The counts of the network's elements, its load and loss in kW, and its voltages in pu.

    Raises:
        InputError: If a file is wrong. Its `problems` list all that was found.
    """
    settings = load_arguments("check", locals())
    model = _checked_network(settings)
    solve_state(model)  # compiles the kernel, which `seconds` leaves out
    started = time.perf_counter()
    state = solve_state(model)
    audit = _audited(model, state)
    warnings = model.warnings + _what_is_broken(state, settings) + _disagreement(state, audit)
    if model.tap_controls:  # nothing is switched here, so the figures are those of the file
        as_given = replace(model, tap_controls=())
        acting, state = state, solve_state(as_given)
        warnings += _what_the_taps_do(acting)
        audit = _audited(as_given, state)
    return CheckResult(
        network=model.name,
        buses=int((~model.buses.internal).sum()),
        branches=len(np.unique(model.branches.whole)),
        sources=len(model.sources),
        switches=len(model.switches),
        rated_branches=len(
            np.unique(model.branches.whole[np.isfinite(model.branches.rating_a).any(axis=1)])
        ),
        open_branches=state.open_branches,
        switching_rule=model.switching_rule,
        load_kw=float(model.loads.p_kw.sum()),
        loss_kw=float(state.loss_kw[0]),
        v_min_pu=state.v_min_pu,
        v_max_pu=state.v_max_pu,
        pandapower_difference_pu=audit.voltage_difference_pu,
        audited_by=model.auditor,
        **state.control_keys(),
        _state=state,
        _network=model,
        warnings=warnings,
        seconds=time.perf_counter() - started,
    )


def _audited(network: Network, state: State) -> Audit:
    if network.phases is None:
        return audit_state(network, to_pandapower(network), state.v_pu[0])
    normal = NetState(
        network=network,
        switch_closed=network.switches.closed,
        supplied=state.supplied,
        served=state.supplied[network.loads.bus],
        load_kva=network.loads.p_kw + 1j * network.loads.q_kvar,
    )
    return power_flow(network).audit(normal, state.claimed_v_pu[0]).audit


def _checked_network(scenario: Scenario) -> Network:
    """The network, or one error with every problem of the files and labels in the scenario."""
    network, problems, outage = given_network(scenario), Problems(), scenario.outage
    with problems.gathered():
        network = with_scenario_data(network, scenario)
    for label in scenario.faults:
        with problems.gathered(), located("faults"):
            network.find_branch(label)
    for number, unit in enumerate(scenario.units, 1):
        for label in unit.bus:
            with problems.gathered(), located(f"units[{number}]"):
                network.find_bus(label)
    if series := scenario.loads.series:
        with problems.gathered():
            offsets_h = np.arange(outage.steps, dtype=np.float64) * outage.step_h
            hour = with_start_hour(network, scenario, peak_by_default=False).outage.hour
            read_load_series(network, series, hour, offsets_h, outage.step_h)
    problems.raise_any()
    return network


def _what_the_taps_do(acting: State) -> tuple[str, ...]:
    text = (
        "controllers are not run for these figures, which have the taps as in the net; "
        "the tap controllers act in every other study"
    )
    if acting.converged:
        text += (
            f", and there give a normal state with a loss of {acting.loss_kw[0]:.3f} kW and "
            f"voltages of {acting.v_min_pu:.5f} to {acting.v_max_pu:.5f} pu"
        )
    return (text,)


def _disagreement(state: State, audit: Audit) -> tuple[str, ...]:
    if not state.converged:
        if np.isnan(audit.v_min_pu):
            return (f"{audit.findings[0]} either: check loads, impedances and tap bands",)
        return (
            f"{state.network.auditor} does solve this network, with a lowest voltage of "
            f"{audit.v_min_pu:.4f} pu: the limit is restore's solver, which is made for "
            "distribution networks",
        )
    if audit.voltage_difference_pu <= AGREEMENT_PU:
        return ()
    return (
        f"{state.network.auditor} does not confirm this power flow, so plans may fail their audit",
    )


def _what_is_broken(state: State, scenario: Scenario) -> tuple[str, ...]:
    """As the studies will take it."""
    network = state.network
    if state.converged:
        network = accepting(with_acceptance(network, scenario), state)
    accepted = network.warnings[len(state.network.warnings) :]
    return accepted + normal_state_warnings(state.under(network))


def normal_state_warnings(state: State) -> tuple[str, ...]:
    """What is already wrong before any fault."""
    network = state.network
    or_taps = ", or the tap controllers do not settle" if network.tap_controls else ""
    remedy = "--accept-existing allows what is no worse than before"
    if state.converged and (past_given_limits(state) & secondary_buses(network)).any():
        remedy += ", and --primary-only lifts the limits of the secondaries"
    found = [
        f"a limit is already broken before any fault: {violation.text}; {remedy}"
        if violation.kind != "convergence"
        else f"restore's power flow does not converge before any fault{or_taps}"
        for violation in state.violations()
    ]
    dark = np.unique(network.loads.bus[~state.supplied[network.loads.bus]])
    if len(dark):
        first = network.buses.labels[dark[0]]
        found.append(f"{len(dark)} buses with load have no supply before any fault, first {first}")
    if state.loops:
        loops = f"{state.loops} loops or parallel paths are"
        if state.loops == 1:
            loops = "1 loop or parallel path is"
        found.append(f"{loops} closed in normal operation; plans open no such loop and add none")
    return tuple(found)
