"""The order in which nodes are eliminated, and where that puts the entries of the factor.

It is made once, with every tie closed, so it serves each configuration. A tree causes no fill.
"""

import heapq
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Ints


class Ordering(NamedTuple):
    position: Ints  # of each node
    first_active: int  # the nodes before it take no part in the iterations
    column_start: Ints
    entry_row: Ints  # rising in each column


def order_nodes(node_bus: Ints, first: Ints, second: Ints, active_bus: Bools) -> Ordering:
    """`first` and `second` are coupled nodes. Active buses draw current, or a control reads them.

    The other buses go first, where that joins no more than two: this reduces chains of lines and
    service transformers to one step of each iteration.
    """
    buses, passive_count = _order_buses(node_bus[first], node_bus[second], active_bus)
    rank = np.argsort(buses)[node_bus]
    position = np.argsort(np.argsort(rank, kind="stable"))
    first_active = int((rank < passive_count).sum())
    # Columns of one height do not wait for each other, so the processor overlaps their work.
    height = [0] * len(position)
    for column, rows in enumerate(_structure(len(position), position[first], position[second])):
        if column >= first_active:
            height[column] = max(height[column], len(position))
        if rows:
            height[rows[0]] = max(height[rows[0]], height[column] + 1)
    position = np.argsort(np.argsort(height, kind="stable"))[position]
    columns = _structure(len(position), position[first], position[second])
    start = np.cumsum([0, *map(len, columns)])
    return Ordering(position, first_active, start, np.array([r for c in columns for r in c], int))


def _order_buses(first: Ints, second: Ints, active: Bools) -> tuple[list[int], int]:
    """Fewest neighbours first. Returns the buses, and how many lead that are not active."""
    beside: list[set[int]] = [set() for _ in active]
    for one, other in set(zip(first.tolist(), second.tolist(), strict=True)):
        if one != other:
            beside[one].add(other)
            beside[other].add(one)
    is_active, done, order = active.tolist(), [False] * len(active), list[int]()

    def key(bus: int) -> tuple[bool, int]:
        return is_active[bus] or len(beside[bus]) > 2, len(beside[bus])

    waiting = [(key(bus), 0, bus) for bus in range(len(active))]
    heapq.heapify(waiting)
    passive_count = 0
    while waiting:
        then, _, bus = heapq.heappop(waiting)
        if done[bus] or then != key(bus):
            continue
        if not then[0]:
            passive_count += 1
        elif len(order) == passive_count:  # from here on, every bus is iterated
            is_active = [True] * len(active)
        done[bus] = True
        order.append(bus)
        for other in beside[bus]:
            beside[other] |= beside[bus]
            beside[other] -= {bus, other}
            heapq.heappush(waiting, (key(other), len(order), other))
    return order, passive_count


def _structure(count: int, first: Ints, second: Ints) -> list[list[int]]:
    """The rows below the diagonal of each column of the factor."""
    below: list[set[int]] = [set() for _ in range(count)]
    lower = first > second
    for row, column in zip(first[lower].tolist(), second[lower].tolist(), strict=True):
        below[column].add(row)
    columns = []
    for rows in map(sorted, below):
        columns.append(rows)
        if rows:
            below[rows[0]].update(rows[1:])
    return columns
