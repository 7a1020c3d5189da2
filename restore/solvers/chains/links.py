"""The network with its closed loops merged away, where that changes no power flow."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from restore.arrays import Complexes, Floats, Ints
from restore.network.topology import components, loop_edges
from restore.problems.restoration.space import SearchSpace
from restore.solvers.relaxation.arcs import NO_EDGE, Arcs
from restore.solvers.relaxation.ranges import Ranges


class Link(NamedTuple):
    """A branch, or several in parallel. Arrays are by end, and as in `Ranges`."""

    ends: tuple[int, int]
    edge: int
    z: complex
    y: Complexes
    referral: Floats
    rating: Floats
    closing_draw: Complexes  # what it draws when closed, over what it draws when open


def merged_links(space: SearchSpace, arcs: Arcs, ranges: Ranges) -> tuple[Ints, list[Link]] | None:
    """The merged bus of each bus, and the links. None if a loop remains that no switch opens.

    Buses that a fixed coupler joins become one, and the coupler's rating is dropped.
    """
    grid, graph = space.grid, space.graph
    edge = np.full(len(grid.z), NO_EDGE)
    edge[graph.edge_branch] = np.arange(len(graph.edge_branch))
    fixed = arcs.usable & (edge == NO_EDGE)
    coupler = fixed & (grid.z == 0) & (grid.ratio == 1) & ~grid.y.any(axis=1)
    merged = components(len(grid.shunt), grid.from_bus[coupler], grid.to_bus[coupler])
    ends = np.column_stack([merged[grid.from_bus], merged[grid.to_bus]]).tolist()
    groups: dict[tuple[int, int, complex, int], list[int]] = defaultdict(list)
    for branch in np.flatnonzero(arcs.usable & ~coupler).tolist():
        may_merge = fixed[branch] and grid.z[branch].real >= 0 and grid.z[branch].imag > 0
        ratio = complex(grid.ratio[branch])
        first, second = sorted(ends[branch]) if ratio == 1 else ends[branch]
        groups[first, second, ratio, -1 if may_merge else branch].append(branch)

    links, closing_draw = [], ranges.closed_draw - ranges.open_draw
    for (first, second, _, _), branches in groups.items():
        sides = [[0, 1] if ends[branch][0] == first else [1, 0] for branch in branches]
        by_end = np.array(branches)[:, None], np.array(sides)
        z = ranges.z[branches]
        links.append(
            Link(
                (first, second),
                int(edge[branches[0]]),
                complex(z[0] if len(z) == 1 else 1.0 / (1.0 / z).sum()),
                ranges.y[by_end].sum(axis=0),
                ranges.referral[by_end][0],
                ranges.rating[by_end].sum(axis=0),
                closing_draw[by_end].sum(axis=0),
            )
        )
    sources, behind = np.unique(merged[arcs.sources]), int(merged.max()) + 1
    closed = [link.ends for link in links if link.edge == NO_EDGE]
    closed += [(behind, source) for source in sources.tolist()]
    first_ends, second_ends = np.array(closed, dtype=np.int64).reshape(-1, 2).T.copy()
    if (first_ends == second_ends).any() or loop_edges(behind + 1, first_ends, second_ends).any():
        return None
    return merged, links
