"""Column names as people spell them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

Vocabulary = Mapping[str, str]
"""From our name to patterns of `letters`, with spaces between. An earlier pattern wins."""

_SIGNS = str.maketrans({"\u03c9": "ohm", "\u03bb": "lambda", "\u03bc": "u", "%": "pct", "#": "no"})

_END = "(bus|node)?(no|nr|number|id)?"
CUSTOMERS = "(n|no|nr|num|number)?(of)?(customers?|consumers|cust|clients)(count|served)?"
SECTOR = "(customer|consumer|load|user)(type|class|category|sector|group)"
BUS = "(bus|node)(es|s)?(i|id|no|nr|num|number|idx|index)? (bus|node)(name|label)"
BRANCH_NAMES: Vocabulary = {
    "from_bus": f"(from|sending(end)?|send|start|source){_END}|(f|fr|s)(bus|node)"
    "|(bus|node)(from|1|a)|fb (bus|node)?i",
    "to_bus": f"(to|rec(ei|ie)ving(end)?|receive|recv?|end|target){_END}|(t|r)(bus|node)"
    "|(bus|node)(to|2|b)|tb (bus|node)?j",
    "branch": "(branch|line|br|section|edge)(es|s)?(id|no|nr|num|number|idx|index)?"
    " (branch|line|section)(name|label)",
}


def letters(name: str) -> str:
    """A column's name without case, spaces or marks: `GHI (W/m²)` gives `ghiwm2`."""
    plain = unicodedata.normalize("NFKD", name).lower().translate(_SIGNS)
    return re.sub(r"[^a-z0-9]", "", plain)


def sector_key(sector: str) -> str:
    """One spelling for `Small user`, `small-user` and `small_user`."""
    return "_".join(unicodedata.normalize("NFKC", sector).lower().replace("-", " ").split()).strip(
        "."
    )


def matching(patterns: str, columns: Iterable[str]) -> list[str]:
    """The columns that fit the earliest of these patterns that any fits."""
    spelt = {column: letters(column) for column in columns}
    for pattern in map(re.compile, patterns.split()):
        if found := [column for column, text in spelt.items() if pattern.fullmatch(text)]:
            return found
    return []


def any_of(names: Vocabulary) -> re.Pattern[str]:
    return re.compile("|".join(f"(?:{p})" for text in names.values() for p in text.split()) or "$.")


def misspelling_of(name: str, columns: Iterable[str]) -> str | None:
    """The column that is likely `name` with a slip, and not another word that looks like it."""
    alike = [column for column in columns if len(column) > 3 and column[0] == name[0]]
    return next(iter(get_close_matches(name, alike[:200], n=1, cutoff=0.75)), None)
