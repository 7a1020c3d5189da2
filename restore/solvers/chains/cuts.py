"""Inequalities in the items of an unfolded tree, which each of its configurations obeys.

They come from tangents to the squared currents, as in `branch_cut/cuts.py`. What is new here is
that a shunt draws only while its node is live, a product that McCormick's inequalities bound.
"""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Complexes, Floats, Record, Records
from restore.compiled import subroutine
from restore.compiling.references import by_address
from restore.powerflow.tree import squared
from restore.solvers.chains.master import MOST_CUTS, Master, dot, keep_cut
from restore.solvers.chains.skeleton import Layout
from restore.solvers.chains.unfolding import LIVE, NOWHERE, Node, Unfolded

_CUTS_AT_ONCE, _MOST_PASSES = 8, 12
_RATING_AS_VOLTAGE = 0.1  # an overload of 1 % counts like this many % of squared voltage
_LEVEL, _FAR_OUTSIDE = 1e-12, 0.5


class _Limit(Record):
    """on_power · S + on_current l - on_voltage v - on_tail v of the parent <= bound"""

    node: int
    on_power: complex
    on_current: float
    on_voltage: float
    on_tail: float
    bound: float
    steepness: float  # of the tangents, as a share of the power flow's


@by_address
class Cutter(NamedTuple):
    """Working arrays by node."""

    limit: Records  # just one
    excess: Floats  # (2, nodes): over the voltage limit and the rating
    peak: Floats  # the same, where no neighbour has more
    price: Complexes
    weight: Floats  # on the node's -v
    assumed: Floats  # the same, as the present pass took it
    below: Floats  # the assumed weights of a node and all below it


def empty_cutter(tree: Unfolded) -> Cutter:
    nodes = len(tree.nodes)
    excess, peak = np.zeros((2, nodes)), np.zeros((2, nodes))
    prices = np.zeros(nodes, dtype=np.complex128)
    return Cutter(_Limit.zeros(1), excess, peak, prices, *(np.zeros(nodes) for _ in range(3)))


@subroutine
def _along(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag


@subroutine
def _terminal(node: Node, parent: Node) -> tuple[float, complex, bool]:
    """The more loaded end's squared loading and forward power, and whether it is the tail."""
    tail_v, head_v = max(parent.voltage, parent.v_low), max(node.voltage, node.v_low)
    sent = node.power + node.z * node.current + node.tail_y.conjugate() * tail_v
    received = node.power - node.y.conjugate() * head_v
    sent = complex(max(sent.real, 0.0), max(sent.imag, 0.0))
    received = complex(max(received.real, 0.0), max(received.imag, 0.0))
    at_tail = squared(sent) / (tail_v * node.tail_rating**2 + 1e-300)
    at_head = squared(received) / (head_v * node.rating**2 + 1e-300)
    return (at_tail, sent, True) if at_tail > at_head else (at_head, received, False)


@subroutine
def _find_peaks(tree: Unfolded, cutter: Cutter) -> None:
    """Along a feeder, only the worst place of each limit is worth a cut; of equals, the last."""
    excess, peak = cutter.excess, cutter.peak
    for number in range(tree.sizes.nodes):
        node = tree.nodes[number]
        excess[0, number] = excess[1, number] = peak[0, number] = peak[1, number] = -math.inf
        if node.parent == NOWHERE:
            continue
        excess[0, number] = node.v_low - node.voltage
        if min(node.rating, node.tail_rating) < math.inf:
            loading = math.sqrt(_terminal(node, tree.nodes[node.parent])[0])
            excess[1, number] = _RATING_AS_VOLTAGE * (loading - 1.0) if loading else -math.inf
        for kind in range(2):
            if excess[kind, number] > excess[kind, node.parent] - _LEVEL:
                peak[kind, number], peak[kind, node.parent] = excess[kind, number], -math.inf


@subroutine
def _state_limit(tree: Unfolded, number: int, is_rating: bool, limit: _Limit) -> None:
    """A rating: the power in one direction is at most the rating times a tangent to |V|."""
    node = tree.nodes[number]
    limit.node, limit.on_power, limit.on_current, limit.on_tail = number, 0j, 0.0, 0.0
    limit.on_voltage, limit.bound = 1.0, -node.v_low
    if not is_rating:
        return
    parent = tree.nodes[node.parent]
    _, power, at_tail = _terminal(node, parent)
    end, rating = (parent, node.tail_rating) if at_tail else (node, node.rating)
    v_pu, share = math.sqrt(max(end.voltage, end.v_low)), _RATING_AS_VOLTAGE / rating
    limit.on_power = power * (share / math.sqrt(squared(power)))
    limit.bound, slope = share * rating * v_pu / 2.0, share * rating / (2.0 * v_pu)
    if at_tail:
        limit.on_current, limit.on_voltage = _along(limit.on_power, node.z), 0.0
        limit.on_tail = slope - _along(limit.on_power, node.tail_y.conjugate())
    else:
        limit.on_voltage = slope + _along(limit.on_power, node.y.conjugate())


@subroutine
def _price_shunt(price: float, live: float, at: Node) -> tuple[float, float, float]:
    """Below `price` times live times v: a factor of live, a weight on -v, and a constant.

    Of McCormick's two planes, it is the one that is exact where `live` is now.
    """
    if live < 0.5:
        return price * (at.v_top if price < 0.0 else at.v_low), 0.0, 0.0
    corner = price * (at.v_low if price < 0.0 else at.v_top)
    return corner, -price, -corner


@subroutine
def _price_nodes(tree: Unfolded, cutter: Cutter, cut: Floats) -> tuple[float, float]:
    """One pass, which also prices being live. Returns the constant, and how far it is off."""
    nodes, count, limit = tree.nodes, tree.sizes.nodes, cutter.limit[0]
    weight, below, price = cutter.weight, cutter.below, cutter.price
    for number in range(count):
        below[number] = cutter.assumed[number] = weight[number]
        weight[number] = 0.0
    weight[limit.node], weight[nodes[limit.node].parent] = limit.on_voltage, limit.on_tail
    for number in range(count - 1, -1, -1):
        if nodes[number].parent != NOWHERE:
            below[nodes[number].parent] += below[number]
    constant = unsettled = 0.0
    for number in range(count):
        node = nodes[number]
        price[number], cut[node.item] = 0j, 0.0
        if node.parent == NOWHERE:
            constant -= below[number] * node.v_low
            continue
        above = price[node.parent]
        here = above + node.z * (2.0 * below[number])
        on_current = below[number] * squared(node.z) + _along(above, node.z)
        if number == limit.node:
            here, on_current = here + limit.on_power, on_current + limit.on_current
        if on_current < 0.0:  # the tangent bounds the current from the wrong side
            constant += on_current * node.most_current
        elif on_current > 0.0:
            slope = node.power * (limit.steepness / max(node.voltage, node.v_low))
            here += slope * (2.0 * on_current)
            weight[number] += on_current * squared(slope)
        price[number] = here
        if node.draw != 0.0 or node.tail_draw != 0.0:
            own = _price_shunt(_along(here, node.draw), node.live, node)
            tail = _price_shunt(_along(above, node.tail_draw), node.live, nodes[node.parent])
            cut[node.item] = own[0] + tail[0]
            weight[number] += own[1]
            weight[node.parent] += tail[1]
            constant += own[2] + tail[2]
    for number in range(count):  # what the passes leave unbalanced is bounded by the limits
        node, left_over = nodes[number], weight[number] - cutter.assumed[number]
        constant -= left_over * (node.v_top if left_over > 0.0 else node.v_low)
        unsettled += abs(left_over) * (node.v_top - node.v_low)
    tree.sizes.work += 2 * count
    return constant, unsettled


@subroutine
def _write_cut(
    layout: Layout, tree: Unfolded, cutter: Cutter, cut: Floats, accuracy: float
) -> float:
    """Of the cutter's limit. Returns the most that the cut may come to."""
    limit, constant = cutter.limit[0], 0.0
    for number in range(tree.sizes.nodes):
        cutter.weight[number] = 0.0
    cutter.weight[limit.node] = limit.on_voltage
    cutter.weight[tree.nodes[limit.node].parent] = limit.on_tail
    for _ in range(_MOST_PASSES):
        constant, unsettled = _price_nodes(tree, cutter, cut)
        if unsettled < accuracy:
            break
    for number in range(tree.sizes.nodes):
        for item in range(tree.nodes[number].item + 1, tree.nodes[number + 1].item):
            cut[item] = _along(cutter.price[number], layout.columns[tree.item_column[item]].draw)
    return float(limit.bound - constant)


@subroutine
def add_cuts(
    layout: Layout, tree: Unfolded, cutter: Cutter, master: Master, over: float, accuracy: float
) -> int:
    """For the limits that the power flow exceeds by more than `over`. Returns how many."""
    before, items = master.sizes.cuts, tree.sizes.items
    _find_peaks(tree, cutter)
    for _ in range(_CUTS_AT_ONCE):
        worst, worst_kind, most = NOWHERE, 0, over
        for kind in range(2):
            for number in range(tree.sizes.nodes):
                if cutter.peak[kind, number] > most:
                    worst, worst_kind, most = number, kind, cutter.peak[kind, number]
        if worst == NOWHERE or master.sizes.cuts == MOST_CUTS:
            break
        cutter.peak[worst_kind, worst], cut = -math.inf, master.cuts[master.sizes.cuts]
        _state_limit(tree, worst, worst_kind == 1, cutter.limit[0])
        # Far outside the limits, the passes do not settle unless the losses are left out.
        for steepness in (1.0 if most < _FAR_OUTSIDE else 0.0, 0.0):
            cutter.limit[0].steepness = steepness
            bound = _write_cut(layout, tree, cutter, cut, max(accuracy, 0.02 * most))
            if over < dot(cut, tree.point, 0, items) - bound < 1e6:
                keep_cut(master, tree, bound)
                break
            if steepness == 0.0 or most < 0.01:
                break
    for row in range(len(layout.row_limit)):
        if master.sizes.cuts < MOST_CUTS and layout.row_limit[row] < math.inf:
            cut = master.cuts[master.sizes.cuts]
            for item in range(items):
                column = tree.item_column[item]
                cut[item] = 0.0 if column == LIVE else layout.rows[row, column]
            if dot(cut, tree.point, 0, items) > layout.row_limit[row] + min(over, 1e-7):
                keep_cut(master, tree, layout.row_limit[row])
    return int(master.sizes.cuts - before)
