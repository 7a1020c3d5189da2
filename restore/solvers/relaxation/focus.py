"""The buses and steps that a relaxation of affordable size should model."""

import numpy as np

from restore.arrays import Bools, Ints
from restore.network.feeders import Feeders
from restore.network.model import BOTH_ENDS
from restore.problems.restoration.controls import Controls, demand_pu
from restore.problems.restoration.space import SearchSpace

_MOST_BUS_STEPS, _MOST_BUSES = 500, 1500


def choose_focus(space: SearchSpace, controls: Controls, troubled: Bools) -> tuple[Bools, Ints]:
    """Whole feeders, outwards from the `troubled` blocks, and the steps that draw most."""
    graph = space.graph
    kept = graph.bus_block >= 0
    if kept.sum() > _MOST_BUS_STEPS:
        kept &= _feeders_around(space, troubled[graph.bus_block] & (graph.bus_block > 0))
    drawn = demand_pu(controls, controls.resting[None])[0].sum(axis=1)[:, kept]
    # Steps that are alike say the same, unless stored energy or fuel ties them.
    steps = np.arange(len(drawn))
    if not len(controls.row_limit):
        steps = np.unique(drawn, axis=0, return_index=True)[1]
    heaviest = steps[np.argsort(-drawn[steps].real.sum(axis=1), kind="stable")]
    return kept, heaviest[: max(_MOST_BUS_STEPS // max(int(kept.sum()), 1), 1)]


def _feeders_around(space: SearchSpace, buses: Bools) -> Bools:
    graph, grid = space.graph, space.grid
    sources = graph.network.sources.bus[graph.source_on]
    feeders = Feeders(graph.network, graph.isolated_ends == BOTH_ENDS, sources)
    ends = np.column_stack([grid.from_bus, grid.to_bus])
    links, closed = ends[graph.edge_branch], ends[graph.isolated_ends == BOTH_ENDS]
    kept, most = np.zeros(len(buses), dtype=np.bool_), _MOST_BUSES
    while True:
        wider = feeders.whole(buses)
        wider[links[wider[links].any(axis=1)]] = True
        if (wider == buses).all():  # no tie leads further: add what shares a busbar
            wider[closed[wider[closed].any(axis=1)]] = True
        wider = feeders.whole(wider)
        supplied = feeders.with_supply(wider)
        if supplied.sum() > most or (wider == buses).all():
            return kept if kept.any() or supplied.sum() > most else supplied
        buses, kept, most = wider, supplied, _MOST_BUS_STEPS
