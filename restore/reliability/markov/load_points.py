"""One reduced Markov chain for each load point, with a verdict on each of its states."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from restore.arrays import Bools, Bytes, Ints
from restore.errors import InputError
from restore.network.model import BOTH_ENDS, Network
from restore.reliability.failure_data import NOWHERE, Components
from restore.reliability.indices import HOURS_PER_YEAR
from restore.reliability.markov.chain import (
    WORKING,
    Chain,
    count_states,
    enumerate_states,
    merge_series,
)
from restore.reliability.markov.reduction import SupplyGraph
from restore.reliability.markov.screening import Screen, Verdict

MOST_STATES = 1_000_000


@dataclass(frozen=True, eq=False)
class LoadPointModel:
    """Each of `groups` holds the network's components that are one component of the chain.

    The last group holds all those in series with the load, if there are any.
    """

    load: int
    groups: list[list[int]]
    chain: Chain
    verdict: Bytes

    @property
    def down(self) -> Bools:
        return np.asarray(self.verdict != Verdict.UP)

    def failed_groups(self, state: int) -> list[list[int]]:
        return [self.groups[k] for k in self.chain.states.failed[state] if k != WORKING]


class LoadPointModels:
    """The models of the loads that have a supply. Each outage state is solved once for all.

    Without `reduce`, every model holds every branch and bus that can fail.
    """

    def __init__(self, screen: Screen, components: Components, order: int, reduce: bool) -> None:
        network = screen.network
        self._screen, self._components, self._order = screen, components, order
        self._graph = graph = SupplyGraph(network, screen.ends == BOTH_ENDS)
        self._enumerate = lru_cache(maxsize=8)(enumerate_states)
        self._at_element: dict[int, list[int]] = {}
        self._at_load: dict[int, list[int]] = {}
        for k in np.flatnonzero(components.rate_per_yr > 0).tolist():
            if components.load[k] != NOWHERE:
                self._at_load.setdefault(int(components.load[k]), []).append(k)
            else:
                at_bus = len(network.branches) + components.bus[k]
                element = at_bus if components.branch[k] == NOWHERE else components.branch[k]
                self._at_element.setdefault(int(element), []).append(k)

        self._load_bus: list[int] = network.loads.bus.tolist()
        self._series: dict[int, list[int]] = {}
        self._separate: dict[int, tuple[int, ...]] = {}
        generating = _generating_buses(network)
        for bus in filter(graph.supplies, sorted(set(self._load_bus))):
            in_series, kept = graph.elements_to([bus])
            if not reduce:
                kept = graph.supplied_elements
            elif screen.screening != "none":  # the way to a generator holds up the voltage
                nearby = generating[graph.feeder[generating] == graph.feeder[bus]]
                kept = kept.union(*graph.elements_to(nearby.tolist()))
            self._series[bus] = self._components_at(sorted(in_series))
            self._separate[bus] = tuple(sorted((kept - in_series) & self._at_element.keys()))
        self._buses = np.array(list(self._separate), dtype=np.int64)
        self.outages, self._rows = self._distinct_outages()
        self.verdicts = screen.judge(self.outages, self._buses)

    def __iter__(self) -> Iterator[LoadPointModel]:
        rate, repair_h = self._components.rate_per_yr, self._components.repair_h
        merged = lru_cache(maxsize=None)(
            lambda *group: merge_series(rate[list(group)], HOURS_PER_YEAR / repair_h[list(group)])
        )
        for load, bus in enumerate(self._load_bus):
            if bus not in self._separate:
                continue
            separate, series = self._separate[bus], self._series[bus] + self._at_load.get(load, [])
            groups = [self._at_element[element] for element in separate] + [series] * bool(series)
            states = self._enumerate(len(groups), self._order)
            verdict = np.full(len(states), Verdict.DISCONNECTED, dtype=np.uint8)
            verdict[(states.failed != len(separate)).all(axis=1)] = self.verdicts[
                self._rows[separate], np.searchsorted(self._buses, bus)
            ]
            rates = np.array([merged(*group) for group in groups]).reshape(-1, 2)
            yield LoadPointModel(load, groups, Chain(states, *rates.T), verdict)

    def tie_sets(self, load: int, most: int) -> list[list[int]]:
        """Minimal sets of components that supply the load while they all work."""
        network = self._screen.network
        can_fail = np.zeros(len(network.branches) + len(network.buses), dtype=np.bool_)
        can_fail[list(self._at_element)] = True
        paths = self._graph.tie_sets(self._load_bus[load], can_fail, most)
        return [self._components_at(path) + self._at_load.get(load, []) for path in paths]

    def _components_at(self, elements: Sequence[int]) -> list[int]:
        return [k for element in elements for k in self._at_element.get(element, [])]

    def _distinct_outages(self) -> tuple[Ints, dict[tuple[int, ...], Ints]]:
        """All outage states, intact first, and which of them each set of elements gives."""
        sets = list(dict.fromkeys([(), *self._separate.values()]))
        counts = [count_states(len(elements), self._order) for elements in sets]
        largest = max(map(len, sets))
        if sum(counts) > MOST_STATES:
            raise InputError(
                f"order {self._order} with up to {largest} components for a load point gives more "
                f"than {MOST_STATES:,} states; lower markov.order, or set failures.ties = false"
            )
        outages = np.full((sum(counts), max(min(self._order, largest), 1)), WORKING)
        starts = np.cumsum(counts) - counts
        for start, elements in zip(starts, sets, strict=True):
            failed = self._enumerate(len(elements), self._order).failed
            in_network = np.array([*elements, WORKING])[failed]
            outages[start : start + len(failed), : failed.shape[1]] = in_network
        distinct, row = np.unique(outages, axis=0, return_inverse=True)
        return distinct, dict(zip(sets, np.split(row.ravel(), starts[1:]), strict=True))


def _generating_buses(network: Network) -> Ints:
    generators, storage = network.generators, network.storage
    active = (generators.p_kw != 0) | (generators.q_kvar != 0) | ~np.isnan(generators.v_set_pu)
    return np.concatenate(
        [
            generators.bus[active],
            storage.bus[(storage.p_kw > 0) | (storage.q_kvar > 0)],
            network.loads.bus[(network.loads.p_kw < 0) | (network.loads.q_kvar < 0)],
            np.flatnonzero(network.buses.shunt_pu.imag > 0),
        ]
    )
