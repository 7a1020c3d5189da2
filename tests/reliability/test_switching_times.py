"""Remote and manual switches, momentary interruptions and temporary faults."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import restore
from restore.network.devices import devices_of
from restore.network.model import DeviceKind
from restore.network.switch_times import SwitchSettings, with_timing

NETWORK = restore.read_network("ieee33")
RATES = pd.DataFrame({"branch": range(1, 33), "failure_rate_per_yr": 0.1, "repair_time_h": 4.0})
# Found by trying every set, with a program of its own.
REFERENCE_KWH = [
    ([], 13_002.5),
    ([4], 9_658.5),
    ([6, 25], 7_868.7),
    ([6, 18, 25], 6_593.8),
    (list(range(1, 38)), 2_061.825),
]


def scenario(remote=(), table=RATES, switches=None, failures=None, **reliability):
    times = {"table": table, "switching_h": 1.0, "remote_switching_h": 0.05}
    return {
        "network": NETWORK,
        "failures": times | (failures or {}),
        "switches": {"remote": list(remote)} | ({} if switches is None else {"table": switches}),
        "reliability": reliability,
    }


def assess(*arguments, **keys):
    return restore.assess_reliability(scenario=scenario(*arguments, **keys))


@pytest.mark.parametrize(("remote", "ens_kwh"), REFERENCE_KWH)
def test_the_reference_values_and_their_simulation(remote, ens_kwh):
    expected = assess(remote)
    assert expected.ens_kwh == pytest.approx(ens_kwh, abs=1e-6)
    simulated = assess(remote, method="monte-carlo", years=20_000)
    for index in ("ens_kwh", "saifi", "saidi_h", "maifi"):
        gap = abs(getattr(simulated, index) - getattr(expected, index))
        assert gap <= 4 * simulated.standard_error[index]


def by_trying_each_time(fault, time_h):
    """When each bus is back: the first time at which a path avoids the faulted zone of then."""
    ends = list(zip(NETWORK.branches.from_bus, NETWORK.branches.to_bus, strict=True))
    back_h = np.full(33, 4.0)
    for now_h in sorted(set(time_h) - {t for t in time_h if t >= 4}, reverse=True):
        slow = nx.Graph(ends[k] for k in range(32) if time_h[k] > now_h)
        dead = nx.node_connected_component(slow, ends[fault][0]) if time_h[fault] > now_h else ()
        usable = nx.Graph(ends[k] for k in range(37) if k < 32 or time_h[k] <= now_h)
        usable.remove_edge(*ends[fault])
        usable.remove_nodes_from(dead)
        back_h[list(nx.node_connected_component(usable, 0))] = now_h
    return back_h


@pytest.mark.parametrize("seed", range(3))
def test_each_load_waits_for_the_slowest_switch_that_it_needs(seed):
    time_h = np.random.default_rng(seed).choice([0.1, 0.3, 0.7, 2.0, 5.0], 37)
    time_h[0] = 0.1
    table = pd.DataFrame({"branch": range(1, 38), "operation_time_h": time_h})
    expected_h = 0.1 * sum(by_trying_each_time(fault, time_h) for fault in range(32))
    found = assess(switches=table).to_frame().unavailability_h_per_yr
    assert found.to_numpy() == pytest.approx(expected_h[NETWORK.loads.bus])


def test_three_minutes_are_momentary():
    result = assess(["all"])
    assert (result.saifi, result.saidi_h, result.maifi) == pytest.approx((0.1, 0.4, 3.1))
    result = assess(["all"], momentary_h=0.0)
    assert (result.saifi, result.saidi_h, result.maifi) == pytest.approx((3.2, 0.555, 0.0))


def test_without_times_there_is_no_maifi():
    assert "maifi" not in restore.assess_reliability(NETWORK, failures=RATES).to_dict()


@pytest.mark.parametrize(
    ("fuse_saving", "saifi", "maifi"),
    # Four of the 32 customers are behind the fuse. It has 0.1 permanent and 2 temporary faults.
    [(True, 0.1 * 4 / 32, 2 + 0.1 * 28 / 32), (False, 2.1 * 4 / 32, 0.0)],
)
def test_a_temporary_fault_behind_a_fuse(fuse_saving, saifi, maifi):
    table = RATES.assign(failure_rate_per_yr=0.1 * (RATES.branch == 20))
    table["temporary_rate_per_yr"] = 2.0 * (RATES.branch == 20)
    kinds = pd.DataFrame({"from_bus": [1, 2], "to_bus": [2, 19], "kind": ["recloser", "fuse"]})
    keys = {"table": table, "switches": kinds, "failures": {"fuse_saving": fuse_saving}}
    result = assess(**keys)
    assert (result.saifi, result.maifi) == pytest.approx((saifi, maifi))
    simulated = assess(**keys, method="monte-carlo", years=4000)
    assert abs(simulated.maifi - maifi) <= 4 * simulated.standard_error["maifi"]


def test_a_blown_fuse_is_replaced_by_hand_whatever_is_remote():
    table = RATES.assign(failure_rate_per_yr=1.0 * (RATES.branch == 21))
    kinds = pd.DataFrame({"branch": [18], "kind": ["fuse"]})
    points = assess([18, 21], table, kinds).to_frame().set_index("bus")
    assert points.unavailability_h_per_yr[["2", "19", "22"]].tolist() == [0.0, 1.0, 1.0]


def test_optimised_stages_equal_classical_ones_where_no_limit_binds():
    table = RATES.assign(failure_rate_per_yr=0.1 * RATES.branch.isin([3, 9, 27]))
    remote = [3, 6, 10, 25, 28, 33, 35, 36]
    keys = scenario(remote, table, restoration="optimised")
    loose = restore.assess_reliability(scenario=keys, v_min_pu=0.5)
    assert loose.ens_kwh == pytest.approx(assess(remote, table).ens_kwh)
    assert loose.details["plans"]["optimal"] == 6  # two stages for each fault
    tight = restore.assess_reliability(scenario=keys, v_min_pu=0.95, search_budget=3000)
    assert tight.ens_kwh > loose.ens_kwh


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"remote": [99]}, "unknown switch or branch '99'"),
        ({"failures": {"remote_switching_h": 2}}, "longer than the 1 h"),
        ({"switches": pd.DataFrame({"branch": [4], "operation_time_h": [-1]})}, "below 0"),
        ({"switches": pd.DataFrame({"branch": [4, 4], "remote": [1, 0]})}, "has this switch too"),
        ({"switches": pd.DataFrame({"branch": [4], "kind": ["valve"]})}, "'valve' is not breaker"),
    ],
)
def test_bad_input_names_its_cause(keys, cause):
    with pytest.raises(restore.InputError, match=cause):
        assess(**keys)


@pytest.mark.parametrize(
    ("word", "kind"),
    [
        ("Breaker", "BREAKER"),
        ("recloser", "RECLOSER"),
        ("fuse", "FUSE"),
        ("load-break switch", "LOAD_BREAK_SWITCH"),
        ("load_break", "LOAD_BREAK_SWITCH"),
        ("disconnector", "DISCONNECTOR"),
        ("switch", "SWITCH"),
    ],
)
def test_each_documented_kind_of_switch_is_read(word, kind):
    ieee33 = restore.read_network("ieee33")
    settings = SwitchSettings(table=pd.DataFrame({"branch": [4], "kind": [word]}))
    devices, _ = with_timing(ieee33, devices_of(ieee33), settings, remote_h=0.05, manual_h=1.0)
    assert DeviceKind[kind] in (*devices.protection[3], *devices.isolator[3])
