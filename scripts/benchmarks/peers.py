"""The rival tools, for feeders of series impedances and constant-power loads with one source."""

from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Complexes, Floats
from restore.network.formats.pandapower.writer import to_pandapower
from restore.network.model import KW_PER_PU, Network
from restore.powerflow.grid import bus_demand_pu

TOLERANCE_PU = 1e-8
_VA_PER_PU = KW_PER_PU * 1000.0


class Pandapower:
    """One net, changed in place and solved by `runpp` with its defaults and with numba."""

    def __init__(self, network: Network) -> None:
        self._net, self._load_bus = to_pandapower(network), network.loads.bus
        self.solve(self._net.line.in_service.to_numpy(), bus_demand_pu(network)[0])  # compiles

    def solve(self, closed: Bools, demand_pu: Complexes) -> tuple[Floats, float] | None:
        """Voltages, NaN where dark, and the loss in kW; None if it does not converge."""
        import pandapower as pp

        net, load_pu = self._net, demand_pu[self._load_bus]
        net.line["in_service"] = closed
        net.load["p_mw"], net.load["q_mvar"] = load_pu.real, load_pu.imag
        try:
            pp.runpp(net)
        except pp.LoadflowNotConverged:
            return None
        return net.res_bus.vm_pu.to_numpy(), float(net.res_line.pl_mw.sum()) * 1000.0


class PowerGridModel:
    """One batch call on one thread, asked for nothing but the voltage magnitudes."""

    METHODS = ("iterative_current", "newton_raphson")

    def __init__(self, network: Network, closed: Bools) -> None:
        import power_grid_model as pgm

        ids = iter(range(2**31))

        def table(kind: str, count: int, **columns: object) -> np.ndarray:
            rows = pgm.initialize_array("input", kind, count)
            for name, values in (columns | {"id": [next(ids) for _ in range(count)]}).items():
                rows[name] = values
            return rows

        lines, loads, sources = network.branches, network.loads, network.sources
        volts = network.buses.kv * 1000.0
        z_ohm = lines.z_pu * volts[lines.from_bus] ** 2 / _VA_PER_PU
        ends = {"from_node": lines.from_bus, "to_node": lines.to_bus}
        series = {"r1": z_ohm.real, "x1": z_ohm.imag, "c1": 0.0, "tan1": 0.0}
        power = {"p_specified": loads.p_kw * 1000.0, "q_specified": loads.q_kvar * 1000.0}
        stiff = {"u_ref": np.abs(sources.voltage_pu), "sk": 1e20}
        self._model = pgm.PowerGridModel(
            {
                "node": table("node", len(volts), u_rated=volts),  # first, so its ids are positions
                "line": table("line", len(lines), **ends, **series, from_status=1, to_status=1),
                "sym_load": table(
                    "sym_load", len(loads), node=loads.bus, status=1, type=0, **power
                ),
                "source": table("source", len(sources), node=sources.bus, status=1, **stiff),
            }
        )
        status = closed.astype(np.int8)
        self._update = {"line": {"from_status": status, "to_status": status}}

    def voltages(self, method: str) -> Floats:
        """(configurations, buses)"""
        return self._model.calculate_power_flow(
            update_data=self._update,
            calculation_method=method,
            error_tolerance=TOLERANCE_PU,
            max_iterations=100,
            threading=-1,
            output_component_types={"node": ["u_pu"]},
        )["node"]["u_pu"]


class ConicAnswer(NamedTuple):
    shed_kw: float
    bound_kw: float
    proved: bool


def least_shedding_by_scip(
    network: Network, fault: str, v_min_pu: float, time_limit_s: float
) -> ConicAnswer:
    """The branch-flow model with its second-order cone, whole loads, and a parent for each bus."""
    from pyscipopt import Model, quicksum

    lines, source = network.branches, int(network.sources.bus[0])
    demand = bus_demand_pu(network)[0]
    most, buses = 1.2 * demand.sum(), range(len(demand))
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit_s, "timing/clocktype": 1})  # processor time
    v_squared = [model.addVar(lb=1.0 if bus == source else v_min_pu**2, ub=1.0) for bus in buses]
    shed = [model.addVar(vtype="B") for _ in buses]
    parents, p_in, q_in = ([[] for _ in buses] for _ in range(3))
    for line in set(range(len(lines))) - {network.find_branch(fault)}:
        ends, z = (int(lines.from_bus[line]), int(lines.to_bus[line])), complex(lines.z_pu[line])
        directions = []
        for start, end in (ends, ends[::-1]):
            if end == source:
                continue
            used, p, q, i_squared = model.addVar(vtype="B"), *(model.addVar() for _ in range(3))
            for flow, limit in ((p, most.real), (q, most.imag), (i_squared, abs(most) ** 2)):
                model.addCons(flow <= float(limit) * used)
            model.addCons(p * p + q * q <= v_squared[start] * i_squared)
            drop = 2 * (z.real * p + z.imag * q) - abs(z) ** 2 * i_squared
            for sign in (1, -1):
                gap = sign * (v_squared[start] - v_squared[end] - drop)
                model.addCons(gap <= (1 - v_min_pu**2) * (1 - used))
            for into, flow, part in ((p_in, p, z.real), (q_in, q, z.imag)):
                into[start].append(-flow)
                into[end].append(flow - part * i_squared)
            parents[end].append(used)
            directions.append(used)
        model.addCons(quicksum(directions) <= 1)
    for bus in set(buses) - {source}:
        model.addCons(quicksum(parents[bus]) == 1)
        model.addCons(quicksum(p_in[bus]) == float(demand[bus].real) * (1 - shed[bus]))
        model.addCons(quicksum(q_in[bus]) == float(demand[bus].imag) * (1 - shed[bus]))
    load_kw = (demand.real * KW_PER_PU).round(6).tolist()
    model.setObjective(quicksum(load_kw[bus] * shed[bus] for bus in buses))
    model.optimize()
    return ConicAnswer(model.getPrimalbound(), model.getDualbound(), model.getStatus() == "optimal")
