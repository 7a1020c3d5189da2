"""The tables of damage, crews and travel times."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from restore import usage
from restore.arrays import Floats
from restore.errors import InputError, did_you_mean, some_of
from restore.files.limits import MAX_CREWS, MAX_REPAIRS, require_at_most
from restore.files.tables.names import BRANCH_NAMES
from restore.files.tables.reader import Table, read_table
from restore.given_table import TableSource
from restore.network.attributes import branches_by_row
from restore.network.model import Network
from restore.problems.repair.jobs import Crew, Job, Repairs, ticks
from restore.problems.repair.settings import LONGEST_H, RecoverySettings
from restore.problems.repair.travel import DEPOT, Places, travel_times_h

WAITING, UNDER_WAY, DONE = "waiting", "under way", "done"
_STATUS_OF_WORD = {
    **dict.fromkeys((WAITING, "open", "new"), WAITING),
    **dict.fromkeys((UNDER_WAY, "underway", "in progress", "started"), UNDER_WAY),
    **dict.fromkeys((DONE, "repaired", "finished"), DONE),
}
_DAMAGE_NAMES = {
    **BRANCH_NAMES,
    "repair_h": "(repair|work)(time|duration)?(h|hr|hrs|hours)",
    "earliest_h": "earliest(start)?(h|hr|hrs|hours)",
    "skill": "skills?(needed|required)?",
}
_CREW_NAMES = {"crew": "name|team|crew(id|name)", "earliest_h": _DAMAGE_NAMES["earliest_h"]}


class Progress(NamedTuple):
    """How far one job has come. `end_h` is NaN where it is not known."""

    status: str = WAITING
    crew: str = ""
    end_h: float = np.nan


class _Roster(NamedTuple):
    names: Sequence[str]
    depots: Sequence[str]
    skills: Sequence[set[str] | None]  # None: every skill
    earliest_h: Floats
    table: Table | None = None


def read_repairs(
    network: Network, settings: RecoverySettings, planned: Mapping[int, Progress]
) -> tuple[Repairs, tuple[str, ...]]:
    """With the tables' warnings. `planned` is by branch, and holds where the table is silent."""
    if settings.damage is None:
        raise InputError("no damage given: pass --damage, or set recovery.damage in the scenario")
    roster, now_h = _roster(settings.crew_table, settings.crews), settings.now_h
    table = read_table(
        settings.damage, ["repair_h"], names=_DAMAGE_NAMES, layout="branch,repair_h 12,3.5"
    )
    table.require_rows()
    require_at_most(MAX_REPAIRS, len(table), "repairs", table.source)
    branches = branches_by_row(network, table, once=True).tolist()
    labels = [network.branches.labels[branch] for branch in branches]
    repair_h, earliest_h = _times_h(table, "repair_h"), _times_h(table, "earliest_h", 0.0)
    progress = _progress(table, [planned.get(k, Progress()) for k in branches], roster, now_h)
    waiting, busy, done = (
        [row for row, each in enumerate(progress) if each.status == status]
        for status in (WAITING, UNDER_WAY, DONE)
    )
    if not waiting + busy:
        raise InputError(f"{table.source}: every job is done, so there is nothing left to plan")
    for row in busy:
        if np.isnan(progress[row].end_h):
            usage.assumed("a job under way still takes all its repair_h", "give its remaining_h")
        else:
            repair_h[row] = progress[row].end_h - now_h
    jobs = tuple(
        Job(branches[row], labels[row], ticks(repair_h[row]), ticks(earliest_h[row]))
        for row in waiting + busy
    )

    done.sort(key=lambda row: np.nan_to_num(progress[row].end_h, nan=now_h))
    last_row = {progress[row].crew: row for row in done + busy}
    job_in_hand = {progress[row].crew: len(waiting) + k for k, row in enumerate(busy)}
    able = _abilities(table, waiting, labels, roster)
    crews = []
    for name, can_do, from_h in zip(roster.names, able, roster.earliest_h, strict=True):
        job = job_in_hand.get(name)
        free_at = ticks(max(now_h, from_h)) if job is None else ticks(now_h) + jobs[job].repair
        crews.append(Crew(name, can_do, free_at, job))
    starts = [last_row.get(name, len(table) + k) for k, name in enumerate(roster.names)]
    places = Places(network, table, branches, roster.depots, roster.table)
    travel_h, warnings = travel_times_h(places, waiting + starts, waiting, settings)
    travel = [[ticks(way_h) for way_h in row] for row in travel_h.tolist()]
    over = tuple((labels[row], progress[row].crew) for row in done)
    for read in filter(None, (table, roster.table)):
        warnings += read.warnings + read.renamings()
    return Repairs(jobs, len(waiting), tuple(crews), travel, ticks(now_h), over), warnings


def _times_h(table: Table, column: str, default: float | None = None) -> Floats:
    times_h = table.numbers(column, default, minimum=0.0)
    too_long = np.flatnonzero(times_h > LONGEST_H).tolist()
    table.refuse(column, ((row, f"{times_h[row]:g} h is more than a year") for row in too_long))
    return times_h


def _roster(source: TableSource | None, count: int | None) -> _Roster:
    if count is not None and count < 1:
        raise InputError(f"no crews: at least one is needed, not {count}")
    if source is None:
        if count is None:
            raise InputError("no crews given: pass --crews N, or a table as --crew-table")
        names = [str(number + 1) for number in range(count)]
        return _Roster(names, [DEPOT] * count, [None] * count, np.zeros(count))
    table = read_table(source, ["crew"], names=_CREW_NAMES, layout="crew,x_km,y_km North,0,12")
    if not len(table):
        raise InputError(f"no crews: {table.source} has no rows")
    require_at_most(MAX_CREWS, len(table), "crews", table.source)
    if table.text("crew")[-1].lower() in ("total", "totals", "sum"):
        raise table.error(len(table) - 1, "crew", "a row of totals is no crew; delete it")
    if count is not None and count > len(table):
        raise InputError(f"{count} crews are asked for, but {table.source} has {len(table)}")
    skills = [_skills(cell) or None for cell in table.text("skills", "")]
    return _Roster(
        table.labels("crew")[:count],
        table.text("depot", DEPOT)[:count],
        skills[:count],
        _times_h(table, "earliest_h", 0.0)[:count],
        table,
    )


def _skills(cell: str) -> set[str]:
    return {word.strip().casefold() for word in re.split(r"[;,+|]", cell)} - {""}


def _abilities(table: Table, waiting: list[int], labels: list[str], roster: _Roster) -> list[int]:
    """For each crew, the set of jobs that it can do."""
    needs = [_skills(cell) for cell in table.text("skill", "")]
    if any(needs) and not any(roster.skills):
        usage.assumed("every crew has every skill", "give their skills in --crew-table")
    able = [
        sum(1 << job for job, row in enumerate(waiting) if skills is None or needs[row] <= skills)
        for skills in roster.skills
    ]
    beyond_all = (row for job, row in enumerate(waiting) if not any(a >> job & 1 for a in able))
    causes = (
        (row, f"no crew can repair {labels[row]}, which needs {some_of(sorted(needs[row]))}")
        for row in beyond_all
    )
    table.refuse("skill", causes)
    return able


def _progress(
    table: Table, planned: list[Progress], roster: _Roster, now_h: float
) -> list[Progress]:
    words, crews = table.text("status", ""), table.text("crew", "")
    remaining_h = _times_h(table, "remaining_h", np.nan)
    found, in_hand = [], dict[str, int]()
    for row, (word, as_planned) in enumerate(zip(words, planned, strict=True)):
        status = as_planned.status
        if word and not (status := _STATUS_OF_WORD.get(re.sub("[_-]", " ", word.lower()), "")):
            raise table.error(row, "status", f"{word!r} is not waiting, under way or done")
        if status == WAITING and crews[row]:
            raise table.error(row, "crew", "only a job that is under way or done has a crew")
        if status != UNDER_WAY and not np.isnan(remaining_h[row]):
            raise table.error(row, "remaining_h", "only a job that is under way has time remaining")
        crew = crews[row] or as_planned.crew
        if status == UNDER_WAY:
            if not crew:
                raise table.error(row, "crew", "a job under way needs its crew")
            if in_hand.setdefault(crew, row) != row:
                other = table.row_numbers[in_hand[crew]]
                raise table.error(row, "crew", f"crew {crew} is already at work in row {other}")
        if (status == UNDER_WAY or crews[row]) and crew not in roster.names:
            hint = did_you_mean(crew, roster.names)
            raise table.error(row, "crew", f"unknown crew {crew!r}{hint}")
        end_h = as_planned.end_h if status == as_planned.status else np.nan
        if not np.isnan(remaining_h[row]):
            end_h = now_h + remaining_h[row]
        found.append(Progress(status, crew, end_h))
    return found
