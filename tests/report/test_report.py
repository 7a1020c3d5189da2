"""What a report says, checked without a browser."""

import csv
import io
import json
import re
from base64 import b64decode
from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandapower.topology as top
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread

import restore
from restore.report.blocks import Explorer
from restore.report.diagram.network import Drawing, describe_network
from restore.report.folder.record import read_record, record_of
from restore.report.pages.registry import build_page
from restore.report.style import SUPPLY
from restore.studies.result import Result
from tests.helpers.pandapower_nets import mv_oberrhein
from tests.helpers.reports import ODD_LABELS, odd_feeder
from tests.helpers.support import ROOT, SCENARIOS, random_feeder


@pytest.fixture(scope="module")
def plan():
    return restore.solve("ieee33", "5", v_min_pu=0.95, objective="ens")


@pytest.fixture
def saved(plan, tmp_path):
    restore.save(plan, tmp_path)
    return tmp_path


def labels_of(record, buses):
    return {record.context["network"]["buses"][bus] for bus in buses}


def sequence_of(record):
    blocks = (block for section in build_page(record).sections for block in section.blocks)
    return next(block for block in blocks if isinstance(block, Explorer))


def test_the_rebuilt_report_is_the_first_one(cli, saved):
    first = (saved / "report.html").read_bytes()
    (saved / "report.html").unlink()
    assert cli("report", saved).status == 0
    assert (saved / "report.html").read_bytes() == first


def test_result_json_alone_gives_a_report_that_says_what_it_lacks(cli, saved):
    for path in saved.iterdir():
        if path.name != "result.json":
            path.unlink()
    assert cli("report", saved).status == 0
    page = (saved / "report.html").read_text(encoding="utf-8")
    assert "lacks what was in report_data.json" in page
    assert "Open branch 5, buses 5-6" in page


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("result.json", None, "holds no result.json"),
        ("result.json", '{"format_version": 1, "stu', "not valid JSON"),
        ("result.json", "[]", "not a result of restore"),
        ("result.json", '{"format_version": 9, "study": "solve"}', "has format 9"),
        ("result.json", '{"format_version": 1, "study": "solve"}', "damaged"),
        ("buses.csv", "bus\n1\n", "damaged"),
        ("report_data.json", '{"text_columns": {"../other": []}}', "not the name of a table"),
    ],
)
def test_damaged_files_get_one_line_and_the_old_report_stays(cli, saved, name, content, cause):
    before = (saved / "report.html").read_bytes()
    (saved / name).unlink()
    if content:
        (saved / name).write_text(content)
    outcome = cli("report", saved)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
    assert (saved / "report.html").read_bytes() == before


def test_labels_stay_text_in_exported_tables_and_come_back_as_they_were(tmp_path):
    restore.save(restore.check(odd_feeder(tmp_path / "feeder")), tmp_path / "out")
    with (tmp_path / "out/buses.csv").open(encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)
    assert read_record(tmp_path / "out").tables["buses"].bus.tolist() == list(ODD_LABELS)


def test_the_diagram_has_what_the_plan_says(plan):
    record = record_of(plan)
    views = build_page(record).figures()
    downstream = {str(bus) for bus in [*range(6, 19), *range(26, 34)]}
    assert labels_of(record, views["before"].supply["dark"]) == downstream
    after = views["after"]
    lost = [m.at for m in after.marks if m.symbol == "shed"] + after.supply.get("dark", [])
    assert labels_of(record, lost) == set(plan.unserved_buses)
    normally_open = {"33", "34", "35", "36", "37"}
    assert {str(k + 1) for k in after.toggled} == normally_open ^ set(plan.open_branches)


def test_each_step_darkens_the_buses_that_pandapower_finds_unsupplied():
    net = mv_oberrhein()
    plan = restore.solve(net, "line:40")
    record = record_of(plan)
    sequence, steps = sequence_of(record), plan.steps + plan.return_steps
    last_row = {case: row for row, case in enumerate(sequence.case_of_row)}
    darkest = 0
    for row, (step, case) in enumerate(zip(steps, sequence.case_of_row, strict=True)):
        net.switch.loc[int(step.element.split(":")[1]), "closed"] = step.action == "close"
        if row == last_row[case]:
            supply = sequence.cases[case].view.supply
            dark = labels_of(record, supply.get("dark", []) + supply.get("zone", []))
            assert dark == set(map(str, top.unsupplied_buses(net)))
            darkest = max(darkest, len(dark))
    assert darkest > 10


def test_an_island_is_drawn_from_the_step_that_starts_it():
    plan = restore.solve(scenario=SCENARIOS / "ieee33_island.toml")
    record = record_of(plan)
    assert "18" in labels_of(record, build_page(record).figures()["after"].supply["island"])
    sequence = sequence_of(record)
    start = sequence.case_of_row[[step.action for step in plan.steps].index("start")]
    assert "island" in sequence.cases[start].view.supply
    assert "island" not in sequence.cases[start - 1].view.supply


def test_an_infeasible_result_shows_its_reason_and_its_fault(cli, tmp_path):
    flags = ("--fault", "5", "--v-min", "0.999", "--shedding", "interrupted", "--out", tmp_path)
    assert cli("solve", "--network", "ieee33", *flags).status == 3
    page = build_page(read_record(tmp_path))
    assert (page.verdict.word, page.verdict.text[:11]) == ("Infeasible", "no feasible")
    assert [mark[:2] for mark in page.figures()["normal"].marks] == [("fault", 4)]


def test_the_verdict_gives_the_gap(saved):
    document = json.loads((saved / "result.json").read_text())
    document |= {"status": "feasible", "objective": 200.0, "lower_bound": 150.0}
    (saved / "result.json").write_text(json.dumps(document))
    assert "below 150 kWh: the gap is 25 %" in build_page(read_record(saved)).verdict.text


@pytest.mark.parametrize("seed", range(5))
def test_a_tidy_layout_has_no_bus_on_another_and_no_crossing(seed):
    network = restore.read_network(random_feeder(seed, buses=120, ties=6))
    drawing = Drawing(describe_network(network))
    layout, (first, second) = drawing.layout, drawing.ends
    assert len(np.unique(layout.xy, axis=0)) == 120
    owner = {tuple(point): bus for bus, point in enumerate(layout.xy.tolist())}
    for branch in np.flatnonzero(drawing.normal).tolist():
        parent, child = sorted((first[branch], second[branch]), key=lambda bus: layout.xy[bus, 0])
        (x, y), (child_x, child_y) = layout.xy[parent], layout.xy[child]
        assert child_x == x + 1
        for row in np.arange(min(y, child_y), max(y, child_y) + 1):
            assert owner.setdefault((x, row), parent) == parent


def test_coordinates_are_used_even_if_a_few_are_missing():
    net = random_feeder(0, buses=12)
    net.bus["geo"] = [json.dumps({"coordinates": [k, k * k], "type": "Point"}) for k in range(12)]
    net.bus.loc[5, "geo"] = None
    pp.create_bus(net, 11.0)
    layout = Drawing(describe_network(restore.read_network(net))).layout
    assert layout.to_scale
    assert np.isfinite(layout.xy).all()
    assert layout.xy[7] / layout.xy[11] == pytest.approx([7 / 11, 49 / 121])


def test_coordinates_of_the_primary_are_enough_for_a_map():
    pytest.importorskip("opendssdirect")
    master = ROOT / "tests" / "data" / "circuits" / "primary-coordinates-ignored" / "town.dss"
    drawing = Drawing(describe_network(restore.read_network(master)))
    xy = {bus: drawing.layout.xy[at] for bus, at in drawing.buses.items()}
    assert (drawing.layout.to_scale, drawing.note) == (True, "")
    assert xy["p3"] / xy["p4"][1] == pytest.approx([100 / 400, 300 / 400])
    assert np.hypot(*(xy["h3"] - xy["p3"])) < 0.05 * xy["p4"][1]


def test_coordinates_that_are_too_few_are_not_dropped_in_silence():
    net = random_feeder(0, buses=12)
    points = [json.dumps({"coordinates": [k, 1], "type": "Point"}) for k in range(3)]
    net.bus.loc[:2, "geo"] = points
    assert "3 of 12 buses" in Drawing(describe_network(restore.read_network(net))).note


def test_a_figure_goes_on_the_given_axes_with_the_plans_values(plan):
    ax = Figure().gca()
    assert restore.plot(plan, "voltage", ax) is ax
    assert ax.get_ylabel() == "Voltage (pu)"
    profile, *limits = ax.lines
    assert np.nanmin(profile.get_ydata()) == pytest.approx(plan.v_min_pu)
    assert [line.get_ydata()[0] for line in limits] == [0.95, 1.1]
    with pytest.raises(restore.InputError, match="did you mean 'voltage'; this result has before"):
        restore.plot(plan, "votlage", ax)


def test_figures_are_written_as_files_whatever_the_labels(cli, tmp_path):
    restore.save(restore.check(odd_feeder(tmp_path / "feeder")), tmp_path)
    assert cli("report", tmp_path, "--figures", "svg").status == 0
    assert "<svg" in (tmp_path / "figures/normal.svg").read_text(encoding="utf-8")
    assert cli("report", tmp_path, "--figures", "gif").status == 2


def test_a_notebook_shows_the_verdict_and_the_diagram(plan):
    shown = plan._repr_html_()
    assert ">Optimal</strong>" in shown
    assert "The audit by pandapower passed" in shown
    ((title, png),) = re.findall(r'<img alt="(.*?)".*?base64,(.*?)"', shown)
    assert title == "Restored"
    pixels = imread(io.BytesIO(b64decode(png)))[..., :3]
    assert (np.abs(pixels - to_rgb(SUPPLY["restored"].colour)).max(axis=2) < 0.01).sum() > 500
    assert plan.steps[0].text in shown


def test_a_notebook_shows_labels_as_text(tmp_path):
    shown = restore.check(odd_feeder(tmp_path))._repr_html_()
    assert "&lt;/script&gt;&lt;b&gt;x" in shown
    assert "<b>" not in shown


@dataclass(frozen=True, kw_only=True, eq=False)
class NewResult(Result):
    study = "new-study"

    def _document(self):
        return {"peak_kw": 12.5, "nested": {"sizes": [1, 2]}}

    def tables(self):
        return {"things": pd.DataFrame({"thing": ["a", None], "size_kwh": [1.0, np.inf]})}


class MisfitResult(NewResult):
    study = "solve"


@pytest.mark.parametrize(("kind", "warned"), [(NewResult, False), (MisfitResult, True)])
def test_a_result_without_a_page_of_its_own_is_still_saved_and_shown(tmp_path, kind, warned):
    restore.save(kind(seconds=0.0), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<dt>Peak</dt><dd>12.5 <small>kW</small>" in page
    assert '"Size (kWh)"' in page
    assert ("only tables are shown" in page) == warned
    assert ("only tables are shown" in kind(seconds=0.0)._repr_html_()) == warned
