"""The result of `restore hosting` as text."""

import math
import statistics
from collections import Counter

import restore
from restore.cli.terminal import say, show_table

_MOST_ROWS, _MOST_BOTTLENECKS, _MOST_FAULTS = 20, 8, 5
_ROWS_SHOWN_WHOLE = 40


def show_hosting(result: "restore.HostingResult") -> None:
    rows = sorted(result.buses, key=lambda row: (row.limit == "unsupplied", row.capacity_kw))
    buses = "1 bus" if len(rows) == 1 else f"{len(rows):,} buses"
    say(f"{result.network}: hosting capacity of {buses} in {result.seconds:.2f} s")
    say(result.conditions)
    if result.fault_objective:
        say(f"The objective of each fault's plan is {result.fault_objective}.")
    primary = [row for row in rows if not row.secondary]
    secondary = [row for row in rows if row.secondary]
    if primary and secondary:
        _show_range(primary, f"On the {len(primary):,} primary buses, capacities")
        _show_range(secondary, f"On the {len(secondary):,} secondary buses, capacities")
    else:
        _show_range(rows, "Capacities")
    if len(rows) <= _ROWS_SHOWN_WHOLE:
        _show_buses("Lowest first", rows, len(rows))
    elif primary and secondary:
        _show_buses("Primary buses, lowest first", primary, _MOST_ROWS // 2)
        _show_buses("Secondary buses, lowest first", secondary, _MOST_ROWS // 4)
    else:
        _show_buses("Lowest first", rows, _MOST_ROWS)
    _show_bottlenecks(result)
    _show_faults(result)
    say()
    verdict = (
        "" if not result.audit else "Audit passed. " if result.audit.passed else "AUDIT FAILED. "
    )
    say(verdict + result.audit_note)


def _kw(size_kw: float) -> str:
    """Rounded down, so that what is read off still keeps the limits."""
    if not math.isfinite(size_kw):
        return "unlimited"
    decimals = 0 if size_kw >= 1000 or not size_kw else 1 if size_kw >= 10 else 3
    return f"{math.floor(round(size_kw * 10**decimals, 6)) / 10**decimals:,.{decimals}f}"


def _show_range(rows: list["restore.BusCapacity"], subject: str) -> None:
    bound_kw = [row.capacity_kw for row in rows if math.isfinite(row.breaks_at_kw)]
    if len(bound_kw) > 1:
        say(
            f"{subject} run from {_kw(bound_kw[0])} to {_kw(bound_kw[-1])} kW, with a median of "
            f"{_kw(statistics.median(bound_kw))} kW. They do not add up."
        )
    if len(rows) > 1:
        counts = Counter(row.limit for row in rows).most_common()
        say(f"Buses by their limit: {', '.join(f'{limit} {count:,}' for limit, count in counts)}.")


def _show_buses(title: str, rows: list["restore.BusCapacity"], most: int) -> None:
    shown = rows[:most]
    columns = {"Bus": [row.bus for row in shown]}
    if any(row.name not in ("", row.bus) for row in shown):
        columns["Name"] = [row.name for row in shown]
    if any(row.phases < 3 for row in rows):
        columns["Phases"] = [str(row.phases) for row in shown]
    columns["Capacity kW"] = [
        "at least " * (row.limit == "none" and math.isfinite(row.capacity_kw))
        + _kw(row.capacity_kw)
        for row in shown
    ]
    if any(row.fault for row in rows):
        columns["Without faults"] = [_kw(row.normal_kw) for row in shown]
    columns["With more"] = [row.text for row in shown]
    show_table(title, list(columns), zip(*columns.values(), strict=True))
    if len(rows) > len(shown):
        say(f"and {len(rows) - len(shown):,} more; --bus chooses some, --out and --json give all")


def _show_bottlenecks(result: "restore.HostingResult") -> None:
    table = result.bottlenecks()
    if not (table.buses > 2).any():  # most buses are bound by their own line or voltage
        return
    table = table[table.buses > 1]
    rows = (
        (limit, at, buses, _kw(lowest_kw), _kw(highest_kw))
        for limit, at, buses, lowest_kw, highest_kw in table.fillna("-")
        .head(_MOST_BOTTLENECKS)
        .itertuples(index=False)
    )
    show_table(
        "The limits that bind most buses", ("Limit", "At", "Buses", "From kW", "To kW"), rows
    )


def _show_faults(result: "restore.HostingResult") -> None:
    from restore.errors import some_of

    limiting = sorted(result.faults, key=lambda zone: -zone.buses_limited)[:_MOST_FAULTS]
    rows = [
        (
            some_of(zone.faults, 3),
            zone.buses_limited,
            some_of(zone.closed, 3) or "-",
            f"{zone.unserved_kw:,.1f}",
            some_of(zone.shed_buses, 5) or "-",
        )
        for zone in limiting
        if zone.buses_limited
    ]
    if rows:
        header = ("Fault", "Buses", "Restored by closing", "Unserved kW", "Load shed at")
        show_table("The faults that bind most buses", header, rows)
