"""Random feeders with candidates, and their indices from the definition, with networkx alone."""

from itertools import combinations

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

MANUAL_H, REMOTE_H, AUTOMATION_COST = 1.0, 0.1, 3.0


class RandomFeeders:
    """Two feeders from bus 0. Line k feeds bus k + 1, and a device sits at its supply end."""

    def __init__(self, seed, buses=10):
        rng = np.random.default_rng(seed)
        self.parent = [
            0,
            0,
            *(int(rng.integers(max(1, k - 2), k + 1)) for k in range(2, buses - 1)),
        ]
        lines = len(self.parent)
        self.rate, self.repair_h = rng.uniform(0.05, 0.3, lines), rng.uniform(2, 6, lines)
        self.load_kw, self.customers = rng.uniform(20, 200, lines), rng.integers(1, 50, lines)
        inner = rng.permutation(range(2, lines)).tolist()
        self.switched = inner[:3]
        pairs = list(combinations(range(1, buses), 2))
        ties = [pairs[k] for k in rng.choice(len(pairs), 3, replace=False)]
        rows = [
            {"kind": "switch", "line": inner[3], "remote": False},
            {"kind": "switch", "line": inner[4], "remote": True},
            {"kind": "recloser", "line": inner[int(rng.integers(2, 6))], "remote": True},
            *({"kind": "tie", "buses": pair, "remote": bool(rng.integers(2))} for pair in ties),
        ]
        self.candidates = {
            f"C{k}": row | {"cost": float(rng.integers(2, 9))} for k, row in enumerate(rows)
        }
        self.prices = {name: row["cost"] for name, row in self.candidates.items()}
        self.prices |= {f"switch:{k}": AUTOMATION_COST for k in range(len(self.switched))}

    def arguments(self):
        net = pp.create_empty_network()
        count = len(self.parent)
        pp.create_buses(net, count + 1, 11.0)
        pp.create_ext_grid(net, 0)
        pp.create_lines_from_parameters(net, self.parent, range(1, count + 1), 1, 0.2, 0.1, 0, 1)
        pp.create_loads(net, range(1, count + 1), self.load_kw / 1000, customers=self.customers)
        pp.create_switches(
            net, [self.parent[k] for k in self.switched], self.switched, "l", type="LBS"
        )
        failures = {
            "branch": [f"line:{k}" for k in range(count)],
            "failure_rate_per_yr": self.rate,
            "repair_time_h": self.repair_h,
        }
        candidates = [
            {"name": name, "kind": row["kind"], "remote": row["remote"], "cost": row["cost"]}
            | (
                {"branch": f"line:{row['line']}"}
                if "line" in row
                else dict(zip(("from_bus", "to_bus"), map(str, row["buses"]), strict=True))
            )
            for name, row in self.candidates.items()
        ]
        return {
            "network": net,
            "failures": pd.DataFrame(failures),
            "candidates": pd.DataFrame(candidates),
            "automation_cost": AUTOMATION_COST,
            "switching_h": MANUAL_H,
            "remote_switching_h": REMOTE_H,
        }

    def indices(self, taken):
        """ENS and SAIDI."""
        tripping, ties = {0, 1}, []
        time_h = {
            line: REMOTE_H if f"switch:{k}" in taken else MANUAL_H
            for k, line in enumerate(self.switched)
        }
        for row in (self.candidates[name] for name in taken if name in self.candidates):
            own_h = REMOTE_H if row["remote"] else MANUAL_H
            if row["kind"] == "tie":
                ties.append((*row["buses"], own_h))
            elif row["kind"] == "recloser":
                tripping.add(row["line"])
            else:
                time_h[row["line"]] = own_h
        time_h |= dict.fromkeys(tripping, REMOTE_H)
        lines = [(parent, k + 1) for k, parent in enumerate(self.parent)]
        tree, hours = nx.DiGraph(lines), np.zeros(len(lines))
        for faulted in range(len(lines)):
            trip = faulted
            while trip not in tripping:
                trip = self.parent[trip] - 1
            out_h = dict.fromkeys(
                {trip + 1} | nx.descendants(tree, trip + 1), self.repair_h[faulted]
            )
            for now_h in (MANUAL_H, REMOTE_H):
                solid = nx.empty_graph(tree)
                solid.add_edges_from(
                    e for k, e in enumerate(lines) if time_h.get(k, np.inf) > now_h
                )
                usable = nx.Graph(lines + [(a, b) for a, b, own_h in ties if own_h <= now_h])
                usable.remove_nodes_from(nx.node_connected_component(solid, faulted + 1))
                out_h |= dict.fromkeys(nx.node_connected_component(usable, 0) & set(out_h), now_h)
            for bus, lasting_h in out_h.items():
                hours[bus - 1] += self.rate[faulted] * lasting_h
        return {"ens": hours @ self.load_kw, "saidi": hours @ self.customers / self.customers.sum()}

    def every_plan(self):
        names = list(self.prices)
        sets = (taken for size in range(len(names) + 1) for taken in combinations(names, size))
        return [
            {"taken": taken, "investment": sum(map(self.prices.get, taken))} | self.indices(taken)
            for taken in sets
        ]
