"""The independent check of a three-phase plan: OpenDSS, on the user's own circuit.

Nothing here uses the compiled kernel or its admittances.
"""

from functools import partial

import numpy as np

from restore.arrays import Bools, Complexes, Floats
from restore.network.circuit import NONE, PHASES, Circuit, Phases
from restore.network.formats.opendss.engine import (
    Engine,
    as_complex,
    node_voltages,
    one_line,
    private_engine,
    run,
)
from restore.network.model import Network
from restore.network.topology import loop_edges
from restore.powerflow.audit import (
    AGREEMENT_PU,
    DISAGREES,
    RATING_TOLERANCE,
    VOLTAGE_TOLERANCE_PU,
    Audit,
)
from restore.powerflow.net_state import NetState
from restore.powerflow.phases.limits import phase_limits, phase_name
from restore.powerflow.phases.script import conducting, island_source, plan_commands
from restore.powerflow.phases.standing import can_stand, standing_engine

Solved = tuple[Floats, Floats, tuple[complex, ...]]

DARK_PU = 0.01
NO_REST = "OpenDSS's power flow or its controls do not come to rest"


def audit_phases(
    network: Network, phases: Phases, state: NetState, v_pu: Floats, must_be_dark: Bools | None
) -> tuple[Audit, tuple[complex, ...]]:
    """`v_pu` is our claim by bus and phase. Also returns the power of each island's source."""
    if not state.supplied.any() and len(state.sources_off) == len(network.sources):
        return Audit(()), ()
    judged = partial(_judged, network, phases, state, v_pu, must_be_dark)
    circuit, planned = phases.circuit, _planned(state, phases.circuit)
    if can_stand(circuit, planned):
        with standing_engine(circuit, planned) as dss:
            found = _solved(dss, network, circuit, state, planned)
        # Only a circuit that is built anew rejects a plan.
        if not isinstance(found, str) and (audit := judged(*found[:2])).passed:
            return audit, found[2]
    if isinstance(found := solve_in_opendss(network, circuit, state), str):
        return Audit((found,)), ()
    return judged(*found[:2]), found[2]


def solve_in_opendss(network: Network, circuit: Circuit, state: NetState) -> Solved | str:
    """Each phase's voltage and current, and the power of each island's source; or why not."""
    with private_engine() as dss:
        return _solved(dss, network, circuit, state, [*circuit.commands, *_planned(state, circuit)])


def _planned(state: NetState, circuit: Circuit) -> list[str]:
    return [command for group in plan_commands(state, circuit).values() for command in group]


def _solved(
    dss: Engine, network: Network, circuit: Circuit, state: NetState, commands: list[str]
) -> Solved | str:
    try:
        settled = [run(dss, command) for command in commands][-1]
    except dss.DSSException as error:
        return f"OpenDSS refuses the plan: {one_line(error)}"
    if not settled:
        return NO_REST
    found_pu = _phase_voltages_pu(dss, network, circuit)
    current_a = _currents_a(dss, network, circuit, conducting(state))
    formers = [k for k, unit in enumerate(state.added) if unit.island_v_pu is not None]
    island_kva = tuple(_generated_kva(dss, island_source(k)) for k in formers)
    return found_pu, current_a, island_kva


def _judged(
    network: Network,
    phases: Phases,
    state: NetState,
    v_pu: Floats,
    must_be_dark: Bools | None,
    found_pu: Floats,
    current_a: Floats,
) -> Audit:
    circuit, buses = phases.circuit, network.buses
    bounds_pu, allowed = phase_limits(network, phases)
    live = ~(found_pu <= DARK_PU)
    difference_pu = np.abs(found_pu * live - v_pu)
    lit_bus, exists = np.asarray(live.any(axis=1)), circuit.phase_nodes[..., 0] != NONE
    broken = {
        "is live, but must stay dark": live
        & (False if must_be_dark is None else must_be_dark[:, None]),
        "is dead on a live bus": exists & ~live & lit_bus[:, None],
        "is below its voltage limit": live & (found_pu < bounds_pu[..., 0] - VOLTAGE_TOLERANCE_PU),
        "is above its voltage limit": live & (found_pu > bounds_pu[..., 1] + VOLTAGE_TOLERANCE_PU),
        DISAGREES: ~(difference_pu <= AGREEMENT_PU),
    }
    findings = [
        f"bus {buses.labels[bus]}, {phase_name(circuit, bus, phase)} "
        f"({found_pu[bus, phase]:.5f} pu) {cause}"
        for cause, where in broken.items()
        for bus, phase in np.argwhere(where)[:1]
    ]
    loading = current_a / network.branches.rating_a[..., None]
    findings += [
        f"branch {network.branches.labels[branch]} carries {loading[branch, end, phase]:.1%} "
        f"of its rating on phase {phase + 1}"
        for branch, end, phase in np.argwhere(loading > allowed + RATING_TOLERANCE)[:1]
    ]
    if (state.served & ~lit_bus[network.loads.bus]).any():
        findings.append("OpenDSS supplies other loads than the plan claims")
    if _adds_a_loop(network, circuit, state, lit_bus):
        findings.append("a loop is closed, or two sources are joined, that normally is not")
    return Audit(
        tuple(findings),
        float(found_pu[live].min()) if live.any() else np.nan,
        float(found_pu.max()),
        float(loading.max(initial=0.0) * 100.0),
        float(difference_pu.max()),
    )


def _phase_voltages_pu(dss: Engine, network: Network, circuit: Circuit) -> Floats:
    volts, labels, nodes = node_voltages(dss), network.buses.labels, circuit.nodes
    names = zip(nodes.bus.tolist(), nodes.number.tolist(), strict=True)
    by_node: Complexes = np.array([*(volts.get(f"{labels[b]}.{n}", 0j) for b, n in names), 0j])
    ends = by_node[circuit.phase_nodes]
    return np.asarray(np.abs(ends[..., 0] - ends[..., 1]) / circuit.phase_base_v[:, None])


def _currents_a(dss: Engine, network: Network, circuit: Circuit, closed: Bools) -> Floats:
    """(branches, 2, PHASES), for those whose current is limited."""
    given = circuit.admittances
    current = np.zeros(len(closed) * 2 * PHASES + 1, dtype=np.complex128)
    assert network.phases is not None
    most_a = phase_limits(network, network.phases)[1] * network.branches.rating_a[..., None]
    rated = np.isfinite(most_a).any(axis=(1, 2)) & closed
    for first, branch in {
        int(given.branch_conductors[k, 0]): k for k in np.flatnonzero(rated)
    }.items():
        dss.Circuit.SetActiveElement(circuit.branch_elements[branch])
        found = as_complex(dss.CktElement.Currents())
        np.add.at(current, given.conductor_meter[first : first + len(found)], found)
    return np.abs(current[:-1]).reshape(-1, 2, PHASES)


def _generated_kva(dss: Engine, element: str) -> complex:
    dss.Circuit.SetActiveElement(element)
    return -complex(as_complex(dss.CktElement.Powers()).sum())


def _adds_a_loop(network: Network, circuit: Circuit, state: NetState, lit_bus: Bools) -> bool:
    """Whether a branch or an island's source that is not there normally lies on a loop."""
    branches, behind_sources = network.branches, len(network.buses)
    closed = conducting(state) & lit_bus[branches.from_bus]
    sources = np.unique(np.delete(network.sources.bus, list(state.sources_off)))
    formers = np.array([u.bus for u in state.added if u.island_v_pu is not None], dtype=np.int64)
    first = np.concatenate([branches.from_bus[closed], sources, formers])
    second = np.append(
        branches.to_bus[closed], np.full(len(sources) + len(formers), behind_sources)
    )
    new = np.concatenate([~circuit.normally_closed[closed], sources < 0, formers >= 0])
    return bool(new.any() and (new & loop_edges(behind_sources + 1, first, second)).any())
