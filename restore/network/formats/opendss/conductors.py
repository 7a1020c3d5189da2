"""Which nodes feed which, and between which of them the voltage limits hold."""

from itertools import combinations, permutations

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.network.circuit import GROUND, NONE, PHASES
from restore.network.formats.opendss.elements import INJECTING, Element, NodeTable
from restore.network.topology import components

_NEUTRAL_PU = 0.5  # a spare node above this is a phase of another circuit


def feeding_rules(passive: list[Element], branch_of: dict[str, int]) -> Ints:
    """As `Nodes.feeds`. A tie closes all its poles; a pole that is open alone stays so."""
    rules = []
    for element in passive:
        branch, is_tie = branch_of.get(element.label, NONE), not any(element.closed)
        if element.kind == "vsource" or (is_tie and branch == NONE):
            continue
        for phase in (k for k in range(element.phases) if element.closed[k] or is_tie):
            ends = [element.phase_nodes(terminal, phase) for terminal in range(len(element.buses))]
            for near, far in permutations(filter(None, ends), 2):
                rules += [(near[0], near[-1], branch, node) for node in far]
    return np.array(rules, dtype=np.int64).reshape(-1, 4)


def live_nodes(feeds: Ints, conducting: Bools, source_nodes: Ints, count: int) -> Bools:
    onward: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for one, other, _, node in feeds[np.append(conducting, True)[feeds[:, 2]]].tolist():
        onward[one].append((other, node))
        onward[other].append((one, node))
    live, queue = [False] * count, source_nodes.tolist()
    for node in queue:
        live[node] = True
    for near in queue:
        for other, node in onward[near]:
            if live[other] and not live[node]:
                live[node] = True
                queue.append(node)
    return np.array(live, dtype=np.bool_)


def voltage_levels(passive: list[Element], table: NodeTable) -> Ints:
    """A number for each bus, shared by those that no transformer parts."""
    lines = [e.ends for e in passive if e.kind != "transformer" and len(e.ends) == 2]
    pairs = np.array([[table.buses[bus] for bus in ends] for ends in lines], dtype=np.int64)
    return components(len(table.buses), *pairs.reshape(-1, 2).T)


def grounded_buses(passive: list[Element], table: NodeTable, level: Ints) -> Bools:
    """Those that lines join to a source, or to a winding with a ground or a neutral."""
    found = [table.buses[e.buses[0]] for e in passive if e.kind == "vsource"]
    for element in (e for e in passive if e.kind == "transformer"):
        for winding, numbers in enumerate(element.numbers):
            to_neutral = len(element.phase_nodes(winding, 0)) == 1
            if to_neutral and (0 in numbers or _has_neutral_wire(element, winding, passive)):
                found.append(table.buses[element.buses[winding]])
    return np.isin(level, level[found])


def _has_neutral_wire(transformer: Element, winding: int, passive: list[Element]) -> bool:
    neutral = transformer.nodes[winding][-1]
    others = (e for e in passive if e.kind in ("line", "reactor"))
    return any(neutral in nodes for element in others for nodes in element.nodes)


def neutral_nodes(elements: list[Element], table: NodeTable, v_pu: Floats) -> Ints:
    """By bus: the node of its neutral conductor, or GROUND. `v_pu` is by node, to ground.

    A neutral runs along a line or takes a load's current back, and leads to a winding or to the
    earth. The star point of one transformer, capacitor or load alone is none.
    """
    joined, used, referenced = list[tuple[int, int]](), set[int](), set[int]()
    for element in elements:
        nodes = [node for terminal in element.nodes for node in terminal]
        if element.kind in ("line", "reactor") and len(element.nodes) == 2:
            for pair in zip(*element.nodes, strict=True):
                if GROUND in pair:
                    referenced.update(pair)
                else:
                    joined.append(pair)
        if element.kind in ("transformer", "vsource"):
            referenced.update(nodes)
        elif element.kind == "line" or element.kind in INJECTING:
            used.update(nodes)
    conductor = components(len(v_pu), *np.array(joined, dtype=np.int64).reshape(-1, 2).T)
    leads_back = np.isin(conductor, conductor[list(referenced - {GROUND})])
    neutral = np.full(len(table.buses), GROUND)
    for (bus, number), node in sorted(table.nodes.items(), reverse=True):
        if number > PHASES and node in used and leads_back[node] and v_pu[node] < _NEUTRAL_PU:
            neutral[bus] = node
    return neutral


def judged_pairs(
    table: NodeTable, needed: Bools, grounded: Bools, neutral: Ints, kv: Floats
) -> tuple[Ints, Floats]:
    """As `Circuit.phase_nodes` and `phase_base_v`.

    To the neutral, else to ground; or 1-2, 2-3 and 3-1 in a system that has neither.
    """
    pairs = np.full((len(grounded), PHASES, 2), NONE)
    for (bus, number), node in table.nodes.items():
        if number <= PHASES and needed[node]:
            pairs[bus, number - 1] = node, neutral[bus]
    floating = ~grounded & (neutral == GROUND) & ((pairs[..., 0] != NONE).sum(axis=1) > 1)
    for bus in np.flatnonzero(floating).tolist():
        nodes = pairs[bus, :, 0].copy()
        pairs[bus] = NONE
        for one, other in combinations(np.flatnonzero(nodes != NONE), 2):
            first, second = (one, other) if other == one + 1 else (other, one)
            pairs[bus, first] = nodes[first], nodes[second]
    return pairs, np.where(floating, kv, kv / np.sqrt(3.0)) * 1000.0
