"""Which columns of a table are prices of energy, and in which unit."""

import re
import unicodedata

from restore import usage
from restore.arrays import Floats
from restore.errors import InputError, some_of
from restore.files.tables.names import letters
from restore.files.tables.reader import Table

BOUGHT, SOLD = "price_per_kwh", "export_per_kwh"
PRICE_NAMES = {BOUGHT: ".*(price|preis|lbmp).*|rrp|.*mwh"}
"""These tell a header from the notes above it."""

_PRICE = re.compile(r"pri[cj]e|preis|pri[sx]|tariff|rate|l[b]?mp|rrp|^export_per")
_OF_EXPORT = re.compile(r"export|feed.?in|outgoing|sell|einspeis")
_PART_OF_A_PRICE = re.compile(r"congestion|loss")
_PER_ENERGY = re.compile(r"(/|per)[ _]?([km])wh|[ _]([km])wh\b")
_CURRENCY = r"[$\xa3\u20ac]|eur|usd|gbp|chf|dkk|nok|sek|pln|cad|aud"
_IN_A_CURRENCY = re.compile(rf"({_CURRENCY})[ _]?(/|per|_)[ _]?[km]wh")
_IN_HUNDREDTHS = re.compile(
    r"(?<![a-z])(p|pence|c|ct|(euro?)?cents?|\xa2|[\xf8\xf6o]re|rp)\.?[ _]?(/|per|_)[ _]?[km]wh"
)
# Exchanges quote by the MWh, and these leave that out of their headers: Nord Pool, AEMO, ERCOT.
_BY_THE_MWH = re.compile(rf"\w+ price \(({_CURRENCY})\)|rrp|settlement ?point ?price")


def price_column(table: Table, ours: str) -> str | None:
    """The column that gives `BOUGHT` or `SOLD`, if one does."""
    if table.has(ours):
        return ours
    found = [
        column
        for column, cells in table.columns.items()
        if any(cells) and _is_a_price(column) and bool(_OF_EXPORT.search(column)) == (ours == SOLD)
    ]
    if len(found) > 1:
        names = some_of([repr(table.spelt(column)) for column in found], 4)
        raise InputError(
            f"{table.source}: {names} may each be {ours}; keep one, or map it in a scenario as "
            f"{ours} or {ours.replace('kwh', 'mwh')}"
        )
    return found[0] if found else None


def _plain(column: str) -> str:
    return re.sub(r"([km]) wh", r"\1wh", unicodedata.normalize("NFKC", column))


def _is_a_price(column: str) -> bool:
    column = _plain(column)
    named = _PRICE.search(column) and _PER_ENERGY.search(column)
    has_unit = _IN_A_CURRENCY.search(column) or _IN_HUNDREDTHS.search(column)
    fits = named or has_unit or _BY_THE_MWH.fullmatch(column)
    return bool(fits) and not _PART_OF_A_PRICE.search(column)


def prices_per_kwh(table: Table, column: str, default: float | None = None) -> Floats:
    """In whole units of the currency, so pence are hundredths."""
    written, unit = repr(table.spelt(column)), _PER_ENERGY.search(_plain(column))
    per_mwh = unit is None or "m" in unit.groups()
    if unit is None:
        remedy = "if it is per kWh, name it price_per_kwh"
        usage.assumed(f"{written} is per MWh, as exchanges quote", remedy)
    divisor = (1000.0 if per_mwh else 1.0) * (
        100.0 if _IN_HUNDREDTHS.search(_plain(column)) else 1.0
    )
    if column not in (BOUGHT, SOLD):
        usage.warn(f"{table.source}: read {written}, divided by {divisor:g}, as a price per kWh")
    return table.money(column, default) / divisor


def prices_without_a_unit(table: Table) -> list[str]:
    """Columns that are named as prices, and cannot be read as such."""
    named = (column for column in table.columns if re.search("price|preis", letters(column)))
    return [
        table.spelt(column)
        for column in named
        if not _is_a_price(column) and re.match(r"\W*\d", table.columns[column][0])
    ]
