"""Which columns of a table are prices of energy, and in which unit."""

import re
import unicodedata

from restore import usage
from restore.arrays import Floats
from restore.errors import InputError, some_of
from restore.files.tables.names import letters
from restore.files.tables.numbers import split_currency
from restore.files.tables.reader import Table

BOUGHT, SOLD = "price_per_kwh", "export_per_kwh"
PRICE_NAMES = {BOUGHT: ".*(price|preis|lbmp).*|rrp|.*mwh"}
"""These tell a header from the notes above it."""

_PRICE = re.compile(
    r"pri[cj]e|preis|pri[sx](?!e)|tariff|lb?mp|rrp|^export_per"
    r"|^((unit|import|export)[ _])?rate(?![a-z])"
)
_OF_EXPORT = re.compile(r"export|feed.?in|outgoing|sell|einspeis")
_OF_SOMETHING_ELSE = re.compile(r"congestion|loss|(?<![a-z])gas|fuel|diesel|carbon|co2")
_PER_ENERGY = re.compile(r"(/|per)[ _]?([km])wh|[ _]([km])wh\b")
_CURRENCY = r"[$\xa3\u20ac]|eur|usd|gbp|chf|dkk|nok|sek|pln|cad|aud"
_IN_A_CURRENCY = re.compile(rf"({_CURRENCY})[ _]?(/|per|_)[ _]?[km]wh")
_HUNDREDTH = "(p|pence|c|cts?|(euro?)?cents?|snt|\xa2|[\xf8\xf6o]re|rp)"
_IN_HUNDREDTHS = re.compile(
    rf"(?<![a-z]){_HUNDREDTH}[.)\u20ac]?[ _]?(/|per|_)[ _]?[km]wh"
    rf"|(/|per)[ _]?[km]wh[ _(\[,]+(in[ _])?{_HUNDREDTH}(?![a-z0-9])"
)
_ZONE = r"([a-z]{2}\d?|sys(tem)?|ger|tel)"
# Exchanges quote by the MWh, and these leave that out of their headers: Nord Pool, AEMO, ERCOT.
_BY_THE_MWH = re.compile(rf"{_ZONE} price \(({_CURRENCY})\)|rrp|settlement ?point ?price")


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
        cause = (
            f"{table.source}: {names} may each be {ours}; keep one, or map it in a scenario as "
            f"{ours} or {ours.replace('kwh', 'mwh')}"
        )
        if not table.has("load_pu"):
            raise InputError(cause)
        usage.warn(f"{cause}; until then none is read")
    return found[0] if len(found) == 1 else None


def _plain(column: str) -> str:
    return re.sub(r"([km]) wh", r"\1wh", unicodedata.normalize("NFKC", column))


def _is_a_price(column: str) -> bool:
    column = _plain(column)
    named = _PRICE.search(column) and _PER_ENERGY.search(column)
    has_unit = _IN_A_CURRENCY.search(column) or _IN_HUNDREDTHS.search(column)
    fits = named or has_unit or _BY_THE_MWH.fullmatch(column)
    return bool(fits) and not _OF_SOMETHING_ELSE.search(column)


def prices_per_kwh(table: Table, column: str, default: float | None = None) -> Floats:
    """In whole units of the currency, so pence are hundredths."""
    written, unit = repr(table.spelt(column)), _PER_ENERGY.search(_plain(column))
    per_mwh = unit is None or "m" in unit.groups()
    if unit is None:
        remedy = "if it is per kWh, name it price_per_kwh"
        usage.assumed(f"{written} is per MWh, as exchanges quote", remedy)
    in_hundredths = _IN_HUNDREDTHS.search(_plain(column)) or "GBp" in written
    divisor = (1000.0 if per_mwh else 1.0) * (100.0 if in_hundredths else 1.0)
    if column not in (BOUGHT, SOLD):
        usage.warn(f"{table.source}: read {written}, divided by {divisor:g}, as a price per kWh")
    # A bare 31,125 is as likely to be a price with three decimals, so it is not taken for a sum.
    has_currency = any(split_currency(cell)[1] for cell in set(table.text(column, "")))
    return (table.money if has_currency else table.numbers)(column, default) / divisor


def prices_without_a_unit(table: Table) -> list[str]:
    """Columns that are named as prices, and cannot be read as such."""
    named = (column for column in table.columns if re.search("price|preis", letters(column)))
    return [
        table.spelt(column)
        for column in named
        if not _is_a_price(column) and re.match(r"\W*\d", table.columns[column][0])
    ]
