"""A planned state as OpenDSS commands. The audit runs the very script that the user is given."""

from collections.abc import Iterator

import numpy as np

from restore.arrays import Bools
from restore.network.circuit import ADDED_UNIT_BAND_PU, GROUND, NONE, PHASES, Circuit
from restore.network.formats.opendss.script import SOLVE
from restore.network.formats.opendss.values import word
from restore.network.model import BOTH_ENDS
from restore.powerflow.net_state import AddedUnit, NetState
from restore.powerflow.phases.layout import FORMER_REACTANCE_PU

SCRIPT_HEAD = "! A plan by restore"
_SAME_KVA = 1e-9


def plan_script(state: NetState) -> str | None:
    """To be run after the user's master. A balanced network has none."""
    if state.network.phases is None:
        return None
    circuit = state.network.phases.circuit
    lines = [
        f"{SCRIPT_HEAD}. Run it after the master: redirect plan.dss",
        "! Normal operation, from which the controls start",
        *circuit.preamble,
    ]
    for title, commands in plan_commands(state, circuit).items():
        lines += [f"! {title}", *commands] * bool(commands)
    return "\n".join(lines) + "\n"


def plan_commands(state: NetState, circuit: Circuit) -> dict[str, list[str]]:
    """By what they do, for an engine that holds the solved normal state."""
    return {
        "Switching": list(_switching(state, circuit)),
        "Loads": list(_loads(state, circuit)),
        "Generation and storage; what is in the dark trips": list(_own_units(state, circuit)),
        "Added units": [
            _added(state, circuit, k, u) for k, u in enumerate(state.added) if _runs(state, u)
        ],
        "The neutral of an island is earthed at its unit": list(_earthing(state, circuit)),
        "Controls that are locked, or in the dark": list(_controls(state, circuit)),
        "The controls act": [SOLVE],
    }


def conducting(state: NetState) -> Bools:
    return np.asarray(state.network.branch_ends(state.switch_closed) == BOTH_ENDS)


def island_source(number: int) -> str:
    return f"vsource.restore_unit{number + 1}"


def _switching(state: NetState, circuit: Circuit) -> Iterator[str]:
    """A tie may be disabled, or open at either terminal."""
    network, after = state.network, conducting(state)
    for branch in np.flatnonzero(circuit.normally_closed & ~after):
        yield from (f"open {circuit.branch_elements[branch]} {terminal}" for terminal in (1, 2))
    for branch in np.flatnonzero(after & ~circuit.normally_closed):
        yield f"enable {circuit.branch_elements[branch]}"
        yield from (f"close {circuit.branch_elements[branch]} {terminal}" for terminal in (1, 2))
    for source in state.sources_off:
        yield f"disable vsource.{network._origin.ext_grid.name[network.sources.index[source]]}"


def _loads(state: NetState, circuit: Circuit) -> Iterator[str]:
    loads, multiplier = state.network.loads, circuit.injections.load_multiplier
    # In the dark, OpenDSS does not converge on a load whose conductors float.
    may_float = (circuit.phase_nodes[..., 1] != GROUND).any(axis=1)
    for load in np.flatnonzero(~state.served & (state.supplied | may_float)[loads.bus]):
        yield f"disable load.{loads.labels[load]}"
    changed = np.abs(state.load_kva - circuit.injections.load_kva) > _SAME_KVA
    for load in np.flatnonzero(changed & state.served):
        yield f"edit load.{loads.labels[load]} {_power(state.load_kva[load], multiplier[load])}"


def _own_units(state: NetState, circuit: Circuit) -> Iterator[str]:
    generators, storage, given = state.network.generators, state.network.storage, circuit.injections
    for k, name in enumerate(given.generator_names):
        normal_kva = complex(generators.p_kw[k], generators.q_kvar[k])
        share = 1.0 if state.generation_share is None else state.generation_share[k]
        element = generators.tables[k], int(generators.index[k])
        power_kva = state.set_points_kva.get(element, normal_kva * share)
        changed = abs(power_kva - normal_kva) > _SAME_KVA
        if not state.supplied[generators.bus[k]] or (changed and not power_kva):
            yield f"disable {name}"
        elif changed and name.startswith("pvsystem."):
            percent = 100.0 * power_kva.real / given.pv_peak_kw[k]
            yield f"edit {name} %pmpp={percent:.12g} kvar={power_kva.imag:.12g}"
        elif changed:
            yield f"edit {name} {_power(power_kva, given.generator_multiplier[k])}"
    for k, name in enumerate(given.storage_names):
        planned_kva = state.set_points_kva.get(("storage", int(storage.index[k])))
        if not state.supplied[storage.bus[k]]:
            yield f"disable {name}"
        elif planned_kva == 0 and storage.p_kw[k]:
            yield f"disable {name} ! it is empty, or full, within this step"


def _power(power_kva: complex, multiplier: complex = 1 + 1j) -> str:
    return (
        f"kw={power_kva.real / multiplier.real:.12g} kvar={power_kva.imag / multiplier.imag:.12g}"
    )


def _runs(state: NetState, unit: AddedUnit) -> bool:
    return bool(state.supplied[unit.bus] and (unit.power_kva or unit.island_v_pu is not None))


def _added(state: NetState, circuit: Circuit, number: int, unit: AddedUnit) -> str:
    bus, kv = state.network.buses.labels[unit.bus], state.network.buses.kv[unit.bus]
    remark = f" ! {' '.join(unit.name.split())}"
    if unit.island_v_pu is not None:
        ohm = FORMER_REACTANCE_PU * kv**2
        rating = (
            f"basekv={kv:.15g} pu={unit.island_v_pu:.12g} r1=0 r0=0 x1={ohm:.12g} x0={ohm:.12g}"
        )
        return f"new {island_source(number)} bus1={word(bus)} {rating}{remark}"
    pairs = [pair for pair in circuit.phase_nodes[unit.bus].tolist() if pair[0] != NONE]
    neutral = circuit.neutral_node[unit.bus]
    is_delta = pairs[0][1] != neutral
    nodes = pairs[0] if is_delta and len(pairs) < PHASES else [node for node, _ in pairs]
    kv = kv / np.sqrt(3.0) if len(nodes) == 1 else kv
    nodes = nodes if neutral == GROUND else [*nodes, neutral]
    at = word(".".join([bus, *map(str, circuit.nodes.number[nodes])]))
    connection = f"bus1={at} phases={len(pairs)} conn={'delta' if is_delta else 'wye'} kv={kv:.15g}"
    band = "status=fixed vminpu={:g} vmaxpu={:g}".format(*ADDED_UNIT_BAND_PU)
    name = f"generator.restore_unit{number + 1}"
    return f"new {name} {connection} {_power(unit.power_kva)} {band}{remark}"


def _earthing(state: NetState, circuit: Circuit) -> Iterator[str]:
    buses = state.network.buses
    for number, unit in enumerate(state.added, 1):
        if unit.island_v_pu is not None and (neutral := circuit.neutral_node[unit.bus]) != GROUND:
            at = word(f"{buses.labels[unit.bus]}.{circuit.nodes.number[neutral]}")
            ohm = FORMER_REACTANCE_PU * buses.kv[unit.bus] ** 2
            yield f"new reactor.restore_unit{number} phases=1 bus1={at} r=0 x={ohm:.12g}"


def _controls(state: NetState, circuit: Circuit) -> Iterator[str]:
    """In the dark a control would run to its limit."""
    controls, supplied = circuit.controls, state.supplied
    lit = supplied[controls.regulators["bus"]] & supplied[controls.regulators["other_bus"]]
    for k, name in enumerate(controls.regulator_names):
        if k in state.locked_regulators or not lit[k]:
            yield f"disable regcontrol.{name}"
        if k in state.locked_regulators:
            yield "edit {} wdg={} tap=1".format(*controls.tapped_windings[k])
    for k in np.flatnonzero(~supplied[controls.capacitors["bus"]]).tolist():
        yield f"disable capcontrol.{controls.capacitor_control_names[k]}"
