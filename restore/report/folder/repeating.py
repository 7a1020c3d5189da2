"""`restore repeat`: a study again, from the provenance of its result."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from inspect import signature
from os import PathLike
from pathlib import Path
from typing import Any

import restore
from restore.errors import InputError, Problems, some_of
from restore.files.text import file_digest
from restore.problems.objectives.plugins import PluginFiles, plugin_paths
from restore.report.folder.record import read_document
from restore.studies.accounting import is_study
from restore.studies.front_result import FrontResult
from restore.studies.provenance.capturing import NOT_RECORDED, stand_in
from restore.studies.provenance.digests import UNKNOWN, digest_of
from restore.studies.provenance.paths import absolute, made_absolute, with_each_text
from restore.studies.provenance.record import Provenance, library_versions, read_provenance
from restore.studies.result import RUN_KEYS, Result

DIFFERS = "the result differs from the earlier one"
_SAME_SHARE, _SAME_FIGURE = 1e-7, 1e-9  # another machine rounds otherwise
_NOT_COMPARED = (*RUN_KEYS, "format_version", "resumed")
_TAKE_FUNCTIONS = ("objective", "constraints")  # as arguments; their scenario keys take only names


def repeat(
    result: Result | Mapping[str, Any] | str | PathLike[str],
    objects: Mapping[str, Any] | None = None,
    *,
    plugins: PluginFiles = None,
    accept_changes: bool = False,
    jobs: int = 1,
    cluster: str | None = None,
) -> Result:
    """Run a study again as its result's `provenance` says, and compare the two results.

    Args:
        result: A result, its JSON document, or the folder or JSON file that it was saved to.
        objects: The nets, tables and functions that the run was passed as objects, by their names
            in `provenance.in_memory`, such as `{"network": net}`.
        plugins: The run's plug-in files. A saved result never has code run by itself.
        accept_changes: Run even if an input is not as it was, with a warning in place of the error.
        jobs: Worker processes; -1 uses every core.
        cluster: The address of a Dask scheduler.

    Returns:
        The study's new result. Its `warnings` say so if it differs from the earlier one, if a time
        limit cut either search short, or if it differs on other versions of the software.

    Raises:
        InputError: If there is no provenance, or an input is missing or has changed.
    """
    earlier, folder = _document_of(result)
    provenance = _provenance_in(earlier, folder)
    study, objects = _study_of(provenance), dict(objects or {})
    provenance = _where_its_files_are(provenance, folder)
    _require_given(provenance, objects, plugins)
    changes = [*_changed_files(provenance, plugins), *_changed_objects(provenance, objects)]
    if changes and not accept_changes:
        raise InputError(f"{'; '.join(changes)}; pass --accept-changes to run with that")
    arguments = _arguments(provenance, objects)
    running = {"plugins": plugins or None, "jobs": None if jobs == 1 else jobs, "cluster": cluster}
    for name, value in running.items():
        if value is not None and name in signature(study).parameters:
            arguments[name] = value
        elif value is not None:
            changes.append(f"this study does not use {name}")
    new = study(**arguments)
    for pick in provenance.picks:
        if not isinstance(new, FrontResult) or not _takes(new.pick, pick):
            raise InputError("provenance.picks is damaged")
        new = new.pick(**pick)
    return replace(new, warnings=(*new.warnings, *changes, *_remarks(earlier, provenance, new)))


def _document_of(source: object) -> tuple[Mapping[str, Any], Path | None]:
    if isinstance(source, Result):
        return source.to_dict(), None
    if isinstance(source, Mapping):
        return source, None
    if not isinstance(source, str | PathLike):
        raise InputError(f"repeat takes a result or its folder, not {type(source).__name__}")
    path = Path(source)
    if os.path.isfile(path):  # noqa: PTH113 (it never raises)
        return read_document(path.parent, path.name), path.parent
    return read_document(path), path


def _provenance_in(document: Mapping[str, Any], folder: Path | None) -> Provenance:
    if not document.get("provenance"):
        raise InputError(
            "this result has no provenance: it is part of a larger one, or was saved by an "
            "earlier release; run its command again instead"
        )
    provenance = read_provenance(made_absolute(document["provenance"], folder or Path()))
    if folder is None and document["provenance"].get("working_folder", "").startswith("."):
        return _moved(provenance, Path.cwd())  # a saved document, without its folder
    return provenance


def _study_of(provenance: Provenance) -> Callable[..., Result]:
    name = provenance.function
    study: Any = getattr(restore, name, None)
    if study is None:
        raise InputError(f"the result is of {name!r}, which restore {restore.__version__} lacks")
    if not is_study(study):
        raise InputError(f"the result came from restore.{name}, and no study's settings are known")
    arguments = {"scenario": None, **provenance.arguments}
    if NOT_RECORDED & provenance.arguments.keys() or not _takes(study, arguments):
        listed = some_of(list(provenance.arguments))
        raise InputError(f"provenance.arguments ({listed}) are not those of restore.{name}")
    return study  # type: ignore[no-any-return]


def _takes(function: Callable[..., object], arguments: Mapping[str, Any]) -> bool:
    try:
        signature(function).bind(**arguments)
    except TypeError:
        return False
    return True


def _where_its_files_are(provenance: Provenance, saved_in: Path | None) -> Provenance:
    """A project that was moved has its files at the same places, seen from its new folder."""
    folders = [Path.cwd(), *([] if saved_in is None else [Path(absolute(saved_in)).parent])]
    moved = (_moved(provenance, folder) for folder in folders)
    complete = (
        each for each in (provenance, *moved) if all(map(os.path.isfile, each.inputs.keys()))
    )
    return next(complete, provenance)


def _moved(provenance: Provenance, folder: Path) -> Provenance:
    def now_at(path: str) -> str:
        try:
            return absolute(folder / os.path.relpath(path, provenance.working_folder))
        except ValueError:  # on another drive
            return path

    # A network, or an earlier plan, may be given as the folder of its files.
    given = {*provenance.inputs, *(str(Path(path).parent) for path in provenance.inputs)}
    places = {path: now_at(path) for path in given}
    return replace(
        provenance,
        settings=_substituted(provenance.settings, places),
        arguments=_substituted(provenance.arguments, places),
        inputs={places[path]: digest for path, digest in provenance.inputs.items()},
    )


def _substituted(value: Any, replacements: Mapping[str, Any]) -> Any:
    return with_each_text(value, lambda text: replacements.get(text, text))


def _require_given(
    provenance: Provenance, objects: Mapping[str, Any], plugins: PluginFiles
) -> None:
    problems = Problems()
    if lacking := [name for name in provenance.in_memory if name not in objects]:
        example = ", ".join(f"{name!r}: ..." for name in lacking)
        problems.add(
            f"the run was passed {some_of(lacking)} from Python, which a result does not hold; "
            f"pass the same again, as in restore.repeat(result, {{{example}}})"
        )
    if extra := [str(name) for name in objects if name not in provenance.in_memory]:
        problems.add(f"the run was not passed {some_of(extra)} as an object")
    if provenance.plugins and not plugins:
        flags = " ".join(f"--plugin {path}" for path in provenance.plugins)
        problems.add(f"the run used plug-ins, which are run only if you name them: {flags}")
    problems.raise_any()


def _changed_files(provenance: Provenance, plugins: PluginFiles) -> Iterator[str]:
    for path, digest in provenance.inputs.items():
        if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
            yield f"{path} is missing"
        elif file_digest(Path(path)) != digest:
            yield f"{path} has changed since the run"
    digests = {path: file_digest(path) for path in plugin_paths(plugins)}
    unknown = [
        path for path, digest in digests.items() if digest not in provenance.plugins.values()
    ]
    yield from (f"the plug-in {path} is not as any of the run's" for path in unknown)
    if not unknown:
        left_out = (path for path, old in provenance.plugins.items() if old not in digests.values())
        yield from (f"the plug-in {path} is not given" for path in left_out)


def _changed_objects(provenance: Provenance, objects: Mapping[str, Any]) -> Iterator[str]:
    for name, digest in provenance.in_memory.items():
        if digest != UNKNOWN and digest_of(objects[name]) != digest:
            yield f"the {name} that is passed is not as it was in the run"


def _arguments(provenance: Provenance, objects: Mapping[str, Any]) -> dict[str, Any]:
    in_place = {stand_in(name): value for name, value in objects.items()}
    settings = _substituted(provenance.settings, in_place)
    arguments = _substituted(provenance.arguments, in_place)
    for key in _TAKE_FUNCTIONS:
        if any(name.partition("[")[0] == key for name in objects):
            arguments[key] = settings.pop(key, None)
    return {"scenario": settings, **arguments}


def _remarks(earlier: Mapping[str, Any], then: Provenance, new: Result) -> Iterator[str]:
    now, document = new.provenance, new.to_dict()
    assert now is not None
    if unchecked := [name for name, digest in then.in_memory.items() if digest == UNKNOWN]:
        yield f"it cannot be checked that {some_of(unchecked)} is as it was in the run"
    if added := [path for path in now.inputs if path not in then.inputs]:
        yield f"the earlier run did not read {some_of(added)}"
    if then.time_limited or now.time_limited:
        yield (
            f"a time limit cut {'the earlier' if then.time_limited else 'this'} search short, so "
            "the result need not repeat; --search-budget, in place of --time-limit, makes it"
        )
    if keys := [key for key in earlier if not _same({key: earlier[key]}, document)]:
        before = {"restore": then.version, **then.libraries}
        today = {"restore": restore.__version__, **library_versions()}
        other = [f"{name} {old}" for name, old in before.items() if today.get(name, old) != old]
        cause = f"; that was made with other versions: {', '.join(other)}" if other else ""
        yield f"{DIFFERS} in {some_of(keys)}{cause}"


def _same(old: Any, new: Any) -> bool:
    """Times do not count, nor do keys that a later release has added."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        keys = (k for k in old if k not in _NOT_COMPARED and not str(k).endswith("seconds"))
        return all(key in new and _same(old[key], new[key]) for key in keys)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, int | float) and isinstance(new, int | float):
        return math.isclose(old, new, rel_tol=_SAME_SHARE, abs_tol=_SAME_FIGURE)
    if isinstance(old, str) and isinstance(new, str) and Path(new).is_absolute():
        return Path(old).name == Path(new).name  # an input, named as it was given
    return bool(old == new)
