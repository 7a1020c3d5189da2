"""What bus and branch tables may leave out: the voltage, the units and the source."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from pydantic import Field

from restore.choices import ImpedanceUnit, PowerUnit
from restore.errors import InputError
from restore.files.tables.numbers import as_whole_number
from restore.files.tables.reader import Table, wanted_layout
from restore.network.formats.table_names import BUS_LAYOUT, form_of, is_matpower
from restore.settings import Labels, Settings

_SOURCE_WORDS = ("slack", "ref", "reference", "swing", "source", "substation", "sl", "vtheta")
_REACTIVE = {"w": "var", "kw": "kvar", "mw": "mvar", "pu": "pu"}


class TableFacts(Settings):
    """What bus and branch tables leave out. A unit holds only for headers that state none.

    Attributes:
        kv: The line-to-line voltage of every bus of a table, in place of any column.
        base_mva: The base of a table's per-unit values. With it alone, a bare R and X are per unit.
        source: The labels of a table's source buses, in place of any column.
        impedance_unit: The unit of a table's bare R and X.
        power_unit: The unit of a table's bare P and Q.
        normally_open: The labels of the ties, for a table without a status.
    """

    kv: float | None = Field(default=None, ge=1e-3, le=2000)
    base_mva: float | None = Field(default=None, ge=1e-6, le=1e6)
    source: Labels = ()
    impedance_unit: ImpedanceUnit | None = None
    power_unit: PowerUnit | None = None
    normally_open: Labels = ()


class Settled(NamedTuple):
    """Tables whose columns all have a unit. With one table, it is also that of the `loads`."""

    loads: Table
    branches: Table
    sources: tuple[str, ...]  # empty where the column `is_source` tells
    notes: tuple[str, ...]


def settle(buses: Table | None, branches: Table, facts: TableFacts, place: object) -> Settled:
    """One message asks for all that neither the tables nor the facts give."""
    loads, lacking = buses or branches, []
    if facts.kv is None and not loads.has("kv"):
        lacking.append("the voltage (pass --kv, line to line)")
    if bare := _bare(branches, "r", "x"):
        if unit := facts.impedance_unit or (facts.base_mva and "pu"):
            branches = _renamed(branches, {name: f"{name}_{unit}" for name in bare})
        else:
            remedy = "pass --impedance-unit ohm, or --base-mva if per unit"
            lacking.append(f"the unit of {_spelt(branches, bare)} ({remedy})")
    loads = buses or branches
    if bare := _bare(loads, "p", "q"):
        if power_unit := facts.power_unit or (is_matpower(loads) and "mw"):
            ours = {"p": f"p_{power_unit}", "q": f"q_{_REACTIVE[power_unit]}"}
            loads = _renamed(loads, {name: ours[name] for name in bare})
        else:
            lacking.append(f"the unit of {_spelt(loads, bare)} (pass --power-unit kw, mw or pu)")
    forms = [form_of(branches, "r"), form_of(branches, "x"), *(form_of(loads, n) for n in "pq")]
    if any(form.endswith("_pu") for form in forms) and facts.base_mva is None:
        lacking.append("the base of the per-unit values (pass --base-mva)")
    sources, notes = _sources(buses, branches, facts)
    if not sources and not loads.has("is_source"):
        roots = _never_fed(branches)
        lacking.append(f"the source (pass --source {roots[0] if len(roots) == 1 else 'BUS'})")
    if lacking:
        layout = wanted_layout(BUS_LAYOUT).replace("wanted is", "or give the buses")
        raise InputError(f"{place} does not state {'; nor '.join(lacking)}{layout}")
    return Settled(loads, branches if buses else loads, sources, notes)


def _bare(table: Table, *quantities: str) -> list[str]:
    return [name for name in quantities if form_of(table, name) == name]


def _spelt(table: Table, names: list[str]) -> str:
    return " and ".join(repr(table.spelt(name)) for name in names)


def _renamed(table: Table, ours_by_bare: dict[str, str]) -> Table:
    kept = {ours: theirs for ours, theirs in table.aliases.items() if ours not in ours_by_bare}
    added = {ours: table.spelt(bare).lower() for bare, ours in ours_by_bare.items()}
    return replace(table, aliases=kept | added)


def _never_fed(branches: Table) -> list[str]:
    starts, ends = (map(as_whole_number, branches.text(end, "")) for end in ("from_bus", "to_bus"))
    return sorted(set(starts) - set(ends))


def _sources(
    buses: Table | None, branches: Table, facts: TableFacts
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The labels of the sources, and a note if they follow from the tables."""
    if facts.source:
        return facts.source, ()
    if buses is None:
        found, why = _never_fed(branches), "no branch leads to it"
        found = found if len(found) == 1 else []
    elif buses.has("is_source") or not buses.has("bus_type"):
        return (), ()
    else:
        types = [as_whole_number(cell).lower() for cell in buses.text("bus_type", "")]
        marks = _source_marks(buses, types)
        found = [bus for bus, kind in zip(buses.text("bus"), types, strict=True) if kind in marks]
        why = f"of its {buses.spelt('bus_type')!r}"
    place = (buses or branches).source
    note = f"{place}: the source is {', '.join(found[:9])}, because {why}; --source overrules it"
    return tuple(found), (note,) if found else ()


def _source_marks(buses: Table, types: list[str]) -> tuple[str, ...]:
    """Outside MATPOWER, 1 may mark a source or a load. It is a source if it is the rarer of two."""
    if is_matpower(buses) and "3" in types:
        return ("3",)
    counts = Counter(types).most_common()
    if len(counts) == 2 and counts[1][1] < counts[0][1] and counts[1][0] in ("1", "3"):
        marked = [kind == counts[1][0] for kind in types]
        if not buses.numbers(form_of(buses, "p"), 0.0)[marked].any():
            return (counts[1][0],)
    return _SOURCE_WORDS
