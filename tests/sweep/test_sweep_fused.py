"""Faults that only blow a fuse, against `solve` and its audit in OpenDSS."""

import pytest

import restore
from restore.report.render.sheet import switching_sheet
from restore.studies.sweep import allowance
from tests.helpers.opendss import LAKEVIEW
from tests.helpers.support import shared
from tests.sweep.test_sweep_shortcut import assert_same

OF_THE_METHOD = ("audit", "audited_by", "dispatch", "solver", "provenance", "convergence")


def compare_with_solve(network, faults, **keys):
    result = restore.sweep(network, faults, **keys)
    fused = [case for case in result.cases if case.to_dict()["audited_by"] == "restore"]
    assert any(f"{len(fused)} of {len(result.cases)} cases only blow" in w for w in result.warnings)
    for case in fused:
        ours, solved = case.to_dict(), restore.solve(network, case.faults, **keys).to_dict()
        assert ours["audit"]["v_min_pu"] == pytest.approx(solved["audit"]["v_min_pu"], abs=1e-6)
        solved["warnings"] = solved["warnings"][: len(ours["warnings"])]  # not on unused input
        assert_same(ours, {k: v for k, v in solved.items() if k not in OF_THE_METHOD})
    return {case.faults[0] for case in fused}


@pytest.mark.slow
@pytest.mark.reference
def test_on_the_bundled_circuit_they_are_what_solve_gives(monkeypatch):
    monkeypatch.setattr(allowance, "MOST_CASES_WITHOUT_ALLOWANCE", 0)
    # Each of the two laterals has 5 % of the load, so OpenDSS audits those.
    assert compare_with_solve(restore.read_network(LAKEVIEW), None) == {"transformer.farm"}


@pytest.mark.slow
@pytest.mark.reference
@pytest.mark.parametrize("pickup", [[2.5], [2.5, 2.0, 1.5]])
def test_the_fuse_is_replaced_onto_cold_load(monkeypatch, pickup):
    monkeypatch.setattr(allowance, "MOST_CASES_WITHOUT_ALLOWANCE", 0)
    scenario = {"outage": {"steps": 2, "cold_load_pickup": pickup}}
    assert compare_with_solve(LAKEVIEW, ["transformer.farm"], scenario=scenario)


@pytest.mark.slow
@pytest.mark.reference
def test_the_switching_sheet_claims_only_the_audits_that_ran(monkeypatch):
    monkeypatch.setattr(allowance, "MOST_CASES_WITHOUT_ALLOWANCE", 0)
    sheet = switching_sheet(restore.sweep(LAKEVIEW, ["transformer.farm", "line.shore"]).to_dict())
    assert sheet.count("Audit by") == sheet.count("Audit by OpenDSS") == 1
    assert sheet.count("none; checked only by restore") == 1


@pytest.mark.slow
def test_so_are_services_and_laterals_with_rooftop_pv_but_not_the_trunk(monkeypatch):
    monkeypatch.setattr(allowance, "MOST_CASES_WITHOUT_ALLOWANCE", 0)
    network = restore.read_network(shared("opendss", "ieee9500", "restoration.dss"))
    with_pv = network.generators.bus[network.generators.labels.index("pvsystem.pv_1001")]
    service = network.branches.labels[list(network.branches.to_bus).index(with_pv)]
    faults = {service, "line.tpx338899c0"}
    assert compare_with_solve(network, [*sorted(faults), "line.ln5535139-1"]) == faults
