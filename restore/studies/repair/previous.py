"""An earlier recovery, as the start of a new one: where its jobs, switches and units stand."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from restore.errors import InputError, located, some_of
from restore.files.text import read_text
from restore.network.model import Network
from restore.problems.repair.jobs import hours
from restore.problems.repair.problem import RecoveryProblem
from restore.problems.repair.reading import DONE, UNDER_WAY, Progress
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.operating_state import OperatingState, normal_state
from restore.studies.repair.result import RecoveryResult

_MOST_BYTES = 2_000_000_000

PreviousSource = RecoveryResult | str | PathLike[str]


class Previous:
    """It is taken to have been followed, wherever the table of damage does not say otherwise."""

    def __init__(self, source: PreviousSource) -> None:
        self._name = "the previous plan"
        if isinstance(source, RecoveryResult):
            self._document = source.to_dict()
        elif isinstance(source, str | PathLike):
            path = Path(source) / "result.json" if Path(source).is_dir() else Path(source)
            self._name = str(path)
            with self._reading():
                self._document = json.loads(read_text(path, _MOST_BYTES))
        else:
            raise InputError("previous should be a result of recover, or the folder of one")
        with self._reading():
            if self._document["study"] != RecoveryResult.study or not self._document["stages"]:
                raise InputError("it holds no stages of restore recover")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with located(self._name):
            try:
                yield
            except InputError:
                raise
            except (json.JSONDecodeError, RecursionError):
                cause = "it is not a result of restore, or is cut short; save that plan again"
                raise InputError(cause) from None
            except (LookupError, TypeError, ValueError) as error:
                lacks = f", as it has no {error}" if isinstance(error, KeyError) else ""
                raise InputError(
                    f"it is not a whole result of restore recover on this network{lacks}; "
                    "give the folder that --out wrote for the last plan"
                ) from None

    def progress(self, network: Network, now_h: float) -> dict[int, Progress]:
        """By branch."""
        found = {}
        with self._reading():
            if now_h < (first_h := self._document["start_h"]):
                raise InputError(f"it starts at hour {first_h:g}; give a later hour as --now")
            for job in self._document["done"]:
                found[network.find_branch(job["branch"])] = Progress(DONE, job["crew"], first_h)
            for crew in self._document["crews"]:
                for job in crew["jobs"]:
                    status = DONE if job["end_h"] <= now_h else UNDER_WAY
                    begun = status == DONE or job["start_h"] < now_h or job["under_way"]
                    progress = Progress(status, crew["name"], job["end_h"]) if begun else Progress()
                    found[network.find_branch(job["branch"])] = progress
        return found

    def _stage_at(self, now_h: float) -> Mapping[str, Any]:
        """The one that has held until this moment, or else the last."""
        stages = self._document["stages"]
        return dict(next((stage for stage in stages if now_h <= stage["end_h"]), stages[-1]))

    def carry_into(self, problem: RecoveryProblem) -> tuple[str, ...]:
        """Give the problem what is left in the units, and their sites. Returns warnings."""
        repairs, units, now_h = problem.repairs, problem.intact.units, hours(problem.repairs.now)
        with self._reading():
            stage = self._stage_at(now_h)
            left_h = max(stage["end_h"] - now_h, 0.0)
            to_come = left_h / (stage["end_h"] - stage["start_h"])
            levels = {each["unit"]: each for each in stage["reserves"]}
            for number, reserve in problem.reserves.items():
                if each := levels.get(units[number].name):
                    level = each["at_end"] + to_come * (each["at_start"] - each["at_end"])
                    level = min(max(level, reserve.least), reserve.most)
                    problem.reserves[number] = reserve._replace(level=level)
            buses = {unit["name"]: unit["bus"] for unit in stage["dispatch"]}
            placed = (k for k, u in enumerate(units) if u.sites is not None and u.name in buses)
            if sites := {k: buses[units[k].name] for k in placed}:
                problem.fix_sites(sites)
        listed = {job.label for job in repairs.jobs} | {label for label, _ in repairs.done}
        dropped = [
            job["branch"]
            for crew in self._document["crews"]
            for job in crew["jobs"]
            if job["end_h"] > now_h and job["branch"] not in listed
        ]
        note = f"the damage no longer lists {some_of(dropped)}, which therefore count as repaired"
        return (note,) if dropped else ()

    def state(self, model: RestorationModel, now_h: float) -> OperatingState | None:
        """None once the network is back to normal."""
        network, state = model.network, normal_state(model).copy()
        with self._reading():
            if now_h > (stage := self._stage_at(now_h))["end_h"]:
                return None
            switches = {label: k for k, label in enumerate(network.switches.labels)}
            state.switch_closed[:] = True
            state.switch_closed[[switches[label] for label in stage["open_switches"]]] = False
            state.root_on[: len(network.sources)] = [
                label not in stage["sources_off"] for label in network.sources.labels
            ]
            state.values[[network.find_load(label) for label in stage["shed_loads"]]] = 0.0
            clipped = [network.find_load(label) for label in stage["clipped_loads"]]
            state.values[model.clipped] = np.isin(model.dsm_loads, clipped)
            if network.phases:
                names = network.phases.circuit.controls.regulator_names
                state.locked[:] = np.isin(names, stage["locked_regulators"])
            dispatch = {unit["name"]: unit for unit in stage["dispatch"]}
            for unit in model.units:
                if (given := dispatch.get(unit.name)) is None:
                    continue
                if given["forms_island"]:
                    state.root_on[list(unit.roots)] = True
                elif unit.record is not None or given["p_kw"][0]:
                    for columns, power, size in (
                        (unit.reactive, given["q_kvar"][0], np.sum(unit.most_kvar)),
                        (unit.output, max(given["p_kw"][0], 0.0), unit.most_kw[0]),
                        (unit.intake, max(-given["p_kw"][0], 0.0), unit.intake_kw),
                    ):
                        state.values[columns] = min(power / size, 1.0) if size else 0.0
        return state
