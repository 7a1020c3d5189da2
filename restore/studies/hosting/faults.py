"""The configuration in which each single fault is restored, planned without the new unit."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from restore.activity import doing
from restore.arrays import Ints
from restore.errors import RestoreError
from restore.network.model import Network
from restore.network.topology import fault_zone
from restore.parallel.workers import as_finished
from restore.problems.hosting.problem import Configuration
from restore.problems.planning.periods import Periods
from restore.problems.restoration.model import restoration_model
from restore.problems.restoration.outage import Outage
from restore.problems.restoration.problem import RestorationProblem
from restore.scenario.schema import Scenario
from restore.solvers.restoration.search import aim_of, search_restoration
from restore.studies.inputs.limits import shedding_rule
from restore.studies.restoration.run import prepare_search
from restore.studies.sweep.cases import live_branches

_MOST_TASKS, _FEWEST_ZONES_IN_A_TASK = 32, 4


class RestoredZone(NamedTuple):
    """Faults that the same switches isolate share a plan."""

    faults: tuple[int, ...]
    configuration: Configuration | None  # None if no plan keeps the limits
    shed: tuple[int, ...] = ()  # the loads that are off, though they have a path to a source


def restored_zones(network: Network, periods: Periods, scenario: Scenario) -> list[RestoredZone]:
    """`network` has its devices as switches. The plans are searched on joblib's current workers."""
    chosen = [network.find_branch(label) for label in scenario.hosting.faults]
    by_zone: dict[bytes, list[int]] = {}
    for branch in dict.fromkeys(chosen or live_branches(network)):
        zone = fault_zone(network, [branch])
        key = np.packbits(np.append(zone.buses, zone.branches)).tobytes()
        by_zone.setdefault(key, []).append(branch)
    zones = [tuple(faults) for faults in by_zone.values()]
    outage = _outage(network, periods, scenario)
    prepare_search(_problem(network, outage, ()), scenario)  # compiles before workers start
    restore = partial(_restored, network, outage, scenario.model_copy(update={"network": None}))
    size = max(_FEWEST_ZONES_IN_A_TASK, -(-len(zones) // _MOST_TASKS))
    tasks = [zones[first : first + size] for first in range(0, len(zones), size)]
    found: dict[int, list[RestoredZone]] = {}
    with (
        doing("restoring", lambda: f"{sum(map(len, list(found.values())))} of {len(zones)} zones"),
        closing(as_finished(restore, tasks)) as answers,
    ):
        for position, restored in answers:
            if restored is None:
                raise RestoreError("a worker process died; it may be out of memory")
            found[position] = restored
    return [zone for position in sorted(found) for zone in found[position]]


def fault_objective(scenario: Scenario) -> str:
    """What the plans of `_outage` minimise, in words."""
    weights = scenario.weights
    return (
        f"weighted: {weights.ens_per_mwh:g} ENS (MWh) + {weights.saifi:g} SAIFI + "
        f"{weights.saidi_per_h:g} SAIDI (h), with priority '{scenario.priority}' and shedding "
        f"'{scenario.shedding}'"
    )


def _outage(network: Network, periods: Periods, scenario: Scenario) -> Outage:
    """Plans only switch and shed, and hold at both the highest and the lowest net load."""
    net_pu = periods.demand_pu(network).real.sum(axis=(1, 2))
    steps: Ints = np.unique([net_pu.argmax(), net_pu.argmin()])
    share = periods.generation_share
    return Outage(
        faults=(),
        steps=len(steps),
        load_kva=periods.load_kva[steps],
        generation_share=None if share is None else share[steps],
        dispatch_network_units=False,
        shedding=shedding_rule(network, scenario),
        priority=scenario.priority,
        weights=scenario.weights,
        max_operations=scenario.max_operations,
    )


def _problem(network: Network, outage: Outage, faults: Sequence[int]) -> RestorationProblem:
    labels = tuple(network.branches.labels[branch] for branch in faults)
    model = restoration_model(network, replace(outage, faults=labels))
    return RestorationProblem.from_model(model, [outage.objective], [])


def _restored(
    network: Network, outage: Outage, scenario: Scenario, zones: Sequence[tuple[int, ...]]
) -> list[RestoredZone]:
    found, settings = [], None
    for faults in zones:
        problem = _problem(network, outage, faults[:1])
        settings = settings or prepare_search(problem, scenario)
        best = search_restoration(problem, settings, aim_of(problem, None)).best
        if best is None:
            found.append(RestoredZone(faults, None))
            continue
        plan = problem.plan_of(best)
        configuration = Configuration(
            plan.switch_closed,
            np.array(plan.state.ends),
            plan.root_on,
            plan.state.supplied,
            plan.served,
            faults[:1],
            tuple(plan.state.locked_regulators),
        )
        shed = np.flatnonzero(problem.model.reachable & ~plan.served)
        found.append(RestoredZone(faults, configuration, tuple(shed.tolist())))
    return found
