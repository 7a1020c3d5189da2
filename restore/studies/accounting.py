"""What makes a study account for its input: its provenance, and warnings of what was not used."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from restore.scenario.descriptions import with_arguments
from restore.scenario.unused import input_warnings
from restore.studies.provenance.capturing import provenance_of
from restore.studies.result import Result
from restore.usage import current, recording

Arguments = ParamSpec("Arguments")
AnyResult = TypeVar("AnyResult", bound=Result)

_STUDIES: set[object] = set()


def accounted(
    subject: Callable[[Any], str] = lambda result: "this study", checks_keys: bool = False
) -> Callable[[Callable[Arguments, AnyResult]], Callable[Arguments, AnyResult]]:
    """Decorates a study. `subject` names it in the warnings, given its result."""

    def decorate(study: Callable[Arguments, AnyResult]) -> Callable[Arguments, AnyResult]:
        parameters = signature(study)

        @wraps(study)
        def run(*positional: Arguments.args, **named: Arguments.kwargs) -> AnyResult:
            around = current()
            with recording() as usage:
                result = study(*positional, **named)
            usage.command_line = around.command_line
            around.files |= usage.files  # for a study that runs inside another
            around.reached |= usage.reached & {"time limit"}
            found = input_warnings(usage, subject(result), checks_keys)
            arguments = parameters.bind(*positional, **named).arguments
            provenance = provenance_of(study.__name__, arguments, usage)
            return replace(result, warnings=result.warnings + found, provenance=provenance)

        run.__doc__ = with_arguments(study)
        _STUDIES.add(run)
        return run

    return decorate


def is_study(function: object) -> bool:
    return any(function is study for study in _STUDIES)
