"""How the search got to its result."""

import numpy as np

from restore.report.blocks import Chart, Section, Series, Values
from restore.report.diagram.views import Document
from restore.report.labels import figure, objective_label, with_unit
from restore.report.style import BLUE, GREY, VERMILION

_X_LABEL = "Evaluations"
_RANGE_FOR_A_LOG_AXIS = 30


def convergence_section(document: Document) -> Section:
    course = document["convergence"]
    evaluations = course["evaluations"]
    note = (
        f"The search ({document['solver']}) ended after {evaluations[-1]:,} evaluations, "
        "as --search-budget counts them."
    )
    labels = {name: objective_label(document, name) for name in course["best"]}
    if not course["hypervolume"]:
        ((name, values),) = course["best"].items()
        bound = document.get("lower_bound")
        levels = [Series("level", "Lower bound", [], [bound], GREY)] if bound else []
        title, y_label = "Best plan so far", with_unit(*labels[name])
        chart = _chart("convergence", title, y_label, evaluations, values, levels)
        return Section("Convergence", [chart], note)
    point = ", ".join(
        f"{labels[name][0]} {figure(value, 5)} {labels[name][1]}".strip()
        for name, value in course["reference_point"].items()
    )
    note += (
        f" The hypervolume is measured up to the reference point ({point}); more is better. "
        "The result's can be lower than the search's, as its front is thinned and audited."
    )
    title, volumes = "Hypervolume of the front so far", course["hypervolume"]
    charts = [_chart("convergence", title, "Hypervolume", evaluations, volumes, [])]
    for number, (name, values) in enumerate(course["best"].items(), 1):
        title, y_label = f"{labels[name][0]}: least so far", with_unit(*labels[name])
        if len(set(values)) > 1:
            charts.append(_chart(f"convergence_{number}", title, y_label, evaluations, values, []))
    return Section("Convergence", charts, note)


def _chart(
    name: str, title: str, y_label: str, evaluations: Values, values: Values, more: list[Series]
) -> Chart:
    """A staircase, since a value holds until the next row."""
    x, y = np.array(evaluations, dtype=np.float64), np.array(values, dtype=np.float64)
    series = [
        Series("line", "Search", np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1], BLUE),
        Series("points", "Result", x[-1:], y[-1:], VERMILION, width=9),
        *more,
    ]
    log_x = bool(x[-1] >= _RANGE_FOR_A_LOG_AXIS * x[0])
    return Chart(name, title, _X_LABEL, y_label, series, log_x=log_x)
