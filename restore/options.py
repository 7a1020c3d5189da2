"""Every option, once: its flag, scenario key, argument and help, and the commands that take it.

`cli/flags.py` builds the commands from this table, and `scenario/arguments.py` lays a study's
arguments over its scenario. `restore --help` reads it, so it must load no numerical library.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from restore import choices
from restore.files.bundled import bundled_names
from restore.problems.objectives.registry import objectives_of
from restore.solvers.registry import solvers_of

CHECKPOINT_FILE = "checkpoint.jsonl"


@dataclass(frozen=True)
class Option:
    """One row. A flag in capitals is positional, and a switch named `--no-...` passes False."""

    flag: str | None  # None: in Python only
    key: str | None  # None: no scenario can set it
    type: Any  # of the flag: a list repeats it, and a dict repeats NAME=NUMBER
    help: str | Callable[[str], str]  # a function is given the command's name
    name: str = ""  # of the argument, where the key or flag does not give it
    replaces: tuple[str, ...] = ()  # other keys of the scenario that are dropped if this is given
    by_study: bool = False  # the study itself weighs the argument against the key
    words: Callable[[str], Sequence[str]] | None = None  # for a shell to offer, given the command
    or_a_path: bool = False  # in place of those words
    group: str = ""
    commands: tuple[str, ...] = ()

    @property
    def argument(self) -> str:
        """The name in Python; `pick.keep` is an entry of the mapping `pick`."""
        spelt = self.key or self.flag or ""
        if spelt.startswith("pick."):
            return spelt
        return self.name or spelt.rpartition(".")[2].lstrip("-").replace("-", "_").lower()


def _objective_help(command: str) -> str:
    default, *others = objectives_of(command)
    names = f"{default} (default), {', '.join(others)}"
    return f"What to minimise: {names}, or a plug-in's. Several give a Pareto front."


def _solver_help(command: str) -> str:
    return f"The search method: {', '.join(solvers_of(command))}."


RESTORING = ("solve", "sweep")
PLANNING = ("reconfigure", "plan")
OPTIMISING = (*RESTORING, *PLANNING)
SEARCHING = (*OPTIMISING, "recover", "reliability", "hosting", "reinforce")
ON_A_NETWORK = (*SEARCHING, "check", "priorities", "size-storage")
STUDIES = (*ON_A_NETWORK, "forecast")
OUTPUT = "Output"  # the group that is the command line's own, and is not passed to the study
_HOUR = "When to start: hours from 0 on the calendar of the data, else from Monday 1 January."
_HOUR_OR_PEAK = f"{_HOUR} Or peak, or a time such as 2025-01-17T18:00."
_FAULT_LISTS = ("sweep.faults", "sweep.fault_sets")

_GROUPS: dict[tuple[str, tuple[str, ...]], list[Option]] = {  # by title in `--help`, and commands
    ("Input", STUDIES): [
        Option("SCENARIO", None, Path, "A TOML scenario; flags win over it."),
    ],
    ("Input", ("init",)): [
        Option("FOLDER", None, Path, "Where to write them."),
    ],
    ("Input", ("pick", "report")): [
        Option("FOLDER", None, Path, "A folder that --out wrote."),
    ],
    ("Input", ("repeat",)): [
        Option(
            "RESULT", None, Path, "A folder that --out wrote, or a file of what --json printed."
        ),
        Option(None, None, dict, "What the run was passed as Python objects.", name="objects"),
        Option("--plugin", None, list[Path], "Each plug-in that the run used.", name="plugins"),
        Option("--accept-changes", None, bool, "Run even if an input is not as it was."),
    ],
    ("Input", ON_A_NETWORK): [
        Option(
            "--network",
            "network",
            str,
            f"A file, a folder, pandapower:NAME, or one of {', '.join(bundled_names())}.",
            words=lambda command: bundled_names(),
            or_a_path=True,
        ),
    ],
    ("What bus and branch tables leave out", ON_A_NETWORK): [
        Option("--kv", "tables.kv", float, "The voltage, line to line."),
        Option("--base-mva", "tables.base_mva", float, "The base of per-unit values."),
        Option("--source", "tables.source", list[str], "A source bus; repeat it for several."),
        Option("--impedance-unit", "tables.impedance_unit", choices.ImpedanceUnit, "Of R and X."),
        Option("--power-unit", "tables.power_unit", choices.PowerUnit, "Of P and Q."),
    ],
    ("Outage", ("solve",)): [
        Option("--fault", "faults", list[str], "A faulted branch; repeat it for several."),
        Option("--hour", "outage.start_hour", str, _HOUR_OR_PEAK, name="hour"),
        Option(
            "--scenarios",
            "uncertainty.scenarios",
            int,
            "Plan for this many draws of load and generation.",
        ),
        Option(
            "--share",
            "uncertainty.share",
            float,
            "The share of the draws to hold in; 0.95 by default.",
        ),
    ],
    ("Outage", ("sweep",)): [
        Option(
            "--fault",
            "sweep.faults",
            list[str],
            "One case: a branch, or several as 5+20. Repeat it for more.",
            replaces=_FAULT_LISTS,
        ),
        Option(
            "--fault-sets",
            "sweep.fault_sets",
            Path,
            "A table of case and branch; a case's rows fail together.",
            replaces=_FAULT_LISTS,
        ),
        Option("--hour", "sweep.hours", list[str], f"{_HOUR_OR_PEAK} Repeat it for more."),
    ],
    ("Damage and crews", ("recover",)): [
        Option("--damage", "recovery.damage", Path, "A table of branch, repair_h, x_km and y_km."),
        Option("--crews", "recovery.crews", int, "How many crews are at work."),
        Option(
            "--crew-table",
            "recovery.crew_table",
            Path,
            "A table of crew, depot, x_km, y_km, skills and earliest_h.",
        ),
        Option("--speed-km-h", "recovery.speed_km_h", float, "Of travel, in straight lines."),
        Option("--depot-km", "recovery.depot_km", tuple[float, float], "The depot's x and y."),
        Option("--travel", "recovery.travel", Path, "A table of from, to and travel_h."),
        Option("--now", "recovery.now_h", float, "Plan again, so many hours after the storm."),
        Option("--previous", None, Path, "The folder of the plan that was followed until --now."),
    ],
    ("Outage", ("recover",)): [
        Option(
            "--objective",
            "objective",
            str,
            "The harm to minimise: ens (default) or saidi.",
            words=lambda command: ("ens", "saidi"),
        ),
        Option("--hour", "outage.start_hour", str, _HOUR_OR_PEAK, name="hour"),
        Option("--steps", "outage.steps", int, "Steps of load and generation, which then repeat."),
    ],
    ("Outage", (*RESTORING, "check")): [
        Option("--steps", "outage.steps", int, "Steps in the outage; by default one, of an hour."),
    ],
    ("Outage", (*RESTORING, "recover")): [
        Option("--shedding", "shedding", choices.Shedding, "Which loads may be shed."),
        Option("--priority", "priority", choices.Priority, "How the loads' priorities count."),
        Option(None, "units", list, "The generation and storage that a plan may use."),
    ],
    ("Outage", RESTORING): [
        Option(
            "--max-operations",
            "max_operations",
            int,
            "The most switch operations after the isolation.",
        ),
        Option(
            "--strategy",
            "strategy",
            choices.Strategy,
            "staged adds DSM, diesel and shedding one at a time, as in Pathan (2017).",
        ),
        Option("--supply-first", "supply_first", bool, "Restore all that can be, then optimise."),
    ],
    ("Units to place", ("plan",)): [
        Option("--units", "plan.units", int, "How many units to place."),
        Option("--kind", "plan.units.kind", choices.CandidateKind, "Their kind.", by_study=True),
        Option(
            "--power-factor",
            "plan.units.power_factor",
            str,
            "unity, optimal, or a number such as 0.9.",
            by_study=True,
            words=lambda command: ("unity", "optimal"),
        ),
        Option(
            "--bus",
            "plan.units.buses",
            list[str],
            "A candidate bus; repeat it for several.",
            by_study=True,
        ),
        Option("--max-kw", "plan.units.max_kw", float, "A unit's largest size.", by_study=True),
        Option(
            "--grid-forming",
            "plan.units.grid_forming",
            bool,
            "The units can hold up an island after a fault.",
            by_study=True,
        ),
        Option("--reconfigure", "plan.reconfigure", bool, "Choose the open switches too."),
        Option("--budget", "plan.budget", float, "The most to invest."),
        Option(
            "--max-penetration",
            "plan.max_penetration",
            float,
            "New generation over peak load; 0.5 is half.",
        ),
    ],
    ("The new unit", ("hosting",)): [
        Option("--kind", "hosting.kind", choices.HostedKind, "Default: generation."),
        Option("--bus", "hosting.buses", list[str], "A bus to try; repeat it. By default all."),
        Option("--power-factor", "hosting.power_factor", float, "Such as 0.95; 1 by default."),
        Option(
            "--reactive",
            "hosting.reactive",
            choices.HostedReactive,
            "Whether it is to absorb (default) or supply reactive power.",
        ),
        Option(
            "--follows",
            "hosting.follows",
            choices.HostedOutput,
            "What new generation follows over the periods; by default it is constant.",
        ),
        Option("--max-kw", "hosting.max_kw", float, "The largest size to try."),
        Option(
            "--after-faults",
            "hosting.after_faults",
            bool,
            "Also keep the limits in the restored configuration of every single fault.",
        ),
        Option("--fault", "hosting.faults", list[str], "The same for only this branch; repeat it."),
        Option(
            "--audit",
            "hosting.audit",
            choices.HostingAudit,
            "The buses that pandapower or OpenDSS checks; by default a sample.",
        ),
    ],
    ("Measures", ("reinforce",)): [
        Option("--automate", "reinforce.automate", int, "The most switches to make remote."),
        Option(
            "--candidates",
            "reinforce.candidates",
            Path,
            "A table of switches, reclosers and ties that may be built: kind, place and cost.",
        ),
        Option("--build", "reinforce.build", int, "The most candidates and units to build."),
        Option(
            "--with-units", "reinforce.with_units", bool, "Weigh the scenario's plan.units too."
        ),
        Option("--budget", "reinforce.budget", float, "The most to invest."),
        Option(
            "--automation-cost", "reinforce.automation_cost", float, "Of making one switch remote."
        ),
        Option(
            "--interruption-cost",
            "costs.interruption_per_kwh",
            float,
            "Of each kWh that is not supplied, for the NPV.",
        ),
    ],
    ("Reliability", ("reliability", "reinforce")): [
        Option("--failures", "failures.table", Path, "A table of failure data.", name="failures"),
        Option(
            "--length-unit",
            "failures.length_unit",
            choices.LengthUnit,
            "Of the lengths that a circuit gives without one.",
        ),
        Option(
            "--restoration",
            "reliability.restoration",
            choices.RestorationRule,
            "classical (default): ties of unlimited capacity; optimised: a plan within limits.",
        ),
    ],
    ("Reliability", ("reliability",)): [
        Option("--method", "reliability.method", choices.ReliabilityMethod, "Default: analytical."),
        Option("--years", "reliability.years", int, "Years to simulate, at most."),
        Option(
            "--precision",
            "reliability.precision",
            float,
            "Stop when standard error over mean falls to this.",
        ),
    ],
    ("Switching times", (*RESTORING, "reliability", "reinforce")): [
        Option("--remote", "switches.remote", list[str], "A remote switch or branch, or all."),
        Option(
            "--switches",
            "switches.table",
            Path,
            "A table of switch or branch, kind, remote and operation_time_h.",
            name="switches",
        ),
        Option("--switching-h", "failures.switching_h", float, "Hours to switch by hand."),
        Option(
            "--remote-switching-h", "failures.remote_switching_h", float, "Hours by remote control."
        ),
    ],
    ("Switching times", RESTORING): [
        Option(
            "--make-before-break",
            "switches.make_before_break",
            bool,
            "Move live load by closing the tie first, where that loop keeps the limits.",
        ),
    ],
    ("Storage", ("size-storage",)): [
        Option("--peak-load-kw", "storage.peak_load_kw", float, "Annual peak."),
        Option("--pv-kw", "storage.pv_kw", float, "Rated power of the PV."),
        Option("--wind-kw", "storage.wind_kw", float, "Rated power of the wind."),
        Option(
            "--availability",
            "storage.availability",
            float,
            "Find the smallest battery for this, as 0.99.",
        ),
        Option("--size-by", "storage.size_by", choices.SizeBy, "Default: chronological."),
        Option("--max-kwh", "storage.max_kwh", float, "The largest size to try."),
        Option("--sizes", "storage.sizes", int, "Sizes to try; 100 by default."),
        Option("--states", "storage.states", int, "Of the chain; 3001 by default."),
    ],
    ("Load and weather", (*RESTORING, "recover", "plan", "hosting", "forecast", "size-storage")): [
        Option(
            "--weather",
            "forecast.weather",
            str,
            "A TMY2, TMY3, EPW, CSV or JSON file, or greensboro, sand_point or miami.",
            words=lambda command: ("greensboro", "sand_point", "miami"),
            or_a_path=True,
        ),
    ],
    (
        "Load and weather",
        (
            *RESTORING,
            "recover",
            "plan",
            "hosting",
            "forecast",
            "size-storage",
            "reliability",
            "reinforce",
        ),
    ): [
        Option("--load", "forecast.load", Path, "A measured load series: time and load_kw."),
        Option(
            "--load-column",
            "forecast.load_column",
            list[str],
            "Its column, if it has several; more than one, or a pattern with *, are added.",
        ),
        Option("--load-unit", "forecast.load_unit", choices.LoadUnit, "If its header has none."),
        Option(
            "--utc-offset",
            "forecast.utc_offset_h",
            float,
            "Hours by which local standard time is ahead of UTC, for files in UTC.",
        ),
    ],
    ("Load and weather", ("hosting",)): [
        Option(
            "--load-factor",
            "periods.load_factors",
            list[float],
            "A period with all loads scaled by this, as 0.3; repeat it for several.",
            replaces=("periods.profile", "periods.days"),
        ),
    ],
    ("Load and weather", (*PLANNING, "hosting")): [
        Option(
            "--profile",
            "periods.profile",
            Path,
            "A table of load_pu, pv_pu and wind_pu by step.",
            replaces=("periods.load_factors",),
        ),
    ],
    ("Load and weather", ("plan", "hosting")): [
        Option("--days", "periods.days", int, "Work over this many representative days."),
    ],
    ("Load and weather", ("forecast", "size-storage")): [
        Option("--years", "forecast.sampled_years", int, "Synthetic years to draw."),
    ],
    ("Load and weather", ("priorities",)): [
        Option("--hour", None, int, f"{_HOUR} By default every hour."),
    ],
    ("Forecast", ("forecast",)): [
        Option(
            "--hour",
            "outage.start_hour",
            int,
            f"{_HOUR} By default the end of the series.",
            name="hour",
        ),
        Option("--horizon", "forecast.horizon_h", int, "Hours ahead; 24 by default."),
        Option("--paths", "forecast.paths", int, "Sample paths to save."),
        Option("--intervals", "forecast.intervals", int, "Fuzzy intervals, N."),
        Option(
            "--margins", "forecast.margins", tuple[float, float], "D1 and D2 of the reconstruction."
        ),
        Option("--no-backtest", "forecast.backtest", bool, "Skip the backtest."),
        Option(
            "--published-reconstruction",
            "forecast.published_reconstruction",
            bool,
            "Add the fit of Pathan (2017), which looks ahead.",
        ),
    ],
    ("Limits", (*SEARCHING, "check")): [
        Option("--v-min", "limits.v_min_pu", float, "Lowest voltage allowed, in pu."),
        Option("--v-max", "limits.v_max_pu", float, "Highest voltage allowed, in pu."),
        Option(
            "--switchable",
            "switchable",
            choices.Switchable,
            "all: every line can be switched, whatever the switch table says.",
        ),
    ],
    ("OpenDSS circuits", (*SEARCHING, "check")): [
        Option(
            "--phases", "phases", choices.PhaseModel, "three (default), or the balanced equivalent."
        ),
        Option(
            "--backfed-regulators",
            "backfed_regulators",
            choices.BackfedRegulators,
            "auto (default) lets a plan lock them at neutral; or they always act, or are locked.",
        ),
        Option(
            "--ratings",
            "limits.rating_rule",
            choices.Ratings,
            "Those stated (default); every line's normamps and no transformer; or none.",
            name="ratings",
        ),
        Option(
            "--primary-only",
            "limits.primary_only",
            bool,
            "Limits hold only on buses above 1 kV to ground, and the lines between them.",
        ),
    ],
    ("Limits", SEARCHING): [
        Option(
            "--accept-existing",
            "limits.accept_existing",
            bool,
            "Limits that you state may also stay as broken as they are before the fault.",
            replaces=("limits.enforce_existing",),
        ),
        Option(
            "--enforce-existing",
            "limits.enforce_existing",
            bool,
            "Plans must cure every limit that is broken before the fault, on secondaries too.",
            replaces=("limits.accept_existing",),
        ),
    ],
    ("Limits", (*OPTIMISING, "recover", "hosting", "reinforce")): [
        Option("--lock", "locked", list[str], "A switch or branch that must not be operated."),
    ],
    ("Objectives", (*OPTIMISING, "reinforce")): [
        Option(
            "--objective",
            "objective",
            list[str],
            _objective_help,
            by_study=True,
            words=objectives_of,
        ),
    ],
    ("Objectives", (*OPTIMISING, "hosting", "reinforce")): [
        Option(
            "--constraint", "constraints", list[str], "A custom constraint, by name.", by_study=True
        ),
        Option(
            "--plugin",
            None,
            list[Path],
            "A Python file that defines objectives or constraints; it is run.",
            name="plugins",
        ),
    ],
    ("Picking from a front", (*OPTIMISING, "reinforce", "pick")): [
        Option("--pick", "pick.method", choices.PickMethod, "How to pick from a front."),
        Option("--weight", "pick.weights", dict, "An objective's weight in the pick, as loss=2."),
        Option("--rule", "pick.rules", list[str], "A preference, as 'if loss is low then good'."),
        Option("--at-most", "pick.at_most", dict, "Leave out what is above this, as switching=4."),
        Option("--at-least", "pick.at_least", dict, "Leave out what is below this, as npv=0."),
        Option("--keep", "pick.keep", int, "Thin the front to this many solutions."),
    ],
    ("Picking from a front", ("pick",)): [
        Option("--solution", None, int, "Take the solution of this number."),
    ],
    ("Search", (*OPTIMISING, "recover", "reinforce")): [
        Option("--solver", "solver", str, _solver_help, words=solvers_of),
    ],
    ("Search", RESTORING): [
        Option("--gap", "gap", float, "Stop this near the lower bound; 0.01 is 1 %. By default 0."),
    ],
    ("Search", SEARCHING): [
        Option("--time-limit", "time_limit_s", float, "Seconds of search for each plan or front."),
        Option(
            "--search-budget",
            "search_budget",
            int,
            "Power flows of search, instead of seconds, so that results repeat.",
        ),
    ],
    ("Search", (*SEARCHING, "priorities", "forecast", "size-storage")): [
        Option("--seed", "seed", int, "Seed of every random draw."),
    ],
    ("Running", (*SEARCHING, "repeat")): [
        Option("--jobs", None, int, "Worker processes: 1 by default, and -1 uses every core."),
        Option("--cluster", None, str, "The address of a Dask scheduler."),
    ],
    ("Running", ("sweep",)): [
        Option("--checkpoint", None, Path, f"Finished cases; by default OUT/{CHECKPOINT_FILE}."),
        Option("--resume", None, bool, "Finish a run that was stopped, from its checkpoint."),
    ],
    ("Figures", ("report",)): [
        Option("--figures", None, choices.FigureFormat, "Also write every figure, in this format."),
        Option("--bus-labels", None, bool, "Label every bus, in diagrams that grow to make room."),
    ],
    (OUTPUT, (*STUDIES, "pick", "repeat")): [
        Option("--out", None, Path, "Folder to write the results to.", name="folder"),
        Option("--json", None, bool, "Print one JSON document and nothing else.", name="as_json"),
    ],
    (OUTPUT, (*STUDIES, "pick", "repeat", "init")): [
        Option("--overwrite", None, bool, "Replace files that exist."),
    ],
}
OPTIONS = tuple(
    replace(row, group=title, commands=commands)
    for (title, commands), rows in _GROUPS.items()
    for row in rows
)
COMMANDS = sorted({command for option in OPTIONS for command in option.commands})


def options_of(command: str) -> tuple[Option, ...]:
    """In the order of `--help`."""
    return tuple(option for option in OPTIONS if command in option.commands)
