"""A solved state of the network: its voltages and its loading."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from restore.arrays import Floats
from restore.network.topology import Forest, breadth_first
from restore.report.blocks import Chart, Diagram, Fact, Page, Section, Series, Table, View
from restore.report.diagram.network import Drawing
from restore.report.diagram.views import heat_of, heated, normal_view
from restore.report.folder.record import Record
from restore.report.labels import facts, figure, heading
from restore.report.pages.generic import data_section
from restore.report.style import BLUE, GREEN, ORANGE, SKY, VERMILION

_MOST_BARS, _MOST_POINTS = 15, 1500
_PHASE_COLUMNS = ("v1_pu", "v2_pu", "v3_pu")


def check_page(record: Record) -> Page:
    document = record.document
    diagram, note = [], ""
    if record.drawing:
        diagram = [Diagram(state_views(record, normal_view(record.drawing)))]
        note = record.drawing.note
    return Page(
        "Network check",
        record.network_name,
        [
            *facts(document, ("buses", "branches", "sources", "load_kw", "loss_kw")),
            voltage_fact(document.get("v_min_pu"), document.get("v_max_pu")),
        ],
        [Section("Network", diagram, note), limits_section(record), data_section(record)],
    )


def voltage_fact(v_min_pu: float | None, v_max_pu: float | None) -> Fact:
    highest = "" if v_max_pu is None else f"highest {v_max_pu:.4f} pu"
    return Fact("Lowest voltage", figure(v_min_pu and f"{v_min_pu:.4f}"), "pu", highest)


def _has_state(record: Record) -> bool:
    return "v_low_pu" in record.tables.get("buses", ()) and "branches" in record.tables


def _flow_column(branches: pd.DataFrame) -> str:
    return "loading_percent" if branches.loading_percent.notna().any() else "current_a"


def state_views(record: Record, view: View) -> list[View]:
    """The view, and the same coloured by voltage and by loading."""
    if record.drawing is None or not _has_state(record):
        return [view]
    buses, branches = record.tables["buses"], record.tables["branches"]
    closed = branches.closed.astype(bool)
    is_live = closed & branches.from_bus.isin(buses.bus[buses.supplied])
    branches, column = branches[is_live if is_live.any() else closed], _flow_column(branches)
    voltage = heat_of(record.drawing, "Voltage (pu)", buses.bus, buses.v_low_pu, low_is_bad=True)
    flow = heat_of(record.drawing, heading(column), branches.branch, branches[column], True)
    by_phase = []
    for name in (name for name in _PHASE_COLUMNS if name in buses):
        title = f"Phase {name[1]}"
        heat = heat_of(record.drawing, f"{title} (pu)", buses.bus, buses[name], low_is_bad=True)
        by_phase += heated(view, f"phase{name[1]}_map", title, heat)
    return [
        view,
        *heated(view, "voltage_map", "Voltage", voltage),
        *by_phase,
        *heated(view, "loading_map", heading(column).split()[0], flow),
    ]


def limits_section(record: Record, roots: Sequence[str] = ()) -> Section:
    """`roots` are the buses of units that form islands."""
    charts = []
    if _has_state(record) and record.tables["buses"].v_low_pu.notna().any():
        charts = [_voltage_profile(record, roots), *_loading(record.tables["branches"])]
    return Section("Voltage and loading", [*charts, *_taps(record)])


def _taps(record: Record) -> list[Table]:
    if not (taps := record.document.get("taps")):
        return []
    locked = record.document.get("locked_regulators", ())
    control = ["locked at neutral" if name in locked else "automatic" for name in taps]
    rows = pd.DataFrame({"regulator": list(taps), "tap": list(taps.values()), "control": control})
    return [Table("Regulators", rows)]


def _voltage_profile(record: Record, roots: Sequence[str]) -> Chart:
    """Each feeder is a line that falls away from its source."""
    buses, branches = record.tables["buses"], record.tables["branches"]
    closed, position = branches[branches.closed.astype(bool)], pd.Index(buses.bus).get_indexer
    ends = position(closed.from_bus), position(closed.to_bus)
    is_root = ((buses.source & buses.supplied) | buses.bus.isin(roots)).to_numpy()
    forest = breadth_first(len(buses), *ends, [np.flatnonzero(is_root).tolist()])
    distance, unit = _distances(forest, closed.branch, record.drawing)
    live = np.isfinite(distance) & buses.v_low_pu.notna().to_numpy()
    # Position -1 is a NaN added at the end, which lifts the pen between branches.
    path = np.column_stack([*ends, np.full(len(closed), -1)])[live[ends[0]]].ravel()
    labels, few = np.append("Bus " + buses.bus.to_numpy(object), ""), live.sum() <= _MOST_POINTS
    drawn = [("Voltage", buses.v_low_pu, BLUE)]
    if (buses.v_high_pu - buses.v_low_pu).max() > 1e-3:
        drawn = [("Highest over time", buses.v_high_pu, SKY), ("Lowest", buses.v_low_pu, BLUE)]
    if _PHASE_COLUMNS[0] in buses:
        columns = zip(_PHASE_COLUMNS, (BLUE, ORANGE, GREEN), strict=True)
        drawn = [(f"Phase {name[1]}", buses[name], colour) for name, colour in columns]
    series = [
        Series(
            "line",
            name,
            np.append(distance, np.nan)[path],
            np.append(v_pu, np.nan)[path],
            colour,
            labels=labels[path],
            width=1.5 if few else 0.6,
            opacity=1.0 if few else 0.6,
            dotted=bool(few),
        )
        for name, v_pu, colour in drawn
    ]
    series += _voltage_limits(buses[live & ~is_root], distance[live & ~is_root])
    x_label = f"Distance from the source ({unit})"
    return Chart("voltage", "Voltage profile", x_label, "Voltage (pu)", series)


def _distances(forest: Forest, edges: pd.Series, drawing: Drawing | None) -> tuple[Floats, str]:
    """Of each bus from its source: in km if every length on the way is known, else in branches."""
    depth = np.array(forest.depth, dtype=np.float64)
    if drawing is None:
        return depth, "branches"
    length_km = drawing.length_km[[drawing.branches[label] for label in edges]]
    distance_km = np.where(depth == 0, 0.0, np.inf)
    for bus in (bus for tree in forest.trees for bus in tree if depth[bus]):
        distance_km[bus] = distance_km[forest.parent[bus]] + length_km[forest.edge[bus]]
    is_known = distance_km[np.isfinite(depth)].sum() > 0  # not so if one is NaN
    return (distance_km, "km") if is_known else (depth, "branches")


def _voltage_limits(buses: pd.DataFrame, distance: Floats) -> list[Series]:
    """A line for each limit that many buses share, and a point for any other."""
    limits_pu = np.concatenate([buses.v_min_limit_pu, buses.v_max_limit_pu])
    near = np.abs(limits_pu - 1.0) <= 0.3  # a limit that is switched off would flatten the chart
    levels, counts = np.unique(limits_pu[near], return_counts=True)
    shared = levels[counts >= len(buses) / 5]
    series = [Series("level", "Limit", None, shared, VERMILION)] if len(shared) else []
    if (own := near & ~np.isin(limits_pu, shared)).any():
        x, y = np.unique([np.tile(distance, 2)[own], limits_pu[own]], axis=1)
        series.append(Series("points", "A bus's own limit", x, y, VERMILION, width=5))
    return series


def _loading(branches: pd.DataFrame) -> list[Chart]:
    column = _flow_column(branches)
    rated = column == "loading_percent"
    title = "Most loaded branches" if rated else "Highest currents (the network has no ratings)"
    limit = [Series("level", "Rating", None, [100.0], VERMILION)] if rated else []
    return ranking("loading", title, "Branch", branches.branch, branches[column], limit)


def ranking(
    name: str,
    title: str,
    x_label: str,
    labels: pd.Series,
    values: pd.Series,
    more: Sequence[Series] = (),
    y_label: str = "",
) -> list[Chart]:
    """Bars for the highest of `values`; no chart if none is above zero."""
    values = values.astype(float)
    top = values[values > 0].round(9).sort_values(ascending=False, kind="stable").head(_MOST_BARS)
    if top.empty:
        return []
    bars = Series("bars", "", np.arange(len(top)), values[top.index])
    y_label = y_label or heading(str(values.name))
    ticks = labels[top.index].tolist()
    return [Chart(name, title, x_label, y_label, [bars, *more], ticks, sideways=True)]
