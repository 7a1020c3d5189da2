"""Each kind of report, opened from its file in Chromium."""

import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import restore
from restore.network.synthetic import synthetic_network
from tests.reports import ODD_LABELS, odd_feeder
from tests.support import SCENARIOS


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


def press_everything(page):
    page.locator(".Diagram button, summary").evaluate_all("all => all.forEach(b => b.click())")


def test_stepping_through_a_plan_moves_the_diagram(show):
    plan = restore.solve("ieee33", "5", v_min_pu=0.95, objective="ens")
    page = show(plan)
    assert page.locator(".badge").inner_text() == "Optimal"
    assert charts(page) == {"voltage", "loading"}
    case, switched = page.locator(".case"), set()
    for step in plan.steps:
        assert step.text in case.locator("h3").inner_text()
        switched |= {step.branch} - {None}
        assert case.locator(".canvas").locator(".opened, .closed, .fault").count() == len(switched)
        case.get_by_text("Next").click()
    assert "After the repair" in case.locator("h3").inner_text()
    page.locator(".list tbody tr").first.click()
    assert operated(case) == {"5"}
    press_everything(page)


def test_units_have_their_symbols_and_charts(show):
    battery = {"kind": "battery", "bus": 18, "power_kw": 120, "energy_kwh": 300}
    scenario = {"outage": {"steps": 2}, "units": [battery | {"grid_forming": True}]}
    page = show(restore.solve("ieee33", "17", scenario=scenario, locked=["36"]))
    assert charts(page) >= {"dispatch", "state_of_charge"}
    legend = page.locator(".Diagram .legend").last.inner_text()
    assert "Island" in legend
    assert "Battery" in legend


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


def test_storage_has_its_sizing_curve_which_zooms(show):
    page = show(restore.size_storage(peak_load_kw=100, wind_kw=400, sizes=12, states=101))
    assert charts(page) == {"front", "sizing", "unserved"}
    chart = page.locator("[data-figure=sizing]")
    whole = chart.locator(".tick").all_text_contents()
    chart.drag_to(chart, source_position={"x": 150, "y": 60}, target_position={"x": 220, "y": 200})
    assert chart.locator(".tick").all_text_contents() != whole
    chart.dblclick()
    assert chart.locator(".tick").all_text_contents() == whole
