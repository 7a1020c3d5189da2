"""Each published figure beside ours, from the tables that the other scripts write to results/."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

SAME, CLOSE = 0.001, 0.02
VERDICTS = ("yes", "close", "no")
NAMES = {
    "ens_kwh": "ENS kWh",
    "saifi": "SAIFI",
    "saidi_h": "SAIDI h",
    "ilolp": "ILOLP",
    "objective": "Objective",
    "loss_kw": "Loss kW",
    "loss_kw_1": "Loss kW, hour 1",
    "loss_kw_2": "Loss kW, hour 2",
}
# Abdelaty (2012), the whole feeder: adequacy in %, then the yearly SAIFI and SAIDI.
ISLANDS = {
    "1.1": (93.14, 1.09, 5.49),
    "1.2": (82.64, 1.27, 6.34),
    "1.3": (61.19, 1.56, 7.79),
    "2.1": (95.24, 1.07, 5.33),
    "2.2": (82.64, 1.27, 6.34),
    "2.3": (60.35, 1.57, 7.86),
}


class Figure(NamedTuple):
    case: str
    name: str
    published: float
    ours: float

    @property
    def difference(self) -> float:
        if self.published == 0:
            return 0.0 if abs(self.ours) < 1e-9 else math.inf
        return self.ours / self.published - 1

    @property
    def verdict(self) -> str:
        decimals = len(f"{self.published:.10f}".rstrip("0").partition(".")[2])
        rounds_to_it = self.published != 0 and round(self.ours, decimals) == self.published
        if rounds_to_it or abs(self.difference) <= SAME:
            return "yes"
        return "close" if abs(self.difference) <= CLOSE else "no"


class Source(NamedTuple):
    title: str
    file: str
    figures: Callable[[pd.DataFrame], Iterator[Figure]]
    note: str
    lacks: str = ""  # the data that it does not give
    needing_it: tuple[str, ...] = ()  # the names of the figures that depend on those data


def thesis_plans(table: pd.DataFrame) -> Iterator[Figure]:
    rows = table.set_index(["case", "plan"])
    for case, plan in rows.index:
        if plan.endswith(", printed"):
            printed = rows.loc[case, plan]
            ours = rows.loc[case, plan.replace("printed", "evaluated")]
            for key in (key for key in NAMES if key in rows):
                yield Figure(f"{case}, {plan.split(', ')[1]}", NAMES[key], printed[key], ours[key])


def thesis_models(table: pd.DataFrame) -> Iterator[Figure]:
    for row in table.dropna().itertuples():
        case = "PV module" if "CS6X" in row.figure else "Forecast"
        yield Figure(case, row.figure, row.pathan_2017, row.ours)


def side_by_side(table: pd.DataFrame) -> Iterator[Figure]:
    """Of a table that has a column `published_x` beside its column `x`."""
    for row in table.to_dict("records"):
        case = ", ".join(str(row[key]) for key in ("system", "case") if key in row)
        for key, name in NAMES.items():
            if not pd.isna(published := row.get(f"published_{key}")):
                yield Figure(case, name, published, row[key])


def islands(table: pd.DataFrame) -> Iterator[Figure]:
    rows = table[table.formulation == "as-published"].set_index("case")
    for case, (adequacy, saifi, saidi_h) in ISLANDS.items():
        yield Figure(case, "Adequacy %", adequacy, 100 * rows.adequacy[case])
        yield Figure(case, "SAIFI", saifi, rows.saifi[case])
        yield Figure(case, "SAIDI h", saidi_h, rows.saidi_h[case])


SOURCES = (
    Source(
        "Restoration plans: Pathan (2017)",
        "restoration/thesis_cases.csv",
        thesis_plans,
        "The source's own plans, evaluated by us. It leaves a shed load's reactive power connected "
        "and we do not, so the losses of cases 3 and 4 differ. The same file has our own plans; "
        "see [the published cases](../docs/methods/restoration.md#the-published-cases).",
    ),
    Source(
        "Reconfiguration: the best known losses",
        "planning/reconfiguration.csv",
        side_by_side,
        "The best published configuration of each feeder, evaluated on the same data. "
        "See [Planning](../docs/guides/planning.md).",
    ),
    Source(
        "Forecast and PV models: Pathan (2017)",
        "forecasting/published.csv",
        thesis_models,
        "Our PV parameters are those of pvlib's module table. "
        "See [the models](../docs/methods/forecasting.md).",
    ),
    Source(
        "The RBTS: Allan et al. (1991) and later sources",
        "reliability/rbts.csv",
        side_by_side,
        "By the analytical method. The gap in the ENS of Bus 6 is unexplained. "
        "See [Reliability](../docs/guides/reliability.md).",
    ),
    Source(
        "A microgrid: Enevoldsen and Johansen (2021)",
        "reliability/microgrid_cases.csv",
        side_by_side,
        "By simulation. The source rounds outages to whole hours and leaves several rules open, "
        "so the cases agree only roughly. "
        "See [the model](../docs/methods/reliability.md#microgrids).",
    ),
    Source(
        "Four microgrids: Jayalakshmi et al. (2017)",
        "reliability/four_microgrids.csv",
        side_by_side,
        "Only the direction agrees: generation improves every index, and storage improves it "
        "further.",
        lacks="part of the data of its system",
        needing_it=("SAIFI", "SAIDI h", "ENS kWh"),
    ),
    Source(
        "Markov reliability: Al-Sakkaf (2014)",
        "reliability/markov.csv",
        side_by_side,
        "In cases 1 to 3 the source counts as up a few states whose voltage we find below its "
        "limit. See [the Markov method](../docs/methods/markov.md).",
    ),
    Source(
        "Island adequacy: Abdelaty (2012)",
        "reliability/islands.csv",
        islands,
        "The whole feeder, in the `as-published` formulation. "
        "See [Nested islands](../docs/methods/islands.md).",
        lacks="customer counts",
        needing_it=("SAIFI", "SAIDI h"),
    ),
)

HEAD = """# Results

## What reproduces

Of {total} published figures whose source gives the data, {yes} reproduce, {close} are close, and
{no} differ. [Published figures](published.md) has each beside ours, defines those verdicts, and
says what is known of each difference. The manual has the [sources](../docs/reference/sources.md).
"""
APART_HEAD = """## What cannot be compared

These figures depend on data that their source does not give. We had to assume those data, so our
figures are of another system, and the table above leaves them out.
"""
TABLES_HEAD = """## Tables

`python -m scripts.results` rebuilds this page and the tables in this folder. The
[timings against other tools](benchmarks/README.md) are written by `python -m scripts.benchmarks`.
"""
CREWS_HEAD = """## Repair crews

Energy not supplied under [`restore recover`](../docs/guides/recovery.md) and under the baseline
rule, whose stages also get the best switching. Each seeded storm has random lines of one to six
hours, in a square of 20 km around the depot, and travel at 30 km/h. The search has a budget of
250,000 power flows. IEEE 123 is solved on three phases, with added ties, within 0.95 to 1.06 pu
and without ratings.
"""
PUBLISHED_HEAD = f"""# Published figures

A published figure reproduces (**yes**) if ours is within {SAME:.1%} of it or rounds to it. It is
**close** within {CLOSE:.0%}, and otherwise it does not reproduce (**no**). One that depends on data
that its source does not give has no verdict. The manual has the
[sources](../docs/reference/sources.md).
"""


def markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def row_of(figure: Figure) -> list[str]:
    numbers = [f"{figure.published:.6g}", f"{figure.ours:.6g}", f"{figure.difference:+z.2%}"]
    return [figure.case, figure.name, *numbers]


def section(source: Source, compared: list[Figure], apart: list[Figure]) -> str:
    header = ["Case", "Figure", "Published", "Ours", "Difference"]
    parts = [f"## {source.title}\n\nFrom [{source.file}]({source.file}). {source.note}\n"]
    if compared:
        parts.append(markdown([*header, "Reproduces"], [[*row_of(f), f.verdict] for f in compared]))
    if apart:
        parts.append(f"The source lacks {source.lacks}, so these cannot be compared:\n")
        parts.append(markdown(header, list(map(row_of, apart))))
    return "\n".join(parts)


def pages(folder: Path) -> dict[str, str]:
    """The summary with an index of the tables, and the comparison figure by figure."""
    summary, set_apart, sections = [], [], []
    totals = Counter(dict.fromkeys(VERDICTS, 0))
    for source in SOURCES:
        figures = list(source.figures(pd.read_csv(folder / source.file, dtype={"case": str})))
        compared = [figure for figure in figures if figure.name not in source.needing_it]
        apart = [figure for figure in figures if figure.name in source.needing_it]
        counts = Counter(figure.verdict for figure in compared)
        totals.update(counts)
        if compared:
            summary.append([source.title, *(str(counts[verdict]) for verdict in VERDICTS)])
        if apart:
            set_apart.append([source.title, str(len(apart)), source.lacks.capitalize()])
        sections.append(section(source, compared, apart))
    overview = [
        HEAD.format(total=totals.total(), **totals),
        markdown(["Source", "Reproduce", "Close", "Differ"], summary),
        APART_HEAD,
        markdown(["Source", "Figures", "What it lacks"], set_apart),
        repair_crews(folder),
        TABLES_HEAD,
        index_of(folder),
    ]
    return {
        "README.md": "\n".join(overview),
        "published.md": "\n".join([PUBLISHED_HEAD, *sections]),
    }


def repair_crews(folder: Path) -> str:
    rows = [
        [
            *map(str, (row.network, row.repairs, row.crews)),
            *(f"{kwh:,.0f}" for kwh in (row.baseline_ens_kwh, row.ens_kwh)),
            f"{row.saved_percent:.1f} %",
            "proved" if row.status == "optimal" else f"{row.lower_bound_kwh:,.0f}",
        ]
        for row in pd.read_csv(folder / "recovery" / "against_baseline.csv").itertuples()
    ]
    header = ["Network", "Repairs", "Crews", "Baseline, kWh", "Ours, kWh", "Saved", "Bound, kWh"]
    return f"{CREWS_HEAD}\n{markdown(header, rows)}"


def index_of(folder: Path) -> str:
    links: dict[str, list[str]] = {}
    for path in sorted(folder.glob("*/*.csv")):
        subject = path.parent.name
        links.setdefault(subject, []).append(f"[{path.stem}]({subject}/{path.name})")
    rows = [[subject, ", ".join(tables)] for subject, tables in links.items()]
    return markdown(["Subject", "Tables"], rows)
