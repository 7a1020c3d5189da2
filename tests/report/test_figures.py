"""The geometry of exported figures: what lies where, and that nothing hides anything else."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandapower.topology as top
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import restore
from restore.network.formats.pandapower.lengths import known_length_km
from restore.report.blocks import Chart, Series
from restore.report.clock import dated_axis
from restore.report.diagram.network import Drawing, describe_network
from restore.report.diagram.views import heat_of
from restore.report.folder.record import read_record, record_of
from restore.report.pages.registry import build_page
from restore.report.render.chart_figure import chart_size_in, draw_chart
from restore.report.render.diagram_figure import diagram_size_in
from restore.report.render.sheet import switching_sheet
from tests.helpers.reports import UNIT_BUSES, crowded_feeders, nearest, overlaps
from tests.helpers.support import published_feeder, random_feeder, shared


def laid_out(size_in, draw):
    figure = Figure(size_in, layout="constrained")
    FigureCanvasAgg(figure)
    draw(figure.gca())
    figure.draw_without_rendering()
    return figure.axes[0]


def diagram(result, name="normal", size_in=(9, 7.5), **options):
    return laid_out(size_in, lambda ax: restore.plot(result, name, ax, **options))


def boxes(ax, prefix):
    named = (a for a in ax.get_children() if (a.get_gid() or "").startswith(prefix))
    return {a.get_gid(): a.get_window_extent().extents for a in named if a.get_visible()}


def bus_labels(ax):
    shown = boxes(ax, "bus-label")
    return {text.get_text() for text in ax.texts if text.get_gid() in shown}


@pytest.fixture(scope="module")
def comb():
    return restore.check(crowded_feeders())


def assert_units_hide_nothing(result, count):
    ax, xy = diagram(result, "voltage_map"), record_of(result).drawing.layout.xy
    (heat,) = (dots for dots in ax.collections if dots.get_gid() == "heat")
    radius = np.sqrt(heat.get_sizes()[0]) / 2 * ax.figure.dpi / 72
    dots = {k: (*(p - radius), *(p + radius)) for k, p in enumerate(ax.transData.transform(xy))}
    units, labels = boxes(ax, "unit"), boxes(ax, "bus-label")
    assert (len(units), len(labels)) == (count, len(dots))
    for gid, box in (units | labels).items():
        assert nearest(box, dots) == int(gid.split("-")[-1]), gid
    assert overlaps(units | labels) + overlaps(units | labels, dots) == []


def test_units_stand_by_their_own_bus_and_hide_nothing(comb):
    assert_units_hide_nothing(comb, sum(map(len, UNIT_BUSES.values())))


@pytest.mark.slow
def test_on_tpc84_units_leave_the_labels_of_the_feeder_above():
    net = restore.read_network(published_feeder("tpc84"))._origin
    pp.create_sgens(net, range(2, 83, 6), 0.01)
    assert_units_hide_nothing(restore.check(net), 14)


def test_on_tpc84_no_tie_seems_to_join_a_bus_that_it_passes():
    drawing = Drawing(describe_network(restore.read_network(published_feeder("tpc84"))))
    layout, (first, second) = drawing.layout, drawing.ends
    for tie in np.flatnonzero(~drawing.normal):
        ends = [first[tie], second[tie]]
        corners = np.array([layout.xy[ends[0]], *layout.bends.get(tie, ()), layout.xy[ends[1]]])
        points = np.linspace(corners[:-1], corners[1:], 40).reshape(-1, 2)
        assert KDTree(np.delete(layout.xy, ends, axis=0)).query(points)[0].min() > 0.12, tie


def test_a_crowd_of_units_is_outlined_and_stays_off_the_heat_map():
    result = restore.check(crowded_feeders({str(bus): ("pv",) for bus in range(1, 31)}, 4))
    for name, outlined in (("normal", True), ("voltage_map", False)):
        ax = restore.plot(result, name, Figure().gca())
        assert boxes(ax, "unit") == {}
        legend = [text.get_text() for text in ax.get_legend().get_texts()]
        assert ("Bus with generation" in legend) == outlined


def test_bus_labels_can_be_chosen(comb):
    assert bus_labels(diagram(comb, bus_labels=[7, "100"])) == {"7", "100"}
    assert bus_labels(diagram(comb, bus_labels=False)) == set()
    with pytest.raises(restore.InputError, match="unknown bus '999'"):
        diagram(comb, bus_labels=[999])
    with pytest.raises(restore.InputError, match="'voltage' is a chart"):
        diagram(comb, "voltage", bus_labels=True)


def test_a_figure_too_small_for_all_labels_says_so_or_keeps_those_of_units(comb):
    assert bus_labels(diagram(comb, size_in=(3, 3))) <= set(UNIT_BUSES)
    ax = diagram(comb, size_in=(3, 3), bus_labels=True)
    missing = 127 - len(bus_labels(ax))
    assert f"No room for {missing} of the bus labels" in [text.get_text() for text in ax.texts]


@pytest.mark.slow
def test_a_diagram_grows_until_every_bus_has_its_label():
    result = restore.check(crowded_feeders({}, feeders=8, length=45))
    size_in = diagram_size_in(record_of(result).drawing, range(361))
    labels = boxes(diagram(result, size_in=size_in, bus_labels=True), "bus-label")
    assert len(labels) == 361
    assert overlaps(labels) == []


@pytest.mark.slow
def test_the_flag_labels_every_bus_of_the_exported_diagrams(cli, tmp_path):
    restore.save(restore.check(random_feeder(0, buses=4)), tmp_path)
    assert "pass --figures" in cli("report", tmp_path, "--bus-labels").err
    assert cli("report", tmp_path, "--figures", "svg", "--bus-labels").status == 0
    assert (tmp_path / "figures/normal.svg").read_text("utf-8").count('id="bus-label-') == 4


def profile(result):
    return build_page(record_of(result)).figures()["voltage"]


def test_a_voltage_profile_goes_by_pandapowers_distances():
    net = random_feeder(3, buses=12)
    chart, expected_km = profile(restore.check(net)), top.calc_distance_to_bus(net, 0)
    assert chart.x_label == "Distance from the source (km)"
    line = chart.series[0]
    found_km = {int(bus[4:]): x for bus, x in zip(line.labels, line.x, strict=True) if bus}
    assert found_km == pytest.approx(expected_km.to_dict(), abs=1e-5)


@pytest.mark.parametrize(
    ("lengths", "unit"),
    [(("2", "1", "0.5"), "km"), (("2", "", "0.5"), "branches"), (("", "", ""), "branches")],
)
def test_a_length_that_a_table_lacks_is_not_taken_for_a_km(tmp_path, lengths, unit):
    buses = {"bus": range(4), "kv": 11, "p_kw": 50, "q_kvar": 0, "is_source": [1, 0, 0, 0]}
    lines = {"from_bus": range(3), "to_bus": range(1, 4), "r_ohm": 0.3, "x_ohm": 0.2}
    pd.DataFrame(buses).to_csv(tmp_path / "buses.csv", index=False)
    pd.DataFrame(lines | {"length_km": lengths}).to_csv(tmp_path / "branches.csv", index=False)
    assert profile(restore.check(tmp_path)).x_label.endswith(f"({unit})")


@pytest.mark.slow
def test_a_net_whose_lines_are_all_one_km_has_no_lengths():
    assert np.isnan(known_length_km(restore.read_network(pn.case33bw()))).all()


@pytest.mark.slow
@pytest.mark.parametrize("phases", ["balanced", "three"])
def test_an_opendss_length_is_in_the_unit_of_the_line_or_of_its_code(phases):
    network = restore.read_network(shared("opendss", "ieee123", "ties.dss"), phases=phases)
    length_km = dict(zip(network.branches.labels, known_length_km(network), strict=True))
    found = [length_km[f"line.{name}"] for name in ("l115", "tie15", "sw2")]
    assert found == pytest.approx([0.4 * 0.3048, 0.8 * 0.3048, 0.0])


def test_a_folder_saved_without_lengths_goes_by_branches(comb, tmp_path):
    restore.save(comb, tmp_path)
    record = read_record(tmp_path)
    del record.context["network"]["length_km"]
    assert build_page(record).figures()["voltage"].x_label.endswith("(branches)")


def shown_ticks(axis):
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    return {place: text for place, text in ticks if low <= place <= high}


def chart_axes(chart):
    return laid_out(chart_size_in(chart), lambda ax: draw_chart(chart, ax))


def lines(x, y):
    return [Series("line", f"Quite a long name for series {k}", x, y) for k in range(4)]


LONG = [f"Energy not supplied to customers of class {k} (kWh)" for k in range(6)]
BARS = [Series("bars", "", np.arange(6), np.arange(6) * 1e7)]
CHARTS = {
    "millions": Chart("", "", "x", "y", lines([0, 8e7], [1e9, 1e9 + 3])),
    "long names": Chart("", "", "x", "y", lines(range(6), range(6)), LONG),
    "sideways": Chart("", "", "x", "y", BARS, LONG, sideways=True),
    "sideways lines": Chart("", "", "", "y", lines(range(6), BARS[0].y), LONG, sideways=True),
    "clock": Chart("", "", "x", "y", lines([5, 167], [0, 1]), days=["28 September"] * 8),
}


@pytest.mark.parametrize("name", CHARTS)
def test_no_tick_is_clipped_or_touches_another(name):
    ax = chart_axes(CHARTS[name])
    ticks = [*shown_ticks(ax.xaxis).values(), *shown_ticks(ax.yaxis).values()]
    labels = [axis.label for axis in (ax.xaxis, ax.yaxis) if axis.get_label_text()]
    parts = [*ticks, *labels, *filter(None, [ax.get_legend()])]
    found = {k: part.get_window_extent().extents for k, part in enumerate(parts)}
    assert len(ticks) >= 6
    assert np.min(list(found.values())) >= 0
    assert (np.max(list(found.values()), axis=0)[2:] <= ax.figure.bbox.size).all()
    assert overlaps(found) == []
    assert ax.yaxis.get_offset_text().get_text() == ""


def test_a_forecast_is_drawn_against_dates_and_hours():
    times = pd.date_range("2024-02-10", "2024-02-29 17:00", freq="h")
    load = pd.DataFrame({"time": times, "load_kw": 100.0 + times.hour + times.day % 3})
    chart = build_page(record_of(restore.forecast(load=load, backtest=False))).figures()["fan_load"]
    ticks = {text.get_text(): x for x, text in shown_ticks(chart_axes(chart).xaxis).items()}
    median, observed = chart.series[2:]
    assert median.x[0] == ticks["00:00\n1 Mar"] - 6
    assert np.interp(ticks["00:00\n29 Feb"] + 13, observed.x, observed.y) == 100 + 13 + 29 % 3


def test_what_is_not_restored_has_its_load_and_its_cause():
    plan = restore.solve("ieee33", "1")
    assert '<td class="number">3,715.0</td><td>no path' in switching_sheet(plan.to_dict())
    sections = {section.title: section for section in build_page(record_of(plan)).sections}
    table = sections["Not restored"].blocks[0].frame
    assert (table.unserved_kw.sum(), set(table.cause)) == (pytest.approx(3715), {"no path"})


@pytest.mark.parametrize(
    ("values", "log"), [((1, 2, 3, 90), True), ((1, 30, 60, 90), False), ((0, 2, 3, 90), False)]
)
def test_colours_go_by_the_logarithm_where_few_values_dwarf_the_rest(comb, values, log):
    assert heat_of(record_of(comb).drawing, "", "1234", values).log == log


def test_dark_branches_have_no_loading_on_the_map():
    plan = restore.solve("ieee33", "15", locked=["34", "36"])
    loading = build_page(record_of(plan)).figures()["loading_map"].heat.values
    assert (np.flatnonzero(np.isnan(loading[:32])) + 1).tolist() == [15, 16, 17]


def test_days_that_do_not_follow_each_other_stand_side_by_side():
    axis = dated_axis(
        ["2001-12-18T22:00", "2001-12-18T23:00", "2001-06-02T00:00", "2001-06-03T01:00"]
    )
    assert axis.days == ["18 Dec", "2 Jun", "3 Jun"]
    assert axis.line([1, 2, 3, 4])[0] == pytest.approx([22, 23, np.nan, 24, 49], nan_ok=True)


@pytest.mark.slow
def test_a_plans_peak_is_drawn_at_its_date_and_hour():
    times = pd.date_range("2023-01-01", periods=8760, freq="h")
    load = pd.DataFrame({"time": times, "load_kw": 50.0 + times.hour})
    load.loc[times == "2023-08-09 14:00", "load_kw"] = 100.0
    plan = restore.plan(random_feeder(1), 1, load=load, days=2, objective="loss", search_budget=50)
    chart = build_page(record_of(plan)).figures()["dispatch"]
    day, hour = divmod(chart.series[0].x[np.nanargmax(chart.series[0].y)], 24)
    assert (chart.days[int(day)], hour) == ("9 Aug", 14)
