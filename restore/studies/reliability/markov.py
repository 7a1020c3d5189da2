"""`restore reliability --method markov`: Markov chains with states screened by power flow."""

import time
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from restore import usage
from restore.arrays import Complexes, Floats
from restore.errors import InputError
from restore.forecasting.sources import note_rated_output
from restore.network.formats.pandapower.reader import stated_q_limits_kvar
from restore.network.model import BOTH_ENDS, Generators, Network
from restore.reliability.failure_data import FailureData
from restore.reliability.indices import HOURS_PER_YEAR, LoadPointIndices, demand_kw
from restore.reliability.markov.load_points import LoadPointModel, LoadPointModels
from restore.reliability.markov.screening import INTACT, Screen, Verdict
from restore.reliability.radial.planned_effects import at_load
from restore.scenario.reliability import MarkovSettings
from restore.scenario.schema import Scenario
from restore.studies.inputs.reliability import prepare_demand, prepare_failure_data
from restore.studies.reliability.result import ReliabilityResult, reliability_result

_CAUSES = [verdict for verdict in Verdict if verdict != Verdict.UP]
_COUNTS = ["states", *(f"{cause.name.lower()}_states" for cause in _CAUSES)]
_TABLE_COLUMNS = {
    "cut_sets": ["load_point", "components", "order", "cause", "probability", "mttr_h"],
    "tie_sets": ["load_point", "components", "size"],
    "transient": ["load_point", "time_h", "unavailability"],
}
_NOTICEABLE_TRUNCATION = 0.05


def assess_markov(network: Network, scenario: Scenario) -> ReliabilityResult:
    """The indices with every tie closed, where a load is down if cut off or outside its limits."""
    settings, data = scenario.markov, prepare_failure_data(network, scenario)
    screen = build_screen(network, data, scenario)
    if np.isnan(screen.voltages_pu(INTACT)).any():  # this also compiles the kernel
        raise InputError(
            "at peak load and with the ties closed, the power flow has no solution before any "
            'fault; check the loads, or set failures.ties = false or markov.screening = "none"'
        )
    started = time.perf_counter()
    models = LoadPointModels(screen, data.components, settings.order, settings.reduce)
    names, labels = data.components.labels, network.loads.labels
    figures: dict[int, dict[str, float]] = {}
    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _TABLE_COLUMNS}
    for model in models:
        label = labels[model.load]
        figures[model.load] = _figures(model)
        if settings.listed_sets:
            rows["cut_sets"] += [(label, *row) for row in _cuts(model, names, settings.listed_sets)]
            rows["tie_sets"] += [
                (label, " & ".join(names[k] for k in tie_set), len(tie_set))
                for tie_set in models.tie_sets(model.load, settings.listed_sets)
            ]
        if settings.times_h:
            probability = model.chain.transient(np.array(settings.times_h) / HOURS_PER_YEAR)
            down = zip(settings.times_h, probability @ model.down, strict=True)
            rows["transient"] += [(label, *row) for row in down]

    def by_load(name: str, unsupplied: float = 0) -> Floats:
        return np.array([figures.get(k, {}).get(name, unsupplied) for k in range(len(labels))])

    unavailability, neglected = by_load("unavailability"), by_load("neglected_probability")
    counts = {name: by_load(name) for name in _COUNTS}
    warnings = screen.warnings + _warnings(
        network, len(figures), by_load("mttf_yr", np.nan), counts
    )
    if (neglected > _NOTICEABLE_TRUNCATION * unavailability).any():
        warnings += (
            f"the states beyond order {settings.order} could add up to "
            f"{neglected.max() * HOURS_PER_YEAR:.2g} h a year at a load point; "
            "raise markov.order to include them",
        )
    outage_h = unavailability * HOURS_PER_YEAR
    return reliability_result(
        "markov",
        network,
        LoadPointIndices(by_load("frequency"), outage_h, demand_kw(network.loads) * outage_h),
        columns={
            "availability": 1.0 - unavailability,
            "mttf_yr": by_load("mttf_yr", np.nan),
            "neglected_probability": neglected,
            **counts,
        },
        details={
            "order": settings.order,
            "closed_ties": [
                network.branches.labels[k] for k in np.flatnonzero(data.protection.ties)
            ],
            "power_flows": len(models.outages) * (settings.screening != "none"),
            **{name: int(count.sum()) for name, count in counts.items()},
        },
        tables={
            name: pd.DataFrame(found, columns=_TABLE_COLUMNS[name])
            for name, found in rows.items()
            if found
        },
        warnings=data.warnings + warnings,
        seconds=time.perf_counter() - started,
    )


def build_screen(network: Network, data: FailureData, scenario: Scenario) -> Screen:
    """The network as the method sees it: ties closed, generators added, and loads at their peak."""
    settings = scenario.markov
    unscreened = {"voltage": ["ratings"], "none": list(vars(scenario.limits))}
    for key in unscreened.get(settings.screening, ()):
        usage.unused(scenario.limits, key, why=f"markov.screening is {settings.screening!r}")
    if settings.screening != "none":
        note_rated_output(network)
    return Screen(
        _with_generators(network, settings),
        np.where(data.protection.ties, BOTH_ENDS, network.branch_ends()).astype(np.uint8),
        _peak_load_kva(network, scenario),
        settings.screening,
        settings.laterals == "estimated",
    )


def _figures(model: LoadPointModel) -> dict[str, float]:
    chain, down = model.chain, model.down
    counts = [len(down), *np.bincount(model.verdict, minlength=len(Verdict))[_CAUSES].tolist()]
    return {
        "unavailability": float(chain.probability[down].sum()),
        "frequency": chain.frequency(down),
        "mttf_yr": chain.time_to_failure(down),
        "neglected_probability": chain.neglected_probability,
    } | dict(zip(_COUNTS, counts, strict=True))


def _cuts(model: LoadPointModel, names: tuple[str, ...], most: int) -> list[tuple[Any, ...]]:
    """The likeliest minimal cut sets, and minimal states that break a limit."""
    chain, cut_off = model.chain, model.verdict == Verdict.DISCONNECTED
    states = np.flatnonzero(chain.states.minimal(cut_off) | chain.states.minimal(model.down))
    repair_h = chain.time_to_repair(model.down) * HOURS_PER_YEAR
    rows = []
    for state in states[np.argsort(-chain.probability[states], kind="stable")[:most]]:
        groups = model.failed_groups(state)
        either = [" | ".join(names[k] for k in group) for group in groups]
        cause = Verdict(model.verdict[state]).name.lower()
        rows.append(
            (" & ".join(either), len(groups), cause, chain.probability[state], repair_h[state])
        )
    return rows


def _warnings(
    network: Network, supplied: int, mttf_yr: Floats, counts: dict[str, Floats]
) -> tuple[str, ...]:
    found = []
    if supplied < len(network.loads):
        first = network.loads.labels[np.flatnonzero(np.isnan(mttf_yr))[0]]
        found.append(
            f"{len(network.loads) - supplied} loads have no supply before any fault and are "
            f"never counted as interrupted, first {first}"
        )
    if len(broken := np.flatnonzero(mttf_yr == 0)):
        found.append(
            f"a limit is already broken before any fault for {len(broken)} loads, first "
            f"{network.loads.labels[broken[0]]}, so they count as down nearly all year; "
            "limits.accept_existing = true allows what is no worse than before"
        )
    if unsolved := np.count_nonzero(counts["unsolved_states"]):
        found.append(
            f"{unsolved} load points have outage states whose power flow has no solution; "
            "those states count as down"
        )
    return tuple(found)


def _peak_load_kva(network: Network, scenario: Scenario) -> Complexes:
    """A load that generates keeps its power."""
    loads = at_load(network, prepare_demand(network, scenario, hourly=True).scale_kw).loads
    factor = np.where(loads.p_kw < 0, 1.0, scenario.markov.peak_factor)
    return np.asarray((loads.p_kw + 1j * loads.q_kvar) * factor)


def _with_generators(network: Network, settings: MarkovSettings) -> Network:
    """Add the scenario's generators, and give those that hold a voltage their reactive limits."""
    own, added = network.generators, [entry.record for entry in settings.generators]
    limits_kvar = stated_q_limits_kvar(network)

    def given(*keys: str) -> Floats:
        values = [[getattr(unit, key) for key in keys] for unit in added]
        return np.array(values, dtype=np.float64).reshape(-1, len(keys))

    limits_kvar = np.concatenate([limits_kvar, given("q_min_kvar", "q_max_kvar")])
    unlimited = np.isnan(limits_kvar) | (not settings.reactive_limits)
    try:
        buses = np.array([network.find_bus(unit.buses[0]) for unit in added], dtype=np.int64)
    except InputError as error:
        raise InputError(f"markov.generators: {error}") from None
    generators = Generators(
        labels=own.labels + tuple(f"generator {k + 1}" for k in range(len(added))),
        index=np.append(own.index, np.full(len(added), -1)),
        tables=own.tables + tuple("gen" if unit.holds_voltage else "sgen" for unit in added),
        types=own.types + ("",) * len(added),
        bus=np.append(own.bus, buses),
        p_kw=np.append(own.p_kw, given("rated_kw")),
        q_kvar=np.append(own.q_kvar, given("q_kvar")),
        v_set_pu=np.append(
            own.v_set_pu, [u.v_set_pu if u.holds_voltage else np.nan for u in added]
        ),
        curtailable=np.append(own.curtailable, np.zeros(len(added), dtype=bool)),
        q_limits_kvar=np.where(unlimited, [-np.inf, np.inf], limits_kvar),
    )
    held = ~np.isnan(generators.v_set_pu)
    set_points = set(zip(generators.bus[held], generators.v_set_pu[held], strict=True))
    for bus, count in Counter(bus for bus, _ in set_points).items():
        if count > 1:
            label = network.buses.labels[bus]
            raise InputError(f"markov.generators: bus {label} has two different set voltages")
    return replace(network, generators=generators)
