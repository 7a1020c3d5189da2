"""The table reader, on files as people and spreadsheets save them."""

import numpy as np
import pandas as pd
import pytest

from restore.errors import InputError
from restore.files.tables.reader import read_table
from restore.files.writing import table_to_csv


@pytest.fixture
def table(tmp_path):
    def read(content, required=()):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t.csv", required)

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("bus;p_kw\n1;1,234\n2;5\n", [1.234, 5]),
        ("bus;p_kw\n1;1.234,5\n2;1 234,5\n", [1234.5, 1234.5]),
        ('bus,p_kw\n1,"1,234.5"\n2,1.234\n', [1234.5, 1.234]),
        ("bus;p_kw;kv\n1;1.234;12.66\n2;\u22125;12.66\n", [1.234, -5]),
        ("Bus,P [MW]\n1,0.06\n2,1e-3\n", [60, 1]),
        ("Loads, winter\nbus,p_kw\n1,2\n\n# a note, with a comma\n2,3\n", [2, 3]),
        ("sep=;\nbus;p_kw;\n1;2,5;\n;;\n2;3;\n", [2.5, 3]),
        (',bus,p_kw\n0, "a" ,1\n1,b,2\n', [1, 2]),
    ],
)
@pytest.mark.parametrize("required", [(), ("bus", "p_kw")])
def test_numbers(table, text, expected, required):
    assert table(text, required).numbers("p_kw").tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus;p_kw;kv\n1;1.234;12,66\n", "row 2, column p_kw: '1.234' is ambiguous"),
        ("bus\tp_kw\n1\t1,234\n", "row 2, column p_kw: '1,234' is ambiguous"),
        ("bus,p_kw\n1,2\n\n2,1_0\n", "row 4, column p_kw: '1_0' is not a number"),
        ("bus,p_kw\n1,inf\n", "'inf' is not a number"),
        ("bus,p_kw\n1,\n", "row 2, column p_kw: the cell is empty"),
        ("bus,p_kw\n1,2,5\n2,3,5\n", "row 2: 3 cells under 2 columns; look for a decimal comma"),
        ('bus,p_kw,note\n1,2,"old\n2,3,x\n', "row 2: a quotation mark is not closed"),
        ("bus,p_kw,P_KW\n1,2,3\n", "'p_kw' appears twice"),
        ("bus,p_kv\n1,2\n", "no column 'p_kw'; did you mean 'p_kv'"),
        ("\n\n", "is empty"),
    ],
)
def test_doubtful_tables_are_refused_with_the_place(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text, ["bus", "p_kw"]).numbers("p_kw")


def test_a_legend_is_skipped_but_not_a_row_of_labels(table):
    text = (
        "case,branch,note\nA,L1,\n\nStorm in the north,L2,\n\nL1: the first line\nX (c) Y, 2024\n"
    )
    assert table(text).text("branch") == ("L1", "L2")


def times_of(table, cells):
    text = "time;x\n" + "".join(f"{cell};1\n" for cell in cells)
    return table(text).times("time")


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%dT%H:%M:%S+05:30",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M",
        "%A, %B %d, %Y %H:%M",
        "%Y%m%d:%H%M",
        "%Y%m%d%H%M",
    ],
)
@pytest.mark.parametrize("start", ["2024-02-28", "2024-03-04"])
def test_date_spellings_with_quarter_hours_and_a_leap_day(table, spelling, start):
    expected = pd.date_range(start, periods=3 * 96, freq="15min")
    assert times_of(table, expected.strftime(spelling)).equals(expected)


@pytest.mark.parametrize("zone", ["Europe/Madrid", "America/Chicago", "Australia/Adelaide"])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z"])
@pytest.mark.parametrize("step", ["h", "30min"])
def test_daylight_saving_becomes_standard_time(table, zone, spelling, step):
    local = pd.date_range("2023-03-01", "2023-11-10", freq=step, tz=zone)
    times = times_of(table, local.strftime(spelling))
    start = local[0].tz_localize(None) - local[0].dst()
    assert times.equals(pd.date_range(start, periods=len(local), freq=step))


def test_a_missing_hour_is_not_taken_for_daylight_saving(table):
    expected = pd.date_range("2023-06-01", periods=30, freq="h").delete(2)
    assert times_of(table, expected).equals(expected)


def test_midnight_as_24_and_one_series_per_bus(table):
    text = "time,bus\n2024-01-01 23:00,a\n2024-01-01 23:00,b\n2024-01-01 24:00,a\n"
    assert table(text).times("time", by="bus").day.tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024 00:00", "01/02/2024 01:00"], "row 2.*day or the month first"),
        (["2023-02-28", "2023-02-29"], "row 3.*not a real date"),
        (["2023-06-01 01:00", "2023-06-01 01:00"], "row 3.*not later than"),
        (["2023-06-01 01:00Z", "2023-06-01 02:00"], "row 3.*no UTC offset"),
        (["45292.5"], "row 2.*not a date and time"),
    ],
)
def test_doubtful_times_are_refused(table, cells, message):
    with pytest.raises(InputError, match=message):
        times_of(table, cells)


def test_saved_labels_are_not_formulas():
    frame = pd.DataFrame({"bus": ["=1+1", "-2", "7"], "@kw": [-1.5, np.nan, 2.0]})
    assert table_to_csv(frame) == 'bus,"\'@kw"\n"\'=1+1",-1.5\n"\'-2",\n"7",2\n'
