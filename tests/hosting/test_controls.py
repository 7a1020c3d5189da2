"""With controls acting, a capacity ends at the first broken limit, in OpenDSS and pandapower."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import ContinuousTapControl, DiscreteTapControl

import restore
from tests.helpers.opendss import LAKEVIEW, solved
from tests.helpers.substations import two_substations
from tests.helpers.support import shared

IN_CI = pytest.mark.slow, pytest.mark.reference


class Feeder:
    """OpenDSS on the file as it stands. Each size starts from the controls' normal positions."""

    def __init__(self, master, v_min, v_max):
        self.dss = dss = solved(master)
        self.limits, network = (v_min, v_max), restore.read_network(master)
        self.normal = [
            f"edit transformer.{control.Transformer()} wdg={control.TapWinding()} "
            f"tap={1 + 0.00625 * control.TapNumber()}"
            for control in dss.RegControls
        ]
        self.states = {unit.Name(): unit.States() for unit in dss.Capacitors}
        rated = zip(network.branches.labels, network.branches.rating_a, strict=True)
        self.rating_a = {label: amperes for label, amperes in rated if np.isfinite(amperes[0])}
        self.unit = None

    def connect(self, bus):
        dss = self.dss
        if self.unit:
            dss.Command(f"disable {self.unit}")
        dss.Circuit.SetActiveBus(bus)
        nodes, self.unit = sorted(dss.Bus.Nodes()), f"generator.new{bus}"
        kv = dss.Bus.kVBase() * (np.sqrt(3) if len(nodes) > 1 else 1)
        at = ".".join([bus, *map(str, nodes)])
        dss.Command(f"new {self.unit} bus1={at} phases={len(nodes)} kv={kv} vminpu=0.5 vmaxpu=2")

    def keeps_limits(self, generated_kw):
        dss = self.dss
        for command in (*self.normal, f"edit {self.unit} kw={generated_kw} kvar=0"):
            dss.Command(command)
        for unit in dss.Capacitors:
            unit.States(self.states[unit.Name()])
        dss.Command("solve")
        v_pu = np.array(dss.Circuit.AllBusMagPu())
        v_pu = v_pu[v_pu > 0.01]
        within = self.limits[0] <= v_pu.min() and v_pu.max() <= self.limits[1]
        return within and all(map(self._within_rating, self.rating_a))

    def _within_rating(self, label):
        self.dss.Circuit.SetActiveElement(label)
        element = self.dss.CktElement
        amperes = np.reshape(element.CurrentsMagAng()[::2], (element.NumTerminals(), -1))
        return (amperes[:2, : element.NumPhases()].max(axis=1) <= self.rating_a[label]).all()

    def mended_above(self, row, sign, steps):
        """Asserts that the row has the first broken limit; true if 0.5 % more keeps all again."""
        self.connect(row.bus)
        for size_kw in np.linspace(0, row.capacity_kw, steps + 1)[1:]:
            assert self.keeps_limits(sign * size_kw), (row, size_kw)
        assert row.breaks_at_kw <= 1.005 * row.capacity_kw
        assert not self.keeps_limits(sign * row.breaks_at_kw), row
        return self.keeps_limits(sign * 1.005 * row.capacity_kw)


@pytest.mark.parametrize(
    ("kind", "sign"), [("generation", 1), pytest.param("load", -1, marks=IN_CI)]
)
def test_three_and_single_phase_buses_of_a_regulated_feeder(kind, sign):
    result = restore.hosting(LAKEVIEW, kind, buses=["n8", "farm"], audit="none")
    assert [row.phases for row in result.buses] == [3, 1]
    feeder = Feeder(LAKEVIEW, 0.9, 1.1)
    for row in result.buses:
        feeder.mended_above(row, sign, steps=12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "sign", "v_min", "v_max"),
    [("generation", 1, 0.9, 1.1), ("generation", 1, 0.95, 1.06), ("load", -1, 0.95, 1.06)],
)
def test_every_bus_of_ieee123(kind, sign, v_min, v_max):
    master = shared("opendss", "ieee123", "master.dss")
    result = restore.hosting(master, kind, v_min_pu=v_min, v_max_pu=v_max)
    assert result.audit.passed
    feeder = Feeder(master, v_min, v_max)
    rows = [row for row in result.buses if row.limit != "none" and row.bus != "610"]  # a delta
    assert len(rows) == 128
    mended = [row.bus for row in rows if feeder.mended_above(row, sign, steps=20)]
    assert mended or kind == "load"  # so the first broken limit is not the last


def controlled_v_pu(net, bus, generated_kw):
    net = copy.deepcopy(net)
    pp.create_sgen(net, bus, generated_kw / 1000)
    pp.runpp(net, run_control=True, numba=False)
    return net.res_bus.vm_pu


@pytest.mark.slow
@pytest.mark.reference
def test_a_voltage_that_a_tap_mends_later_binds_first():
    """The controller senses the busbar, whose limit lies just inside its band."""
    net = two_substations(0.3)
    DiscreteTapControl(net, 0, 0.98, 1.03)
    net.bus.loc[1, ["min_vm_pu", "max_vm_pu"]] = 0.9805, 1.1
    result = restore.hosting(net, "load", buses=[1], ratings="none")
    (row,) = result.buses
    assert (row.limit, row.at, row.audit) == ("undervoltage", "1", "passed")
    lowest = [controlled_v_pu(net, 1, -k * row.capacity_kw)[1] for k in (1, 1.005, 1.1)]
    assert lowest[1] < 0.9805 <= min(lowest[0], lowest[2])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["generation", "load"])
@pytest.mark.parametrize(
    ("control", "settings"), [(DiscreteTapControl, (1.0, 1.025)), (ContinuousTapControl, (1.02,))]
)
def test_tap_controllers_act_in_normal_and_restored_configurations(control, settings, kind):
    net = two_substations(0.3)
    for trafo in (0, 1):
        control(net, trafo, *settings)
    for after_faults in (False, True):
        result = restore.hosting(net, kind, after_faults=after_faults, audit="all")
        assert [row.audit for row in result.buses[1:]] == ["passed"] * 8, result.audit
    assert any(row.fault for row in result.buses)
