"""One line of an OpenDSS script, cut into names and values as the engine cuts it."""

import re

Property = tuple[str, str]  # its name in lower case, or "" if given by position; its bare value

_ENCLOSED = r"""\[[^\]]*+\]?|\([^)]*+\)?|\{[^}]*+\}?|"[^"]*+"?|'[^']*+'?"""
_TOKEN = rf"{_ENCLOSED}|(?:[^\s,=!/]++|/(?!/))++"
_PROPERTY = re.compile(rf"(?:!|//).*|(?=\S)({_TOKEN})?\s*+(?:(=)\s*+({_TOKEN})?\s*+[,=]?|,)?")
_CLOSING = {"[": "]", "(": ")", "{": "}", '"': '"', "'": "'"}
_OPENING = re.compile(r"""[\[({"']""")


def properties(text: str) -> list[Property]:
    """Without the comment. A value is empty where there is none between two delimiters."""
    found = [
        (first.lower(), value) if equals else ("", first)
        for first, equals, value in _PROPERTY.findall(text)
    ]
    while found and found[-1] == ("", ""):
        found.pop()
    if not _OPENING.search(text):
        return found
    return [(name, _bare(value) if value[:1] in _CLOSING else value) for name, value in found]


def _bare(value: str) -> str:
    return value[1:].removesuffix(_CLOSING[value[0]]).strip()


def items(value: str) -> list[str]:
    """Those of a list, which also ends at the first that is empty."""
    found = [item for _, item in properties(value)]
    return found[: found.index("")] if "" in found else found


def is_yes(value: str) -> bool:
    return value[:1].lower() in ("y", "t")


def abbreviations(names: list[str]) -> dict[str, int]:
    """OpenDSS takes the beginning of a name for the first one in its list that begins so."""
    found = {name[:end]: k for k, name in reversed(list(enumerate(names))) for end in range(1, 30)}
    return found | {name: k for k, name in enumerate(names)}
