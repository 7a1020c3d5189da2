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


@pytest.mark.parametrize("max_kw", [1e300, np.inf])
def test_an_absurd_size_is_refused(max_kw):
    with pytest.raises(InputError, match="max_kw"):
        restore.hosting("ieee33", max_kw=max_kw)
