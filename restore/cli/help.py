"""`--help`: a command's flags in their groups, and an example."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

from restore.options import OUTPUT

_PLAN = "restore solve --network ieee33 --fault 5 --v-min 0.95 --objective ens"
_SAVED = "restore solve --network ieee33 --fault 5 --search-budget 2000 --out plan"

EXAMPLES = {  # by command; each runs as printed, in an empty folder
    "restore": (_PLAN, "restore solve --help"),
    "check": ("restore check --network ieee33",),
    "forecast": ("restore forecast --weather greensboro --horizon 6 --no-backtest",),
    "hosting": ("restore hosting --network ieee33 --kind generation --v-max 1.05",),
    "init": ("restore init demo", "restore solve demo/ieee33_fault5.toml"),
    "pick": (
        "restore reconfigure --network ieee33 --objective loss \\",
        "  --objective switching --out front",
        "restore pick front --at-most switching=4",
    ),
    "plan": ("restore plan --network ieee33 --units 2 --power-factor optimal",),
    "priorities": ("restore init demo", "restore priorities demo/ieee33_priorities.toml --hour 34"),
    "reconfigure": ("restore reconfigure --network ieee33",),
    "reinforce": (
        "restore init demo",
        "restore reinforce demo/ieee33_automation.toml --automate 2",
        "restore reinforce demo/ieee33_reinforce.toml --budget 40000 --out measures",
    ),
    "recover": ("restore init demo", "restore recover demo/ieee33_storm.toml"),
    "reliability": ("restore reliability --network rbts2 --method monte-carlo --years 1000",),
    "repeat": (_SAVED, "restore repeat plan"),
    "report": (_SAVED, "restore report plan --figures svg"),
    "size-storage": (
        "restore size-storage --peak-load-kw 100 --pv-kw 500 --sizes 10 --states 101",
    ),
    "solve": (_PLAN,),
    "sweep": ("restore sweep --network ieee33 --fault 5 --fault 20 --fault 5+20",),
}
# After a command's own groups, which are in the order of the table of options.
_LAST_GROUPS = (OUTPUT, "What bus and branch tables leave out", "OpenDSS circuits")


class CommandHelp(TyperCommand):
    """Typer groups flags only in its rich layout, which is slow to load and hard to search."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                title = getattr(parameter, "rich_help_panel", None) or OUTPUT
                groups.setdefault(title, []).append(record)
        own = [title for title in groups if title not in _LAST_GROUPS]
        for title in (*own, *(title for title in _LAST_GROUPS if title in groups)):
            with formatter.section(title):
                formatter.write_dl(groups[title])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        _write_example(str(self.name), formatter)


class ProgramHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """With each one's whole summary, which Typer would cut short."""
        summaries = [
            (name, str(each.help).partition("\n")[0]) for name, each in self.commands.items()
        ]
        with formatter.section("Commands"):
            formatter.write_dl(summaries)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        _write_example("restore", formatter)


def _write_example(command: str, formatter: Any) -> None:
    """Never wrapped, so that it can be copied."""
    if command in EXAMPLES:
        with formatter.section("Example"):
            for line in "\n".join(EXAMPLES[command]).splitlines():
                formatter.write(f"  {line}\n")
