"""Many audits in one pandapower call, each of only the parts of the network that its plan changes.

A part is all that is joined in normal operation, up to its sources: the feeders behind a shared
transformer are one part. Sources hold their voltage, so a part in which nothing changes has the
power flow of the normal state, and that is audited once, whole.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from restore.arrays import Bools, Floats, Ints
from restore.network.devices import by_end, end_buses
from restore.network.excerpt import Excerpt, excerpt
from restore.network.formats.pandapower.stacking import (
    can_be_stacked,
    stacked_index,
    with_stacked_net,
)
from restore.network.model import Network
from restore.network.topology import components
from restore.powerflow.audit import (
    AGREEMENT_PU,
    Audit,
    audit_state,
    connections,
    readings,
    served_loads,
)
from restore.powerflow.net_state import NetState

MOST_BUSES_IN_A_CALL = 20_000  # more saves no time, and takes memory


class Claim(NamedTuple):
    """One step of a plan for the whole network, and what we say of it."""

    step: int
    state: NetState
    v_pu: Floats
    must_be_dark: Bools


class _Solved(NamedTuple):
    """pandapower's figures for a state that passed."""

    v_pu: Floats
    loading: Floats


class BatchedAudit:
    """`network` has the limits that plans must keep."""

    def __init__(self, network: Network, normal: Sequence[NetState], found: list[_Solved]) -> None:
        self._network, self._normal, self._found = network, normal, found
        self._end_bus = end_buses(network)
        # A branch that is open at one end belongs to the part that charges it.
        charged_from_first = by_end(network.branch_ends())[:, 0]
        self.bus_of_branch: Ints = np.where(
            charged_from_first, self._end_bus[:, 0], self._end_bus[:, 1]
        )
        self.part = normal_parts(network)
        kept_a, given_a = (n.branches.rating_a.min(axis=1) for n in (network, network.as_given))
        self._widened_by = np.divide(kept_a, given_a, np.ones(len(kept_a)), where=kept_a > given_a)
        self._unit_bus = {
            (table, index): bus
            for table, units in (("sgen", network.generators), ("storage", network.storage))
            for index, bus in zip(units.index.tolist(), units.bus.tolist(), strict=True)
        }

    @classmethod
    def after_auditing(cls, network: Network, normal: Sequence[Claim]) -> Self | None:
        """`normal` has every step with no fault. None if it fails, or the network does not fit."""
        if network.phases or network.tap_controls or not can_be_stacked(network._origin):
            return None
        found = []
        for claim in normal:
            if (solved := _solved(network, claim)) is None:
                return None
            found.append(solved)
        return cls(network, [claim.state for claim in normal], found)

    def passes(self, claims: Sequence[Claim]) -> list[Audit | None]:
        """The audit of each claim that passes. None asks for an audit of the whole network."""
        cores = {k: core for k, c in enumerate(claims) if (core := self._changed(c)) is not None}
        buses_so_far = np.cumsum([core.sum() for core in cores.values()])
        call = buses_so_far // MOST_BUSES_IN_A_CALL
        audits: dict[int, Audit | None] = {}
        for number in np.unique(call):
            chosen = np.array(list(cores))[call == number].tolist()
            found = self._in_one_call([claims[k] for k in chosen], [cores[k] for k in chosen])
            audits.update(zip(chosen, found, strict=True))
        return [audits.get(k) for k in range(len(claims))]

    def _changed(self, claim: Claim) -> Bools | None:
        """The buses of each part in which the state, or our claim, is not the normal one."""
        network, state, normal = self._network, claim.state, self._normal[claim.step]
        if state.added or state.generation_share is not None:
            return None
        operated = network.switches.branch[state.switch_closed != normal.switch_closed]
        other_loads = (state.load_kva != normal.load_kva) | (state.served != normal.served)
        other_units = dict(state.set_points_kva.items() ^ normal.set_points_kva.items())
        as_normal = np.abs(claim.v_pu - self._found[claim.step].v_pu) <= AGREEMENT_PU
        changed = ~as_normal | claim.must_be_dark
        changed[self._end_bus[[*operated, *state.faults]]] = True
        changed[network.loads.bus[other_loads]] = True
        changed[network.sources.bus[list(state.sources_off)]] = True
        changed[[self._unit_bus[unit] for unit in other_units]] = True
        return np.isin(self.part, self.part[changed]) if changed.any() else None

    def _in_one_call(self, claims: list[Claim], cores: list[Bools]) -> list[Audit | None]:
        """If they fail together, each half is tried, so that one bad plan holds up no other."""
        cut = excerpt(self._network, np.array(cores))
        network = with_stacked_net(self._network, cut, np.array(cores))
        solved = _solved(network, self._stacked(claims, cores, cut, network))
        if solved is not None:
            return [self._audit(claims[k], cores[k], cut, solved, k) for k in range(len(claims))]
        if len(claims) == 1:
            return [None]
        halves = slice(len(claims) // 2), slice(len(claims) // 2, None)
        return [audit for half in halves for audit in self._in_one_call(claims[half], cores[half])]

    def _stacked(
        self, claims: list[Claim], cores: list[Bools], cut: Excerpt, network: Network
    ) -> Claim:
        states, rows, whole = [claim.state for claim in claims], cut.rows, self._network

        set_points_kva: dict[tuple[str, int], complex] = {}
        for (k, own), table in product(enumerate(states), ("sgen", "storage")):
            units = [u for u in own.set_points_kva if u[0] == table and cores[k][self._unit_bus[u]]]
            indices = stacked_index(whole._origin, table, np.array(k), [unit[1] for unit in units])
            for unit, index in zip(units, indices.tolist(), strict=True):
                set_points_kva[table, index] = own.set_points_kva[unit]
        state = replace(stacked_state(states, cut, network), set_points_kva=set_points_kva)
        v_pu = np.array([claim.v_pu for claim in claims])[rows["buses"]] * cut.in_core
        dark = np.array([claim.must_be_dark for claim in claims])[rows["buses"]] | ~cut.in_core
        return Claim(0, state, v_pu, dark)

    def _audit(self, claim: Claim, core: Bools, cut: Excerpt, solved: _Solved, k: int) -> Audit:
        """The figures of the whole network: the normal ones, and those of core `k`."""
        normal, buses, branches = self._found[claim.step], cut.rows["buses"], cut.rows["branches"]
        v_pu, own = normal.v_pu.copy(), (buses.core == k) & cut.in_core
        v_pu[buses.position[own]] = solved.v_pu[own]
        loading = normal.loading * ~core[self.bus_of_branch]
        np.maximum.at(
            loading, branches.position[branches.core == k], solved.loading[branches.core == k]
        )
        return Audit(
            (),
            float(np.fmin.reduce(np.where(v_pu > 0, v_pu, np.nan))),
            float(v_pu.max()),
            float((loading * self._widened_by).max(initial=0.0) * 100.0),
            float(np.abs(v_pu - claim.v_pu).max()),
        )


def normal_parts(network: Network) -> Ints:
    """By bus. From pandapower's tables, so that no error of our own model can hide a connection."""
    pairs = connections(network._origin, network.buses.index)[:, 1:]
    pairs = pairs[(pairs >= 0).all(axis=1)]
    first, second = (pd.Index(network.buses.index).get_indexer(end) for end in pairs.T)
    return components(len(network.buses), first, second)


def stacked_state(states: Sequence[NetState], cut: Excerpt, stacked: Network) -> NetState:
    """Each core in its own state, without set points or added units."""
    rows, whole = cut.rows, states[0].network

    def gathered(field: str, elements: str) -> Any:
        return np.array([getattr(state, field) for state in states])[rows[elements]]

    def positions(field: str, elements: str) -> list[int]:
        chosen = np.zeros((len(states), len(getattr(whole, elements))), dtype=np.bool_)
        for k, state in enumerate(states):
            chosen[k, list(getattr(state, field))] = True
        return list(np.flatnonzero(chosen[rows[elements]]).tolist())

    has_shares = states[0].generation_share is not None
    return NetState(
        network=stacked,
        switch_closed=gathered("switch_closed", "switches"),
        supplied=gathered("supplied", "buses") & cut.in_core,
        served=gathered("served", "loads"),
        load_kva=gathered("load_kva", "loads"),
        faults=positions("faults", "branches"),
        sources_off=positions("sources_off", "sources"),
        generation_share=gathered("generation_share", "generators") if has_shares else None,
    )


def _solved(network: Network, claim: Claim) -> _Solved | None:
    net = replace(claim.state, network=network).before_taps_act()
    passed = audit_state(network, net, claim.v_pu, claim.must_be_dark).passed
    if not (passed and net.converged) or (served_loads(network, net) != claim.state.served).any():
        return None
    return _Solved(*readings(network, net))
