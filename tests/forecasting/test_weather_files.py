"""Weather and load files, against pvlib's readers and against a clean table."""

import numpy as np
import pandas as pd
import pytest
from pvlib import iotools

from restore.errors import InputError
from restore.timeseries.measured_load import read_measured_load
from restore.timeseries.weather_files import bundled_path, read_weather

VARIABLES = ("irradiance", "wind_speed", "temperature")


def columns(series):
    return np.column_stack([series.values[name] for name in VARIABLES])


def written(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "series.csv"
    path.write_text(text, encoding=encoding)
    return path


@pytest.fixture
def days():
    """Four days of March as a clean table."""
    times = pd.date_range("2021-03-26", periods=96, freq="h", name="time")
    values = columns(read_weather("greensboro"))[2016:2112]
    return pd.DataFrame(values, times, ["ghi", "wind_speed", "temp_air"])


@pytest.mark.parametrize("name", ["greensboro", "sand_point"])
def test_tmy3_agrees_with_pvlib(name):
    expected = iotools.read_tmy3(bundled_path(name))[0][["ghi", "wind_speed", "temp_air"]]
    assert columns(read_weather(name)) == pytest.approx(expected.to_numpy())


def test_tmy2_agrees_with_pvlib_but_is_not_in_tenths():
    expected = iotools.read_tmy2(bundled_path("miami"))[0][["GHI", "Wspd", "DryBulb"]]
    assert columns(read_weather("miami")) == pytest.approx(expected.to_numpy() / [1, 10, 10])


def epw_text(days):
    head = ["LOCATION,Zürich,-,CHE,IWEC,066600,47.4,8.5,1.0,413", "DESIGN CONDITIONS,0"]
    head += ["TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"]
    head += ["HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,", "COMMENTS 2,"]
    head += ["DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    for time, row in days.iterrows():
        cells = [1999, time.month, time.day, time.hour + 1, 60, "?9?9", *[7] * 29]
        cells[6], cells[13], cells[21] = row.temp_air, row.ghi, row.wind_speed
        head.append(",".join(map(str, cells)))
    return "\n".join(head) + "\n"


def test_epw_agrees_with_pvlib(tmp_path, days):
    path = written(tmp_path, epw_text(days))
    expected = iotools.read_epw(path)[0]
    series = read_weather(path)
    assert columns(series) == pytest.approx(expected[list(days)].to_numpy())
    assert str(series.start)[5:] == f"{expected.index[0]:%m-%dT%H}"


def test_epw_missing_codes_are_gaps_not_values(tmp_path, days):
    holed = days.copy()
    holed.iloc[12] = [9999, 999, 99.9]
    series = read_weather(written(tmp_path, epw_text(holed), "cp1252"))
    assert columns(series)[12] == pytest.approx(days.iloc[[11, 13]].mean().to_numpy())
    assert len(series.warnings) == 3


def quarter_hours(days):
    return days.reindex(pd.date_range(days.index[0], periods=384, freq="15min"), method="ffill")


def local_clock(days):
    clock = days.index.tz_localize("Etc/GMT-1").tz_convert("Europe/Berlin").tz_localize(None)
    return days.set_axis(clock)


def other_units(days):
    converted = days * [0.001, 3.6, 1.8] + [0, 0, 32]
    return converted.set_axis(["GHI (kW/m²)", " Wind Speed [km/h]", "Temperature (°F)"], axis=1)


def split(days, **formats):
    return days.assign(**{name: days.index.strftime(form) for name, form in formats.items()})


SPELLINGS = {
    "clean": lambda d: d.to_csv(),
    "unnamed index, quarter hours": lambda d: quarter_hours(d).to_csv(),
    "stamped at the end": lambda d: quarter_hours(d).shift(freq="15min").to_csv(),
    "daylight saving": lambda d: local_clock(d).to_csv(),
    "another name": lambda d: d.to_csv(index_label="Zeitstempel"),
    "other units": lambda d: other_units(d).to_csv(),
    "german": lambda d: "Wetter\n\n" + d.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    "date and time": lambda d: split(d, Date="%m/%d/%Y", Time="%H:%M").to_csv(index=False),
    "parts": lambda d: split(d, Year="%Y", Month="%m", Day="%d", Hour="%H").to_csv(index=False),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_reads_the_same_however_it_is_spelt(tmp_path, days, spelling):
    series = read_weather(written(tmp_path, SPELLINGS[spelling](days), "utf-16"))
    assert columns(series) == pytest.approx(days.to_numpy())
    assert (str(series.start), series.warnings) == ("2021-03-26T00", ())


def test_load_in_megawatts_over_a_leap_day(tmp_path):
    times = pd.date_range("2024-02-28", periods=72, freq="h", name="Timestamp")
    path = tmp_path / "load.xlsx"
    pd.DataFrame({"Load (MW)": np.arange(72) / 8}, times).to_excel(path)
    assert read_measured_load(path).values["load"].tolist() == [125.0 * k for k in range(72)]


def test_a_long_gap_repeats_the_day_before(tmp_path, days):
    series = read_weather(written(tmp_path, days.drop(days.index[30:42]).to_csv()))
    assert columns(series)[30:42] == pytest.approx(days.to_numpy()[6:18])
    assert "missing for 12 h, first at 2021-03-27T06:00" in series.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,ghi\n", "no rows"),
        ("time,rain\n2021-01-01 00:00,1\n", "no column ghi"),
        ("time,ghi (J/cm2)\n2021-01-01 00:00,1\n", "unit of column"),
        ("time,temp_air\n2021-01-01 00:00,283\n", "row 2, column temp_air: 283 is not a plausible"),
        ("time,ghi\n2021-01-01 00:00,x\n", "row 2, column ghi"),
        ("time,ghi\n2021-01-01 01:00,1\n2021-01-01 01:00,2\n", "row 3, column time"),
        ("date,ghi\n2021-01-01,1\n2021-01-02,1\n", "at least every 3 hours"),
        ("hour,ghi\n" + "".join(f"{h},1\n" for h in [*range(99), 199]), "row 101: .* for 100 h"),
        ("LOCATION,x\nDATA PERIODS,1\n1999,1,1,1,60\n", "row 3: this EPW record is cut short"),
    ],
)
def test_bad_weather_names_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_weather(written(tmp_path, text))
