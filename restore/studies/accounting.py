"""What makes a study warn of the input that it did not use, and of the data that it assumed."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from restore.scenario.descriptions import with_arguments
from restore.scenario.unused import input_warnings
from restore.studies.result import Result
from restore.usage import current, recording

Arguments = ParamSpec("Arguments")
AnyResult = TypeVar("AnyResult", bound=Result)


def accounted(
    subject: Callable[[Any], str] = lambda result: "this study", checks_keys: bool = False
) -> Callable[[Callable[Arguments, AnyResult]], Callable[Arguments, AnyResult]]:
    """Decorates a study. `subject` names it in the warnings, given its result."""

    def decorate(study: Callable[Arguments, AnyResult]) -> Callable[Arguments, AnyResult]:
        @wraps(study)
        def run(*positional: Arguments.args, **named: Arguments.kwargs) -> AnyResult:
            command_line = current().command_line
            with recording() as usage:
                result = study(*positional, **named)
            usage.command_line = command_line
            found = input_warnings(usage, subject(result), checks_keys)
            return replace(result, warnings=result.warnings + found) if found else result

        run.__doc__ = with_arguments(study)
        return run

    return decorate
