"""Seeded 11 kV networks of any size, for tests and benchmarks of scale.

Substations stand on a square grid, each with a 110/11 kV transformer and five radial feeders of
about 50 buses. Open ties join neighbouring feeders, within a substation and between substations.
Every size has the same density, so a larger network is wider, not more heavily loaded.
"""

import json
import math
from typing import NamedTuple, cast

import numpy as np
from scipy.spatial import KDTree

from restore.arrays import Floats, Ints
from restore.errors import InputError
from restore.network.model import PandapowerNet

FEWEST_BUSES = 12
_KV = 11.0
_BUSES_PER_FEEDER, _FEEDERS_PER_SUBSTATION = 50, 5
_KM_BETWEEN_SUBSTATIONS = 7.0
_DETOUR = 1.25  # route length over straight distance
_DIRECTNESS = 0.35  # 0 gives the least cable, 1 the shortest path to each bus
_FEEDER_MW = (2.0, 4.2)
_MOST_DROP_PU = 0.045
_MOST_LOADING = 0.7
_TIES_PER_FEEDER = 3
# Typical aluminium cables of 95, 150 and 240 mm2: ohm/km, ohm/km, nF/km, kA.
_CABLES = np.array(
    [[0.320, 0.12, 280.0, 0.21], [0.206, 0.11, 330.0, 0.28], [0.125, 0.10, 400.0, 0.36]]
)


class _Feeder(NamedTuple):
    """By bus, parents first. Each bus has the line from its parent; -1 is the busbar."""

    xy_km: Floats
    parent: Ints
    length_km: Floats
    cable: Ints
    p_mw: Floats
    q_mvar: Floats


def synthetic_network(buses: int, seed: int = 0) -> PandapowerNet:
    """A pandapower net with exactly `buses` buses and coordinates in km.

    It is within its ratings and 0.95 to 1.05 pu in normal operation. It has no switch table: every
    line can be switched, and the ties are the lines out of service.
    """
    import pandapower as pp

    if buses < FEWEST_BUSES:
        raise InputError(f"a synthetic network needs at least {FEWEST_BUSES} buses, not {buses}")
    rng = np.random.default_rng(seed)
    count = max(1, round(buses / (_BUSES_PER_FEEDER * _FEEDERS_PER_SUBSTATION)))
    across = math.ceil(math.sqrt(count))
    sites_km = np.column_stack(np.divmod(np.arange(count), across)) * _KM_BETWEEN_SUBSTATIONS
    sizes = [len(part) for part in np.array_split(np.arange(buses - 2 * count), count)]
    by_substation = [_feeders(site, size, rng) for site, size in zip(sites_km, sizes, strict=True)]
    feeders = [feeder for group in by_substation for feeder in group]

    net = pp.create_empty_network(f"synthetic {buses} (seed {seed})", add_stdtypes=False)
    xy_km = np.concatenate([sites_km - 0.1, sites_km, *(feeder.xy_km for feeder in feeders)])
    kv = np.where(np.arange(buses) < count, 110.0, _KV)
    pp.create_buses(net, buses, kv, min_vm_pu=0.95, max_vm_pu=1.05)
    net.bus["geo"] = [json.dumps({"coordinates": xy, "type": "Point"}) for xy in xy_km.tolist()]
    _add_substations(net, by_substation)
    busbars = [count + k for k, group in enumerate(by_substation) for _ in group]
    _add_feeders(net, feeders, busbars, first_bus=2 * count)
    one, other = _ties(feeders).T + 2 * count
    tie_km = _route_km(xy_km[one], xy_km[other])
    _add_lines(net, one, other, tie_km, np.ones_like(one), in_service=False)
    return cast(PandapowerNet, net)


def _route_km(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.maximum(_DETOUR * np.linalg.norm(one - other, axis=-1), 0.02))


def _feeders(site_km: Floats, buses: int, rng: np.random.Generator) -> list[_Feeder]:
    """Scatter buses round a substation, and give each feeder one sector."""
    offset_km = rng.uniform(-0.5, 0.5, (buses, 2)) * _KM_BETWEEN_SUBSTATIONS
    angle = (np.arctan2(*offset_km.T) + rng.uniform(0, 2 * np.pi)) % (2 * np.pi)
    sectors = np.array_split(np.argsort(angle), max(2, round(buses / _BUSES_PER_FEEDER)))
    return [_feeder(site_km, (site_km + offset_km[sector]).round(3), rng) for sector in sectors]


def _route(site_km: Floats, xy_km: Floats) -> tuple[Ints, Ints]:
    """The Prim-Dijkstra tree from the bus nearest the site: the order of joining, and parents."""
    apart_km = _route_km(xy_km[:, None], xy_km[None])
    order, parents, path_km = [int(_route_km(xy_km, site_km).argmin())], [-1], [0.0]
    while len(order) < len(xy_km):
        cost = _DIRECTNESS * np.array(path_km)[:, None] + apart_km[order]
        cost[:, order] = np.inf
        parent, bus = divmod(int(cost.argmin()), len(xy_km))
        path_km.append(path_km[parent] + apart_km[order[parent], bus])
        order.append(bus)
        parents.append(parent)
    return np.array(order), np.array(parents)


def _feeder(site_km: Floats, xy_km: Floats, rng: np.random.Generator) -> _Feeder:
    order, parent = _route(site_km, xy_km)
    xy_km, size = xy_km[order], len(order)
    length_km = _route_km(xy_km, np.vstack([xy_km, site_km])[parent])
    on_path = np.eye(size)  # (buses, lines): the lines between a bus and the busbar
    for bus in range(1, size):
        on_path[bus] += on_path[parent[bus]]

    is_end = on_path.sum(axis=0) == 1
    share = rng.lognormal(0.0, 0.7, size) * (is_end | (rng.random(size) < 0.8))
    load_mva = (
        rng.uniform(*_FEEDER_MW) * share / share.sum() * (1 + rng.uniform(0.2, 0.45, size) * 1j)
    )
    flow_mva = load_mva @ on_path
    needed_ka = np.abs(flow_mva) / (math.sqrt(3.0) * _KV) / _MOST_LOADING
    cable = np.searchsorted(_CABLES[:-1, 3], needed_ka)
    r_ohm, x_ohm = _CABLES[cable, :2].T * length_km
    drop_pu = (on_path @ (r_ohm * flow_mva.real + x_ohm * flow_mva.imag)).max() / _KV**2
    load_mva *= min(1.0, _MOST_DROP_PU / drop_pu)
    return _Feeder(xy_km, parent, length_km, cable, load_mva.real.round(4), load_mva.imag.round(4))


def _ties(feeders: list[_Feeder]) -> Ints:
    """(ties, 2) feeder buses: short links from the end of a line, one for each pair of feeders."""
    xy_km = np.concatenate([feeder.xy_km for feeder in feeders])
    owner = np.repeat(np.arange(len(feeders)), [len(feeder.parent) for feeder in feeders])
    ends = np.flatnonzero(
        np.concatenate([~np.isin(np.arange(len(f.parent)), f.parent) for f in feeders])
    )
    apart_km, near = KDTree(xy_km).query(xy_km[ends], k=min(len(xy_km), _BUSES_PER_FEEDER))
    end, rank = np.nonzero(owner[near] != owner[ends, None])
    shortest_first = np.argsort(apart_km[end, rank], kind="stable")
    ties: dict[frozenset[int], tuple[int, int]] = {}
    tied = np.zeros(len(feeders), dtype=np.int64)
    for one, other in np.column_stack([ends[end], near[end, rank]])[shortest_first].tolist():
        pair = [int(owner[one]), int(owner[other])]
        wanted = tied[pair].max() < _TIES_PER_FEEDER or tied[pair].min() == 0
        if wanted and frozenset(pair) not in ties:
            ties[frozenset(pair)] = (one, other)
            tied[pair] += 1
    return np.array(list(ties.values()))


def _add_substations(net: PandapowerNet, by_substation: list[list[_Feeder]]) -> None:
    import pandapower as pp

    count = len(by_substation)
    load_mw = np.array([sum(feeder.p_mw.sum() for feeder in group) for group in by_substation])
    for bus in range(count):
        pp.create_ext_grid(net, bus, vm_pu=1.03)
    pp.create_transformers_from_parameters(
        net,
        np.arange(count),
        count + np.arange(count),
        sn_mva=5.0 * np.ceil(load_mw / _MOST_LOADING / 5.0),
        vn_hv_kv=110.0,
        vn_lv_kv=_KV,
        vkr_percent=0.3,
        vk_percent=10.0,
        pfe_kw=14.0,
        i0_percent=0.15,
    )


def _add_feeders(
    net: PandapowerNet, feeders: list[_Feeder], busbars: list[int], first_bus: int
) -> None:
    import pandapower as pp

    joined = _Feeder(*map(np.concatenate, zip(*feeders, strict=True)))
    sizes = [len(feeder.parent) for feeder in feeders]
    bus = first_bus + np.arange(sum(sizes))
    head = np.repeat(bus[joined.parent < 0], sizes)
    parent = np.where(joined.parent < 0, np.repeat(busbars, sizes), head + joined.parent)
    _add_lines(net, parent, bus, joined.length_km, joined.cable, in_service=True)
    loaded = joined.p_mw > 0
    pp.create_loads(net, bus[loaded], joined.p_mw[loaded], joined.q_mvar[loaded])
    net.load["customers"] = np.ceil(net.load.p_mw / 0.002)


def _add_lines(
    net: PandapowerNet, start: Ints, end: Ints, length_km: Floats, cable: Ints, in_service: bool
) -> None:
    import pandapower as pp

    pp.create_lines_from_parameters(
        net, start, end, length_km.round(3), *_CABLES[cable].T, type="cs", in_service=in_service
    )
