"""Text for people. Labels come from users' files, so nothing here is read as markup."""

import math
import sys
from collections.abc import Iterable, Sequence

BAD_INPUT, NO_FEASIBLE_PLAN = 2, 3
SWITCHING_RULES = {
    "switch table": (
        "Switching: only the switch table's switches and the protection operate; "
        "--switchable all adds every line."
    ),
    "switch table and every line": "Switching: the switches of the switch table, and every line.",
    "every line": "Switching: there is no switch table, so every line is switchable.",
}


def printable(text: str) -> str:
    """One line, with control characters spelt out so that they cannot drive the terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding))


def complain(text: str) -> None:
    print(printable(text), file=sys.stderr)


def figure(value: object, style: str) -> str:
    """A dash where there is no figure."""
    missing = value is None or (isinstance(value, float) and not math.isfinite(value))
    return "-" if missing else format(value, style)


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A titled table; an empty `header` gives plain aligned rows."""
    from rich.box import SIMPLE_HEAD
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=SIMPLE_HEAD, show_header=bool(header), show_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 120)
    with console.capture() as captured:
        console.print(table)
    say()
    say(title)
    for line in captured.get().splitlines():
        print(line.rstrip().encode(console.encoding, "backslashreplace").decode(console.encoding))
