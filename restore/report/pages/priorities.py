"""The priority list, and how it moves through the week."""

import numpy as np
import pandas as pd

from restore.report.blocks import Chart, Diagram, Fact, Page, Section, Series, Table
from restore.report.diagram.views import heat_of, heated, normal_view
from restore.report.folder.record import Record
from restore.report.labels import figure
from restore.report.pages.generic import data_section
from restore.report.style import SERIES
from restore.studies.priorities import WEEKDAYS

_HOURS_SHOWN = 168


def priorities_page(record: Record) -> Page:
    document, maps = record.document, []
    listed = pd.DataFrame(document["priorities"])
    if drawing := record.drawing:
        best = listed.groupby("bus").priority_rank.min()
        heat = heat_of(drawing, "Rank (1 is served first)", best.index, best, low_is_bad=True)
        maps = [Diagram(heated(normal_view(drawing), "ranks", "Order of supply", heat))]
    first = listed.iloc[0]
    return Page(
        "Priority list",
        f"{record.network_name}: {document['time']}",
        [
            Fact("Loads", figure(len(listed))),
            Fact("Served first", f"bus {first.bus}", note=first.sector),
            Fact("Hour of the year", figure(document["hour"])),
        ],
        [
            Section("The list", [*maps, Table("", listed, "priorities.csv")]),
            Section("Through the week", _weekly_ranks(record)),
            data_section(record),
        ],
    )


def _weekly_ranks(record: Record) -> list[Chart]:
    table = record.tables.get("hourly_ranks")
    if table is None or len(table) < 2:
        return []
    weekday, clock = record.document["time"].split()[-2:]  # of the first row
    ranks, first_day = table.iloc[:_HOURS_SHOWN, 1:], WEEKDAYS.index(weekday)
    hours = int(clock[:2]) + np.arange(len(ranks))
    days = [WEEKDAYS[(first_day + day) % 7][:3] for day in range(8)]
    moves = ranks.max() - ranks.min()
    moving = moves[moves > 0].nlargest(5).index if moves.any() else ranks.min().nsmallest(5).index
    title = "The loads whose rank moves most" if moves.any() else "The first loads; no rank moves"
    series = [
        Series(
            "line",
            load if load.startswith("load") else f"Load {load}",
            hours,
            ranks[load],
            colour,
            width=1.5,
        )
        for load, colour in zip(moving, SERIES, strict=False)
    ]
    labels = (title, "Time", "Rank (1 is first)")
    return [Chart("weekly_ranks", *labels, series, days=days)]
