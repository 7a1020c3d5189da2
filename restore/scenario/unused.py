"""The warnings of a study about its input: what it did not use, and what it had to assume."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from restore.errors import some_of
from restore.given_table import TableSource
from restore.settings import Settings
from restore.usage import Usage, key_read

Keys = tuple[str, ...]

# These only say what something is, so there is nothing in them to ignore.
_LABELS = ("format_version", "description", "name", "kind")
_REMARKS = ("comment", "comments", "description", "note", "notes", "remark", "remarks")


class Given(NamedTuple):
    """One value of a scenario."""

    path: Keys
    lists: tuple[Keys, ...]  # the paths of the lists of entries that it lies in
    section: Settings
    value: object


def given_values(
    section: Settings, path: Keys = (), lists: tuple[Keys, ...] = ()
) -> Iterator[Given]:
    """In the order of the schema, without those that only spell out that there is nothing."""
    for key, field in type(section).model_fields.items():
        if key not in section.model_fields_set or key in _LABELS:
            continue
        value, here = vars(section)[key], (*path, key)
        if isinstance(value, Settings) and (value.model_fields_set or field.default is not None):
            yield from given_values(value, here, lists)
        elif isinstance(value, tuple) and value and isinstance(value[0], Settings):
            for entry in value:
                yield from given_values(entry, here, (*lists, here))
        elif not _is_nothing(value, field.default):
            yield Given(here, lists, section, value)


def _is_nothing(value: object, default: object) -> bool:
    if isinstance(value, tuple | dict):
        return not value
    return value is None or (value is False and default is False)


def input_warnings(usage: Usage, subject: str, checks_keys: bool = False) -> tuple[str, ...]:
    """A study that `checks_keys` has used a key by validating it, but not a file or a flag."""
    given = list(given_values(usage.scenario)) if usage.scenario and usage.reads_are_known else []
    why_not: dict[Keys, str] = {}
    used: set[Keys] = set()
    for path, _, section, value in given:
        why = usage.reasons.get((type(section).__qualname__, path[-1]), "")
        checked = (
            checks_keys and not isinstance(value, TableSource) and ".".join(path) not in usage.flags
        )
        if not why and (checked or usage.used(key_read(section, path[-1], value))):
            used.add(path)
        why_not[path] = why
    found = []
    for why in dict.fromkeys(["", *why_not.values()]):
        paths = [path for path in why_not if why_not[path] == why and path not in used]
        names = _names(paths, given, usage.flags if usage.command_line else {})
        if not why:
            idle = [flag for flag, goal in usage.keyless_flags.items() if goal not in usage.reached]
            names += idle if usage.command_line else [flag.lstrip("-") for flag in idle]
        if names:
            start = f"{why}, so these are not used:" if why else f"{subject} does not use"
            found.append(f"{start} {', '.join(names)}")
    return (*usage.notes, *found, *_column_warnings(usage), *_default_warnings(usage))


def _names(paths: Sequence[Keys], given: Sequence[Given], flags: dict[str, str]) -> list[str]:
    """A section that is unused as a whole is named once, with the flags that went into it."""
    lists = {path for each in given for path in each.lists}
    others = [each.path for each in given if each.path not in paths]
    groups: dict[Keys, list[Keys]] = {}
    for path in paths:
        sections = (path[:depth] for depth in range(1, len(path) + 1))
        whole = next(s for s in sections if not any(other[: len(s)] == s for other in others))
        groups.setdefault(whole, []).append(path)
    by_list: dict[Keys, list[str]] = {}
    names = []
    for whole, members in groups.items():
        if len(members) == 1:
            (only,) = members  # named in full, or up to a list that it is all of
            deeper = (only[:depth] for depth in range(len(whole), len(only)))
            whole = next((path for path in deeper if path in lists), only)
        gave = [flags[key] for key in map(".".join, members) if key in flags]
        note = f" ({', '.join(gave)})" if gave else ""
        around = [whole[:depth] for depth in range(1, len(whole)) if whole[:depth] in lists]
        if around:
            by_list.setdefault(around[-1], []).append(".".join(whole[len(around[-1]) :]) + note)
        else:
            brackets = 2 if whole in lists else int(whole not in members)
            names.append("[" * brackets + ".".join(whole) + "]" * brackets + note)
    return names + [f"the {some_of(keys)} of [[{'.'.join(at)}]]" for at, keys in by_list.items()]


def _column_warnings(usage: Usage) -> Iterator[str]:
    for table, columns in usage.columns.items():
        left = [repr(c[:40]) for c in columns if c not in _REMARKS and not usage.used((table, c))]
        if len(left) == 1:
            yield f"{table}: the column {left[0]} is not used"
        elif left:
            yield f"{table}: the columns {some_of(left)} are not used"


def _default_warnings(usage: Usage) -> Iterator[str]:
    by_remedy: dict[str, list[str]] = {}
    for (what, remedy), purpose in usage.defaults.items():
        if purpose in usage.reached:
            by_remedy.setdefault(remedy, []).append(what)
    for remedy, defaults in by_remedy.items():
        yield f"by default, {'; '.join(defaults)}; {remedy}"
