"""SimBench's four medium-voltage grids. They need the `bench` extra."""

import pytest

from tests.test_powerflow import assert_agrees

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["rural", "semiurb", "urban", "comm"])
def net(request):
    return pytest.importorskip("simbench").get_simbench_net(f"1-MV-{request.param}--0-sw")


def test_the_power_flow_agrees_with_pandapower(net):
    assert_agrees(net)
