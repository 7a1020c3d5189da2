"""Each kind of report, opened from its file in Chromium."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import restore
from restore.network.synthetic import synthetic_network
from tests.helpers.reports import (
    ODD_LABELS,
    UNIT_BUSES,
    crowded_feeders,
    nearest,
    odd_feeder,
    overlaps,
)
from tests.helpers.support import SCENARIOS, random_feeder


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH; .ci/run installs it")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's rebuilt report. Any error or request fails the test at its end."""
    context = browser.new_context(offline=True, viewport={"width": 1360, "height": 900})
    context.set_default_timeout(120_000)
    report, complaints, requests = tmp_path / "out/report.html", [], []

    def open_report(result):
        restore.save(result, report.parent)
        restore.write_report(report.parent)
        page = context.new_page()
        page.on("console", lambda said: said.type == "error" and complaints.append(said.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        assert page.locator("body[data-ready]").count() == 1, complaints
        return page

    yield open_report
    context.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("blob:")] == [report.as_uri()]


def charts(page):
    """The names of the charts that are drawn."""
    drawn = page.locator("[data-figure]:has(.series *)")
    return set(drawn.evaluate_all("plots => plots.map(plot => plot.dataset.figure)"))


def operated(diagram):
    return set(diagram.locator("text.operated").all_text_contents())


def column(page, heading):
    """The cells under a heading of the first table."""
    table = page.locator("table").first
    number = table.locator("th").all_text_contents().index(heading) + 1
    return table.locator(f"td:nth-child({number})").all_text_contents()


BOXES = """(nodes) => nodes.map((node) => {
    const { left, top, right, bottom } = node.getBoundingClientRect();
    const trim = node.tagName === "text" ? 2 : 0; // a line of text is taller than its letters
    const name = node.parentNode.dataset.bus ?? node.textContent;
    return [name, [left, top + trim, right, bottom - trim]];
})"""
DOTS = """(picture) => [...picture.querySelectorAll(".buses path")].flatMap((path) => {
    const { left, top } = picture.getBoundingClientRect();
    const r = path.getAttribute("stroke-width") / 2;
    const points = [...path.getAttribute("d").matchAll(/M(.*?)L/g)].map((at) => at[1].split(" "));
    return points.map(([x, y]) => [left + +x - r, top + +y - r, left + +x + r, top + +y + r]);
})"""


def boxes(locator):
    """By (number, text), or for a unit by (number, its bus)."""
    return {(k, name): box for k, (name, box) in enumerate(locator.evaluate_all(BOXES))}


def assert_ticks_are_whole_and_apart(page):
    for plot in page.locator(".plot > svg").all():
        ((left, top, right, bottom),) = boxes(plot).values()
        texts = boxes(plot.locator(".tick, .axis"))
        assert len(texts) > 3
        for name, box in texts.items():
            assert left <= box[0] and top <= box[1] and box[2] <= right and box[3] <= bottom, name
        assert overlaps(texts) == []


def press_everything(page):
    page.locator(".Diagram button, summary").evaluate_all("all => all.forEach(b => b.click())")


def test_stepping_through_a_plan_moves_the_diagram(show):
    plan = restore.solve("ieee33", "5", v_min_pu=0.95, objective="ens")
    page = show(plan)
    assert page.locator(".badge").inner_text() == "Optimal"
    assert charts(page) == {"voltage", "loading", "convergence"}
    case, switched = page.locator(".case"), set()
    for step in plan.steps:
        assert step.text in case.locator("h3").inner_text()
        switched ^= {step.branch} - {None}
        assert case.locator(".canvas").locator(".opened, .closed, .fault").count() == len(
            switched | {"5"}
        )
        case.get_by_text("Next").click()
    assert "After the repair" in case.locator("h3").inner_text()
    page.locator(".list tbody tr").first.click()
    assert operated(case) == {"1", "5"}
    press_everything(page)


def test_units_have_their_symbols_and_charts(show):
    battery = {"kind": "battery", "bus": 18, "power_kw": 120, "energy_kwh": 300}
    scenario = {"outage": {"steps": 2}, "units": [battery | {"grid_forming": True}]}
    page = show(restore.solve("ieee33", "17", scenario=scenario, locked=["36"]))
    assert charts(page) >= {"dispatch", "state_of_charge"}
    legend = page.locator(".Diagram .legend").last.inner_text()
    assert "Island" in legend
    assert "Battery" in legend


def test_units_stand_by_their_own_bus_and_hide_nothing(show):
    page = show(restore.check(crowded_feeders()))
    picture = page.locator(".canvas > svg")
    for tab in ("Normal state", "Voltage"):
        page.get_by_role("button", name=tab).click()
        units, labels = (
            boxes(picture.locator("[data-bus] polygon")),
            boxes(picture.locator(".label")),
        )
        dots = dict(enumerate(picture.evaluate(DOTS)))
        dot_of = {name: nearest(box, dots) for (_, name), box in labels.items()}
        assert len(set(dot_of.values())) == len(dots) == 127
        assert [bus for _, bus in units].count("12") == 2
        assert {bus for _, bus in units} == set(UNIT_BUSES)
        assert all(nearest(box, dots) == dot_of[bus] for (_, bus), box in units.items())
        assert overlaps(units) + overlaps(labels) + overlaps(units, labels) == []
        assert overlaps(units, dots) + overlaps(labels, dots) == []


def test_labels_show_as_their_text(show, tmp_path):
    page = show(restore.solve(odd_feeder(tmp_path / "feeder"), "</script><b>x"))
    assert page.locator("h1").inner_text().endswith("fault on </script><b>x")
    diagram = page.locator(".canvas").first
    assert set(diagram.locator("text.label").all_text_contents()) >= set(ODD_LABELS)
    assert "=1+1" in (ticks := page.locator("[data-figure=loading] .tick").all_text_contents())
    assert "<!--{{ 7 }}" in ticks
    diagram.locator(".fault").hover()
    assert diagram.locator(".tip").inner_text().startswith("Branch </script><b>x")
    press_everything(page)
    assert page.get_by_role("cell", name="</script><b>x", exact=True).count() > 0
    assert page.locator("b").count() == 0


@pytest.mark.slow
@pytest.mark.reference
def test_a_large_network_opens_whole_and_zooms_in_to_its_labels(show):
    page = show(restore.check(synthetic_network(10_000)))
    labels = page.locator(".canvas text.label")
    assert labels.count() == 0
    assert page.locator(".canvas svg *").count() < 1000  # what keeps it quick
    for _ in range(6):
        page.get_by_title("Zoom in").click()
    expect(labels.first).to_be_visible(timeout=60_000)


@pytest.mark.parametrize(
    ("scenario", "years", "expected"),
    [
        ("rbts2_reliability", None, {"components_ens", "components_saidi"}),
        ("rbts2_microgrids", 500, {"components_ens", "histogram_saifi", "convergence_ens"}),
        ("rbts2_markov_case1", None, {"cut_sets"}),
        ("islands69", None, set()),
    ],
)
def test_reliability_has_its_indices_on_the_diagram(show, scenario, years, expected):
    result = restore.assess_reliability(scenario=SCENARIOS / f"{scenario}.toml", years=years)
    page = show(result)
    assert charts(page) >= expected
    page.get_by_role("button", name="Failure rate").click()
    highest = page.locator(".Diagram .legend span").first.inner_text().split()[-1]
    assert float(highest) == pytest.approx(result.to_frame().failure_rate_per_yr.max(), rel=1e-3)
    assert_ticks_are_whole_and_apart(page)
    press_everything(page)


def test_the_priority_list_is_in_its_order(show):
    result = restore.priorities(scenario=SCENARIOS / "ieee33_priorities.toml")
    page = show(result)
    assert charts(page) == {"weekly_ranks"}
    assert column(page, "Bus") == result.to_frame().bus.tolist()


def test_a_forecast_has_a_fan_and_a_backtest(show, tmp_path):
    hours = pd.date_range("2024-03-01", periods=24 * 20, freq="h")
    load_kw = 100 + 20 * np.sin(hours.hour / 4) + np.random.default_rng(0).random(len(hours))
    pd.DataFrame({"time": hours, "load_kw": load_kw}).to_csv(tmp_path / "load.csv", index=False)
    page = show(restore.forecast(load=tmp_path / "load.csv"))
    assert charts(page) == {"fan_load", "backtest_load"}
    assert "CRPS (kW)" in page.locator("[data-figure=backtest_load] .axis").all_text_contents()
    assert {"20 Mar", "21 Mar", "12:00"} <= set(
        page.locator("[data-figure=fan_load] .tick").all_text_contents()
    )
    assert_ticks_are_whole_and_apart(page)


def test_storage_has_its_sizing_curve_which_zooms(show):
    page = show(restore.size_storage(peak_load_kw=100, wind_kw=400, sizes=12, states=101))
    assert charts(page) == {"front", "sizing", "unserved"}
    chart = page.locator("[data-figure=sizing]")
    assert_ticks_are_whole_and_apart(page)
    whole = chart.locator(".tick").all_text_contents()
    chart.drag_to(chart, source_position={"x": 150, "y": 60}, target_position={"x": 220, "y": 200})
    assert chart.locator(".tick").all_text_contents() != whole
    chart.dblclick()
    assert chart.locator(".tick").all_text_contents() == whole


def test_a_sweep_sorts_and_shows_the_plan_of_a_row(show):
    result = restore.sweep(random_feeder(1, buses=10), objective="ens")
    page = show(result)
    assert column(page, "Zone") == [case.faults[0] for case in result.cases]
    assert "ENS (kWh)" in page.locator(".Diagram .legend").inner_text()
    assert charts(page) == {"worst"}
    page.locator(".list th", has_text="Isolation").click()
    shown_kwh = [float(text.replace(",", "")) for text in column(page, "Isolation ENS (kWh)")]
    by_hand = sorted((case.interrupted_kwh for case in result.cases), reverse=True)
    assert shown_kwh == pytest.approx(by_hand, abs=0.06)
    last = column(page, "Zone")[-1]
    page.locator(".list tbody tr").last.click()
    assert page.locator(".case h3").first.inner_text() == f"Fault on {last}"
    assert last in operated(page.locator(".case"))


@pytest.fixture(
    scope="module",
    params=[2, pytest.param(3, marks=pytest.mark.slow), 4],
    ids="{} objectives".format,
)
def front(request):
    objectives = ["loss", "switching", "voltage_deviation", "loading"][: request.param]
    net = random_feeder(4, buses=16, ties=5, rated=True)
    net.line["max_i_ka"] *= 10
    result = restore.reconfigure(net, objective=objectives, v_min_pu=0.7)
    assert len(result.front) >= 3
    return result


def click_solution(page, front, number):
    """At the first axis where it is apart from the others, or on its point in a scatter."""
    picture, axes = page.locator("[data-figure=front]"), len(front.objectives)
    if axes <= 3:
        box = picture.locator(".points circle").nth(number).bounding_box()
        return page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    values = np.array([list(solution.objectives.values()) for solution in front.front])
    gaps = np.abs(np.delete(values, number, axis=0) - values[number]) / np.ptp(values, axis=0)
    line = picture.locator(".line path").first.get_attribute("d").split("M")[1 + number]
    x, y = map(float, line.split("L")[gaps.min(axis=0).argmax()].split())
    return picture.click(position={"x": x, "y": y})


def test_a_click_on_the_front_shows_that_solution_and_offers_it(show, front):
    page, document = show(front), front.to_dict()
    case = page.locator(".case")
    assert operated(case) == {*front.branches_to_open, *front.branches_to_close}
    assert_ticks_are_whole_and_apart(page)
    number = 0 if document["picked"] else len(front.front) - 1
    click_solution(page, front, number)
    other = front.front[number]
    assert other.open_branches != front.open_branches
    assert case.locator("h3").first.inner_text() == f"Solution {number}"
    assert operated(case) == {*other.branches_to_open, *other.branches_to_close}
    with page.expect_download() as download:
        page.get_by_text("Download this solution").click()
    assert json.loads(download.value.path().read_text()) == document["front"][number]


MOVE_SLIDERS = """(sliders, weights) => {
    sliders.forEach((slider, k) => {
        slider.value = weights[k];
        slider.dispatchEvent(new Event("input"));
    });
    return [".pick", ".case h3"].map((place) => document.querySelector(place).textContent);
}"""


@pytest.mark.slow
@pytest.mark.reference
@pytest.mark.parametrize("method", ["compromise", "max-min", "rules"])
def test_the_sliders_pick_what_python_picks(show, front, method):
    rules = {"rules": "if switching is not high then good"} if method == "rules" else {}
    page = show(front.pick(**rules))
    page.locator(".weights select").select_option(method)
    names, rng, picks = list(front.objectives), np.random.default_rng(0), set()
    for weights in [*np.eye(len(names)), *rng.integers(1, 200, (15, len(names))) / 100]:
        shown = page.get_by_role("slider").evaluate_all(MOVE_SLIDERS, weights.tolist())
        by_name = dict(zip(names, weights.tolist(), strict=True))
        picked = front.pick(method=method, weights=by_name, **rules)
        number = [s.open_branches for s in front.front].index(picked.open_branches)
        assert shown == [f"The pick is solution {number}.", f"Solution {number}"]
        picks.add(number)
    assert len(picks) > 1 or method == "rules"


def test_a_front_of_restoration_plans_shows_each_plans_steps(show):
    result = restore.solve(random_feeder(1, buses=10), "line:1", objective=["ens", "switching"])
    page = show(result)
    assert len(result.front) > 1
    for number, plan in enumerate(result.front):
        page.locator(".list").first.locator("tbody tr").nth(number).click()
        steps = page.locator(".case .detail table").first.locator("td:nth-child(3)")
        assert steps.all_text_contents() == [step.text for step in plan.steps]


def test_a_der_plan_shows_its_unit(show):
    result = restore.plan(random_feeder(1), 1, objective="loss")
    page = show(result)
    assert column(page, "Bus") == [result.units[0].bus]
    assert [d.locator(".letter").count() for d in page.locator(".canvas").all()] == [0, 1]
