"""Values, checked and written anew, so that the engine can take each for nothing else."""

import math
import operator
import re
from collections.abc import Callable
from functools import lru_cache

from restore.errors import InputError
from restore.files.limits import MAX_CONDUCTORS, MAX_NAME_LENGTH, MAX_POINTS
from restore.network.formats.opendss.properties import is_yes, items, properties

_LARGEST = 1e30  # past any quantity of a circuit, and small enough to be multiplied
_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_NEVER = r'\x00-\x1f\x7f=,"'
_PLAIN = re.compile(rf"(?![@'(\[{{])(?:[^{_NEVER}\s!/]++|/(?!/))++")
_QUOTABLE = re.compile(rf"(?!@)[^{_NEVER}]+")
_INCHES = re.compile(r'(?<=\w)"')  # as in the name of a conduit; it opens no quotation
_NODES = re.compile(rf"(?:\.[0-9]{{1,4}}){{0,{MAX_CONDUCTORS}}}")
_USUAL_BUS = re.compile(rf"[\w-]{{1,100}}+{_NODES.pattern}", re.ASCII)
_UNARY: dict[str, Callable[[float], float]] = {
    **{"sqrt": math.sqrt, "sqr": lambda x: x * x, "inv": lambda x: 1.0 / x},
    **{"ln": math.log, "log10": math.log10, "exp": math.exp},
    "sin": lambda x: math.sin(math.radians(x)),
    "cos": lambda x: math.cos(math.radians(x)),
    "tan": lambda x: math.tan(math.radians(x)),
    "asin": lambda x: math.degrees(math.asin(x)),
    "acos": lambda x: math.degrees(math.acos(x)),
    "atan": lambda x: math.degrees(math.atan(x)),
}
_BINARY: dict[str, Callable[[float, float], float]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"^": math.pow, "atan2": lambda y, x: math.degrees(math.atan2(y, x))},
}


def as_float(text: str) -> float:
    """A number, or arithmetic in reverse Polish notation, such as `12.47 3 sqrt /`."""
    try:
        value = float(text) if _NUMBER.fullmatch(text) else _calculated(text)
    except (ArithmeticError, LookupError, ValueError):
        value = math.nan
    if not abs(value) <= _LARGEST:
        raise InputError(f"{text[:40]!r} is not a number of a circuit")
    return value


def _calculated(text: str) -> float:
    stack: list[float] = []
    for word in text.lower().replace(",", " ").split():
        if _NUMBER.fullmatch(word):
            stack.append(float(word))
        elif word == "pi":
            stack.append(math.pi)
        elif word == "swap":
            stack += [stack.pop(), stack.pop()]
        elif word in _UNARY:
            stack.append(_UNARY[word](stack.pop()))
        else:
            stack.append(_BINARY[word](stack.pop(-2), stack.pop()))
    return stack[-1]


@lru_cache(maxsize=4096)
def number(text: str) -> str:
    return repr(as_float(text))


def within(least: float, most: float) -> Callable[[str], str]:
    def written(text: str) -> str:
        if not least <= (value := as_float(text)) <= most:
            raise InputError(f"{text[:40]} is outside the limits of {least:,.0f} to {most:,.0f}")
        return repr(value)

    return written


def count(least: int, most: int) -> Callable[[str], str]:
    bounded = within(least, most)
    return lru_cache(maxsize=64)(lambda text: str(round(float(bounded(text)))))


hertz = within(1, 10_000)


def flag(text: str) -> str:
    return "yes" if is_yes(text) else "no"


def is_plain(name: str) -> bool:
    """Whether it is one word to the engine without quotes."""
    unquoted = _INCHES.sub("", name) if '"' in name else name
    return len(name) <= MAX_NAME_LENGTH and bool(_PLAIN.fullmatch(unquoted))


@lru_cache(maxsize=4096)
def word(text: str) -> str:
    """A name, or one of a property's choices."""
    if is_plain(text := text.lower()):
        return text
    if len(text) > MAX_NAME_LENGTH:
        raise InputError(f"a name has more than the limit of {MAX_NAME_LENGTH} characters")
    if not _QUOTABLE.fullmatch(text):
        raise InputError(f"{text[:40]!r} is not a name")
    return f'"{text}"'


def bus(text: str) -> str:
    if _USUAL_BUS.fullmatch(text):
        return text.lower()
    name, dot, nodes = text.partition(".")
    nodes = (dot + nodes).rstrip(". ")
    if not name.strip() or not _NODES.fullmatch(nodes):
        raise InputError(f"{text[:40]!r} is not a bus with up to {MAX_CONDUCTORS} node numbers")
    return word(name.strip() + nodes)


def list_of(each: Callable[[str], str], most: int = MAX_POINTS) -> Callable[[str], str]:
    def written(text: str) -> str:
        if "=" in text and any(name for name, _ in properties(text)):
            raise InputError("this list is not read from a file; give its values in place")
        if len(given := items(text)) > most:
            raise InputError(f"it has more than the limit of {most:,} values")
        inner = " ".join(map(each, given))
        if not inner or ("]" in inner and "}" in inner):
            raise InputError(f"{text[:40]!r} is not a list")
        return f"{{{inner}}}" if "]" in inner else f"[{inner}]"

    return written


def matrix(text: str) -> str:
    rows = [items(row.strip(" \t,")) for row in text.split("|")]
    if max(len(rows) - 1, *map(len, rows)) > MAX_CONDUCTORS:
        raise InputError(f"it has more than the limit of {MAX_CONDUCTORS} rows or columns")
    return f"[{' | '.join(' '.join(map(number, row)) for row in rows)}]"
