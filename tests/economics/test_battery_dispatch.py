"""A battery's schedule against a linear programme, and its cures against pandapower."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.optimize import linprog

import restore
from restore.economics.tariff import Tariff
from restore.resources.battery_limits import Range, least_easing
from restore.resources.battery_schedule import cycle_kw
from restore.resources.battery_tariff import cheapest_kw

STEPS = 24
EVENING = np.array([0.5] * 17 + [0.9, 1.0, 0.9] + [0.5] * 4)
MIDDAY = np.array([0.4] * 10 + [1.0, 1.0] + [0.4] * 12)


def least_bill(net_kw, allowed, usable_kwh, efficiency, tariff, hours):
    """By step: charge, discharge, stored energy, import and export. Last, the peak."""
    days, count = len(net_kw), net_kw.size
    one, none, column = np.eye(count), np.zeros((count, count)), np.zeros((count, 1))
    change = one - np.kron(np.eye(days), np.roll(np.eye(STEPS), 1, axis=0))
    equal = np.block(
        [
            [-efficiency * one, one / efficiency, change, none, none, column],
            [-one, one, none, one, -one, column],
        ]
    )
    least, most = (bound.ravel() for bound in allowed)
    bounds = [*zip((-most).clip(0), (-least).clip(0), strict=True)]
    bounds += [*zip(least.clip(0), most.clip(0), strict=True)]
    bounds += [(0, usable_kwh)] * count + [(0, None)] * (2 * count + 1)
    prices = [tariff.import_per_kwh * hours, -tariff.export_per_kwh * hours]
    return linprog(
        np.concatenate([np.zeros(3 * count), *prices, [tariff.peak_per_kw_yr]]),
        np.hstack([none, none, none, one, none, column - 1]),
        np.zeros(count),
        equal,
        np.concatenate([np.zeros(count), net_kw.ravel()]),
        bounds,
    ).fun


def random_range(rng, days, power_kw, usable_kwh, efficiency):
    """Some steps must discharge and some must charge, as far as the battery can."""
    least, most = np.sort(rng.uniform(-power_kw, power_kw, (2, days, STEPS)), axis=0)
    free = rng.random((days, STEPS)) < rng.choice([0.5, 0.9, 1.0])
    asked = Range(np.where(free, -power_kw, least), np.where(free, power_kw, most))
    widest = Range(asked.least_kw.clip(max=0), asked.most_kw.clip(min=0))
    easing_kw, _ = least_easing(asked, widest, np.full(days, usable_kwh), efficiency, 1.0)
    return asked.eased(easing_kw, widest)


def assert_possible(output_kw, allowed, usable_kwh, efficiency):
    level = -np.where(output_kw > 0, output_kw / efficiency, output_kw * efficiency).cumsum(axis=1)
    assert np.abs(level[:, -1]).max() < 1e-6
    assert np.ptp(level, axis=1).max() < usable_kwh + 1e-6
    assert (output_kw > allowed.least_kw - 1e-6).all()
    assert (output_kw < allowed.most_kw + 1e-6).all()


@pytest.mark.parametrize("seed", range(30))
def test_the_bill_is_that_of_a_linear_programme(seed):
    rng, days = np.random.default_rng(seed), 1 + seed % 2
    power_kw, efficiency = rng.uniform(20, 400), rng.choice([0.85, 0.95, 1.0])
    usable_kwh = power_kw * rng.uniform(0.5, 12)
    net_kw = rng.uniform(rng.choice([-300, 300]), 800, (days, STEPS))
    bought = rng.choice([0.05, 0.1, 0.25], days * STEPS)
    tariff = Tariff(bought, bought * rng.choice([0, 0.5, 1]), rng.choice([0, 20, 100, 400]))
    hours = np.repeat(rng.dirichlet(np.ones(days)) * 365, STEPS)
    allowed = random_range(rng, days, power_kw, usable_kwh, efficiency)
    as_plan = Range(*(bound[None] for bound in allowed))
    sizes = np.array([usable_kwh]), efficiency
    (output_kw,) = cheapest_kw(net_kw[None], as_plan, *sizes, tariff, hours, 1.0)
    assert_possible(output_kw, allowed, usable_kwh, efficiency)
    grid_kw = (net_kw - output_kw).reshape(1, -1)
    bill = tariff.energy_bill(grid_kw, hours) + tariff.demand_charge(grid_kw)
    least = least_bill(net_kw, allowed, usable_kwh, efficiency, tariff, hours)
    assert bill[0] == pytest.approx(least, abs=1.0)

    sizes = np.full(days, power_kw), np.full(days, usable_kwh)
    flattened_kw = cycle_kw(net_kw, 1.0, *sizes, efficiency, 1.0, allowed)
    assert_possible(flattened_kw, allowed, usable_kwh, efficiency)


def two_feeders(rating_ka=1.0, v_min_pu=0.9):
    """A town of 1 MW on a weak line, and works of 5 MW, which set the total load."""
    net = pp.create_empty_network()
    station, town, works = pp.create_buses(net, 3, 10.0, min_vm_pu=v_min_pu, max_vm_pu=1.03)
    pp.create_ext_grid(net, station)
    pp.create_line_from_parameters(net, station, town, 1, 4.0, 0.0, 0.0, rating_ka)
    pp.create_line_from_parameters(net, station, works, 1, 0.1, 0.1, 0.0, 1.0)
    pp.create_loads(net, [town, works], [1.0, 5.0])
    return net


def over_a_day(town=EVENING, works=MIDDAY):
    rows = [
        (h, bus, kw) for h in range(STEPS) for bus, kw in ((1, 1e3 * town[h]), (2, 5e3 * works[h]))
    ]
    return {"loads": {"series": pd.DataFrame(rows, columns=["hour", "bus", "p_kw"])}}


def solved(net):
    pp.runpp(net, numba=False)
    return net


BATTERY = {"kind": "battery", "max_kw": 600, "cost_per_kw": 300, "cost_per_kwh": 300}
FLAT = {"energy_per_kwh": 0.1, "discount_rate": 0.05}


@pytest.mark.parametrize(
    "limit", ["rating", pytest.param("voltage", marks=[pytest.mark.slow, pytest.mark.reference])]
)
def test_the_least_battery_that_cures_a_local_limit_in_the_last_year(limit):
    """Both limits let 1000 kW reach the town. In year 5 it asks for 1.05^4 of its load."""
    v_pu = (1 + np.sqrt(1 - 4 * 0.04)) / 2
    net = two_feeders(0.1 / v_pu / np.sqrt(3)) if limit == "rating" else two_feeders(1.0, v_pu)
    costs = FLAT | {"horizon_yr": 5, "load_growth": 0.05}
    unit = BATTERY | {"degradation_per_yr": 0.03}
    scenario = over_a_day() | {"costs": costs}
    result = restore.plan(net, [unit], scenario=scenario, objective="cost", search_budget=600)
    short_kw = (1000 * 1.05**4 * EVENING - 1000).clip(min=0)
    (battery,) = result.units
    assert battery.bus == "1"
    assert battery.p_kw == pytest.approx(short_kw.max(), rel=5e-3)
    assert battery.energy_kwh == pytest.approx(short_kw.sum() / 0.95 / 0.97**4, rel=5e-3)
    last = solved(result.in_year(5, 18))
    assert last.load.p_mw[0] == pytest.approx(1.05**4)
    assert last.res_bus.vm_pu[1] == pytest.approx(v_pu, abs=1e-4)
    assert last.res_bus.vm_pu[1] >= v_pu
    assert result.audited_years == (1, 5)
    assert not result.do_nothing["within_limits"]
    assert any("but doing nothing breaks a limit" in text for text in result.warnings)


@pytest.mark.slow
@pytest.mark.reference
def test_a_battery_whose_own_rule_cures_nothing_heeds_the_limits_without_any_new_key():
    result = restore.plan(
        two_feeders(0.055),
        [BATTERY | {"max_kw": 200, "buses": [1], "max_duration_h": 2}],
        scenario=over_a_day() | {"costs": FLAT},
        objective="cost",
        search_budget=200,
    )
    assert result.status == "feasible"
    assert solved(result.to_pandapower(18)).res_line.loading_percent[0] <= 100


@pytest.mark.slow
@pytest.mark.reference
def test_a_battery_takes_in_what_would_raise_the_voltage_too_far():
    net = two_feeders()
    pp.create_sgen(net, 1, 1.5, type="PV")
    profile = pd.DataFrame(
        {"load_pu": np.full(STEPS, 0.5), "pv_pu": (np.arange(STEPS) == 12) * 1.0}
    )
    scenario = {"periods": {"profile": profile}, "costs": FLAT}
    scenario["limits"] = {"enforce_existing": True}  # the voltage is too high without a battery
    unit = BATTERY | {"dispatch": "tariff"}
    result = restore.plan(net, [unit], scenario=scenario, objective="cost", search_budget=600)
    (battery,) = result.units
    assert battery.dispatch_kw[12] == pytest.approx(1e3 * 1.03 * 0.03 / 0.04 - 1000, rel=5e-3)
    assert solved(result.to_pandapower(12)).res_bus.vm_pu.max() <= 1.03


@pytest.mark.slow
@pytest.mark.reference
def test_two_small_batteries_share_one_cure():
    """86 kW must come from the batteries at the peak, and neither can give that alone."""
    unit = {"kind": "battery", "dispatch": "tariff", "buses": [1], "cost_per_kw": 1}
    unit["catalogue"] = [{"p_kw": 60, "energy_kwh": 70}]
    result = restore.plan(two_feeders(0.055), [unit, unit], scenario=over_a_day(), search_budget=50)
    assert len(result.units) == 2
    assert solved(result.to_pandapower(18)).res_line.loading_percent[0] <= 100


@pytest.mark.slow
def test_a_short_search_finds_the_feeder_whose_transformer_is_overloaded():
    """Buses 1 to 11 are behind the transformer that is at 101.4 % of its rating."""
    result = restore.plan(
        "pandapower:create_cigre_network_mv",
        [BATTERY | {"max_kw": 3000}],
        scenario={"costs": FLAT | {"horizon_yr": 10}},
        days=2,
        objective=["investment", "loss"],
        search_budget=100,
        enforce_existing=True,
    )
    assert result.front
    for plan in result.front:
        assert 1 <= int(plan.units[0].bus) <= 11
        assert solved(plan.to_pandapower()).res_trafo.loading_percent.max() <= 100
