"""Restoration by trying everything, with a power flow that shares no code with the package."""

import itertools

import networkx as nx
import numpy as np


def power_flows(net, lines, root, demand_mva, impedance_share):
    """For (cases, buses) of demand: whether it keeps the ratings, its voltages, and the supply."""
    graph = nx.MultiGraph(list(zip(net.line.from_bus[lines], net.line.to_bus[lines], strict=True)))
    graph.add_node(root)
    live = sorted(nx.node_connected_component(graph, root))
    admittance = np.zeros((len(net.bus), len(net.bus)), dtype=complex)
    sections = []
    for line in net.line.loc[lines].itertuples():
        series = 11.0**2 / (line.length_km * complex(line.r_ohm_per_km, line.x_ohm_per_km))
        shunt = 11.0**2 * 1j * np.pi * 50 * line.c_nf_per_km * 1e-9 * line.length_km
        for near, far in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus)):
            admittance[near, near] += series + shunt
            admittance[near, far] -= series
            sections.append((near, far, series, shunt, line.max_i_ka * np.sqrt(3) * 11.0))
    others = [bus for bus in live if bus != root]
    impedance = np.linalg.inv(admittance[np.ix_(others, others)])
    v = np.zeros(demand_mva.shape, dtype=complex)
    v[:, live] = 1.0
    for _ in range(40):
        power = demand_mva * (1 + impedance_share * (np.abs(v) ** 2 - 1))
        drawn = (power[:, others] / v[:, others]).conj()
        v[:, others] = -(drawn + admittance[others, root]) @ impedance.T
    within = np.ones(len(v), dtype=bool)
    for near, far, series, shunt, limit in sections:
        within &= np.abs((v[:, near] - v[:, far]) * series + v[:, near] * shunt) <= limit
    return within, np.abs(v[:, live]), (v @ admittance[root]).conj() + power[:, root]


def radial_states(net, faults, root):
    """Each set of closed lines without a loop, and the buses that it joins to the root."""
    usable = [line for line in net.line.index if line not in faults]
    ends = {line: (net.line.from_bus[line], net.line.to_bus[line]) for line in usable}
    for size in range(len(net.bus)):
        for lines in itertools.combinations(usable, size):
            graph = nx.Graph([ends[line] for line in lines])
            graph.add_nodes_from(net.bus.index)
            if nx.is_forest(graph):
                live = nx.node_connected_component(graph, root)
                dark = [line for line in usable if not live & set(ends[line])]
                if all((line in lines) == net.line.in_service[line] for line in dark):
                    yield list(lines), live


def best_plan(
    net, faults, v_min_pu, shedding="anywhere", island=None, classes=None, most_operations=99
):
    """The least (shed kW by falling class, switch operations), or None if nothing is feasible.

    `island` is (bus, least kW, most kW, most kvar) of a unit that replaces the source.
    """
    root = 0 if island is None else island[0]
    normal = set(net.line.index[net.line.in_service]) - set(faults)
    still_fed = next(live for lines, live in radial_states(net, faults, 0) if set(lines) == normal)
    choices = np.array(list(itertools.product([False, True], repeat=len(net.load))))
    load_mva = np.zeros((len(net.load), len(net.bus)), dtype=complex)
    load_mva[np.arange(len(net.load)), net.load.bus] = net.load.p_mw + 1j * net.load.q_mvar
    generated_mva = np.zeros(len(net.bus), dtype=complex)
    generated_mva[net.sgen.bus.to_numpy(int)] = net.sgen.p_mw + 1j * net.sgen.q_mvar
    classes = np.zeros(len(net.load)) if classes is None else np.array(classes)
    kw_by_class = [(classes == level) * net.load.p_mw * 1000 for level in np.unique(classes)[::-1]]
    found = []
    for lines, live in radial_states(net, faults, root):
        fed = net.load.bus.isin(live).to_numpy()
        served = fed[None] if shedding == "switching" else choices[~choices[:, ~fed].any(axis=1)]
        if shedding == "interrupted":
            served = served[served[:, net.load.bus.isin(still_fed)].all(axis=1)]
        share = net.load.const_z_p_percent.iloc[0] / 100
        within, v_pu, supply = power_flows(
            net, lines, root, served @ load_mva - generated_mva, share
        )
        within &= (v_pu >= v_min_pu).all(axis=1) & (v_pu <= 1.1).all(axis=1)
        if island is not None:
            p_kw, q_kvar = supply.real * 1000, supply.imag * 1000
            within &= (island[1] <= p_kw) & (p_kw <= island[2]) & (np.abs(q_kvar) <= island[3])
        shed_kw = (~served[within] @ np.transpose(kw_by_class)).round(6)
        operations = len(normal ^ set(lines)) + (island is not None)
        if operations <= most_operations:
            found += [(*row, operations) for row in shed_kw.tolist()]
    return min(found, default=None)
