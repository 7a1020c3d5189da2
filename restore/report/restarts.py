"""One line for many restarts in one step, as a feeder can have hundreds of small generators."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, TypeVar

AnyStep = TypeVar("AnyStep")
_MOST_NAMED = 3


def with_restarts_together(
    steps: Sequence[AnyStep], fields: Callable[[AnyStep], Mapping[str, Any]]
) -> Iterator[tuple[AnyStep, str]]:
    """Each step to show, and its text. `fields` is `vars` for a `Step`, or `dict` for its JSON."""

    def kind(step: AnyStep) -> tuple[int, bool | None]:
        return fields(step)["number"], fields(step).get("restarts")

    for (_, restarts), group in groupby(steps, kind):
        same = list(group)
        if restarts and len(same) > _MOST_NAMED:
            yield same[0], f"Restart {len(same)} units, now that their buses are live"
        else:
            yield from ((step, fields(step)["text"]) for step in same)
