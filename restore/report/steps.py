"""The wording of steps that the terminal, the report and the switching sheet share."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, TypeVar

AnyStep = TypeVar("AnyStep")


def with_restarts_together(
    steps: Sequence[AnyStep], fields: Callable[[AnyStep], Mapping[str, Any]]
) -> Iterator[tuple[AnyStep, str]]:
    """Each step to show, and its text. A feeder can have hundreds of small generators.

    `fields` is `vars` for a `Step`, or `dict` for its JSON.
    """
    for restarts, group in groupby(steps, lambda step: fields(step).get("restarts")):
        same = list(group)
        if restarts and len(same) > 1:
            shown = next((step for step in same if fields(step).get("worse_than_before")), same[-1])
            yield shown, f"Restart {len(same)} units, now that their buses are live"
        else:
            yield from ((step, fields(step)["text"]) for step in same)


def limits_after(step: Mapping[str, Any]) -> str:
    """In a word or three. An overload that is within the limits is one that was accepted."""
    if not step["within_limits"]:
        return "BROKEN" if step.get("worse_than_before", True) else "broken as before"
    return "as accepted" if (step.get("loading_percent") or 0.0) > 100.05 else "kept"
