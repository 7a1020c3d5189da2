"""A position in a MATLAB script, and the pieces of text that can follow it."""

import re

from restore.errors import InputError
from restore.files.limits import MAX_SCRIPT_STEPS, require_at_most

NAME = re.compile(r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*", re.ASCII)
NUMBER = re.compile(r"(?:\d++(?:\.(?![*/^]|\.\.)\d*+)?|\.\d++)(?:[eEdD][+-]?\d++)?", re.ASCII)
TEXT = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")

_SPACE = re.compile(r"(?:[ \t\xa0]++|\.\.\..*+\n?|[%#].*+)*+")
_BLOCK_MARK = re.compile(r"^[ \t]*+%([{}])[ \t]*+$", re.MULTILINE)


class NotUnderstoodError(InputError):
    """A statement cannot be evaluated, which matters only if the case depends on it."""


class Scanner:
    """`spaced` says whether blanks came before the position; inside a matrix they part cells."""

    def __init__(self, text: str, place: object) -> None:
        self.text, self.place = _without_block_comments(text), place
        self.position = self._steps = 0
        self.spaced = False
        self._advance(0)

    def _advance(self, position: int) -> None:
        self._steps += 1
        require_at_most(MAX_SCRIPT_STEPS, self._steps, "rows and terms", self.place)
        blanks = _SPACE.match(self.text, position)
        self.position = blanks.end() if blanks else position
        self.spaced = self.position > position

    @property
    def finished(self) -> bool:
        return self.position >= len(self.text)

    def sees(self, *symbols: str) -> bool:
        return self.text.startswith(symbols, self.position)

    def take(self, *symbols: str) -> str:
        """Pass the first of these symbols that comes next, and return it; else an empty text."""
        found = next(filter(self.sees, symbols), "")
        if found:
            self._advance(self.position + len(found))
        return found

    def match(self, pattern: re.Pattern[str]) -> str:
        if not (found := pattern.match(self.text, self.position)):
            return ""
        self._advance(found.end())
        return found.group()

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            raise self.error(f"{symbol!r} is missing")

    @property
    def line_number(self) -> int:
        return self.text.count("\n", 0, self.position) + 1

    def error(self, cause: str) -> NotUnderstoodError:
        start = self.text.rfind("\n", 0, self.position) + 1
        line = " ".join(self.text[start : start + 200].partition("\n")[0].split())[:60]
        return NotUnderstoodError(
            f"{self.place}, line {self.line_number}: {cause}, in {line!r}; "
            "correct it, or run the case in MATLAB and write it out with savecase"
        )


def _without_block_comments(text: str) -> str:
    """Blocks between lines of `%{` and `%}` may nest. Their lines stay, as empty comments."""
    kept, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        piece, start = text[start : mark.start()], mark.start()
        kept.append("%\n" * piece.count("\n") if depth else piece)
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
    return "".join(kept) + ("" if depth else text[start:])
