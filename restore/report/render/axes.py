"""Ticks and legends that all exported figures share."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import offset_copy

from restore.report.render.lettering import text_width_pt
from restore.report.style import CLOCK_STEPS_H

_MOST_RATIO_FOR_FINE_TICKS = 300  # of the ends of a logarithmic axis
_HANDLE_PT = 34  # a legend entry besides its text


def width_pt(ax: Axes) -> float:
    """Roughly, since a layout engine may yet move the axes."""
    return 72 * ax.bbox.width / ax.figure.dpi


def legend_below(
    ax: Axes, handles: Sequence[Any], names: Sequence[str], below_pt: float, beside_pt: float = 0.0
) -> None:
    """In as few rows as fit under the axes, from whose width long ticks will take `beside_pt`."""
    if not names:
        return
    widths = [text_width_pt(name, FontProperties(size="small")) + _HANDLE_PT for name in names]

    def fits(rows: int) -> bool:
        columns = (widths[k : k + rows] for k in range(0, len(widths), rows))
        return sum(map(max, columns)) <= 1.05 * width_pt(ax) - beside_pt

    rows = next((rows for rows in range(1, len(names)) if fits(rows)), len(names))
    ax.legend(
        handles,
        [name.replace("$", r"\$") for name in names],
        loc="upper center",
        bbox_to_anchor=(0.5, 0.0),
        bbox_transform=offset_copy(ax.transAxes, ax.figure.figure, y=-below_pt, units="points"),
        ncols=math.ceil(len(names) / rows),
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
        handlelength=1.6,
        handletextpad=0.5,
    )


class _InFull(Formatter):
    """With separators, and with no offset or power of ten in a corner."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        tolerance = 1e-6 * (max(values) - min(values) or abs(values[0])) if len(values) else 0.0
        exact = (d for d in range(12) if all(abs(v - round(v, d)) <= tolerance for v in values))
        decimals = next(exact, 12)
        return [self.fix_minus(f"{value:z,.{decimals}f}") for value in values]


def plain_numbers(axis: Axis, whole: bool = False, most: int = 8) -> None:
    if axis.get_scale() == "linear":
        least = 1 if whole else 2  # one whole tick is better than fractions of an operation
        axis.set_major_locator(
            MaxNLocator(most, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=least)
        )
        axis.set_major_formatter(_InFull())
        return
    low, high = axis.get_view_interval()
    if high / low < _MOST_RATIO_FOR_FINE_TICKS:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(NullFormatter())


class _ClockHours(Locator):
    def __init__(self, most: int) -> None:
        self._most = most

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        fitting = (step for step in CLOCK_STEPS_H if vmax - vmin <= step * self._most)
        step = next(fitting, CLOCK_STEPS_H[-1])
        return range(math.ceil(vmin / step) * step, math.floor(vmax) + 1, step)


class _ClockText(Formatter):
    def __init__(self, days: Sequence[str]) -> None:
        self._days = days

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        """The day stands under each midnight, and under the first tick."""
        texts, times = [], [divmod(round(60 * value), 24 * 60) for value in values]
        for number, (day, minutes) in enumerate(times):
            text = f"{minutes // 60:02}:{minutes % 60:02}"
            if 0 <= day < len(self._days) and (not minutes or not number):
                text += f"\n{self._days[day]}"
            texts.append(text)
        return texts


def clock_ticks(ax: Axes, days: Sequence[str]) -> None:
    """For x in hours from the midnight at which the first of `days` begins."""
    widest_pt = max(text_width_pt(day, FontProperties()) for day in ("00:00", *days[:40]))
    ax.xaxis.set_major_locator(_ClockHours(max(2, int(1.1 * width_pt(ax) / (widest_pt + 10)))))
    ax.xaxis.set_major_formatter(_ClockText(days))
