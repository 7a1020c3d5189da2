"""Networks, customers, load series and scenarios, as people and their programs save them."""

import json
import sys

import numpy as np
import openpyxl
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import restore
from restore.errors import InputError
from restore.network.attributes import with_customers, with_ratings
from restore.network.formats.pandapower.reader import from_pandapower
from restore.network.formats.registry import READERS
from restore.network.load_series import read_load_series
from restore.scenario.loading import load_scenario
from tests.helpers.network_files import FORMS, TABLES, as_text, as_workbook, write_tables
from tests.helpers.pandapower_nets import create_cigre_network_mv
from tests.helpers.power_flows import assert_agrees


def assert_is_the_small_feeder(network):
    assert network.buses.labels == ("Süd", "Évry", "Peña", "4")
    assert network.branches.labels == ("Ä1", "2", "3", "tie")
    assert network.sources.bus.tolist() == [0]
    assert network.switches.closed.tolist() == [True, True, True, False]
    assert network.loads.p_kw == pytest.approx([1200.5, 450, 80])
    assert network.loads.q_kvar == pytest.approx([300, -20.25, 10])
    ohms = [0.5 + 0.25j, 1.125 + 0.75j, 2 + 1.5j, 0.75 + 0.5j]
    assert network.branches.z_pu * 12.66**2 == pytest.approx(ohms)
    assert network.branches.rating_a[:, 0] == pytest.approx([300, np.inf, 150.5, 100])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_every_table(tmp_path, form):
    network = restore.read_network(write_tables(tmp_path, FORMS[form]))
    assert_is_the_small_feeder(network)
    assert ("Windows-1252" in "".join(network.warnings)) == (form == "Windows code page")
    loads = with_customers(network, tmp_path / "customers.csv").loads
    assert loads.customers.tolist() == [120, 3, 1]
    assert loads.sectors == ("residential", "industrial", "")
    assert loads.criticality[0] == 1.5
    load_kva = read_load_series(network, tmp_path / "series.csv", 0, np.arange(2.0))
    expected = [[900.5 + 100j, 400, 80 + 10j], [1100 + 200.25j, 410.125 + 5j, 80 + 10j]]
    assert load_kva == pytest.approx(np.array(expected))


def test_workbook_with_bus_and_branch_sheets(tmp_path):
    sheets = {"Notes": [["x"]], "Branches ": TABLES["branches"], "BUSES": TABLES["buses"]}
    (tmp_path / "feeder.XLSX").write_bytes(as_workbook(sheets))
    assert_is_the_small_feeder(restore.read_network(tmp_path / "feeder.XLSX"))
    (tmp_path / "other.xlsx").write_bytes(as_workbook({"Nodes": TABLES["buses"]}))
    with pytest.raises(InputError, match="no sheet is named 'branches'; it has Nodes"):
        restore.read_network(tmp_path / "other.xlsx")


def test_optional_columns(tmp_path):
    def extended(table, header, cells):
        return [TABLES[table][0] + header, *(row + cells for row in TABLES[table][1:])]

    buses = extended("buses", ["x", "y", "v_min_pu"], [3, 4.5, 0.97])
    branches = extended("branches", ["Length (m)"], [250])
    network = restore.read_network(write_tables(tmp_path, buses=buses, branches=branches))
    assert_is_the_small_feeder(network)
    assert network.buses.xy[0].tolist() == [3, 4.5]
    assert (network.buses.v_min_pu[1], network.buses.v_max_pu[1]) == (0.97, 1.1)
    assert network.branches.length_km.tolist() == [0.25] * 4


def test_a_ratings_table_and_labels_that_were_written_as_floats(tmp_path):
    branches = [[4.0 if cell == "4" else cell for cell in row] for row in TABLES["branches"]]
    ratings = [["Branch", "Rating (kA)"], [2.0, 0.25], ["tie", ""]]
    network = restore.read_network(write_tables(tmp_path, branches=branches, ratings=ratings))
    rated = with_ratings(network, tmp_path / "ratings.csv")
    assert rated.branches.rating_a[:, 0] == pytest.approx([300, 250, 150.5, 100])


def test_a_row_of_totals_is_not_taken_for_a_bus(tmp_path):
    header, *rows = TABLES["buses"]
    sums = {"bus": "Total", "kv": 50.64, "p_kw": 1730.5, "q_kvar": 289.75, "is_source": 0}
    buses = [header, *rows, [sums[column] for column in header]]
    with pytest.raises(InputError, match="row 6, column p_kw: 'Total' is on no branch"):
        restore.read_network(write_tables(tmp_path, buses=buses))


def test_a_label_in_another_letter_case_gets_a_hint(tmp_path):
    with pytest.raises(InputError, match="did you mean 'tie'"):
        restore.solve(write_tables(tmp_path), "TIE")


@pytest.mark.parametrize("name", ["rating", "ampacity", "max_i"])
def test_a_misspelt_optional_column_is_pointed_out(tmp_path, name):
    header, *rows = TABLES["branches"]
    network = restore.read_network(write_tables(tmp_path, branches=[[*header[:-1], name], *rows]))
    assert f"'{name}' is ignored; did you mean 'rating_a'" in network.warnings[0]


def test_check_lists_every_problem_and_other_commands_the_first_few(tmp_path, cli):
    buses = [*TABLES["buses"], ["Peña", 12.66, "12 kW", 0, "maybe"]]
    branches = [*TABLES["branches"], ["5", "4", "Nord", -1, 1, False, ""]]
    folder = write_tables(tmp_path, buses=buses, branches=branches)
    outcome = cli("check", "--network", folder, "--json")
    places = [f"buses.csv, row 6, column {name}" for name in ("bus", "p_kw", "is_source")]
    places += [f"branches.csv, row 6, column {name}" for name in ("to_bus", "r_ohm")]
    assert (outcome.status, outcome.out) == (2, "")
    for line, place in zip(outcome.err.splitlines(), places, strict=True):
        assert place in line
    (line,) = cli("solve", "--network", folder, "--fault", "2").err.splitlines()
    assert places[0] in line and "4 more" in line and places[-1] in line


def test_check_lists_the_problems_of_all_that_a_scenario_names(tmp_path, cli):
    customers = [*TABLES["customers"], ["Nord", -1, "", ""]]
    write_tables(tmp_path / "net", customers=customers)
    (tmp_path / "s.toml").write_text(
        'network = "net"\nfaults = [9]\n[outage]\nsteps = 3\n'
        '[loads]\ncustomers = "net/customers.csv"\nseries = "net/series.csv"\n'
    )
    expected = ["column bus", "column customers", "branch '9'", "bus Évry", "bus Peña"]
    for line, words in zip(
        cli("check", tmp_path / "s.toml").err.splitlines(), expected, strict=True
    ):
        assert words in line


@pytest.fixture(scope="module")
def feeder(tmp_path_factory):
    return restore.read_network(write_tables(tmp_path_factory.mktemp("feeder")))


def series_of(feeder, folder, stamps, start_hour, steps, step_h=1.0):
    """The load of one bus at each step, from a table whose power counts its rows."""
    rows = [["Time", "bus", "p_kw"], *([stamp, "4", row] for row, stamp in enumerate(stamps))]
    (folder / "series.csv").write_text(as_text(rows))
    offsets_h = np.arange(steps) * step_h
    return read_load_series(feeder, folder / "series.csv", start_hour, offsets_h, step_h)[:, 2]


def test_quarter_hours_are_averaged_and_keep_the_power_factor(feeder, tmp_path):
    stamps = pd.date_range("2023-01-02", periods=12, freq="15min").strftime("%d.%m.%Y %H:%M")
    hourly = series_of(feeder, tmp_path, stamps, 25, 2)
    assert hourly == pytest.approx(np.array([5.5, 9.5]) * (1 + 1j / 8))
    assert series_of(feeder, tmp_path, stamps, None, 3, 0.25).real.tolist() == [0, 1, 2]
    with pytest.raises(InputError, match="bus 4 covers the step at hour 26"):
        series_of(feeder, tmp_path, stamps[:-1], 25, 2)


def test_an_outage_runs_through_a_leap_day(feeder, tmp_path):
    stamps = pd.date_range("2024-02-28", periods=72, freq="h")
    assert series_of(feeder, tmp_path, stamps, 58 * 24 + 23, 2).real.tolist() == [23, 24]
    assert series_of(feeder, tmp_path, stamps, 59 * 24, 1).real.tolist() == [48]  # 1 March


@pytest.mark.parametrize("day", ["2023-03-26", "2023-10-29"])
def test_an_outage_runs_through_a_change_of_the_clocks(feeder, tmp_path, day):
    stamps = pd.date_range(day, periods=6, freq="h", tz="Europe/Paris").strftime("%d/%m/%Y %H:%M")
    assert series_of(feeder, tmp_path, stamps, None, 6).real.tolist() == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_scenario_encodings_and_relative_paths(tmp_path, encoding):
    text = 'network = "réseau"\r\nfaults = ["Ä1", 2]\r\n[loads]\r\nseries = "../s.csv"\r\n'
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    scenario = load_scenario(tmp_path / "s.toml")
    assert (scenario.network, scenario.faults) == (tmp_path / "réseau", ("Ä1", "2"))
    assert scenario.loads.series == tmp_path / "../s.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fault = [5]", "unknown key 'fault'; did you mean 'faults'"),
        ("Network = 'ieee33'", "did you mean 'network'"),
        ("[limits]\nv_min = 0.9", "'limits.v_min'; did you mean 'v_min_pu'"),
        ("v_min_pu = 0.9", r"belongs under \[limits\]"),
        ("vmin_pu = 0.9", r"did you mean 'v_min_pu' under \[limits\]"),
        ("[limits]\nfaults = [5]", "belongs at the top"),
        ("[[units]]\nkind = 'diesel'\nbus = 3\nmaxkw = 5", r"'units\[1\].maxkw'.*'max_kw'"),
        ("[[units]]\nkind = 'disel'", "should be one of .*'diesel'"),
        ("[units]\nkind = 'diesel'", "double brackets"),
        ("[limits]\nv_min_pu = 0,95", "line 2.*write a decimal point"),
        ("[limits]\nv_min_pu = true", "limits.v_min_pu: should be a number"),
        ("network = ieee33", "put text in quotation marks"),
        ("network = \u201cieee33\u201d", "straight quotation marks"),
        ('network = "C:\\Users\\net"', "write a path with /"),
        ("format_version = 2\nnew_key = 1", "format_version: this release reads formats up to 1$"),
        ("a" + ".a" * 5000 + " = 1", "unknown key"),
        ("a = " + "[" * 5000, "not a valid TOML"),
    ],
    ids=lambda text: text[:30],
)
def test_scenario_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"s.toml.*{message}"):
        load_scenario(tmp_path / "s.toml")


@pytest.fixture(scope="module")
def cigre():
    net = create_cigre_network_mv(with_der="all")
    net.bus.loc[3, "name"] = "NA"
    pp.control.ConstControl(net, "load", "p_mw", 0)
    return net


@pytest.mark.parametrize(("name", "write"), [("n.json", pp.to_json), ("n.xlsx", pp.to_excel)])
def test_pandapower_files(tmp_path, cigre, name, write):
    write(cigre, str(tmp_path / name))
    network = restore.read_network(tmp_path / name)
    assert_agrees(cigre, network)
    assert network.find_bus("NA") == 3
    assert np.isfinite(network.buses.xy).all()
    assert [warning[:23] for warning in network.warnings] == ["controllers are not run"]


@pytest.mark.slow
def test_cells_typed_into_a_pandapower_workbook(tmp_path, cigre):
    pp.to_excel(cigre, str(path := tmp_path / "n.xlsx"))
    book = openpyxl.load_workbook(path)

    def type_in(sheet, column, value):
        header = [cell.value for cell in book[sheet][1]]
        book[sheet].cell(2, header.index(column) + 1, value)
        book.save(path)

    type_in("switch", "closed", "no")
    assert not restore.read_network(path).switches.closed[0]
    type_in("load", "p_mw", "1,5")
    type_in("line", "to_bus", 2.5)
    with pytest.raises(InputError) as raised:
        restore.read_network(path)
    assert "n.xlsx, line:0, to_bus: there is no bus 2.5" in raised.value.problems[0]
    assert "load:0, p_mw: must be a number, not 1,5" in raised.value.problems[-1]


@pytest.mark.parametrize("form", ["json", pytest.param("xlsx", marks=pytest.mark.slow)])
def test_a_module_that_a_network_names_is_not_imported(tmp_path, monkeypatch, cigre, form):
    (tmp_path / "own_controller.py").write_text("class ConstControl: pass")
    monkeypatch.syspath_prepend(tmp_path)
    path, module = tmp_path / f"n.{form}", type(cigre.controller.object[0]).__module__
    if form == "json":
        path.write_text(pp.to_json(cigre).replace(module, "own_controller"))
    else:
        pp.to_excel(cigre, str(path))
        book = openpyxl.load_workbook(path)
        book["controller"]["B2"] = book["controller"]["B2"].value.replace(module, "own_controller")
        book.save(path)
    network = restore.read_network(path)
    assert "own_controller" not in sys.modules
    assert "own_controller:ConstControl is left out" in network.warnings[-1]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("net.p", b"", "a pickle can run code"),
        ("net.json", json.dumps({"type": "Feature"}).encode(), "not a pandapower net"),
        ("net.json", b'{"bus": ', "not a readable pandapower JSON file"),
        ("net.xlsx", b"bus,kv", "not an Excel workbook"),
        ("net.xlsx", b"PK\x03\x04", "not a readable .xlsx"),
        ("net.mat", b"MATLAB 7.3 MAT-file", "save -v7"),
        ("net.m", b"x = 1;", "must define one MATPOWER case"),
        ("buses.csv", b"", "give the folder"),
    ],
)
def test_other_files_are_refused_with_a_remedy(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        restore.read_network(tmp_path / name)


def test_a_new_format_takes_one_reader_and_one_row(cli, monkeypatch, tmp_path):
    def read_named_case(path):
        return from_pandapower(getattr(pn, path.read_text())(), path.stem)

    monkeypatch.setitem(READERS, ".case", read_named_case)
    (tmp_path / "feeder.case").write_text("case33bw")
    (tmp_path / "study.toml").write_text('format_version = 1\nnetwork = "feeder.case"\n')
    loss_kw = cli("check", tmp_path / "study.toml", "--json").json["loss_kw"]
    assert loss_kw == pytest.approx(202.68, abs=0.01)
    (tmp_path / "feeder.other").touch()
    with pytest.raises(InputError, match=r"ending in .*\.case"):
        restore.read_network(tmp_path / "feeder.other")
