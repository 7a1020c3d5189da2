"""Files from earlier releases and looser authors. The figures are those of pandapower's `runpp`."""

import random

import numpy as np
import pytest

import restore
from tests.helpers.support import ROOT

FILES = ROOT / "tests" / "data" / "networks"


@pytest.mark.parametrize(
    ("name", "loss_kw", "v_min_pu", "warning"),
    [
        ("asymmetric_load.json", 15.033, 0.98580, "are summed"),
        ("extra_statements.m", 15.033, 0.98580, "lines 7, 8: statements that cannot change"),
        ("tap_controller.json", 44.905, 0.98840, "a loss of 43.912 kW"),  # with run_control
        ("tap_controller_2_1.json", 44.905, 0.98840, "a loss of 43.912 kW"),
    ],
)
def test_files_that_are_read_with_a_warning(name, loss_kw, v_min_pu, warning):
    result = restore.check(FILES / name)
    assert result.loss_kw == pytest.approx(loss_kw, abs=1e-3)
    assert result.v_min_pu == pytest.approx(v_min_pu, abs=1e-5)
    (only,) = result.warnings
    assert warning in only


def test_a_workbook_of_pandapower_2_keeps_its_coordinates():
    result = restore.check(FILES / "pandapower_2_13.xlsx")
    assert result.loss_kw == pytest.approx(6.0729, abs=1e-4)
    assert result.v_min_pu == pytest.approx(0.99226, abs=1e-5)
    assert result.to_frame().x.tolist() == [0, 1, 2]
    assert not result.warnings


def test_our_failure_to_converge_is_not_blamed_on_the_data():
    ours, theirs = restore.check(FILES / "transmission.json").warnings
    assert ours.startswith("restore's power flow does not converge")
    assert theirs.startswith("pandapower does solve this network, with a lowest voltage of 0.8858")


@pytest.mark.slow
def test_the_ieee_european_feeder():
    result = restore.check("pandapower:ieee_european_lv_asymmetric")
    assert result.loss_kw == pytest.approx(0.9006, abs=1e-4)
    assert "55 unbalanced loads" in result.warnings[0]


@pytest.mark.slow
def test_a_network_that_is_built_at_random_follows_the_seed(tmp_path):
    name, callers = "pandapower:create_kerber_vorstadtnetz_kabel_1", random.getstate()
    one, other = (restore.read_network(name, seed=seed).branches.z_pu for seed in (0, 1))
    assert not np.array_equal(one, other)
    assert random.getstate() == callers
    arguments = {"faults": ["line:0"], "seed": 1, "checkpoint": tmp_path / "c.jsonl"}
    first = restore.sweep(name, **arguments)
    assert np.array_equal(first._network.branches.z_pu, other)
    resumed = restore.sweep(name, resume=True, **arguments)
    assert resumed.cases[0].ens_kwh == first.cases[0].ens_kwh
