"""Numbers with a decimal point or a decimal comma, and with or without thousands marks."""

import re
from collections.abc import Iterable
from decimal import Decimal

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_SPACED = re.compile(r"[+-]?\d{1,3}([ \xa0\u202f'\u2019]\d{3})+([.,]\d*)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 may be a fraction or a thousand
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_CURRENCY = "[A-Z]{0,2}[$\xa3\u20ac\xa5\u20b9]|EUR|USD|GBP|CHF|CAD|AUD|NZD|DKK|NOK|SEK|kr\\.?"
_WITH_CURRENCY = re.compile(rf"([-+\u2212]?)\s*(?:({_CURRENCY})\s*(.+)|(.+?)\s*({_CURRENCY}))")


def _with_mark(cell: str, mark: str) -> str | None:
    """The number in Python's spelling, if it is one when `mark` is the decimal mark."""
    other = "," if mark == "." else "."
    cell = cell.replace("\u2212", "-")
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[^-+.,\d]", "", cell)
    elif _GROUPED[mark].fullmatch(cell):
        cell = cell.replace(other, "")
    plain = cell.replace(mark, ".")
    return plain if other not in cell and _PLAIN.fullmatch(plain) else None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells show beyond doubt."""
    marks: set[str] = set()
    for cell in set(cells):
        if "." in cell or "," in cell:
            fitting = [mark for mark in ".," if _with_mark(cell, mark)]
            marks.update(fitting if len(fitting) == 1 else ())
    return marks


def as_whole_number(label: str) -> str:
    """`4` for the label `4.0` or `4.000e+00`, as programs write it among floats."""
    if re.fullmatch(r"\d(\.\d+)?[eE]\+\d\d|\d{1,15}\.(00|0{4,})", label):  # 4.000 may be 4000
        return str(int(float(label))) if float(label).is_integer() else label
    return label[:-2] if re.fullmatch(r"\d+[.,]0", label) else label


def is_ambiguous(cell: str) -> bool:
    return _EITHER.fullmatch(cell.replace("\u2212", "-")) is not None


def split_currency(cell: str) -> tuple[str, str]:
    """`-$5` gives `-5` and `$`, and so does `-5 $`. Without a currency, that is empty."""
    if not (found := _WITH_CURRENCY.fullmatch(cell)):
        return cell, ""
    return found[1] + (found[3] or found[4]), found[2] or found[5]


def parse_money(cell: str, mark: str | None, power_of_ten: int = 0) -> float:
    """As `parse_number`, with or without a currency. The other mark than `mark` parts thousands."""
    number, currency = split_currency(cell)
    if mark is None and currency[-1:] in ("$", "\xa3") and not cell.endswith(currency):
        mark = "."
    if mark and is_ambiguous(number) and mark not in number:
        number = re.sub("[.,]", "", number)
    return parse_number(number, mark, power_of_ten)


def parse_number(cell: str, mark: str | None, power_of_ten: int = 0) -> float:
    """`mark` is the table's decimal mark, if known. A `ValueError` gives the cause."""
    if is_ambiguous(cell) and (mark is None or mark not in cell):
        whole = re.sub("[.,]", "", cell)
        sign = "comma" if "," in cell else "point"
        raise ValueError(
            f"{cell!r} is ambiguous, as a {sign} may mark thousands or decimals; "
            f"write {whole}, or {cell}0 for the fraction"
        )
    plain = _with_mark(cell, mark or ".") or _with_mark(cell, "." if mark == "," else ",")
    if plain is None:
        raise ValueError(
            f"{cell[:40]!r} is not a number; write only the number, in the unit of the header"
        )
    # Shifting the digits keeps 0.06 MW exactly equal to 60 kW.
    value = float(Decimal(plain).scaleb(power_of_ten) if power_of_ten else plain)
    if abs(value) > 1e100:
        raise ValueError(f"{cell[:40]} is too large")
    return value
