"""`restore reliability --method islands`: islands with state models and two-stage curtailment."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from restore.arrays import Floats, Ints
from restore.errors import InputError, did_you_mean
from restore.files.tables.reader import read_table
from restore.given_table import TableSource
from restore.network.devices import describe_devices
from restore.network.model import Network
from restore.reliability.failure_data import NOWHERE, Components, FailureData
from restore.reliability.indices import LoadPointIndices, system_indices
from restore.reliability.islands.adequacy import Adequacy, island_adequacy
from restore.reliability.islands.cases import CASE_NUMERALS, Faults
from restore.reliability.islands.feeder import (
    Unit,
    entry_devices,
    interruptions,
    island_generation,
    segment_faults,
)
from restore.reliability.islands.segments import UNSUPPLIED, Entry, Segments, find_segments
from restore.reliability.islands.states import TEN_LOAD_LEVELS, StateModel, read_states
from restore.scenario.reliability import IslandSettings, Penetration
from restore.scenario.schema import Scenario
from restore.studies.inputs.reliability import prepare_demand, prepare_failure_data
from restore.studies.reliability.result import ReliabilityResult, reliability_result

_NO_GENERATION = Penetration(name="no generation", dispatchable_scale=0.0, renewable_scale=0.0)


@dataclass(frozen=True, eq=False)
class _Outcome:
    """What one set of units gives."""

    annual: LoadPointIndices
    at_peak: LoadPointIndices
    islands: pd.DataFrame
    fault_cases: pd.DataFrame


@dataclass(frozen=True, eq=False)
class _Study:
    network: Network
    settings: IslandSettings
    components: Components
    segments: Segments
    load_model: StateModel
    peak_kw: Floats  # by load

    @property
    def load_segment(self) -> Ints:
        return self.segments.of_bus[self.network.loads.bus]

    def evaluate(self, units: Sequence[Unit]) -> _Outcome:
        segments, loads = self.segments, self.network.loads
        faults = segment_faults(segments, self.components, self.settings.start_h)
        islands = self._islands(units, Faults(*faults.T))
        shares = islands[["adequacy", "adequacy_at_peak", "energy_share"]].to_numpy().T
        found = interruptions(segments, faults, shares)
        supplied, own = self.load_segment != UNSUPPLIED, self.components.load != NOWHERE

        def by_load(by_segment: Floats, of_components: Floats) -> Floats:
            in_series = np.bincount(self.components.load[own], of_components[own], len(loads))
            return np.asarray((by_segment[:, self.load_segment] + in_series) * supplied)

        rate_per_yr = self.components.rate_per_yr
        rate = by_load(found.per_yr, rate_per_yr)
        hours = by_load(found.hours_per_yr, rate_per_yr * self.components.repair_h)
        ens_kwh = hours[2] * self.peak_kw * self.load_model.mean
        customers = _by_segment(segments, self.load_segment, loads.customers)
        saifi, saidi_h = found.by_case @ customers / (loads.customers.sum() or np.nan)
        return _Outcome(
            annual=LoadPointIndices(rate[0], hours[0], ens_kwh),
            at_peak=LoadPointIndices(rate[1], hours[1], ens_kwh),
            islands=islands[segments.forms_island].reset_index(drop=True),
            fault_cases=pd.DataFrame({"case": CASE_NUMERALS, "saifi": saifi, "saidi_h": saidi_h}),
        )

    def _islands(self, units: Sequence[Unit], faults: Faults) -> pd.DataFrame:
        """One row for each segment, about all that lies behind its entry."""
        segments, settings = self.segments, self.settings
        at = np.array([unit.segment for unit in units], dtype=np.int64)
        rating_kw = np.array([unit.rating_kw for unit in units])
        firm = np.array([unit.dispatchable for unit in units], dtype=np.bool_)
        dispatchable_kw, renewable_kw = (
            segments.island_totals(_by_segment(segments, at, rating_kw * chosen))
            for chosen in (firm, ~firm)
        )
        peak_kw = segments.island_totals(_by_segment(segments, self.load_segment, self.peak_kw))
        adequacies = [
            island_adequacy(
                peak_kw[segment],
                self.load_model,
                generation_kw,
                dispatchable_kw[segment] / settings.dispatchable_share,
                settings.formulation == "as-published",
            )
            for segment, generation_kw in enumerate(
                island_generation(segments, units, settings.lumped)
            )
        ]
        table = pd.DataFrame(adequacies, columns=Adequacy._fields)
        repair_h = np.asarray(faults.repair_h_per_yr)
        internal_h, mean_kw = segments.island_totals(repair_h), peak_kw * self.load_model.mean
        upstream_h = np.array([repair_h[segments.path_to(k)[:-1]].sum() for k in range(len(table))])
        head = {
            "island": segments.names,
            "parent": [segments.names[parent] for parent in segments.parent],
            "entry": [Entry(kind).name.lower() for kind in segments.entry],
            "peak_kw": peak_kw,
            "dispatchable_kw": dispatchable_kw,
            "renewable_kw": renewable_kw,
        }
        return pd.concat([pd.DataFrame(head), table], axis=1).assign(
            internal_h_per_yr=internal_h,
            upstream_h_per_yr=upstream_h,
            eens_internal_kwh=internal_h * mean_kw,
            eens_upstream_kwh=upstream_h * (table.stage1_mean_kw + table.stage2_mean_kw),
            eens_without_generation_kwh=(internal_h + upstream_h) * mean_kw,
        )


def assess_islands(network: Network, scenario: Scenario) -> ReliabilityResult:
    """The indices when the units behind a breaker or a sectionalizer can run as an island."""
    settings, data = scenario.islands, prepare_failure_data(network, scenario)
    segments = find_segments(network, entry_devices(data.protection))
    load_model = read_states(settings.load_states) if settings.load_states else TEN_LOAD_LEVELS
    if load_model.mean <= 0:
        raise InputError(f"{settings.load_states}: the mean load level is zero")
    peak_kw = prepare_demand(network, scenario, hourly=True).scale_kw
    if settings.peaks:
        peak_kw = _fitted_to_peaks(
            segments, segments.of_bus[network.loads.bus], peak_kw, settings.peaks
        )
    units = _units(network, segments, settings)

    started = time.perf_counter()
    study = _Study(network, settings, data.components, segments, load_model, peak_kw)
    outcome = study.evaluate(units)
    at_peak = system_indices(outcome.at_peak, network.loads.customers)
    tables = {"islands": outcome.islands, "fault_cases": outcome.fault_cases}
    if settings.sweep:
        tables |= _sweep(study, units)
    names = np.array([*segments.names, ""], dtype=object)  # the last is for UNSUPPLIED
    return reliability_result(
        "islands",
        network,
        outcome.annual,
        columns={"segment": names[study.load_segment], "peak_kw": peak_kw},
        details={
            "devices": describe_devices(network, data.protection.devices),
            "formulation": settings.formulation,
            "saifi_at_peak": at_peak.saifi,
            "saidi_at_peak_h": at_peak.saidi_h,
        }
        | {
            name: tables[name].to_dict("records") for name in ("islands", "sweep") if name in tables
        },
        tables=tables,
        warnings=data.warnings + _warnings(study, data, units),
        seconds=time.perf_counter() - started,
    )


def _sweep(study: _Study, units: Sequence[Unit]) -> dict[str, pd.DataFrame]:
    rows, islands, customers = [], [], study.network.loads.customers
    for case in (_NO_GENERATION, *study.settings.sweep):
        scale = {True: case.dispatchable_scale, False: case.renewable_scale}
        name = case.name or f"dispatchable x{scale[True]:g}, renewable x{scale[False]:g}"
        scaled = [replace(u, rating_kw=u.rating_kw * scale[u.dispatchable]) for u in units]
        outcome = study.evaluate(scaled)
        annual, at_peak = (system_indices(x, customers) for x in (outcome.annual, outcome.at_peak))
        rows.append(
            {
                "case": name,
                "dispatchable_kw": sum(u.rating_kw for u in scaled if u.dispatchable),
                "renewable_kw": sum(u.rating_kw for u in scaled if not u.dispatchable),
                "penetration": sum(u.rating_kw for u in scaled) / (study.peak_kw.sum() or np.nan),
                "saifi": annual.saifi,
                "saidi_h": annual.saidi_h,
                "saifi_at_peak": at_peak.saifi,
                "saidi_at_peak_h": at_peak.saidi_h,
                "ens_kwh": annual.ens_kwh,
            }
        )
        outcome.islands.insert(0, "case", name)
        islands.append(outcome.islands)
    return {"sweep": pd.DataFrame(rows), "sweep_islands": pd.concat(islands, ignore_index=True)}


def _units(network: Network, segments: Segments, settings: IslandSettings) -> list[Unit]:
    @cache  # equal units share one model, which is what lumps them
    def output_pu(kind: str, states: TableSource | None, forced_outage_rate: float) -> StateModel:
        normalise = settings.formulation != "as-published"
        while_up = read_states(states, normalise) if states else StateModel.constant(1.0)
        return while_up.with_outages(forced_outage_rate)

    units = []
    for number, entry in enumerate(settings.units, 1):
        for unit in entry.records:
            model, (label,) = output_pu(unit.kind, unit.states, unit.forced_outage_rate), unit.buses
            try:
                segment = int(segments.of_bus[network.find_bus(label)])
            except InputError as error:
                raise InputError(f"islands.units[{number}]: {error}") from None
            if segment == UNSUPPLIED:
                raise InputError(f"islands.units[{number}]: bus {label} is not joined to a source")
            units.append(Unit(segment, unit.kind == "dispatchable", unit.rated_kw, model))
    return units


def _fitted_to_peaks(segments: Segments, at: Ints, peak_kw: Floats, path: TableSource) -> Floats:
    """Scale the loads, inner islands first, until each listed island has its stated peak."""
    table = read_table(path, ["island", "peak_kw"])
    stated_kw, rows = table.numbers("peak_kw", minimum=0.0), {}
    for row, name in enumerate(table.labels("island")):
        if name not in segments.names:
            hint = did_you_mean(name, segments.names)
            raise table.error(row, "island", f"no island is named {name!r}{hint}")
        rows[segments.names.index(name)] = row
    fitted_kw, settled = peak_kw.copy(), np.zeros(len(at), dtype=np.bool_)
    for segment, row in sorted(rows.items(), reverse=True):
        inside = (segment <= at) & (at < segments.stop[segment])
        free = inside & ~settled
        rest_kw, free_kw = stated_kw[row] - fitted_kw[inside & settled].sum(), fitted_kw[free].sum()
        if rest_kw < -1e-6:
            raise table.error(row, "peak_kw", "it is below the peaks of the islands inside")
        if rest_kw > 1e-6 and not free_kw:
            raise table.error(row, "peak_kw", "the island has no load of its own to scale")
        fitted_kw[free] *= max(rest_kw, 0.0) / (free_kw or 1.0)
        settled |= inside
    return fitted_kw


def _by_segment(segments: Segments, at: Ints, values: Floats) -> Floats:
    supplied = at != UNSUPPLIED
    return np.bincount(at[supplied], values[supplied], len(segments)).astype(np.float64)


def _warnings(study: _Study, data: FailureData, units: Sequence[Unit]) -> tuple[str, ...]:
    dark, ties = np.count_nonzero(study.load_segment == UNSUPPLIED), data.protection.ties.sum()
    conditions = {
        "no island can form without a dispatchable unit; add one under [[islands.units]]": (
            not any(unit.dispatchable and unit.rating_kw for unit in units)
        ),
        "the network's own generators and storage are not counted; only [[islands.units]] are": (
            len(study.network.generators) + len(study.network.storage)
        ),
        f"the islands method leaves the network's {ties} ties open": ties,
        "loops are closed in normal operation: a segment on a loop counts as supplied as long as "
        "the segment that all its paths cross is": study.segments.on_loop.any(),
        f"{dark} loads have no supply before any fault and are never counted as interrupted": dark,
        "the as-published formulation applies the load level twice and overstates adequacy": (
            study.settings.formulation == "as-published"
        ),
    }
    return tuple(text for text, holds in conditions.items() if holds)
