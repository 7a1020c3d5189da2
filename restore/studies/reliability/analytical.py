"""The `analytical` and `monte-carlo` methods, which share one table of fault effects."""

import math
import time
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from restore.arrays import Floats
from restore.network.devices import describe_devices
from restore.network.model import Network
from restore.reliability.damage import Damage
from restore.reliability.demand import Demand
from restore.reliability.failure_data import FailureData
from restore.reliability.indices import HOURS_PER_YEAR, USUAL_MOMENTARY_H, system_indices
from restore.reliability.monte_carlo.microgrids import with_microgrid_breakers
from restore.reliability.radial.analytical import expected_indices
from restore.reliability.radial.effects import Effects, classical_effects, with_switching_times
from restore.reliability.radial.planned_effects import Planned, plan_effects
from restore.reliability.radial.temporary import with_temporary_faults
from restore.reliability.radial.zones import Zones
from restore.scenario.schema import Scenario
from restore.studies.inputs.reliability import (
    prepare_damage,
    prepare_demand,
    prepare_failure_data,
    with_measured_load,
)
from restore.studies.reliability.result import ReliabilityResult, reliability_result


@dataclass(frozen=True, eq=False)
class FaultStudy:
    """The inputs, and what each fault does. `seconds` is the time that finding that took."""

    network: Network
    data: FailureData
    demand: Demand
    damage: Damage | None
    zones: Zones
    classical: Effects
    planned: Planned | None
    warnings: tuple[str, ...]
    seconds: float

    @property
    def effects(self) -> Effects:
        return self.planned.effects if self.planned else self.classical

    def details(self) -> dict[str, Any]:
        effects = self.effects
        under_repair = effects.rate_per_yr @ effects.repair_h / HOURS_PER_YEAR
        found: dict[str, Any] = {
            "restoration": "optimised" if self.planned else "classical",
            "devices": describe_devices(self.network, self.data.protection.devices),
            "overlap_probability": -math.expm1(-under_repair),
        }
        if effects.momentary_h is not None:
            found["momentary_h"] = effects.momentary_h
        if self.planned:
            customers = self.network.loads.customers
            points, _ = expected_indices(self.classical, self.demand, customers, self.damage)
            indices = asdict(system_indices(points, customers))
            found["classical"] = {key: value for key, value in indices.items() if value is not None}
            found["plans"] = self.planned.counts
        return found

    def component_table(self, contributions: Floats) -> pd.DataFrame:
        """What each component adds to the system's indices, the most energy first."""
        effects, labels = self.effects, self.data.components.labels
        columns = {
            "component": [labels[k] for k in effects.component],
            **({"cause": effects.causes} if effects.causes else {}),
            "failure_rate_per_yr": effects.rate_per_yr,
            "repair_h": effects.repair_h,
            "switching_h": effects.switching_h,
            "interrupted_loads": [len(effects.modes[k].loads) for k in effects.mode],
            "waiting_loads": [int(effects.modes[k].waits[-1].sum()) for k in effects.mode],
            **{name: contributions[:, k] for name, k in self.index_columns.items()},
        }
        if self.planned:
            columns["plan"] = [(*self.planned.statuses[k], "not needed")[0] for k in effects.mode]
        table = pd.DataFrame(columns)
        return table.sort_values("ens_kwh", ascending=False, kind="stable", ignore_index=True)

    @property
    def index_columns(self) -> dict[str, int]:
        """The indices that this study has, and where each stands among a method's sums."""
        absent = {"cost": self.damage is None, "maifi": self.effects.momentary_h is None}
        names = ("saifi", "saidi_h", "ens_kwh", "cost", "maifi")
        return {name: column for column, name in enumerate(names) if not absent.get(name)}


def study_faults(network: Network, scenario: Scenario) -> FaultStudy:
    study = study_before_plans(network, scenario)
    is_classical = scenario.reliability.restoration == "classical"
    return study if is_classical else _with_plans(study, scenario)


def study_before_plans(network: Network, scenario: Scenario) -> FaultStudy:
    """The classical one, at the load levels that the scenario's restoration needs."""
    is_classical = scenario.reliability.restoration == "classical"
    varies = (
        scenario.reliability.load == "hourly" or scenario.loads.series or scenario.forecast.load
    )
    levels = scenario.reliability.load_levels if varies and not is_classical else 1
    study = classical_study(network, scenario, levels)
    demand, warnings = with_measured_load(study.demand, network, scenario, levels)
    return replace(study, demand=demand, warnings=study.warnings + warnings)


def unplanned_effects(scenario: Scenario, zones: Zones, data: FailureData) -> Effects:
    """The classical effects, with any switching times and temporary faults."""
    effects = classical_effects(zones, data.components)
    momentary_h = scenario.reliability.momentary_h
    if timing := data.protection.devices.timing:
        effects = with_switching_times(effects, zones, timing)
        effects = with_temporary_faults(effects, zones, data.components, timing, scenario.failures)
        momentary_h = USUAL_MOMENTARY_H if momentary_h is None else momentary_h
    return replace(effects, momentary_h=momentary_h)


def classical_study(network: Network, scenario: Scenario, levels: int) -> FaultStudy:
    settings = scenario.reliability
    data = prepare_failure_data(network, scenario, staged=True)
    data = with_microgrid_breakers(network, data, scenario.microgrids)
    demand = prepare_demand(network, scenario, settings.load == "hourly", levels)
    damage = prepare_damage(network, scenario)

    started = time.perf_counter()
    zones = Zones(network, data.protection)
    effects = unplanned_effects(scenario, zones, data)
    warnings = data.warnings
    if len(dark := np.flatnonzero(~zones.live[zones.of_load])):
        warnings += (
            f"{len(dark)} loads have no supply before any fault and count as never interrupted, "
            f"first {network.loads.labels[dark[0]]}",
        )
    seconds = time.perf_counter() - started
    return FaultStudy(network, data, demand, damage, zones, effects, None, warnings, seconds)


def _with_plans(study: FaultStudy, scenario: Scenario) -> FaultStudy:
    from restore.studies.reliability.restorer import PlanRestorer, networks_by_level, plan_warnings

    by_level, warnings = networks_by_level(
        study.network, study.data.protection, study.demand, scenario.units
    )
    optimiser = PlanRestorer.for_scenario(study.network, scenario)
    optimiser.compile(by_level[-1])
    started = time.perf_counter()
    planned = plan_effects(by_level, study.zones, study.classical, optimiser)
    return replace(
        study,
        planned=planned,
        warnings=study.warnings + warnings + plan_warnings(planned),
        seconds=study.seconds + time.perf_counter() - started,
    )


def assess_analytically(network: Network, scenario: Scenario) -> ReliabilityResult:
    """Expected indices, summed over single faults."""
    return analytical_result(study_faults(network, scenario))


def analytical_result(study: FaultStudy) -> ReliabilityResult:
    network, started = study.network, time.perf_counter()
    points, contributions = expected_indices(
        study.effects, study.demand, network.loads.customers, study.damage
    )
    return reliability_result(
        "analytical",
        network,
        points,
        details=study.details(),
        tables={"components": study.component_table(contributions)},
        warnings=study.warnings,
        seconds=study.seconds + time.perf_counter() - started,
    )
