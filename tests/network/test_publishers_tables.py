"""Prices, meter readings, devices and damage costs, in the layouts that their publishers use."""

import io

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import restore
from restore import usage
from restore.files.tables.reader import read_table
from restore.given_table import GivenTable
from restore.problems.planning.period_sources import as_periods
from restore.timeseries.measured_load import read_measured_load
from tests.helpers.pandapower_nets import create_cigre_network_mv, mv_oberrhein
from tests.helpers.support import ROOT

DATA = ROOT / "tests" / "data" / "tables"
NET = DATA / "net"
PER_MWH = [60] * 16 + [150] * 4 + [-5.5] * 4
HOURS = pd.date_range("2025-02-13", periods=24, freq="h")
HOUR, HALF_HOUR = pd.Timedelta("1h"), pd.Timedelta("30min")


@pytest.fixture
def written(tmp_path):
    def write(*lines):
        (tmp_path / "table.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "table.csv"

    return write


def frame(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=str)


def said(result, words):
    return any(words in warning for warning in result.warnings)


def periods_of(profile):
    return as_periods(restore.read_network(NET), {"profile": profile})


PRICE_LAYOUTS = {
    "ENTSO-E": (
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|XX"',
        '"{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}","{2:.2f}","EUR"',
    ),
    "ENTSO-E, with intraday": (
        "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)",
        "{0:%d/%m/%Y %H:%M:%S} - {1:%d/%m/%Y %H:%M:%S},BZN|XX,Without Sequence,{2},",
    ),
    "Nord Pool": (
        "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR)",
        "{0:%d.%m.%Y %H:%M:%S};{1:%d.%m.%Y %H:%M:%S};{2}",
    ),
    "SMARD": (
        "Datum von;Datum bis;Deutschland/Luxemburg [\u20ac/MWh] Originalaufl\xf6sungen",
        "{0:%d.%m.%Y %H:%M};{1:%d.%m.%Y %H:%M};{4}",
    ),
    "Octopus": (
        "Period from,Period to,Agile Import price (p/kWh)",
        "{0:%d/%m/%Y %H:%M},{1:%d/%m/%Y %H:%M},{3}",
    ),
    "NYISO": (
        "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)",
        "{0:%m/%d/%Y %H:%M},WEST,61752,{2},1.5",
    ),
    "AEMO": ("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP", "SA1,{1:%Y/%m/%d %H:%M:%S},1500,{2}"),
    "ERCOT": ("Delivery Date,Hour Ending,Settlement Point Price", "{0:%m/%d/%Y},{5}:00,{2}"),
    "a spreadsheet": ("date,time,Tariff (ct/kWh)", "{0:%Y-%m-%d},{0:%H:%M},{3}"),
}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("publisher", PRICE_LAYOUTS)
def test_a_download_of_prices_is_a_profile(written, publisher, newest_first):
    header, row = PRICE_LAYOUTS[publisher]
    rows = [
        row.format(at, at + HOUR, price, price / 10, str(price).replace(".", ","), at.hour + 1)
        for at, price in zip(HOURS, PER_MWH, strict=True)
    ]
    periods = periods_of(written(header, *(rows[::-1] if newest_first else rows)))
    assert periods.price_per_kwh == pytest.approx(np.array(PER_MWH) / 1000)
    assert np.array_equal(periods.starts, HOURS.to_numpy("datetime64[m]"))
    assert (periods.load_kva.real.sum(axis=1) == 300).all()


@pytest.mark.parametrize(
    "unit",
    [
        "(c\u20ac/kWh)",
        "(snt/kWh)",
        "(GBp/kWh)",
        "(pence) per kWh",
        "per kWh (p)",
        "per kWh in cents",
    ],
)
def test_a_price_in_hundredths(unit):
    assert periods_of(frame(f"hour,Price {unit}|0,30|1,20")).price_per_kwh.tolist() == [0.3, 0.2]


@pytest.mark.parametrize(
    "name", ["generated_kwh", "Emission rate (kg/kWh)", "Gas price (EUR/MWh)", "enterprise_kwh"]
)
def test_another_figure_per_energy_is_no_price_of_electricity(name):
    assert periods_of(frame(f"hour,load_pu,{name}|0,1,40|1,1,50")).price_per_kwh is None


def test_a_load_profile_is_read_beside_prices_of_several_zones():
    with usage.recording() as record:
        periods = periods_of(frame("hour,load_pu,a (EUR/MWh),b (EUR/MWh)|0,1,40,50"))
    assert periods.price_per_kwh is None and "until then none is read" in next(iter(record.notes))


@pytest.mark.parametrize(
    ("stamps", "step_h"),
    [
        (["2025-01-15", "2025-07-15", "2025-04-15"], 1),
        (["2025-01-15", "2025-01-15", "2025-01-15"], 1),
        (["2025-01-15 18:00", "2025-07-15 12:00", "2025-04-15 04:00"], 1),
        (["2025-01-15 18:00", "2025-01-15 18:15", "2025-01-15 18:30"], 0.25),
    ],
)
def test_dates_set_the_steps_of_a_load_profile_only_as_a_series(stamps, step_h):
    periods = periods_of(pd.DataFrame({"date": stamps, "load_pu": [1, 0.5, 0.25]}))
    assert periods.step_h == step_h
    assert periods.load_kva.real.sum(axis=1).tolist() == [300, 150, 75]


def test_an_export_price_is_told_from_the_import_price():
    periods = periods_of(frame("hour,Import price (p/kWh),Export price (p/kWh)|0,30,8|1,20,5"))
    assert periods.price_per_kwh.tolist() == [0.3, 0.2]
    assert periods.export_per_kwh.tolist() == [0.08, 0.05]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hour,NO1 Price (EUR),NO2 Price (EUR)|0,1,2", "may each be price_per_kwh; keep one"),
        ("hour,SpotPrice|0,60", "'SpotPrice' states no unit"),
        ("hour,Unit price (EUR)|0,0.3", "states no unit"),
        ('hour,load_pu,Price (ct/kWh)|0,0.5,"31,125"', "may mark thousands or decimals"),
        ("hour,price_per_kwh|0,$0.1|1,\u20ac0.2", "give them all in one currency"),
    ],
)
def test_a_doubtful_price_is_refused(text, cause):
    with pytest.raises(restore.InputError, match=cause):
        periods_of(frame(text))


@pytest.mark.slow
@pytest.mark.reference
def test_the_same_prices_give_the_same_npv():
    def planned(name):
        return restore.plan(scenario=DATA / "prices.toml", profile=DATA / name, search_budget=200)

    assert planned("per_kwh.csv").npv == pytest.approx(-238_349, abs=1)
    assert planned("per_mwh.csv").npv == pytest.approx(-238_349, abs=1)
    alone = planned("prices.csv")
    assert alone.npv == pytest.approx(-238_349, rel=0.005)  # the loads are 1 pu, and not 0.8
    assert said(alone, "the loads keep the network's values")


def test_a_meter_whose_unit_is_in_another_column():
    for given in ((), (["Read Value"], "kw")):
        series = read_measured_load(DATA / "meter.csv", *given)
        assert (len(series), str(series.start)) == (384, "2025-02-01T00")
        assert series.values["load"].mean() == pytest.approx((17 * 0.5 + 7 * 0.6) / 24)


METER_LAYOUTS = {
    "ESB": (
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        "10012345678,31774,{2},Active Import Interval (kW),{1:%d-%m-%Y %H:%M}\n"
        "10012345678,31774,9.5,Active Export Interval (kW),{1:%d-%m-%Y %H:%M}",
    ),
    "Octopus": (
        "Consumption (kwh), Estimated Cost Inc. Tax (p), Start, End",
        "{3}, 12.5, {0:%Y-%m-%dT%H:%M:%S}+00:00, {1:%Y-%m-%dT%H:%M:%S}+00:00",
    ),
    "Green Button": (
        'Name,A CUSTOMER\nAddress,"1 MAIN ST, TOWN"\nAccount Number,123\n\n'
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        "Electric usage,{0:%Y-%m-%d},{0:%H:%M},{4:%H:%M},{3},kWh,$0.02,",
    ),
    "Green Button, with export": (
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        "Electric usage,{0:%Y-%m-%d},{0:%H:%M},{4:%H:%M},{3},0.00,$1.02",
    ),
}


@pytest.mark.parametrize("publisher", METER_LAYOUTS)
def test_a_meter_download_gives_each_hour_its_load(written, publisher):
    header, row = METER_LAYOUTS[publisher]
    rows = [
        row.format(at, at + HALF_HOUR, at.hour % 5, at.hour % 5 / 2, at + pd.Timedelta("29min"))
        for at in pd.date_range(HOURS[0], periods=48, freq="30min")
    ]
    series = read_measured_load(written(header, *rows))
    assert series.start == HOURS[0]
    assert series.values["load"] == pytest.approx(HOURS.hour % 5)


@pytest.mark.parametrize("first", ["00:00", "00:30"])
def test_a_meter_download_with_a_row_for_each_day(written, first):
    clocks = pd.date_range(first, periods=48, freq="30min").strftime("%H:%M")
    kwh = ",".join(str(k // 2 % 5 / 2) for k in range(48))
    days = (f"1200012345,{day}/02/2025,kWh,{kwh}" for day in (13, 14))
    series = read_measured_load(written(f"MPAN,Date,Unit,{','.join(clocks)}", *days))
    assert series.start == HOURS[0]
    assert series.values["load"] == pytest.approx(np.tile(HOURS.hour % 5, 2))
    with pytest.raises(restore.InputError, match="in rising order"):
        read_measured_load(written(f"Date,{','.join(clocks[::-1])}", f"2025-02-13,{kwh}"))


def test_a_row_of_units_is_no_reading(written):
    rows = (f"2,Import (kW),{at + HOUR}" for at in HOURS)
    series = read_measured_load(written("Read Value,Read Type,End Time", "$,-,", *rows))
    assert (series.start, len(series)) == (HOURS[0], 24)
    rows = (f"{at},60" for at in HOURS)
    assert periods_of(written("Time,Price", "-,EUR/MWh", *rows)).price_per_kwh[0] == 0.06


@pytest.mark.parametrize("kind", ["W", "forecast", "Production hall"])
def test_a_type_does_not_overrule_a_column_that_is_named_as_load(written, kind):
    series = read_measured_load(written("time,load,type", *(f"{at},5,{kind}" for at in HOURS)))
    assert series.values["load"].tolist() == [5] * 24


def test_rows_of_export_alone_are_no_load(written):
    rows = (f"1,Active Export (kW),{at}" for at in HOURS)
    with pytest.raises(restore.InputError, match="which is not a load"):
        read_measured_load(written("Read Value,Read Type,Time", *rows))


@pytest.mark.parametrize(
    "table",
    [
        DATA / "damage_long.csv",
        DATA / "damage_wide.csv",
        frame("Sector,60 min ($/kW),4 hours ($/kW)|Residential,$2,$9|Industrial,20,50"),
        frame("Duration,Residential,Industrial|60 min,2,20|4 h,9,50"),
        frame("sector,cost.60min,cost.4h|residential,2,9|industrial,20,50"),
        frame("Duration,Residential,Industrial|.5 h,1,10|1 h,2,20|4 h,9,50"),
        frame("Duration (min),Residential (EUR/MW),Industrial (EUR/kW)|60,2000,20|240,9000,50"),
        frame(
            "Customer class,Duration (h),Cost ($/kWh)|residential,1,2|residential,4,2.25"
            "|industrial,1,20|industrial,4,12.5"
        ),
    ],
)
def test_damage_by_duration_in_rows_or_in_columns(table):
    scenario = {"reliability": {"damage_functions": table}}
    result = restore.assess_reliability(NET, scenario=scenario)
    assert result.cost == pytest.approx(1919.7, abs=0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sector,duration,cost_per_kw|other,4,9", "'4' is not one number with its unit"),
        ("sector,duration,cost_per_kw|other,1 h 30 min,9", "is not one number"),
        ("sector,duration,cost_per_kw|other,1/2 h,9", "is not one number"),
        ('sector,duration,cost_per_kw|other,"1,440 min",9', "is not one number"),
        ("sector,cost_1_5h|other,9", "'cost_1_5h' is not one number"),
        ("sector,duration_h,cost_per_customer|other,4,9", "is not a cost per kW"),
        ("sector,4h|residental,9|industrial,50", "did you mean 'residental'"),
    ],
)
def test_a_doubtful_damage_table_is_refused(text, cause):
    with pytest.raises(restore.InputError, match=cause):
        restore.assess_reliability(NET, scenario={"reliability": {"damage_functions": frame(text)}})


def test_a_row_of_a_misspelt_sector_is_warned_of():
    table = frame("sector,hours,cost|residential,1,2|residental,4,9|industrial.,1,20")
    result = restore.assess_reliability(NET, scenario={"reliability": {"damage_functions": table}})
    assert said(result, "no load has the sector 'residental'; did you mean 'residential'?")
    assert said(result, "are per kW; name their unit in the header")


def test_load_factors_of_a_sector_that_no_load_has_are_warned_of():
    def assessed(factors):
        reliability = {"load": "hourly", "load_factors": factors}
        return restore.assess_reliability(NET, scenario={"reliability": reliability})

    assert said(assessed(DATA / "factors.csv"), "not used; did you mean 'industrial'?")
    right = assessed(pd.read_csv(DATA / "factors.csv").assign(sector="Industrial"))
    assert right.ens_kwh == pytest.approx(47.4, abs=0.05) and not said(right, "no load has")


@pytest.mark.parametrize("name", ["lambda_temp", "Temporary failure rate", "\u03bbt (1/yr)"])
def test_temporary_rates_give_maifi(name):
    failures = pd.read_csv(DATA / "temporary_failures.csv").rename(columns={"lambda_temp": name})
    assert restore.assess_reliability(NET, failures=failures).maifi == pytest.approx(1.0)


def test_a_bare_temporary_rate_beside_lengths_is_refused():
    failures = frame("branch,failure_rate_per_yr,lambda_temp,length_km|1,0.1,0.3,2")
    with pytest.raises(restore.InputError, match="name it temporary_rate_per_yr or"):
        restore.assess_reliability(NET, failures=failures)


@pytest.mark.parametrize(
    "gear",
    [
        DATA / "gear.csv",
        frame("branch,at_bus,kind|1,1,breaker|2,2,disconnector"),
        frame("line,end,type|1,from,CB|2,from,DS"),
        frame("from,to,side,kind|2,1,to,breaker|3,2,to,switch"),
    ],
)
def test_devices_by_line_end_are_all_that_a_network_without_switches_has(gear):
    keys = {"failures": DATA / "failures.csv", "scenario": {"switches": {"table": gear}}}
    result = restore.assess_reliability(NET, **keys)
    # Bus 2 is out for 0.1 * 4 + 0.3 * 0.5 h a year, and bus 3 for 0.4 * 4 h.
    assert (result.saidi_h, result.ens_kwh) == pytest.approx((1.075, 375))
    assert said(result, "the lines that it leaves out have none")
    assert restore.assess_reliability(NET, switchable="all", **keys).ens_kwh == pytest.approx(305)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f_bus,t_bus,breaker,closed|2,3,no,no", "this switch is open, but the network has"),
        ("branch,at_bus,kind|1,3,fuse", "bus 3 is at neither end of branch 1"),
    ],
)
def test_a_device_that_does_not_fit_the_network_is_refused(text, cause):
    with pytest.raises(restore.InputError, match=cause):
        restore.assess_reliability(NET, scenario={"switches": {"table": frame(text)}})


def test_the_ends_of_a_failure_row_are_those_of_its_own_buses():
    header = "from,to,lambda,MTTR,switching_time_h,disconnector_at_from,disconnector_at_to"
    for row in ("2,3,0.2,4,0.5,yes,no", "3,2,0.2,4,0.5,no,yes"):
        failures = frame(f"{header}|1,2,0.1,4,0.5,no,no|{row}|3,4,0.1,4,0.5,no,no")
        assert restore.assess_reliability(NET, failures=failures).ens_kwh == pytest.approx(375)


@pytest.mark.slow
@pytest.mark.reference
def test_the_net_that_reinforce_writes_keeps_its_remote_switches(tmp_path):
    reinforced = restore.reinforce(create_cigre_network_mv(), 2)
    pp.to_json(reinforced.to_pandapower(), path := tmp_path / "network.json")
    again = restore.assess_reliability(path)
    assert again.ens_kwh == pytest.approx(reinforced.ens_kwh)
    assert again.ens_kwh < restore.assess_reliability(create_cigre_network_mv()).ens_kwh
    assert said(restore.solve(path, "line:3"), "as remote, which only a plan in stages uses")


@pytest.mark.slow
@pytest.mark.reference
def test_ten_remote_switches_of_oberrhein_are_read_back(tmp_path):
    net = mv_oberrhein()
    best = [f"switch:{k}" for k in (0, 35, 48, 60, 107, 108, 120, 144, 274, 317)]
    candidates = pd.DataFrame({"kind": "automate", "switch": best})
    reinforced = restore.reinforce(net, 10, candidates=candidates)
    pp.to_json(reinforced.to_pandapower(), path := tmp_path / "network.json")
    assert restore.assess_reliability(net).ens_kwh == pytest.approx(70_519, abs=1)
    assert restore.assess_reliability(path).ens_kwh == pytest.approx(29_420, abs=1)


def test_a_column_remote_with_other_words_is_warned_of():
    net = create_cigre_network_mv()
    net.switch["remote"] = "RTU 7"
    assert said(restore.assess_reliability(net), "'RTU 7' marks no switch as remote")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (['"14,000"', "$15000.5"], [14_000, 15_000.5]),
        (['"$14,000"', "$900"], [14_000, 900]),
        (["14.000 \u20ac", '"15.000,50 \u20ac"'], [14_000, 15_000.5]),
        (["-$5", "0.125"], [-5, 0.125]),
    ],
)
def test_money_may_have_a_currency_and_thousands_marks(cells, expected):
    text = "kind,cost\n" + "".join(f"tie,{cell}\n" for cell in cells)
    assert read_table(GivenTable(text), ["cost"]).money("cost").tolist() == expected


@pytest.mark.parametrize("text", ['kind,cost\ntie,"14,000"\n', "kind;cost\ntie;14,000\n"])
def test_money_that_nothing_settles_says_why(text):
    with pytest.raises(restore.InputError, match="a comma may mark thousands or decimals"):
        read_table(GivenTable(text), ["cost"]).money("cost")


def test_a_flag_takes_money_as_it_is_typed(cli):
    assert "may mark thousands" in cli("reinforce", "--budget", "14,000").err
    flags = ("--network", NET, "--automate", 1, "--automation-cost", "$15,000.5", "--json")
    assert cli("reinforce", *flags).json["investment"] == 15_000.5


def test_too_many_rows_are_refused_before_they_are_split(monkeypatch):
    monkeypatch.setattr("restore.files.tables.rows._at_most", None)
    with pytest.raises(restore.InputError, match="limit of 2,000,000 rows"):
        read_table(GivenTable("hour,load_pu\n" + "1,1\n" * 2_000_001))
