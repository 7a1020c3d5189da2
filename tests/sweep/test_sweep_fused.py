"""Faults that only blow a fuse, against `solve` and its audit in OpenDSS."""

import pytest

import restore
from restore.studies.sweep import allowance
from tests.helpers.opendss import LAKEVIEW
from tests.helpers.support import shared
from tests.sweep.test_sweep_shortcut import assert_same

OF_THE_METHOD = ("audit", "audited_by", "dispatch", "solver", "provenance", "convergence")


def compare_with_solve(network, faults):
    result = restore.sweep(network, faults)
    fused = [case for case in result.cases if case.to_dict()["audited_by"] == "restore"]
    assert any(f"{len(fused)} of {len(result.cases)} cases only blow" in w for w in result.warnings)
    for case in fused:
        ours, solved = case.to_dict(), restore.solve(network, case.faults).to_dict()
        assert ours["audit"]["v_min_pu"] == pytest.approx(solved["audit"]["v_min_pu"], abs=1e-6)
        solved["warnings"] = solved["warnings"][: len(ours["warnings"])]  # not on unused input
        assert_same(ours, {k: v for k, v in solved.items() if k not in OF_THE_METHOD})
    return {case.faults[0] for case in fused}


@pytest.mark.slow
@pytest.mark.reference
def test_on_the_bundled_circuit_they_are_what_solve_gives(monkeypatch):
    monkeypatch.setattr(allowance, "MOST_CASES_WITHOUT_ALLOWANCE", 0)
    assert compare_with_solve(restore.read_network(LAKEVIEW), None)


@pytest.mark.slow
def test_so_are_services_and_laterals_with_rooftop_pv_but_not_the_trunk(monkeypatch):
    monkeypatch.setattr(allowance, "MOST_CASES_WITHOUT_ALLOWANCE", 0)
    network = restore.read_network(shared("opendss", "ieee9500", "restoration.dss"))
    with_pv = network.generators.bus[network.generators.labels.index("pvsystem.pv_1001")]
    service = network.branches.labels[list(network.branches.to_bus).index(with_pv)]
    faults = {service, "line.tpx338899c0"}
    assert compare_with_solve(network, [*sorted(faults), "line.ln5535139-1"]) == faults
