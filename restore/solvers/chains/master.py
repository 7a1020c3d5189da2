"""The linear program of an unfolded tree, by Dantzig and Wolfe's decomposition into its pieces.

A primal simplex mixes each piece's proposals so that the cuts hold. It only suggests multipliers:
the bound is what the pieces pay at those prices, which is true for any that are not negative.
"""

from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints, Record
from restore.compiled import subroutine
from restore.compiling.references import by_address
from restore.solvers.chains.unfolding import Unfolded

MOST_CUTS = 60
NO_PIECE = -1
GAIN = 1e-8  # the least that is worth a pivot
_PENALTY = 1e4  # on a unit over a cut's limit; costs and cuts are at most one in size
_SMALLEST_PIVOT = 1e-9


class _Sizes(Record):
    pieces: int
    cuts: int


@by_address
class Master(NamedTuple):
    """Its rows are one for each piece, whose proposals add up to one, and then the cuts."""

    sizes: _Sizes
    cuts: Floats  # (cuts, items)
    limit: Floats
    inverse: Floats  # of the basis
    dual: Floats
    entering: Floats  # by row
    direction: Floats
    gains: Bools  # by piece: whether its proposal is worth offering
    # By member of the basis:
    level: Floats
    cost: Floats
    piece: Ints  # NO_PIECE for the slack or the excess of a cut
    open_link: Ints
    proposal: Floats  # by item, within its piece


def empty_master(tree: Unfolded) -> Master:
    rows, items = len(tree.pieces) + MOST_CUTS, len(tree.point)
    return Master(
        _Sizes.zero(),
        cuts=np.zeros((MOST_CUTS, items)),
        limit=np.zeros(MOST_CUTS),
        inverse=np.zeros((rows, rows)),
        dual=np.zeros(rows),
        entering=np.zeros(rows),
        direction=np.zeros(rows),
        gains=np.zeros(rows, dtype=np.bool_),
        level=np.zeros(rows),
        cost=np.zeros(rows),
        piece=np.zeros(rows, dtype=np.int64),
        open_link=np.zeros(rows, dtype=np.int64),
        proposal=np.zeros((rows, items)),
    )


@subroutine
def items_of(tree: Unfolded, piece: int) -> tuple[int, int]:
    return tree.nodes[tree.pieces[piece].node].item, tree.nodes[tree.pieces[piece + 1].node].item


@subroutine
def dot(one: Floats, other: Floats, start: int, end: int) -> float:
    total = 0.0
    for index in range(np.uint64(start), np.uint64(end)):
        total += one[index] * other[index]
    return total


@subroutine
def add_multiple(target: Floats, source: Floats, factor: float, start: int, end: int) -> None:
    for index in range(np.uint64(start), np.uint64(end)):  # unsigned, so that it is vectorised
        target[index] += factor * source[index]


@subroutine
def _record(master: Master, tree: Unfolded, member: int, piece: int, link: int, by: Floats) -> None:
    start, end = items_of(tree, piece)
    master.piece[member], master.open_link[member] = piece, link
    master.cost[member] = dot(tree.item_cost, by, start, end)
    for item in range(start, end):
        master.proposal[member, item] = by[item]


@subroutine
def start_master(master: Master, tree: Unfolded, open_link: Ints, proposal: Floats) -> None:
    """With no cut, and one proposal of each piece."""
    master.sizes.pieces, master.sizes.cuts = tree.sizes.pieces, 0
    for piece in range(tree.sizes.pieces):
        _record(master, tree, piece, piece, open_link[piece], proposal)
        master.level[piece] = 1.0
        for other in range(tree.sizes.pieces):
            master.inverse[piece, other] = piece == other


@subroutine
def keep_cut(master: Master, tree: Unfolded, limit: float) -> None:
    """Take in the cut that was written to the next free row. Its slack or excess becomes basic."""
    cut, new = master.cuts[master.sizes.cuts], master.sizes.pieces + master.sizes.cuts
    largest = 1e-9
    for item in range(tree.sizes.items):
        largest = max(largest, abs(cut[item]))
    for item in range(tree.sizes.items):
        cut[item] *= 1.0 / largest
    room = master.limit[master.sizes.cuts] = limit / largest
    for row in range(new):
        master.inverse[new, row] = master.inverse[row, new] = 0.0
    for member in range(new):
        if master.piece[member] != NO_PIECE:
            start, end = items_of(tree, master.piece[member])
            used = dot(cut, master.proposal[member], start, end)
            room -= used * master.level[member]
            add_multiple(master.inverse[new], master.inverse[member], -used, 0, new)
    master.inverse[new, new] = 1.0
    master.piece[new], master.level[new], master.cost[new] = NO_PIECE, abs(room), 0.0
    if room < 0.0:
        master.cost[new] = _PENALTY
        for row in range(new + 1):
            master.inverse[new, row] *= -1.0
    master.sizes.cuts += 1


@subroutine
def _pivot(master: Master, reduced: float) -> int:
    """Bring `entering` into the basis. Returns the member that it replaces, or -1."""
    rows = master.sizes.pieces + master.sizes.cuts
    leaving, step = -1, np.inf
    for member in range(rows):
        master.direction[member] = 0.0
    for row in range(rows):
        if master.entering[row] != 0.0:
            for member in range(rows):
                master.direction[member] += master.inverse[member, row] * master.entering[row]
    for member in range(rows):
        along = master.direction[member]
        if along > _SMALLEST_PIVOT and (master.level[member] + 1e-11) / along < step:
            leaving, step = member, (master.level[member] + 1e-11) / along
    if leaving < 0:
        return leaving
    pivot_row, step = master.inverse[leaving], master.level[leaving] / master.direction[leaving]
    for row in range(rows):
        pivot_row[row] /= master.direction[leaving]
    for member in range(rows):
        along = master.direction[member]
        if member != leaving and along != 0.0:
            master.level[member] = max(master.level[member] - step * along, 0.0)
            add_multiple(master.inverse[member], pivot_row, -along, 0, rows)
    master.level[leaving] = step
    add_multiple(master.dual, pivot_row, reduced, 0, rows)
    return leaving


@subroutine
def settle_duals(master: Master) -> None:
    """Work them out afresh, and pivot until each cut's is between zero and the penalty."""
    rows = master.sizes.pieces + master.sizes.cuts
    for row in range(rows):
        master.dual[row] = 0.0
    for member in range(rows):
        add_multiple(master.dual, master.inverse[member], master.cost[member], 0, rows)
    for _ in range(rows):
        worst, reduced, sign = -1, -GAIN, 0.0
        for row in range(master.sizes.pieces, rows):
            if -master.dual[row] < reduced:
                worst, reduced, sign = row, -master.dual[row], 1.0
            elif _PENALTY + master.dual[row] < reduced:
                worst, reduced, sign = row, _PENALTY + master.dual[row], -1.0
        if worst < 0:
            return
        for row in range(rows):
            master.entering[row] = sign * (row == worst)
        member = _pivot(master, reduced)
        if member >= 0:
            master.piece[member], master.cost[member] = NO_PIECE, _PENALTY * (sign < 0.0)


@subroutine
def offer(master: Master, tree: Unfolded, piece: int, link: int, proposal: Floats) -> bool:
    """Whether the proposal lowers the cost, and so enters the basis."""
    start, end = items_of(tree, piece)
    pieces = master.sizes.pieces
    reduced = dot(tree.item_cost, proposal, start, end) - master.dual[piece]
    for row in range(pieces):
        master.entering[row] = row == piece
    for cut in range(master.sizes.cuts):
        master.entering[pieces + cut] = dot(master.cuts[cut], proposal, start, end)
        reduced -= master.dual[pieces + cut] * master.entering[pieces + cut]
    member = _pivot(master, reduced) if reduced < -GAIN else -1
    if member >= 0:
        _record(master, tree, member, piece, link, proposal)
    tree.sizes.work += 0.1 * (master.sizes.cuts * (end - start) + (pieces + master.sizes.cuts) ** 2)
    return member >= 0


@subroutine
def read_point(master: Master, tree: Unfolded, open_share: Floats) -> None:
    for item in range(tree.sizes.items):
        tree.point[item] = 0.0
    for link in range(len(open_share)):
        open_share[link] = 0.0
    for member in range(master.sizes.pieces + master.sizes.cuts):
        if master.piece[member] != NO_PIECE:
            start, end = items_of(tree, master.piece[member])
            add_multiple(tree.point, master.proposal[member], master.level[member], start, end)
            if master.open_link[member] >= 0:
                open_share[master.open_link[member]] += master.level[member]
