"""Seeded random outages, whose sequences are replayed in pandapower from the trip onwards."""

import copy
from itertools import groupby

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
from pandapower.topology import create_nxgraph, unsupplied_buses

import restore
from tests.helpers.support import random_feeder

V_MIN, V_MAX, ROUNDING = 0.93, 1.04, 1e-5
QUICK, ALL = 8, 120


def random_outage(seed):
    """A feeder with tight ratings and some generation, a faulted line, and a scenario."""
    rng = np.random.default_rng([7, seed])
    net = random_feeder(seed, buses=7, cable=seed % 3 == 0, rated=True)
    for _ in range(rng.integers(3)):
        pp.create_sgen(net, rng.integers(1, 7), rng.uniform(0.3, 1.8))
    if seed % 2:  # a switch at each end; some are breakers, so some feeders have none at the head
        for line, row in net.line.iterrows():
            for bus in (row.from_bus, row.to_bus):
                kind = "CB" if rng.random() < 0.25 else "LBS"
                pp.create_switch(net, bus, line, "l", row.in_service or bus == row.to_bus, kind)
        net.line["in_service"] = True
    pp.runpp(net, numba=False)
    tight_ka = net.res_line.i_ka.fillna(0) * rng.uniform(0.95, 1.7, len(net.line))
    net.line["max_i_ka"] = np.maximum(tight_ka, rng.uniform(0.02, 0.06, len(net.line)))
    diesel = {"kind": "diesel", "name": "diesel", "bus": int(rng.integers(2, 7))}
    diesel |= {"max_kw": rng.uniform(400, 1500), "grid_forming": rng.random() < 0.4}
    scenario = {
        "units": [diesel],
        "shedding": rng.choice(["anywhere", "anywhere", "interrupted", "switching"]).item(),
        "dispatch_network_units": rng.random() < 0.7,
        "limits": {"v_min_pu": V_MIN, "v_max_pu": V_MAX, "enforce_existing": True},
    }
    return net, int(rng.integers(4)), scenario


class Replay:
    def __init__(self, net, result, most_kw):
        self.net, self.most_kw, self.normal = copy.deepcopy(net), most_kw, net.sgen.p_mw.copy()
        self.dispatch = {unit.name: unit for unit in result.dispatch}
        bus = int(self.dispatch["diesel"].bus)
        self.sgen = {f"sgen:{k}": k for k in net.sgen.index}
        self.sgen["diesel"] = pp.create_sgen(self.net, bus, 0.0)
        self.island = pp.create_ext_grid(self.net, bus, in_service=False)

    def carry_out(self, step):
        net, on = self.net, step.action in ("close", "reconnect", "start")
        if step.action == "set":
            row, planned_kw = self.sgen[step.element], self.dispatch[step.element].p_kw[0]
            p_mw = self.normal.get(row, 0.0) if step.phase == "return" else planned_kw / 1000
            assert not (p_mw > 1e-9 and net.sgen.bus[row] in self.dark()), step.text
            net.sgen.loc[row, ["p_mw", "in_service"]] = p_mw, True
        elif step.element == "diesel":
            net.ext_grid.at[self.island, "in_service"] = on
        else:
            table, index = step.element.split(":")
            net[table].at[int(index), "closed" if table == "switch" else "in_service"] = on

    def dark(self):
        return unsupplied_buses(self.net) if self.net.ext_grid.in_service.any() else {*range(7)}

    def excess(self):
        """Over each limit. Units on dead buses stop."""
        net = self.net
        net.sgen.loc[net.sgen.bus.isin(self.dark()), "in_service"] = False
        pp.runpp(net, numba=False)
        v_pu, island = net.res_bus.vm_pu, net.res_ext_grid.loc[self.island].fillna(0) * 1000
        most_kw = self.most_kw
        of_unit = [island.p_mw - most_kw, -island.p_mw, abs(island.q_mvar) - 0.75 * most_kw]
        loading = net.res_line.loading_percent / 100
        excess = [V_MIN - v_pu, v_pu - V_MAX, loading - 1, np.array(of_unit) / most_kw]
        return np.nan_to_num(np.concatenate(excess)).clip(min=0)

    def is_live(self, line):
        net, dark = self.net, self.dark()
        opened = net.switch.bus[(net.switch.element == line) & ~net.switch.closed]
        ends = {net.line.from_bus[line], net.line.to_bus[line]} - set(opened)
        return net.line.in_service[line] and bool(ends - dark)


@pytest.mark.parametrize(
    "seed", [*range(QUICK), *(pytest.param(k, marks=pytest.mark.slow) for k in range(QUICK, ALL))]
)
def test_a_sequence_is_what_pandapower_finds(seed):
    net, fault, scenario = random_outage(seed)
    result = restore.solve(net, f"line:{fault}", scenario=scenario, objective="ens")
    if result.status == "infeasible":  # a limit that is broken far from the fault
        scenario["shedding"], scenario["dispatch_network_units"] = "anywhere", True
        result = restore.solve(net, f"line:{fault}", scenario=scenario, objective="ens")
    replay = Replay(net, result, scenario["units"][0]["max_kw"])
    state = replay.net
    before, dark_at_trip = replay.excess(), None
    assert result.steps[0].phase == "trip"
    for steps, way in ((result.steps, "way:"), (result.return_steps, "way back")):
        worse, isolated = False, np.inf
        for _, group in groupby(steps, lambda step: step.number):
            for step in group:
                replay.carry_out(step)
                if step.action == "shed" and scenario["shedding"] != "anywhere":
                    assert scenario["shedding"] == "interrupted"
                    assert int(step.bus) in dark_at_trip
            dark_at_trip = replay.dark() if dark_at_trip is None else dark_at_trip
            excess = replay.excess()
            assert nx.is_forest(create_nxgraph(state))
            assert step.phase == "return" or not replay.is_live(fault)
            assert state.res_load.p_mw.sum() * 1000 == pytest.approx(step.served_kw, abs=1e-6)
            assert state.res_bus.vm_pu.min() == pytest.approx(step.v_min_pu, abs=1e-6)
            loading_percent = np.nan_to_num(state.res_line.loading_percent).max()
            assert loading_percent == pytest.approx(step.loading_percent, abs=1e-2)
            assert step.within_limits == (excess.max() < ROUNDING), step.text
            assert step.worse_than_before == (excess > before + ROUNDING).any(), step.text
            if step.phase in ("trip", "isolate"):
                isolated = excess
            worse |= step.worse_than_before or (excess > isolated + ROUNDING).any()
        assert worse == any(f"broken on the {way}" in text for text in result.warnings)
        if steps is result.steps:
            assert step.within_limits
            assert net.load.p_mw.sum() * 1000 - step.served_kw == pytest.approx(result.ens_kwh)
    assert state.switch.closed.equals(net.switch.closed)
    assert state.res_bus.vm_pu.to_numpy() == pytest.approx(net.res_bus.vm_pu, abs=1e-6)
