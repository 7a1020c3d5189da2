"""Draw the manual's pictures into docs/pictures/.

python -m scripts.docs.pictures                    all of them
python -m scripts.docs.pictures recovery storage   these
"""

import re
import sys
from collections.abc import Callable
from io import BytesIO, StringIO

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import restore
from scripts import compare_solvers
from scripts.paths import ROOT, SCENARIOS

FOLDER = ROOT / "docs" / "pictures"
SIZE_IN = (8.0, 3.8)
DOTS_PER_IN = 130
COLOURS = 96  # a palette keeps each file small
CIGRE = "pandapower:create_cigre_network_mv"

Picture = Callable[[Axes], object]


def of(study: Callable[[], restore.Result], figure: str | None = None) -> Picture:
    """A figure of a study's own report; by default the main one."""
    return lambda ax: restore.plot(study(), figure, ax)


def demo(study: Callable[..., restore.Result], name: str, **arguments: object) -> restore.Result:
    return study(scenario=SCENARIOS / f"{name}.toml", **arguments)


def town() -> restore.Network:
    """From the tables that the tutorial prints, so that its pictures cannot differ from them."""
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    found = re.findall(r"town/(\w+)\.csv <<'EOF'\n(.*?)EOF", text, re.S)
    return restore.read_network({name: pd.read_csv(StringIO(rows)) for name, rows in found})


def hospital() -> restore.Result:
    plugin = SCENARIOS / "hospital.py"
    return demo(restore.reconfigure, "ieee33_custom_objective", plugins=plugin, solver="local")


def optimism(ax: Axes) -> None:
    for label, rule in (("Within the limits", "optimised"), ("With unlimited ties", "classical")):
        result = demo(restore.assess_reliability, "ieee33_reliability", restoration=rule)
        points = result.to_frame()
        ax.bar(points.bus, 60 * points.unavailability_h_per_yr, label=label)
    ax.set(xlabel="Bus", ylabel="Minutes a year without supply")
    ax.tick_params(axis="x", labelsize="small")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)


def adequacy(ax: Axes) -> None:
    islands = demo(restore.assess_reliability, "islands69").tables()["islands"]
    ax.bar(islands.island.astype(str), 100 * islands.adequacy)
    ax.set(xlabel="Island", ylabel="Adequacy, % of its load", ylim=(0, 100))
    ax.spines[["top", "right"]].set_visible(False)


def solvers(ax: Axes) -> None:
    arguments = {"network": "ieee33", "search_budget": 2000}
    runs = compare_solvers.run_all(restore.reconfigure, arguments, ("local", "ibga", "nsga2"), 10)
    compare_solvers.draw(compare_solvers.compared(runs), ax)


PICTURES: dict[str, Picture] = {
    "tutorial_network": of(lambda: restore.check(town()), "normal"),
    "tutorial_plan": of(lambda: restore.solve(town(), "A1", objective="ens")),
    "tutorial_front": of(lambda: restore.solve(town(), "A1", objective=["ens", "switching"])),
    "tutorial_generator": of(lambda: restore.plan(town(), 1, max_kw=1000)),
    "networks": of(lambda: restore.check(CIGRE), "normal"),
    "three-phase": of(lambda: restore.solve("lakeview", "line.n1", v_min_pu=0.92, v_max_pu=1.06)),
    "existing-violations": of(
        lambda: restore.solve("ieee33", 21, v_min_pu=0.95, max_operations=0, search_budget=500)
    ),
    "scenarios": of(lambda: restore.solve("ieee33", 7, locked=[33], steps=2)),
    "restoration": of(lambda: demo(restore.solve, "ieee33_fault5")),
    "sequences": of(lambda: restore.solve(CIGRE, "line:8", objective="ens")),
    "switching-times": of(
        lambda: restore.solve("ieee33", 8, steps=4, objective="ens", remote=[6, 10, 35]), "stages"
    ),
    "units": of(lambda: demo(restore.solve, "ieee33_island")),
    "priorities": of(lambda: demo(restore.priorities, "ieee33_priorities"), "weekly_ranks"),
    "uncertainty": of(lambda: demo(restore.solve, "ieee33_stochastic"), "scenarios"),
    "sweeps": of(lambda: restore.sweep("ieee33", objective="ens")),
    "recovery": of(lambda: demo(restore.recover, "ieee33_storm")),
    "planning": of(lambda: restore.plan("ieee33", 2, power_factor="optimal")),
    "economics": of(lambda: demo(restore.plan, "ieee33_battery_npv"), "cash_flow"),
    "hosting": of(lambda: restore.hosting("pandapower:mv_oberrhein", load_factors=[0.3])),
    "forecasting": of(lambda: restore.forecast("miami", hour=4000, backtest=False)),
    "reinforcement": of(lambda: demo(restore.reinforce, "ieee33_reinforce"), "measures"),
    "storage": of(lambda: demo(restore.size_storage, "storage_sizing", sizes=20)),
    "reliability": of(lambda: restore.assess_reliability("rbts2"), "components_saidi"),
    "reliability-restoration": optimism,
    "microgrids": of(
        lambda: demo(restore.assess_reliability, "microgrid_reliability", years=10_000),
        "histogram_saidi",
    ),
    "islands": adequacy,
    "markov": of(
        lambda: restore.assess_reliability("rbts2", method="markov", v_min_pu=0.95), "cut_sets"
    ),
    "fronts": of(lambda: restore.reconfigure("ieee33", objective=["loss", "switching"])),
    "objectives": of(hospital, "voltage"),
    "reports": of(lambda: restore.check("ieee33"), "voltage_map"),
    "repeating": solvers,
}


def draw(name: str) -> None:
    figure = Figure(SIZE_IN, dpi=DOTS_PER_IN, layout="constrained")
    PICTURES[name](figure.gca())
    drawn = BytesIO()
    figure.savefig(drawn, format="png", bbox_inches="tight")
    small = Image.open(drawn).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    small.save(FOLDER / f"{name}.png", optimize=True)


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(PICTURES):
        sys.exit(f"no picture {min(unknown)!r}; choose from {', '.join(PICTURES)}")
    for name in sys.argv[1:] or PICTURES:
        draw(name)
        print(name, flush=True)


if __name__ == "__main__":
    main()
