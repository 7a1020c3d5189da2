"""The `monte-carlo` method: a scenario wired to the simulation, and its sums turned into tables."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from restore.arrays import Floats
from restore.network.model import Network
from restore.reliability.damage import no_damage
from restore.reliability.failure_data import MOST_YEARS
from restore.reliability.indices import HOURS_PER_YEAR, LoadPointIndices, system_indices
from restore.reliability.monte_carlo.microgrids import build_fleet, group_loads, microgrid_of_zones
from restore.reliability.monte_carlo.sampling import (
    Model,
    Sample,
    fault_process,
    mean_and_error,
    moments,
    relative_error,
    simulate,
    simulate_chunk,
)
from restore.scenario.schema import Scenario
from restore.studies.inputs.reliability import measured_weather
from restore.studies.reliability.analytical import study_faults
from restore.studies.reliability.result import ReliabilityResult, reliability_result

DEFAULT_YEARS = 100_000
PERCENTILES = (5, 25, 50, 75, 90, 95, 99)
_BINS = 40


def assess_by_simulation(network: Network, scenario: Scenario) -> ReliabilityResult:
    """Mean indices over simulated years, with their errors and their spread."""
    settings, loads, microgrids = scenario.reliability, network.loads, scenario.microgrids
    fleet = build_fleet(microgrids, measured_weather, np.random.default_rng(scenario.seed))
    study = study_faults(network, scenario)
    started, levels = time.perf_counter(), int(study.demand.level.max()) + 1
    model = Model(
        faults=fault_process(study.effects, scenario.failures),
        groups=group_loads(network, study.zones, study.effects, microgrids, levels),
        fleet=fleet,
        demand=study.demand,
        damage=study.damage or no_damage(loads),
        customers=loads.customers.copy(),
        part=1 + microgrid_of_zones(network, study.zones, microgrids)[study.zones.of_load],
    )
    seconds = study.seconds + time.perf_counter() - started
    simulate_chunk(model, 0, 0, 0)  # compiles the kernel, which `seconds` leaves out

    started = time.perf_counter()
    most_years = settings.years or (MOST_YEARS if settings.precision else DEFAULT_YEARS)
    sample = simulate(model, most_years, scenario.seed, settings.precision)
    mean, error = mean_and_error(sample.by_load, sample.years)
    counted = {name: mean[:, column] for name, column in study.index_columns.items()}
    points = LoadPointIndices(
        counted["saifi"],
        counted["saidi_h"],
        counted["ens_kwh"],
        counted.get("cost"),
        counted.get("maifi"),
    )
    per_customer = _per_customer(loads.customers)
    yearly = {
        name: sample.yearly[:, k] * per_customer[k] for name, k in study.index_columns.items()
    }
    precision, warnings = relative_error(moments(sample.yearly), sample.years), study.warnings
    if settings.precision and precision > settings.precision:
        warnings += (
            f"after {sample.years} years the precision is {precision:.2g}, "
            f"short of the {settings.precision:g} asked for",
        )
    details = study.details() | {
        "seed": scenario.seed,
        "precision": precision,
        "percentiles": {
            name: dict(zip(map(str, PERCENTILES), np.percentile(values, PERCENTILES), strict=True))
            for name, values in yearly.items()
        },
    }
    tables = {
        "components": study.component_table(sample.by_component * per_customer / sample.years),
        "distributions": _histograms(yearly),
        "convergence": _convergence(yearly),
        "interruption_counts": _interruption_counts(network, sample),
    }
    if microgrids and study.data.protection.devices.timing:
        warnings += (
            "a microgrid that no breaker parts from the fault starts its island after the manual "
            "switching time, and none rides through a temporary fault",
        )
    if microgrids:
        details["microgrids"] = _microgrids(scenario, model, sample, points)
        tables["microgrids"] = pd.json_normalize(details["microgrids"], sep="_")
    result = reliability_result(
        "monte-carlo",
        network,
        points,
        columns={
            "failure_rate_standard_error": error[:, 0],
            "unavailability_standard_error": error[:, 1],
            "ens_standard_error": error[:, 2],
        },
        details=details,
        tables=tables,
        warnings=warnings,
        seconds=0.0,
    )
    return replace(
        result,
        years=sample.years,
        standard_error=_standard_errors(yearly, result, float(per_customer[0])),
        seconds=seconds + time.perf_counter() - started,
    )


def _per_customer(customers: Floats) -> Floats:
    """Turns the simulation's sums into SAIFI, SAIDI, ENS, cost and MAIFI."""
    share = 1.0 / customers.sum() if customers.sum() else math.nan
    return np.array([share, share, 1.0, 1.0, share])


def _standard_errors(
    yearly: dict[str, Floats], result: ReliabilityResult, per_customer: float
) -> dict[str, float]:
    def of_mean(values: Floats) -> float:
        return float(values.std(ddof=1)) / math.sqrt(len(values))

    errors = {name: of_mean(values) for name, values in yearly.items()}
    # CAIDI is a ratio of means, so its error is that of the first-order residual.
    residual_h = yearly["saidi_h"] - result.caidi_h * yearly["saifi"]
    return errors | {
        "caidi_h": of_mean(residual_h) / (result.saifi or math.nan),
        "asai": errors["saidi_h"] / HOURS_PER_YEAR,
        "asui": errors["saidi_h"] / HOURS_PER_YEAR,
        "aens_kwh": errors["ens_kwh"] * per_customer,
    }


def _histograms(yearly: dict[str, Floats]) -> pd.DataFrame:
    """Equal classes up to the 99.5th percentile, and one more for all years beyond it."""
    rows = []
    for name, values in yearly.items():
        if np.isfinite(values).all():
            top = float(np.percentile(values, 99.5)) or float(values.max()) or 1.0
            edges = np.append(np.linspace(0.0, top, _BINS + 1), max(values.max(), top))
            shares = np.histogram(values, edges)[0] / len(values)
            rows += [(name, *row) for row in zip(edges[:-1], edges[1:], shares, strict=True)]
    return pd.DataFrame(rows, columns=["index", "from", "to", "share_of_years"])


def _convergence(yearly: dict[str, Floats]) -> pd.DataFrame:
    """The running means."""
    years = np.unique(np.geomspace(1, len(yearly["saifi"]), 60).round().astype(np.int64))
    means = {name: values.cumsum()[years - 1] / years for name, values in yearly.items()}
    return pd.DataFrame({"years": years, **means})


def _interruption_counts(network: Network, sample: Sample) -> pd.DataFrame:
    load, count = np.nonzero(sample.years_with)
    return pd.DataFrame(
        {
            "load_point": [network.loads.labels[k] for k in load],
            "interruptions": count,
            "share_of_years": sample.years_with[load, count] / sample.years,
        }
    )


def _microgrids(
    scenario: Scenario, model: Model, sample: Sample, points: LoadPointIndices
) -> list[dict[str, Any]]:
    errors, found = mean_and_error(sample.by_microgrid, sample.years)[1], []
    for number, microgrid in enumerate(scenario.microgrids):
        inside = model.part == number + 1
        indices = system_indices(points, model.customers, inside)
        error = errors[number] * _per_customer(model.customers[inside])
        islands, served, island_h, short_h = sample.islands[number].tolist()
        found.append(
            {
                "name": microgrid.name or microgrid.branch,
                "saifi": indices.saifi,
                "saidi_h": indices.saidi_h,
                "caidi_h": indices.caidi_h,
                "ens_kwh": indices.ens_kwh,
                "islands_per_yr": islands / sample.years,
                "iosr": served / (islands or math.nan),
                "ilolp": short_h / (island_h or math.nan),
                "served_hours_share": 1.0 - short_h / (island_h or math.nan),
                "miop": island_h / sample.years / HOURS_PER_YEAR,
                "standard_error": dict(zip(("saifi", "saidi_h", "ens_kwh"), error, strict=False)),
            }
        )
    return found
