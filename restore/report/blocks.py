"""What a report shows, as plain values. The HTML page and the figures both draw these."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import pandas as pd

from restore.arrays import Floats
from restore.report.style import BLUE

Values = Any  # a list, an array or a column; NaN in the last two breaks a line


class Fact(NamedTuple):
    label: str
    value: str
    unit: str = ""
    note: str = ""


class Verdict(NamedTuple):
    tone: Literal["good", "fair", "bad"]
    word: str
    text: str


@dataclass(frozen=True, eq=False)
class Series:
    """A `band` lies between `y_low` and `y`. A `level` is a line right across, at each of `y`."""

    kind: Literal["line", "points", "rings", "bars", "band", "level"]
    name: str
    x: Values
    y: Values
    colour: str = BLUE
    y_low: Values = None
    labels: Values = None  # shown on hovering
    shade: Values = None  # colours points by the ramp; `name` then titles the scale
    opacity: float = 1.0
    width: float | None = None  # of a line or a point in pixels, of a bar along x
    dotted: bool = False


@dataclass(frozen=True, eq=False)
class Chart:
    """`ticks` name the places 0, 1, 2, ... along x. A `sideways` chart has x running down.

    With `days`, x is a clock: the hours from the midnight at which the first of these days begins.
    """

    name: str
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    ticks: Sequence[str] = ()
    notes: Sequence[tuple[float, float, str]] = ()  # text at x, y
    sideways: bool = False
    stacked: bool = False
    log_x: bool = False
    days: Sequence[str] = ()
    y_spans: Sequence[float] = ()  # values that the y axis takes in, whatever the series hold


class Mark(NamedTuple):
    """A symbol at a bus or a branch, given by its position in the drawing."""

    symbol: str
    at: int
    text: str = ""
    existing: bool = False  # a unit that is in the network's own file


@dataclass(frozen=True, eq=False)
class Heat:
    """A value for each bus or each branch; NaN where there is none."""

    label: str
    values: Floats
    on_branches: bool = False
    low_is_bad: bool = False
    log: bool = False  # the colours go by the logarithm


@dataclass(frozen=True, eq=False)
class View:
    """One state of the network, as its departures from the normal one."""

    title: str
    name: str = ""  # of its figure, if it has one
    toggled: Sequence[int] = ()  # branches that are open but normally closed, or the reverse
    supply: Mapping[str, Sequence[int]] = field(default_factory=dict)  # buses not just supplied
    marks: Sequence[Mark] = ()
    ringed: Sequence[Mark] = ()  # what the latest step operated
    heat: Heat | None = None


@dataclass(frozen=True, eq=False)
class Diagram:
    """The network, with a tab for each view."""

    views: Sequence[View]


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    frame: pd.DataFrame
    file: str = ""  # the CSV file that holds all of it
    folded: bool = False


@dataclass(frozen=True, eq=False)
class Case:
    """One step, fault or solution to look at. `document` is offered as a download."""

    view: View
    facts: Sequence[Fact] = ()
    tables: Sequence[Table] = ()
    document: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Front:
    """What the page needs to pick again. The chart's last series marks the pick."""

    chart: Chart
    objectives: Sequence[str]
    memberships: list[list[float]]
    outlines: Sequence[tuple[Values, Values]]  # each solution's x and y in the chart
    weights: Sequence[float]
    method: str
    rule_scores: Sequence[float] | None
    own_rule: str | None = None  # what made the run's pick, if the weights did not


@dataclass(frozen=True, eq=False)
class Explorer:
    """A table whose rows each lead to one of `cases`, or to none."""

    table: Table
    case_of_row: Sequence[int | None]
    cases: Sequence[Case]
    start: int = 0
    stepping: bool = False
    front: Front | None = None


Block = Chart | Diagram | Table | Explorer


@dataclass(frozen=True, eq=False)
class Section:
    """With `columns`, charts and diagrams stand side by side."""

    title: str
    blocks: Sequence[Block]
    note: str = ""
    columns: bool = True


@dataclass(frozen=True, eq=False)
class Page:
    study: str
    title: str
    facts: Sequence[Fact]
    sections: Sequence[Section]
    verdict: Verdict | None = None

    def figures(self) -> dict[str, Chart | View]:
        """All that can be drawn alone, by name."""
        drawn = (item for s in self.sections for block in s.blocks for item in _drawn(block))
        return {item.name: item for item in drawn if item.name}


def _drawn(block: Block) -> Iterator[Chart | View]:
    if isinstance(block, Chart):
        yield block
    elif isinstance(block, Diagram):
        yield from block.views
    elif isinstance(block, Explorer):
        yield from [block.front.chart] if block.front else []
        yield from (case.view for case in block.cases)
