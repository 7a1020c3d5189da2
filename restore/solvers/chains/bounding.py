"""The bound of one case: a tree of the junctions, with some open points and loads ruled out."""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.compiled import kernel, subroutine
from restore.compiling.references import by_address
from restore.solvers.chains.cuts import Cutter, add_cuts, empty_cutter
from restore.solvers.chains.master import (
    GAIN,
    Master,
    add_multiple,
    empty_master,
    offer,
    read_point,
    settle_duals,
    start_master,
)
from restore.solvers.chains.skeleton import Layout
from restore.solvers.chains.unfolding import (
    CLOSED,
    LIVE,
    Unfolded,
    empty_unfolded,
    place_point,
    solve_flow,
    unfold,
)

_MOST_PRICINGS = 150
_NEARLY_BINDING = -1e-3  # in squared voltage
_ROUNDING = 1e-11  # of the sizes summed
_IDLE_PRICE = 1e-3  # so that a cut with no price still says where to branch


@by_address
class Workspace(NamedTuple):
    """A case comes in the first four arrays, with a point to start from, and leaves narrowed."""

    may_open: Bools  # by link
    allowed: Bools  # (2, columns): whether it may be at its lower bound, and at its upper one
    open_share: Floats
    values: Floats
    link_stake: Floats  # the price of the bus before the link
    column_stake: Floats
    layout: Layout
    tree: Unfolded
    cutter: Cutter
    master: Master
    reduced: Floats  # by item: its cost at the present prices
    proposal: Floats
    if_live: Floats  # by node: the least that it pays
    if_dark: Floats
    if_open: Floats  # (2, links): what its piece pays on either side; then in all, in the first
    piece_pays: Floats
    piece_link: Ints
    least_rise: Floats  # (2, columns): of the bound, with the column at either bound


def empty_workspace(layout: Layout) -> Workspace:
    tree, links, columns = empty_unfolded(layout), layout.link_start[-1], len(layout.columns)
    return Workspace(
        may_open=np.zeros(links, dtype=np.bool_),
        allowed=np.ones((2, columns), dtype=np.bool_),
        open_share=np.zeros(links),
        values=np.zeros(columns),
        link_stake=np.zeros(links),
        column_stake=np.zeros(columns),
        layout=layout,
        tree=tree,
        cutter=empty_cutter(tree),
        master=empty_master(tree),
        reduced=np.zeros(len(tree.point)),
        proposal=np.zeros(len(tree.point)),
        if_live=np.zeros(len(tree.nodes)),
        if_dark=np.zeros(len(tree.nodes)),
        if_open=np.zeros((2, links)),
        piece_pays=np.zeros(len(tree.pieces)),
        piece_link=np.zeros(len(tree.pieces), dtype=np.int64),
        least_rise=np.zeros((2, columns)),
    )


@subroutine
def _price_items(work: Workspace, idle_price: float) -> float:
    """Fill `reduced`. Returns what the cuts' limits are worth, and an allowance for rounding."""
    master, items, worth = work.master, work.tree.sizes.items, 0.0
    for item in range(items):
        work.reduced[item] = work.tree.item_cost[item]
    for cut in range(master.sizes.cuts):
        price = idle_price - master.dual[master.sizes.pieces + cut]
        if price > 0.0:
            add_multiple(work.reduced, master.cuts[cut], price, 0, items)
            worth += price * (master.limit[cut] + _ROUNDING * (abs(master.limit[cut]) + items))
    return worth + _ROUNDING * items


@subroutine
def _answer_nodes(work: Workspace) -> None:
    """What each node would do at these prices, if it were the one to feed its bus."""
    tree, layout, reduced, proposal = work.tree, work.layout, work.reduced, work.proposal
    for number in range(tree.sizes.nodes):
        first, end = tree.nodes[number].item, tree.nodes[number + 1].item
        live, proposal[first] = reduced[first], 1.0
        dark = math.inf if tree.nodes[number].surely_live else 0.0
        for item in range(first + 1, end):
            index = tree.item_column[item]
            column = layout.columns[index]
            lower = column.lower if work.allowed[0, index] else column.upper
            upper = column.upper if work.allowed[1, index] else column.lower
            if lower > 0.0 or upper < 0.0:
                dark = math.inf
            if column.follows_supply:
                lower = 1.0
            if lower > upper:
                live = math.inf
            value = lower if reduced[item] > 0.0 else upper
            proposal[item] = value if reduced[item] else min(max(column.resting, lower), upper)
            live += reduced[item] * value
        work.if_live[number], work.if_dark[number] = live, dark
        if dark < live:
            for item in range(first, end):
                proposal[item] = 0.0
    tree.sizes.work += tree.sizes.items


@subroutine
def _answer_piece(work: Workspace, piece: int) -> float:
    """The least that it pays. An open chain also picks its open point."""
    tree, layout, pays = work.tree, work.layout, work.if_open
    chain, nodes = tree.pieces[piece].chain, (tree.pieces[piece].node, tree.pieces[piece + 1].node)
    work.piece_link[piece], total = CLOSED, 0.0
    if chain == CLOSED:
        for number in range(*nodes):
            total += min(work.if_live[number], work.if_dark[number])
        return total
    start, end, best = layout.link_start[chain], layout.link_start[chain + 1], -1
    for link in range(start, end):
        pays[0, link] = pays[1, link] = 0.0
    for number in range(*nodes):
        slot = layout.slots[tree.nodes[number].slot]
        pays[slot.side, slot.last_open] += min(work.if_live[number], work.if_dark[number])
    for link in range(end - 2, start - 1, -1):
        pays[1, link] += pays[1, link + 1]
    least = math.inf
    for link in range(start, end):
        total += pays[0, link]
        pays[0, link] = total + pays[1, link]
        if work.may_open[link]:
            least = min(least, pays[0, link])
            lean = 1e-10 * (work.open_share[link] - work.open_share[best])
            if best < 0 or pays[0, link] < pays[0, best] + lean:
                best = link
    work.piece_link[piece] = best
    for number in range(*nodes):
        slot = layout.slots[tree.nodes[number].slot]
        if best > slot.last_open if slot.side else best < slot.last_open:
            for item in range(tree.nodes[number].item, tree.nodes[number + 1].item):
                work.proposal[item] = 0.0
    return least


@subroutine
def _lagrangian(work: Workspace) -> float:
    bound = -_price_items(work, 0.0)
    _answer_nodes(work)
    for piece in range(work.tree.sizes.pieces):
        work.piece_pays[piece] = _answer_piece(work, piece)
        bound += work.piece_pays[piece]
    return bound


@subroutine
def _solve_master(work: Workspace, cutoff: float) -> float:
    """Returns the bound at the last prices."""
    master, tree, bound = work.master, work.tree, -math.inf
    for _ in range(_MOST_PRICINGS):
        settle_duals(master)
        bound, entered = _lagrangian(work), False
        if bound > cutoff:
            break
        for piece in range(
            tree.sizes.pieces
        ):  # first see which gain, as each pivot moves the duals
            master.gains[piece] = work.piece_pays[piece] < master.dual[piece] - GAIN
        for piece in range(tree.sizes.pieces):
            if master.gains[piece]:
                entered |= offer(master, tree, piece, work.piece_link[piece], work.proposal)
        if not entered:
            break
    return bound


@subroutine
def _rule_out(work: Workspace, room: float) -> None:
    """Each open point and each side of a whole column that alone costs more than `room`."""
    tree, layout, rise = work.tree, work.layout, work.least_rise
    for piece in range(tree.sizes.pieces):
        chain = tree.pieces[piece].chain
        if chain != CLOSED:
            for link in range(layout.link_start[chain], layout.link_start[chain + 1]):
                if work.if_open[0, link] - work.piece_pays[piece] > room:
                    work.may_open[link] = False
    for index in range(len(layout.columns)):
        rise[0, index] = rise[1, index] = math.inf
    for number in range(tree.sizes.nodes):
        live, dark = work.if_live[number], work.if_dark[number]
        for item in range(tree.nodes[number].item + 1, tree.nodes[number + 1].item):
            index, reduced, least = tree.item_column[item], work.reduced[item], min(live, dark)
            if least < math.inf:
                rise[0, index] = min(rise[0, index], min(live - min(reduced, 0.0), dark) - least)
                on = live if layout.columns[index].follows_supply else live + max(reduced, 0.0)
                rise[1, index] = min(rise[1, index], on - least)
    for index in range(len(layout.columns)):
        column, free = layout.columns[index], work.allowed[0, index] and work.allowed[1, index]
        if free and column.integer and column.lower == 0.0 and column.upper == 1.0:
            if rise[0, index] > room:
                work.allowed[0, index] = False
            elif rise[1, index] > room:
                work.allowed[1, index] = False


@subroutine
def _report(work: Workspace) -> None:
    """The columns' values, and what is at stake in each choice."""
    tree, layout = work.tree, work.layout
    _price_items(work, _IDLE_PRICE)
    for index in range(len(work.values)):
        work.values[index] = work.column_stake[index] = 0.0
    for link in range(len(work.link_stake)):
        work.link_stake[link] = 0.0
    for piece in range(tree.sizes.pieces):
        for number in range(tree.pieces[piece].node, tree.pieces[piece + 1].node):
            slot, paid = layout.slots[tree.nodes[number].slot], 0.0
            for item in range(tree.nodes[number].item, tree.nodes[number + 1].item):
                index, price = tree.item_column[item], work.reduced[item] - tree.item_cost[item]
                paid += price
                if index != LIVE:
                    work.values[index] += tree.point[item]
                    work.column_stake[index] = max(work.column_stake[index], abs(price))
            if tree.pieces[piece].chain != CLOSED:
                work.link_stake[slot.last_open + slot.side] += abs(paid) / 2.0


@kernel
def bound_case(
    work: Workspace, floor: float, cutoff: float, most_rounds: int, accuracy: float
) -> float:
    """No plan of the case costs less than this, unless it costs more than `cutoff`."""
    layout, tree, master = work.layout, work.tree, work.master
    for link in range(len(work.may_open)):
        work.open_share[link] = (work.open_share[link] + 1e-9) * work.may_open[link]
    unfold(layout, work.may_open, cutoff - floor + _ROUNDING, tree)
    place_point(layout, tree, work.open_share, work.values)
    master.sizes.cuts = 0
    best = bound = _lagrangian(work)
    if best > cutoff:
        return best
    start_master(master, tree, work.piece_link, work.proposal)
    for turn in range(most_rounds):
        solve_flow(layout, tree, accuracy)
        over = 3.0 * accuracy if turn else _NEARLY_BINDING
        if not add_cuts(layout, tree, work.cutter, master, over, accuracy) and turn:
            break
        bound = _solve_master(work, cutoff)
        if bound > best:
            best = bound
        if best > cutoff:
            return best
        read_point(master, tree, work.open_share)
    if bound > -math.inf:
        _rule_out(work, cutoff - bound)
    _report(work)
    return best
