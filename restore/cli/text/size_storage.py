"""The result of `restore size-storage` as text."""

from typing import TYPE_CHECKING

from restore.cli.terminal import say, show_table

if TYPE_CHECKING:
    from restore.studies.size_storage import StorageResult, StorageSize

_HEADER = ("Capacity kWh", "Chronological LOLP", "Markov chain LOLP", "Unserved kWh a year")


def show_size_storage(result: "StorageResult") -> None:
    say(f"Mean load {result.mean_load_kw:.1f} kW, generation {result.mean_generation_kw:.1f} kW")
    show_table(f"Front, by the {result.size_by} LOLP", _HEADER, map(_cells, result.front))
    if result.picked is None:
        return
    target = result.target_availability
    title = f"Smallest battery for availability {target:g}" if target else "Picked"
    rows = [*zip(_HEADER, _cells(result.picked), strict=True)]
    show_table(title, (), [*rows, ("Availability", f"{result.picked.availability:.4f}")])


def _cells(size: "StorageSize") -> tuple[str, ...]:
    return (
        f"{size.capacity_kwh:.1f}",
        f"{size.chronological_lolp:.4f}",
        f"{size.markov_lolp:.4f}",
        f"{size.unserved_kwh_per_year:.0f}",
    )
