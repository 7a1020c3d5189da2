import itertools

import numpy as np
import pandapower as pp
import pytest
from scipy.optimize import linprog, minimize

import restore
from restore.decision.pareto import non_dominated
from restore.resources.battery_schedule import cycle_kw
from tests.helpers.brute_force import power_flows
from tests.helpers.support import published_feeder, random_feeder

slow = pytest.mark.slow
BEST_KNOWN_KW = {
    ("ieee33", "unity"): (103.966, 85.910, 71.457, 50.718),
    ("ieee33", "optimal"): (61.364, 28.492, 11.630, 8.760),
    ("ieee69", "unity"): (83.221, 71.674, 69.426, 35.162),
    ("ieee69", "optimal"): (23.169, 7.204, 4.268, 3.245),
}
HOUR = np.arange(24)
LOAD_PU = 0.6 + 0.4 * np.exp(-(((HOUR - 19) / 2.5) ** 2)) - 0.2 * (HOUR < 6)
PV_PU = np.sin((HOUR - 6) / 12 * np.pi).clip(min=0)
PRICE = np.where((HOUR >= 17) & (HOUR < 21), 0.3, 0.1)


@pytest.fixture
def day(tmp_path):
    rows = [",".join(map(str, row)) for row in zip(HOUR, LOAD_PU, PV_PU, PRICE, strict=True)]
    (tmp_path / "day.csv").write_text("\n".join(["hour,load_pu,pv_pu,price_per_kwh", *rows]))
    return tmp_path / "day.csv"


def with_units(net, buses, p_kw):
    """Loss in kW and lowest voltage, for (cases, units) of sizes."""
    demand = np.zeros((len(p_kw), len(net.bus)), dtype=complex)
    demand[:, net.load.bus] = net.load.p_mw + 1j * net.load.q_mvar
    demand[:, list(buses)] -= np.array(p_kw) / 1000
    _, v_pu, supply = power_flows(net, list(net.line.index[net.line.in_service]), 0, demand, 0.0)
    return (supply - demand.sum(axis=1)).real * 1000, v_pu.min(axis=1)


@pytest.mark.parametrize("units", [pytest.param(1, marks=slow), pytest.param(2, marks=slow), 3])
@pytest.mark.parametrize(("name", "power_factor"), BEST_KNOWN_KW)
@pytest.mark.reference
def test_the_best_known_sites_and_sizes_are_reached(name, power_factor, units):
    result = restore.plan(published_feeder(name), units, power_factor=power_factor)
    assert result.loss_kw == pytest.approx(BEST_KNOWN_KW[name, power_factor][units - 1], abs=0.05)
    assert len({unit.bus for unit in result.units}) == units


@pytest.mark.parametrize(("name", "power_factor"), BEST_KNOWN_KW)
@pytest.mark.slow
@pytest.mark.reference
def test_the_best_known_joint_plans_are_reached(name, power_factor):
    result = restore.plan(published_feeder(name), 3, power_factor=power_factor, reconfigure=True)
    assert result.loss_kw == pytest.approx(BEST_KNOWN_KW[name, power_factor][3], rel=0.01)


def test_the_command_saves_a_net_that_pandapower_confirms(cli, tmp_path):
    flags = ["--network", "ieee33", "--units", 1, "--power-factor", "optimal"]
    run = cli("plan", *flags, "--json", "--out", tmp_path / "out")
    (unit,) = run.json["units"]
    assert (run.status, unit["bus"], unit["kind"]) == (0, "6", "dg")
    assert (unit["p_kw"], unit["q_kvar"]) == pytest.approx((2545, 1750), abs=2)
    net = pp.from_json(str(tmp_path / "out" / "network.json"))
    pp.runpp(net, numba=False)
    assert net.res_line.pl_mw.sum() * 1000 == pytest.approx(run.json["loss_kw"], abs=1e-3)


@pytest.mark.parametrize("solver", [pytest.param("auto", marks=slow), "ibga", "nsga2"])
def test_a_catalogue_under_a_budget_agrees_with_brute_force(solver):
    net, products = random_feeder(3), {0: 0, 300: 400, 700: 800, 1500: 1500}
    sizes = [p for p in itertools.product(products, repeat=2) if sum(map(products.get, p)) <= 1300]
    pairs = itertools.combinations(range(1, 8), 2)
    expected = min(with_units(net, buses, sizes)[0].min() for buses in pairs)
    catalogue = [{"p_kw": p_kw, "price": price} for p_kw, price in products.items() if p_kw]
    small = {"population": 40, "generations": 25}
    result = restore.plan(
        net,
        [{"count": 2, "catalogue": catalogue}],
        budget=1300,
        solver=solver,
        scenario={"ibga": small, "front": small},
    )
    assert result.loss_kw == pytest.approx(expected, abs=1e-4)
    assert sum(unit.investment for unit in result.units) <= 1300


@pytest.mark.slow
def test_a_penetration_cap_on_candidate_buses_beats_a_fine_grid():
    net, buses = random_feeder(4), [2, 3, 5, 6]
    cap_kw = 0.3 * net.load.p_mw.sum() * 1000
    split = np.linspace(0, cap_kw, 201)
    grid = np.column_stack([split, cap_kw - split])
    expected = min(
        with_units(net, pair, grid)[0].min() for pair in itertools.combinations(buses, 2)
    )
    result = restore.plan(net, 2, buses=buses, max_penetration=0.3, v_min_pu=0.7)
    assert expected - 0.01 <= result.loss_kw <= expected + 1e-4
    assert sum(unit.p_kw for unit in result.units) <= cap_kw
    assert {int(unit.bus) for unit in result.units} <= set(buses)


@pytest.mark.slow
def test_the_cheapest_unit_that_lifts_the_voltage_is_found():
    net, grid = random_feeder(4), np.arange(0.0, 4000.0)[:, None]
    v_min_pu = (2 * with_units(net, [1], [[0]])[1][0] + 1) / 3
    expected = min(
        grid[with_units(net, [bus], grid)[1] >= v_min_pu].min(initial=np.inf) for bus in range(1, 8)
    )
    entry = {"cost_per_kw": 1000, "life_yr": 10}
    result = restore.plan(net, [entry], objective="cost", v_min_pu=v_min_pu)
    assert result.units[0].p_kw == pytest.approx(expected - 0.5, abs=0.6)
    assert result.objective == pytest.approx(100 * result.units[0].p_kw)
    assert restore.plan(net, [entry], objective="cost", v_min_pu=0.7).units == ()


def test_power_factors_are_kept():
    net = random_feeder(4)
    (fixed,) = restore.plan(net, 1, power_factor=0.8).units
    (limited,) = restore.plan(net, [{"power_factor": "optimal", "min_power_factor": 0.99}]).units
    assert fixed.q_kvar / fixed.p_kw == pytest.approx(0.75)
    assert limited.p_kw / np.hypot(limited.p_kw, limited.q_kvar) == pytest.approx(0.99)


def battery_rows(efficiency, steps):
    """For [discharge, charge, first level]: the level after each step."""
    running = np.tril(np.ones((steps, steps)))
    return np.hstack([-running / efficiency, running * efficiency, np.ones((steps, 1))])


@pytest.mark.parametrize("seed", range(6))
def test_the_daily_cycle_is_as_good_as_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    load, power, energy = rng.uniform(1, 10, 12), rng.uniform(0.5, 4), rng.uniform(0.5, 12)
    efficiency = (0.9, 1.0)[seed % 2]
    level = battery_rows(efficiency, 12)
    expected = minimize(
        lambda x: ((load - x[:12] + x[12:24]) ** 2).sum(),
        np.zeros(25),
        method="SLSQP",
        bounds=[(0, power)] * 24 + [(0, energy)],
        constraints=[
            {"type": "ineq", "fun": lambda x: np.append(level @ x, energy - level @ x)},
            {"type": "eq", "fun": lambda x: level[-1] @ x - x[-1]},
        ],
        options={"ftol": 1e-10, "maxiter": 300},
    )
    (output,) = cycle_kw(load[None], 1.0, np.array([power]), np.array([energy]), efficiency, 1.0)
    stored = level @ np.concatenate([output.clip(min=0), (-output).clip(min=0), [0]])
    assert ((load - output) ** 2).sum() == pytest.approx(expected.fun, rel=1e-6)
    assert abs(stored[-1]) < 1e-9 and np.ptp(stored) <= energy + 1e-9


def test_cost_and_emissions_equal_a_sum_over_pandapower_runs(day):
    net = random_feeder(4, buses=4, ties=0)
    fixed = {"required": True, "buses": [3], "cost_per_kw": 500, "life_yr": 10}
    battery = {"catalogue": [{"p_kw": 200, "energy_kwh": 500}], "cost_per_kwh": 100}
    dg = {"catalogue": [300], "fuel_cost_per_kwh": 0.2, "emissions_kg_per_kwh": 0.6}
    units = [
        fixed | {"kind": "pv", "catalogue": [4000], "upkeep_per_kw_yr": 10},
        fixed | battery | {"kind": "battery", "dispatch": "price", "efficiency": 0.9},
        fixed | dg | {"dispatch": "price"},
    ]
    costs = {"discount_rate": 0.05, "export_share": 0.5, "grid_kg_per_kwh": 0.4}
    scenario = {
        "costs": costs,
        "front": {"generations": 1},
        "limits": {"v_min_pu": 0.7, "v_max_pu": 1.2},
    }
    result = restore.plan(
        net, units, profile=day, objective=["cost", "emissions"], scenario=scenario
    )
    grid_kw = []
    for step in range(24):
        pp.runpp(planned := result.apply(net, step), numba=False)
        grid_kw.append(planned.res_ext_grid.p_mw.sum() * 1000)
    grid_kw, dg_kwh = np.array(grid_kw), 300 * 4 * 365
    bought = 365 * (np.where(grid_kw > 0, grid_kw, grid_kw / 2) * PRICE).sum()
    capital = (500 * 4500 + 100 * 500) / sum(1.05**-year for year in range(1, 11))
    assert grid_kw.min() < 0 and len(result.front) == 1
    assert result.objectives["cost"] == pytest.approx(capital + 40_000 + 0.2 * dg_kwh + bought)
    emitted_kg = 0.4 * 365 * grid_kw.clip(min=0).sum() + 0.6 * dg_kwh
    assert result.objectives["emissions"] == pytest.approx(emitted_kg)

    level = battery_rows(0.9, 24)
    arbitrage = linprog(
        np.concatenate([-PRICE, PRICE, [0]]),
        np.vstack([level, -level]),
        [500] * 24 + [0] * 24,
        [level[-1] - np.eye(49)[-1]],
        [0],
        [(0, 200)] * 48 + [(0, 500)],
    )
    store = next(unit for unit in result.units if unit.kind == "battery")
    assert store.dispatch_kw @ PRICE == pytest.approx(-arbitrage.fun)
    assert (store.stored_kwh.min(), store.stored_kwh.max()) == pytest.approx((0, 500))


@pytest.mark.slow
def test_a_front_with_a_battery_is_feasible_and_non_dominated(day):
    units = [
        {"kind": "pv", "cost_per_kw": 9000},
        {"kind": "battery", "cost_per_kw": 300, "cost_per_kwh": 2000, "max_kw": 1500},
    ]
    scenario = {
        "front": {"population": 20, "generations": 10, "max_points": 4},
        "limits": {"v_min_pu": 0.7},
    }
    result = restore.plan(
        random_feeder(4), units, profile=day, objective=["cost", "loss"], scenario=scenario
    )
    values = [list(solution.objectives.values()) for solution in result.front]
    assert 3 <= len(values) == len(non_dominated(values)) <= 4
    assert all(solution.audit.passed for solution in result.front)
    store = next(unit for unit in result.front[-1].units if unit.kind == "battery")
    assert store.dispatch_kw[19] > 0 > store.dispatch_kw[12]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "no units given"),
        ("--units 0", "from 1 to 100"),
        ("--units 33", "as many candidate buses"),
        ("--units 1 --bus 99", "unknown bus '99'"),
        ("--units 1 --power-factor best", "unity, optimal or a number"),
        ("--units 1 --kind battery", "a battery needs days"),
        ("--units 1 --kind coal", "kind"),
        ("--units 1 --objective cost", "needs the cost"),
        ("--units 1 --objective emissions", "needs grid_kg_per_kwh"),
        ("--units 1 --objective loading", "needs ratings"),
        ("--units 1 --objective losses", "did you mean 'loss'"),
        ("--units 1 --objective loss --objective loss", "given twice"),
        ("--units 1 --budget 5", "a budget needs"),
        ("--units 1 --solver exact", "no solver proves"),
        ("--units 1 --max-kw -3", "max_kw"),
        ("--units 1 --weight loss", "NAME=NUMBER"),
    ],
)
def test_bad_input_gets_one_line(cli, flags, message):
    run = cli("plan", "--network", "ieee33", *flags.split())
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,load\n0,1", "no column 'load_pu'"),
        ("load_pu\n", "no rows"),
        ("load_pu\n1\n80", "row 3, column load_pu: 80 is not a share"),
        ("hour,load_pu\n0,1\n1,1\n3,1\n4,1", "row 4, column hour"),
        ("load_pu,weight\n1,0\n1,0", "above zero"),
        ("load_pu\n1\n0.5", "no pv_pu"),
    ],
)
def test_a_bad_profile_is_named(tmp_path, text, message):
    (tmp_path / "profile.csv").write_text(text)
    with pytest.raises(restore.InputError, match=message):
        restore.plan("ieee33", 1, kind="pv", profile=tmp_path / "profile.csv")
