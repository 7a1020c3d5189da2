"""Made-up weather and load in the layouts of their providers, read back."""

import json

import numpy as np
import pandas as pd
import pytest
from pvlib import iotools

import restore
from restore.errors import InputError
from restore.forecasting.sources import ForecastSettings, SeriesInputs
from restore.timeseries.measured_load import read_measured_load
from restore.timeseries.weather_files import read_weather

VARIABLES = ("irradiance", "wind_speed", "temperature")
PVGIS_PLACE = (
    "Latitude (decimal degrees):\t45.0\nLongitude (decimal degrees):\t8.0\nElevation (m):\t9\n"
)
PVGIS_LEGEND = (
    "\nT2m: 2-m air temperature (degree Celsius)\n\n\nPVGIS (c) European Union, 2001-2024\n"
)


def weather(seed, start="2021-01-30", hours=96):
    rng, times = np.random.default_rng(seed), pd.date_range(start, periods=hours, freq="h")
    sun = rng.uniform(50, 900, hours) * ((times.hour > 6) & (times.hour < 18))
    return pd.DataFrame(
        {"g": sun, "w": rng.uniform(0, 15, hours), "t": rng.normal(9, 5, hours)}, times
    )


def table(w, time_name, time_format, columns):
    return pd.DataFrame({time_name: w.index.strftime(time_format), **columns}, index=w.index)


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def spliced(w):
    return w.set_axis([time.replace(year=2018 - 3 * time.month) for time in w.index])


def pvgis_table(w):
    parts = {"Gb(i)": w.g * 0.7, "Gd(i)": w.g * 0.2, "Gr(i)": w.g * 0.1}
    return table(w, "time", "%Y%m%d:%H10", parts | {"T2m": w.t, "WS10m": w.w, "Int": 0.0})


def pvgis_hourly(w):
    notes = "Radiation database:\tPVGIS-SARAH2\n\n\nSlope: 30 deg. \nAzimuth: 0 deg. \n"
    return PVGIS_PLACE + notes + csv(pvgis_table(w)) + PVGIS_LEGEND


def pvgis_typical_table(w):
    w = spliced(w)
    return table(w, "time(UTC)", "%Y%m%d:%H%M", {"T2m": w.t, "G(h)": w.g, "Gd(h)": 1, "WS10m": w.w})


def pvgis_typical(w):
    months = "month,year\n" + "".join(f"{month},{2018 - 3 * month}\n" for month in range(1, 13))
    return PVGIS_PLACE + months + csv(pvgis_typical_table(w)) + PVGIS_LEGEND


def pvgis_json(outputs):
    return json.dumps({"inputs": {}, "outputs": outputs, "meta": {"inputs": {}}})


def pvgis_hourly_json(w):
    return pvgis_json({"hourly": pvgis_table(w).to_dict("records")})


def pvgis_typical_json(w):
    return pvgis_json(
        {"months_selected": [], "tmy_hourly": pvgis_typical_table(w).to_dict("records")}
    )


def nsrdb(w):
    head = "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,"
    head += "Local Time Zone,GHI Units,Version\nNSRDB,1,-,-,-,40.5,-108.5,0,2168,-7,w/m2,3.2\n"
    at = w.index + pd.Timedelta(hours=7)
    parts = {"Year": at.year, "Month": at.month, "Day": at.day, "Hour": at.hour, "Minute": 30}
    values = {"Clearsky GHI": 1, "GHI": w.g, "Temperature": w.t, "Wind Speed": w.w}
    return head + csv(pd.DataFrame(parts | values))


def nasa_power(w, unit="Wh/m^2", factor=1.0):
    head = "-BEGIN HEADER-\nDates (month/day/year): 01/30/2021 through 02/02/2021 in LST\n"
    head += f"ALLSKY_SFC_SW_DWN     Shortwave Irradiance ({unit}) \nT2M     Temperature (C) \n"
    parts = {"YEAR": w.index.year, "MO": w.index.month, "DY": w.index.day, "HR": w.index.hour}
    values = {"ALLSKY_SFC_SW_DWN": w.g * factor, "T2M": w.t, "WS10M": w.w}
    return head + "-END HEADER-\n" + csv(pd.DataFrame(parts | values))


def nasa_power_in_megajoules(w):
    return nasa_power(w, "MJ/hr", 0.0036)


def nasa_power_json(w):
    by_hour = w.set_axis(w.index.strftime("%Y%m%d%H")).set_axis(
        ["ALLSKY_SFC_SW_DWN", "WS10M", "T2M"], axis=1
    )
    return json.dumps({"properties": {"parameter": by_hour.to_dict()}, "parameters": {}})


def open_meteo_table(w):
    values = {"temperature_2m (°F)": w.t * 1.8 + 32, "wind_speed_10m (km/h)": w.w * 3.6}
    return table(
        w, "time", "%Y-%m-%dT%H:%M", values | {"shortwave_radiation (W/m²)": w.g.shift().fillna(0)}
    )


def open_meteo(w):
    place = "latitude,longitude,elevation,utc_offset_seconds,timezone\n"
    place += "52.5,13.4,38.0,3600,Europe/Berlin\n"
    return f"{place}\n{csv(open_meteo_table(w))}\ntime,temperature_2m_max (°F)\n2021-01-30,50\n"


def open_meteo_json(w):
    columns = open_meteo_table(w).to_dict("list")
    hourly = {name.split(" ")[0]: cells for name, cells in columns.items()}
    units = {name.split(" ")[0]: name.split(" ")[-1].strip("()") for name in columns}
    return json.dumps({"utc_offset_seconds": 3600, "hourly_units": units, "hourly": hourly})


def ninja(w):
    head = (
        "# Renewables.ninja Solar PV (Point API)\n# Units: time in UTC, local_time in Asia/Tokyo, "
    )
    head += "irradiance_direct in kW/m², irradiance_diffuse in kW/m²\n"
    head += '# {"units": {"time": "UTC", "a": 1}}\n'
    values = {"irradiance_direct": w.g * 6e-4, "irradiance_diffuse": w.g * 4e-4}
    local = table(
        w, "local_time", "%Y-%m-%d %H:%M", values | {"temperature": w.t, "wind_speed": w.w}
    )
    return head + local.shift(-9, freq="h").to_csv(index_label="time")


WEATHER_LAYOUTS = [pvgis_hourly, pvgis_typical, pvgis_hourly_json, pvgis_typical_json, nsrdb, ninja]
WEATHER_LAYOUTS += [
    nasa_power,
    nasa_power_in_megajoules,
    nasa_power_json,
    open_meteo,
    open_meteo_json,
]


def written(tmp_path, text, name="series.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8", newline="\r\n")
    return tmp_path / name


@pytest.mark.parametrize(("seed", "layout"), [*enumerate(WEATHER_LAYOUTS)])
def test_weather_reads_back_from_each_provider(tmp_path, seed, layout):
    given = weather(seed)
    series = read_weather(written(tmp_path, layout(given)))
    assert np.column_stack([series.values[name] for name in VARIABLES]) == pytest.approx(
        given.to_numpy()
    )
    year = 2001 if "typical" in layout.__name__ else 2021
    assert (str(series.start), series.warnings) == (f"{year}-01-30T00", ())


def test_pvgis_and_nsrdb_agree_with_pvlib(tmp_path):
    path = written(tmp_path, pvgis_hourly(weather(0)))
    theirs = iotools.read_pvgis_hourly(path)[0].filter(like="poa").sum(axis=1)
    assert read_weather(path).values["irradiance"] == pytest.approx(theirs.to_numpy())
    theirs = iotools.read_nsrdb_psm4(path := written(tmp_path, nsrdb(weather(1))))[0]
    series = read_weather(path).on_clock(0)
    assert series.values["irradiance"] == pytest.approx(theirs.ghi.to_numpy())
    assert str(series.start) == f"{theirs.index[0]:%Y-%m-%dT%H}"


def test_a_providers_mark_is_a_gap_and_forecast_says_what_it_read(cli, tmp_path):
    given = weather(0, hours=360)
    holed = given.copy()
    holed.iloc[2, 0] = -999
    done = cli(
        "forecast", "--no-backtest", "--json", "--weather", written(tmp_path, nasa_power(holed))
    ).json
    read = done["read"]["irradiance"]
    assert (read["column"], read["hours"], done["start"]) == (
        "ALLSKY_SFC_SW_DWN",
        360,
        "2021-02-14T00:00",
    )
    assert read["mean"] == pytest.approx(given.g.mean())
    assert "missing for 1 h" in done["warnings"][0]


def test_weather_in_utc_is_put_on_the_clock_of_the_load(tmp_path):
    path, load = written(tmp_path, pvgis_hourly(weather(0))), weather(0).w.rename("load_kw")

    def inputs(load, **keys):
        return SeriesInputs(ForecastSettings(weather=path, load=load, **keys))

    assert str(inputs(load.tz_localize("America/Chicago")).weather.start) == "2021-01-29T18"
    assert str(inputs(load, utc_offset_h=2).weather.start) == "2021-01-30T02"
    assert "pass --utc-offset" in inputs(load).warnings[0]


def metered(seed, step):
    """kW across the autumn change of clocks, and its hourly means."""
    times = pd.date_range(
        "2023-10-27", "2023-10-31", freq=step, tz="Europe/Berlin", inclusive="left"
    )
    load = pd.Series(np.random.default_rng(seed).uniform(1, 9, len(times)), times)
    return load, load.resample("h").mean().to_numpy()


def clock(load, form="%Y-%m-%d %H:%M", later="0h"):
    return (load.index.tz_localize(None) + pd.Timedelta(later)).strftime(form)


def entsoe(kw):
    form = "%d.%m.%Y %H:%M"
    periods = clock(kw, form) + " - " + clock(kw, form, "15min")
    names = ("Day-ahead Total Load Forecast [MW] - BZN|XX", "Actual Total Load [MW] - BZN|XX")
    return {"Time (CET/CEST)": periods, names[0]: 1, names[1]: kw / 1e3}


LOAD_LAYOUTS = {
    "meter": (
        "30min",
        lambda kw: {"Consumption (kWh)": kw / 2, " Start": kw.index, " End": kw.index.shift(1)},
    ),
    "ends only": ("30min", lambda kw: {"Interval end": kw.index.shift(1), "Import (K Wh)": kw / 2}),
    "own name": ("h", lambda kw: {"Datetime": clock(kw), "TOWN_MW": kw / 1e3}),
    "households": (
        "30min",
        lambda kw: {"id": "M1", "DateTime": clock(kw), "KWH/hh (per half hour) ": kw / 2},
    ),
    "unit column": (
        "15min",
        lambda kw: {
            "DATE": clock(kw, "%Y-%m-%d"),
            "START TIME": clock(kw, "%H:%M"),
            "END TIME": clock(kw, "%H:%M", "14min"),
            "USAGE": kw / 4,
            "UNITS": "kWh",
            "COST": 1,
        },
    ),
    "ENTSO-E": ("15min", entsoe),
    "OPSD": (
        "h",
        lambda kw: {
            "utc_timestamp": kw.index.tz_convert("UTC"),
            "XX_load_actual_entsoe_transparency": kw / 1e3,
            "XX_load_forecast_entsoe_transparency": 1,
            "XX_solar_capacity": 2,
        },
    ),
    "Unix time": (
        "h",
        lambda kw: {"timestamp": kw.index.astype("int64") // 10**9, "power_w": kw * 1e3},
    ),
}


@pytest.mark.parametrize("order", ["oldest first", "newest first", "days shuffled"])
@pytest.mark.parametrize(("seed", "layout"), [*enumerate(LOAD_LAYOUTS)])
def test_load_reads_back_from_each_export(tmp_path, seed, layout, order):
    step, columns = LOAD_LAYOUTS[layout]
    load_kw, hourly_kw = metered(seed, step)
    frame = pd.DataFrame(columns(load_kw))
    if order == "days shuffled":
        frame = frame.iloc[np.argsort(load_kw.index.day * 3 % 4, kind="stable")]
    series = read_measured_load(
        written(tmp_path, csv(frame[:: -1 if order == "newest first" else 1]))
    )
    assert series.values["load"] == pytest.approx(hourly_kw)
    assert series.warnings == ()


def test_flags_choose_the_columns_and_give_their_unit():
    frame = weather(0, hours=360).rename(columns={"g": "north", "w": "south"})[["north", "south"]]
    with pytest.raises(InputError, match=r"2 columns may be the load.*--load-column"):
        restore.forecast(load=frame)
    with pytest.raises(InputError, match=r"'north' states no unit.*--load-unit"):
        restore.forecast(load=frame, load_column="north")
    result = restore.forecast(load=frame, load_column="*th", load_unit="mw", backtest=False)
    assert result.read["load"]["mean"] == pytest.approx(1e3 * frame.sum(axis=1).mean())


@pytest.mark.parametrize(
    ("minutes", "values", "message"),
    [
        (np.arange(30) * 30, np.arange(30), "only rise"),
        ([0, 30, 30], [1, 2, 3], "row 4.*also in row 3, with other values"),
        ([*range(0, 600, 30), *range(600, 1200, 60)], [1] * 30, "the interval changes"),
    ],
)
def test_doubtful_energy_is_refused(tmp_path, minutes, values, message):
    times = pd.Timestamp("2023-06-01") + pd.to_timedelta(minutes, "min")
    with pytest.raises(InputError, match=message):
        read_measured_load(written(tmp_path, csv(pd.DataFrame({"time": times, "kWh": values}))))
