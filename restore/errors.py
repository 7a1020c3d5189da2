"""The errors that a user can act on."""

import re
import traceback
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

MOST_PROBLEMS_OF_A_KIND = 50
_MOST_OTHERS_SHOWN = 4


class RestoreError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(RestoreError, ValueError):
    """A file, setting or argument is wrong. The message names the cause, on one line."""

    @property
    def problems(self) -> tuple[str, ...]:
        """Every problem that was found; the message names only the first."""
        return tuple(map(str, self.args))

    def __str__(self) -> str:
        first, *others = self.problems or ("",)
        return f"{first} (and {len(others)} more)" if others else first

    def in_full(self) -> str:
        """Still one line, but with the next few problems too, less the file that they share."""
        first, *others = self.problems or ("",)
        if not others:
            return first
        place = re.match(r".*?\.(toml: |\w+, (?=row ))", first)
        shown = [text.removeprefix(place[0] if place else "") for text in others]
        shown[_MOST_OTHERS_SHOWN:] = ["..."] * (len(others) > _MOST_OTHERS_SHOWN)
        return f"{first} (and {len(others)} more: {' | '.join(shown)})"


class Problems:
    """Gathers the input errors of independent checks, to raise them as one."""

    def __init__(self, found: Iterable[str] = ()) -> None:
        self._found = list(found)

    def add(self, problem: str | InputError) -> None:
        self._found += problem.problems if isinstance(problem, InputError) else [problem]

    @contextmanager
    def gathered(self) -> Iterator[None]:
        """Note an input error of this block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.add(error)

    def raise_any(self) -> None:
        if self._found:
            raise InputError(*dict.fromkeys(self._found)) from None


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of each problem that this block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{place}, {problem}" for problem in error.problems)) from None


@contextmanager
def blaming_input(message: Callable[[Exception], str]) -> Iterator[None]:
    """For a library at work on a user's data: it raises many kinds, and its warnings are noise.

    What this package's own code or its installation caused is raised as it is.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (RestoreError, ImportError, MemoryError):
        raise
    except Exception as error:
        if _is_our_slip(error):
            raise
        raise InputError(message(error)) from error


def _is_our_slip(error: Exception) -> bool:
    """Raised on a line of ours, as by a call that a library's version does not take."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    in_our_code = frame.f_globals.get("__name__", "").startswith(f"{__package__}.")
    return in_our_code and not isinstance(error, ValueError | RecursionError)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A hint to append to a message, or nothing when no choice is close."""
    nearest = get_close_matches(word, list(choices), n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def labels_like(typed: str, labels: Iterable[str]) -> list[str]:
    """Those with the same numbers and nearly the same letters: `S-04` for `s4`, but not `S-05`."""

    def numbers(label: str) -> list[str]:
        return [digits.lstrip("0") for digits in re.findall(r"\d+", label)]

    def letters(label: str) -> str:
        return "".join(filter(str.isalpha, label.casefold()))

    by_letters: dict[str, list[str]] = {}
    wanted = numbers(typed)
    for label in labels:
        if numbers(label) == wanted:
            by_letters.setdefault(letters(label), []).append(label)
    nearest = get_close_matches(letters(typed)[:80], by_letters, n=1, cutoff=0.8)
    return by_letters[nearest[0]] if nearest else []


def some_of(names: Sequence[str], most: int = 8) -> str:
    """A list for a message: `a, b and c`, or the first few `and 9 more`."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def one_of(what: str, given: str, choices: Collection[str]) -> None:
    if given not in choices:
        hint = did_you_mean(str(given), choices) or f"; choose from {', '.join(choices)}"
        raise InputError(f"unknown {what} {given!r}{hint}")
