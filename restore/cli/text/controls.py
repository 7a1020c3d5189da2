"""Where the taps and capacitors come to rest, as table rows."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from restore.studies.result import ControlPositions


def control_rows(result: "ControlPositions") -> list[tuple[str, str]]:
    rows = {
        "Taps": [f"{name} {tap:+.4g}" for name, tap in result.taps.items()],
        "Locked at neutral": list(result.locked_regulators),
        "Capacitors off": [name for name, steps in result.capacitors.items() if not steps],
    }
    return [(title, ", ".join(cells)) for title, cells in rows.items() if cells]
