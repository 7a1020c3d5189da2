"""One tree that holds many configurations: an open chain hangs in it from both of its ends.

In any one configuration, a bus is live in at most one of its two places. A node that is not live
draws nothing, and has the voltage of its parent. All is referred to the voltage of the source.
"""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints, Record, Records
from restore.compiled import subroutine
from restore.compiling.references import by_address
from restore.powerflow.tree import squared
from restore.solvers.chains.skeleton import NO_TAIL, Layout

CLOSED = NOWHERE = LIVE = -1
_MOST_SWEEPS = 12


class Node(Record):
    """Voltages and currents are squared. The limits hold whether it is live or not."""

    slot: int
    parent: int
    item: int  # its first, which says that it is live; one for each of its columns follows
    scale: float  # the bus's voltage over the node's
    worth: float  # what is surely lost if it is dark
    surely_live: int
    v_low: float
    v_top: float
    z: complex
    draw: complex
    tail_draw: complex
    y: complex
    tail_y: complex
    rating: float
    tail_rating: float
    most_current: float
    # The power flow at the present point:
    live: float
    demand: complex
    power: complex  # that leaves the series element
    current: float
    voltage: float


class Piece(Record):
    """The nodes of one chain, or of the sources."""

    node: int  # the first
    chain: int  # CLOSED unless it has an open point


class _Sizes(Record):
    nodes: int
    pieces: int
    items: int
    work: float  # in nodes or items visited


@by_address
class Unfolded(NamedTuple):
    """An item is a variable: that a node is live, or a column times that."""

    sizes: _Sizes
    nodes: Records  # parents first; one more marks the end, as with the pieces
    pieces: Records
    node_of_bus: Ints
    item_column: Ints  # or LIVE
    item_cost: Floats
    point: Floats  # by item


def empty_unfolded(layout: Layout) -> Unfolded:
    nodes = len(layout.slots)
    items = nodes + int(np.diff(layout.column_start)[layout.slots["bus"]].sum())
    return Unfolded(
        _Sizes.zero(),
        Node.zeros(nodes + 1),
        Piece.zeros(len(layout.chain_ends) + 2),
        np.zeros(len(layout.column_start), dtype=np.int64),
        np.zeros(items, dtype=np.int64),
        np.zeros(items),
        np.zeros(items),
    )


@subroutine
def _add_node(layout: Layout, tree: Unfolded, number: int) -> None:
    sizes, slot = tree.sizes, layout.slots[number]
    node = tree.nodes[sizes.nodes]
    node.slot, node.item, node.parent, node.scale = number, sizes.items, NOWHERE, 1.0
    if slot.tail != NO_TAIL:
        node.parent = tree.node_of_bus[slot.tail]
        parent = tree.nodes[node.parent]
        series = parent.scale * slot.tail_referral
        node.scale = series / slot.referral
        node.z, node.tail_draw = slot.z * (1.0 / series), slot.tail_draw * parent.scale
        node.y, node.tail_y = slot.y * series, slot.tail_y * series
        node.rating = slot.rating * math.sqrt(series)
        node.tail_rating = slot.tail_rating * math.sqrt(series)
    node.draw, node.worth = slot.draw * node.scale, 0.0
    tree.node_of_bus[slot.bus] = sizes.nodes
    tree.item_column[sizes.items], tree.item_cost[sizes.items] = LIVE, 0.0
    sizes.nodes += 1
    sizes.items += 1
    for column in range(layout.column_start[slot.bus], layout.column_start[slot.bus + 1]):
        tree.item_column[sizes.items] = column
        tree.item_cost[sizes.items] = layout.columns[column].cost
        node.worth += layout.columns[column].worth
        sizes.items += 1


@subroutine
def _set_limits(layout: Layout, tree: Unfolded, closed_nodes: int, most_lost: float) -> None:
    """A node that may be dark keeps only the limits that it would inherit from its parent."""
    for number in range(closed_nodes - 1, -1, -1):
        if tree.nodes[number].parent != NOWHERE:
            tree.nodes[tree.nodes[number].parent].worth += tree.nodes[number].worth
    for number in range(tree.sizes.nodes):
        node = tree.nodes[number]
        slot = layout.slots[node.slot]
        node.surely_live = number < closed_nodes and (slot.always_live or node.worth > most_lost)
        node.v_low, node.v_top = slot.v_low / node.scale, slot.v_top / node.scale
        if node.parent != NOWHERE:
            parent = tree.nodes[node.parent]
            if node.z == 0.0:
                node.v_low, node.v_top = (
                    max(node.v_low, parent.v_low),
                    min(node.v_top, parent.v_top),
                )
            if not node.surely_live:
                node.v_low, node.v_top = (
                    min(node.v_low, parent.v_low),
                    max(node.v_top, parent.v_top),
                )
            top = max(node.v_top, parent.v_top)
            charging = math.sqrt(max(squared(node.y), squared(node.tail_y)) * top)
            node.rating, node.tail_rating = (
                max(node.rating, charging),
                max(node.tail_rating, charging),
            )
            by_rating = (min(node.rating, node.tail_rating) + charging) ** 2
            node.most_current = min(by_rating, 4.0 * top / squared(node.z))
        node.voltage = node.v_low


@subroutine
def _open_range(layout: Layout, may_open: Bools, chain: int) -> tuple[int, int]:
    """The first and last link that may open; the first is the larger if the chain is closed."""
    first, last = layout.link_start[chain], layout.link_start[chain + 1] - 1
    while first <= last and not may_open[first]:
        first += 1
    while first <= last and not may_open[last]:
        last -= 1
    return first, last


@subroutine
def _start_piece(tree: Unfolded, chain: int) -> None:
    piece = tree.pieces[tree.sizes.pieces]
    piece.node, piece.chain = tree.sizes.nodes, chain
    tree.sizes.pieces += 1


@subroutine
def unfold(layout: Layout, may_open: Bools, most_lost: float, tree: Unfolded) -> None:
    """The chains in which no link `may_open` must make a spanning tree of the junctions.

    Only plans that cost at most `most_lost` over the floor need be in it.
    """
    sizes, chains = tree.sizes, len(layout.chain_ends)
    sizes.nodes = sizes.pieces = sizes.items = 0
    for bus in range(len(tree.node_of_bus)):
        tree.node_of_bus[bus] = NOWHERE
    _start_piece(tree, CLOSED)
    for slot in range(layout.slot_start[0]):
        _add_node(layout, tree, slot)
    placed = 0
    while placed < sizes.pieces:
        placed = sizes.pieces
        for chain in range(chains):
            side = int(tree.node_of_bus[layout.chain_ends[chain, 0]] == NOWHERE)
            if side != int(tree.node_of_bus[layout.chain_ends[chain, 1]] == NOWHERE):
                first, last = _open_range(layout, may_open, chain)
                if first > last:
                    _start_piece(tree, CLOSED)
                    copy = 2 * chain + side
                    for slot in range(layout.slot_start[copy], layout.slot_start[copy + 1]):
                        _add_node(layout, tree, slot)
    closed_nodes = sizes.nodes
    for chain in range(chains):
        first, last = _open_range(layout, may_open, chain)
        if first <= last:
            _start_piece(tree, chain)
            for slot in range(layout.slot_start[2 * chain], layout.slot_start[2 * chain + 2]):
                last_open = layout.slots[slot].last_open
                if last_open >= first if layout.slots[slot].side else last_open <= last:
                    _add_node(layout, tree, slot)
    tree.pieces[sizes.pieces].node, tree.nodes[sizes.nodes].item = sizes.nodes, sizes.items
    _set_limits(layout, tree, closed_nodes, most_lost)
    sizes.work += 4 * sizes.nodes


@subroutine
def place_point(layout: Layout, tree: Unfolded, open_share: Floats, values: Floats) -> None:
    """Each open point is spread over the links that remain, in proportion to `open_share`."""
    for piece in range(tree.sizes.pieces):
        chain = tree.pieces[piece].chain
        for number in range(tree.pieces[piece].node, tree.pieces[piece + 1].node):
            node, fed = tree.nodes[number], 1.0
            if chain != CLOSED:
                slot, fed, whole = layout.slots[node.slot], 0.0, 0.0
                for link in range(layout.link_start[chain], layout.link_start[chain + 1]):
                    whole += open_share[link]
                    if link <= slot.last_open if slot.side else link >= slot.last_open:
                        fed += open_share[link]
                fed /= whole
            tree.point[node.item] = fed
            for item in range(node.item + 1, tree.nodes[number + 1].item):
                tree.point[item] = fed * values[tree.item_column[item]]


@subroutine
def solve_flow(layout: Layout, tree: Unfolded, accuracy: float) -> None:
    """At the point. It only says where to cut, so a voltage that collapses is held at its limit."""
    nodes, count = tree.nodes, tree.sizes.nodes
    for number in range(count):
        node = nodes[number]
        node.live, node.demand = tree.point[node.item], 0j
        for item in range(node.item + 1, nodes[number + 1].item):
            node.demand += layout.columns[tree.item_column[item]].draw * tree.point[item]
    for _ in range(_MOST_SWEEPS):
        for node in nodes[:count]:
            node.power = node.demand + node.draw * (node.live * max(node.voltage, node.v_low))
        for number in range(count - 1, -1, -1):
            node = nodes[number]
            if node.parent != NOWHERE:
                parent = nodes[node.parent]
                current = squared(node.power) / max(node.voltage, node.v_low)
                node.current = min(current, node.most_current)
                charging = node.tail_draw * (node.live * max(parent.voltage, parent.v_low))
                parent.power += node.power + node.z * node.current + charging
        change = 0.0
        for node in nodes[:count]:
            if node.parent != NOWHERE:
                fall = 2.0 * (node.z.real * node.power.real + node.z.imag * node.power.imag)
                voltage = nodes[node.parent].voltage - fall - squared(node.z) * node.current
                change = max(change, abs(voltage - node.voltage))
                node.voltage = voltage
        tree.sizes.work += 2 * count
        if change < 10.0 * accuracy:
            return
