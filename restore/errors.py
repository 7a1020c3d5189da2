"""The errors that a user can act on."""

from collections.abc import Iterable
from difflib import get_close_matches


class RestoreError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(RestoreError, ValueError):
    """A file, setting or argument is wrong. The message names the cause, on one line."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A hint to append to a message, or nothing when no choice is close."""
    nearest = get_close_matches(word, list(choices), n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""
