"""Capacities beside load models, generators and limits that are already broken."""

import numpy as np
import pandapower as pp
import pytest

import restore
from restore.errors import InputError
from tests.helpers.opendss import solved
from tests.helpers.support import ROOT, shared

CIRCUITS = ROOT / "tests" / "data" / "circuits"


def with_unit(master, unit, generated_kw):
    new = f"new generator.new bus1={unit} kw={generated_kw} pf=1 vminpu=0.5 vmaxpu=2"
    return solved(master, new, "solve")


def test_the_step_of_a_load_model_is_no_collapse():
    master = CIRCUITS / "hosting-false-collapse" / "master.dss"
    result = restore.hosting(master, buses=["a"], v_min_pu=0.9, v_max_pu=1.05)
    (row,) = result.buses
    assert (row.limit, result.audit.passed) == ("overvoltage", True)
    assert row.capacity_kw > 8000
    highest_pu = max(with_unit(master, "a kv=12.47", row.capacity_kw).Circuit.AllBusMagPu())
    assert 1.0495 < highest_pu <= 1.05  # the load's model has a step there too
    (row,) = restore.hosting(master, buses=["a"], max_kw=750, audit="none").buses
    assert (row.limit, row.capacity_kw) == ("none", 750)


def line_with_a_gen(**q_limits):
    net = pp.create_empty_network()
    source, far = pp.create_buses(net, 2, 11.0)
    pp.create_ext_grid(net, source)
    pp.create_line_from_parameters(net, source, far, 10.0, 0.3, 0.35, 0.0, 0.6)
    pp.create_gen(net, far, 0.1, vm_pu=1.0, **q_limits)
    return net


def test_a_gen_keeps_its_reactive_limits():
    net = line_with_a_gen(min_q_mvar=-0.3, max_q_mvar=0.3)
    result = restore.hosting(net, buses=[1], v_max_pu=1.05)
    assert (result.buses[0].limit, result.audit.passed) == ("overvoltage", True)
    pp.create_sgen(net, 1, result.buses[0].capacity_kw / 1000)
    pp.runpp(net, enforce_q_lims=True, numba=False)
    assert net.res_bus.vm_pu[1] == pytest.approx(1.05, abs=1e-4)
    assert not any("reactive" in warning for warning in result.warnings)


def test_a_gen_without_reactive_limits_is_warned_of():
    result = restore.hosting(line_with_a_gen(), buses=[1], audit="none")
    assert any("unlimited reactive power by gen:0" in warning for warning in result.warnings)


def test_a_default_voltage_limit_that_binds_is_named():
    def names_it(net, **limits):
        result = restore.hosting(net, buses=[1], audit="none", **limits)
        assert result.buses[0].limit == "overvoltage"
        return any("overvoltage limit is 1.10 pu" in warning for warning in result.warnings)

    net = line_with_a_gen(min_q_mvar=0.0, max_q_mvar=0.0)
    assert names_it(net)
    assert not names_it(net, v_max_pu=1.1)
    net.bus["max_vm_pu"] = 1.1
    assert not names_it(net)


@pytest.mark.slow
@pytest.mark.reference
def test_the_default_limit_is_named_on_ieee123():
    result = restore.hosting(shared("opendss", "ieee123", "master.dss"), buses=["114"])
    assert result.buses[0].limit == "overvoltage"
    assert any("1.10 pu" in warning and "--v-max" in warning for warning in result.warnings)


@pytest.mark.parametrize(("kind", "warns"), [("load", True), ("generation", False)])
def test_storage_that_makes_room_is_warned_of(kind, warns):
    master = CIRCUITS / "storage-never-empties" / "master.dss"
    result = restore.hosting(master, kind=kind, buses=["a"], audit="none")
    assert any("count on storage.s" in warning for warning in result.warnings) == warns


def test_a_huge_size_that_stands_for_no_limit_is_taken():
    (huge,) = restore.hosting("ieee33", buses=[18], max_kw=1e9, audit="none").buses
    (usual,) = restore.hosting("ieee33", buses=[18], audit="none").buses
    assert huge.capacity_kw == pytest.approx(usual.capacity_kw, rel=1e-3)


@pytest.mark.parametrize("max_kw", [1e300, np.inf])
def test_an_absurd_size_is_refused(max_kw):
    with pytest.raises(InputError, match="max_kw"):
        restore.hosting("ieee33", max_kw=max_kw)


OVERLOADED = CIRCUITS / "accept-existing-remote-overload" / "master.dss"


def loading(dss, element):
    dss.Circuit.SetActiveElement(element)
    return dss.CktElement.CurrentsMagAng()[0] / dss.CktElement.NormalAmps()


@pytest.mark.parametrize("keys", [{}, {"accept_existing": True}])
def test_an_overloaded_service_transformer_does_not_limit_the_primary(keys):
    result = restore.hosting(OVERLOADED, buses=["s1"], **keys)
    (row,) = result.buses
    assert (row.at, row.secondary, result.audit.passed) == ("line.spur", False, True)
    dss = with_unit(OVERLOADED, "s1.1 phases=1 kv=6.35", row.capacity_kw)
    assert loading(dss, "line.spur") == pytest.approx(1, abs=2e-3)
    worse = max(
        loading(dss, name) - loading(solved(OVERLOADED), name)
        for name in ("transformer.t2", "transformer.t3")
    )
    assert row.breaks_secondaries == (worse > 0.05)
    assert sum("2 limits are already broken" in warning for warning in result.warnings) == 1
    (row,) = restore.hosting(OVERLOADED, buses=["s1"], enforce_existing=True, audit="none").buses
    assert (row.capacity_kw, row.already_broken) == (0, True)


def test_a_unit_on_a_secondary_keeps_the_rating_of_its_own_transformer():
    result = restore.hosting(OVERLOADED, buses=["lv2"])
    (row,) = result.buses
    assert (row.at, row.secondary, result.audit.passed) == ("transformer.t2", True, True)
    dss = with_unit(OVERLOADED, "lv2.1 phases=1 kv=0.23", row.capacity_kw)
    assert loading(dss, "transformer.t2") == pytest.approx(1, abs=3e-3)  # not the accepted 1.13
    result = restore.hosting(OVERLOADED, "load", buses=["lv2"])
    assert (result.buses[0].capacity_kw, result.audit.passed) == (0, True)


def test_a_unit_on_a_secondary_keeps_the_limits_of_its_service_drop():
    master = CIRCUITS / "primary-coordinates-ignored" / "town.dss"
    result = restore.hosting(master, buses=["p3", "h3"], audit="all")
    assert [row.at[:-1] for row in result.buses] == ["line.main", "line.drop"]
    dss = with_unit(master, "h3.1 phases=1 kv=0.24", result.buses[1].capacity_kw)
    assert loading(dss, "line.drop3") == pytest.approx(1, abs=2e-3)
    assert result.audit.passed


def test_an_overloaded_line_of_a_balanced_net_is_no_room_for_the_unit():
    net = pp.create_empty_network()
    source, middle, far, side = pp.create_buses(net, 4, 11.0)
    pp.create_ext_grid(net, source)
    for ends, max_ka in (((source, middle), 0.3), ((middle, far), 0.05), ((middle, side), 0.1)):
        pp.create_line_from_parameters(net, *ends, 1.0, 0.3, 0.35, 0.0, max_ka)
    pp.create_load(net, far, 1.2)
    result = restore.hosting(net, "load", buses=[far, side], audit="all")
    assert [(row.capacity_kw > 0, row.at) for row in result.buses] == [
        (False, "line:1"),
        (True, "line:2"),
    ]
    generation = restore.hosting(net, buses=[far])
    assert result.audit.passed
    assert generation.audit.passed
    pp.create_sgen(net, far, generation.buses[0].capacity_kw / 1000)
    pp.runpp(net, numba=False)
    assert net.res_line.loading_percent[1] == pytest.approx(100, abs=0.3)
