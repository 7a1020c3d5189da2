"""SimBench's four medium-voltage grids. They need the `bench` extra."""

import pytest

import restore
from tests.helpers.power_flows import assert_agrees

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["rural", "semiurb", "urban", "comm"])
def net(request):
    return pytest.importorskip("simbench").get_simbench_net(f"1-MV-{request.param}--0-sw")


def test_the_power_flow_agrees_with_pandapower(net):
    assert_agrees(net)


def test_every_line_fault_gets_an_audited_plan(net):
    cases = restore.sweep(net, time_limit_s=2).to_dict()["cases"]
    faulted = {fault for case in cases for fault in case["faults"]}
    assert {f"line:{index}" for index in net.line.index} <= faulted
    for case in cases:
        if case["faults"][0].startswith("line:"):
            assert case["status"] in ("optimal", "feasible"), (case["faults"], case["reason"])
            assert case["audit"]["passed"]
