"""The reliability indices, with restoration inside, as objectives of `restore plan`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from restore.activity import doing
from restore.arrays import Floats
from restore.decision.load_priority import class_of_loads
from restore.errors import InputError
from restore.network.model import BOTH_ENDS, Network
from restore.network.topology import components
from restore.powerflow.existing import leniently
from restore.powerflow.grid import load_parts_pu
from restore.problems.objectives.criterion import Criterion
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.objectives.plugins import Catalogue
from restore.problems.objectives.registry import OBJECTIVES
from restore.problems.planning.horizon import NPV_NAMES, looks_ahead
from restore.problems.restoration.controls import demand_pu
from restore.reliability.failure_data import NOWHERE
from restore.reliability.radial.analytical import expected_indices, worth_of_restoring
from restore.reliability.radial.planned_effects import Planned, isolate, plan_effects
from restore.reliability.radial.siting_estimate import AddedUnits, Shortfall, TopUp
from restore.resources.records import Battery, Generator
from restore.scenario.schema import Scenario
from restore.solvers.budget import Budget
from restore.solvers.planning.search import USUAL_TIME_LIMIT_S
from restore.studies.planning.timed_restorer import TimedRestorer
from restore.studies.reliability.analytical import classical_study
from restore.studies.reliability.restorer import PlanRestorer, networks_by_level

_INDICES = ("saifi", "saidi", "ens", "interruption_cost")  # as `expected_indices` orders them
_MOST_SHORTFALLS = 100  # the estimate follows the costliest; the final figures cover all
_SHARE_WITHOUT_UNITS, _SHARE_FOR_SHORTFALLS = 0.6, 0.2  # of the time that is left, at most
_CUT_SHORT = (
    "the time limit also covers the restoration plans behind the reliability indices, and some of "
    "those are not proved: the indices may be too high, and a unit's gain inexact; "
    "raise --time-limit"
)


def reliability_objectives(network: Network, scenario: Scenario) -> Catalogue:
    """Nothing is computed unless one of them is asked for.

    `network` has yet to accept its broken limits, as each load level has its own.
    """
    shared = cache(lambda: DeliveredReliability(network, scenario))

    def criterion(index: int, name: str) -> Criterion:
        if scenario.plan.reconfigure:
            raise InputError(
                f"the objective {name!r} needs the normal configuration to stay as it is; "
                "run `restore reconfigure` first, and plan on its network.json"
            )
        if name == "interruption_cost" and not scenario.reliability.damage_functions:
            raise InputError(f"the objective {name!r} needs reliability.damage_functions")
        indices = shared()
        if name == "saifi":
            indices.warnings.append(_SAIFI_WARNING)
        return Criterion(
            name,
            partial(indices.estimated, index),
            microseconds=indices.microseconds,
            unit=OBJECTIVES[name].yearly_unit,
            final=partial(indices.optimised, index),
            seconds_spent=indices.seconds_spent,
            warnings=indices.warnings,
        )

    return {name: partial(criterion, index, name) for index, name in enumerate(_INDICES)}


def valued_interruptions(
    known: Catalogue, scenario: Scenario, objectives: Sequence[object]
) -> Criterion | None:
    """Their yearly cost, if the user has priced them and asks for reliability or for an NPV."""
    costs, units = scenario.costs, scenario.plan.units
    asked = any(name in (*_INDICES, *NPV_NAMES) for name in objectives if isinstance(name, str))
    wanted = (asked or looks_ahead(costs, units)) and all(unit.has_price for unit in units)
    if not wanted or scenario.plan.reconfigure:
        return None
    if (per_kwh := costs.interruption_per_kwh) is None:
        return known["interruption_cost"]() if scenario.reliability.damage_functions else None
    ens = known["ens"]()
    assert ens.final is not None
    measure, final = (partial(_times, per_kwh, each) for each in (ens.measure, ens.final))
    return replace(ens, measure=measure, final=final)


def _times(factor: float, measure: Callable[..., Floats], *arguments: object) -> Floats:
    return factor * measure(*arguments)


_SAIFI_WARNING = (
    "units shorten interruptions but prevent none, so they lower 'saifi' only where "
    "switching takes no time; 'saidi' and 'ens' show their effect"
)


class DeliveredReliability:
    """SAIFI, SAIDI, ENS and cost of one network with any choice of the scenario's planned units."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self._candidates = [entry for entry in scenario.plan.units for _ in range(entry.count)]
        self._study = study = classical_study(network, scenario, scenario.reliability.load_levels)
        protection, units = study.data.protection, scenario.units
        levels = partial(networks_by_level, protection=protection, demand=study.demand, units=units)
        self._by_level, _ = levels(network)
        # The time limit is for the whole study, not for each plan inside it.
        optimiser = PlanRestorer.for_scenario(
            network, scenario.model_copy(update={"time_limit_s": None, "solver": "auto"})
        )
        batteries = any(candidate.kind == "battery" for candidate in self._candidates)
        self._optimiser = replace(optimiser, has_storage=optimiser.has_storage or batteries)
        self.warnings, self._has_limit = list(study.warnings), bool(scenario.time_limit_s)
        self._optimiser.compile(self._by_level[-1])
        limit_s = scenario.time_limit_s or USUAL_TIME_LIMIT_S
        by_clock = self._has_limit or not scenario.search_budget
        budget = Budget.starting_now(limit_s if by_clock else math.inf)
        with doing("planning each outage without the units", budget.how_far):
            self._without = self._planned(
                self._optimiser, _SHARE_WITHOUT_UNITS * budget.seconds_left
            )
            self._indices_without = self._indices(self._without)
            self._top_up = self._build_top_up(levels(leniently(network))[0], budget)
        self.seconds_spent = limit_s - budget.seconds_left if by_clock else 0.0
        self._found: dict[tuple[Generator | Battery, ...], Floats] = {(): self._indices_without}
        flows = self._top_up.flows_per_plan if self._top_up else 0
        self.microseconds = 0.2 * flows * len(network.buses)
        if self._top_up is None:
            self.warnings.append(
                "switching alone restores all that these units could, so they cannot improve "
                "reliability; only a unit with grid_forming = true serves loads beyond any tie"
            )

    def estimated(self, index: int, evaluation: Evaluation) -> Floats:
        values = np.full(len(evaluation), self._indices_without[index])
        if self._top_up is None:
            return values
        return np.asarray(values - self._top_up.gain(self._added(evaluation))[:, index])

    def optimised(
        self, index: int, seconds_left: Callable[[], float], evaluation: Evaluation
    ) -> Floats:
        """What `restore reliability --restoration optimised` gives with these units."""
        added, labels = self._added(evaluation), evaluation.network.buses.labels
        values: list[float] = []
        for bus, power_kva, energy_kwh in zip(
            added.bus, added.power_kva, evaluation.units.energy_kwh, strict=True
        ):
            units = tuple(
                candidate.built(f"planned {k + 1}", labels[bus[k]], power_kva[k], energy_kwh[k])
                for k, candidate in enumerate(self._candidates)
                if power_kva[k].real > 0
            )
            if units not in self._found:
                optimiser = self._optimiser.with_units(units)
                seconds = seconds_left() / (len(evaluation) - len(values))
                self._found[units] = self._indices(self._planned(optimiser, seconds, self._without))
            values.append(self._found[units][index])
        return np.array(values)

    def _timed(self, optimiser: PlanRestorer, seconds: float, plans: int) -> TimedRestorer:
        """Under the usual limit a plan ends by its count of work, so that the indices repeat."""
        return TimedRestorer.within(optimiser, seconds, plans if self._has_limit else None)

    def _planned(
        self, optimiser: PlanRestorer, seconds: float, without: Planned | None = None
    ) -> Planned:
        """Where time cuts a plan short, the one `without` the units stands if it serves more."""
        study = self._study
        plans = len(study.classical.modes) * len(self._by_level)
        if without is not None:
            plans = sum(int(mode.waits.any(axis=1).sum()) for mode in without.effects.modes)
        timed = self._timed(optimiser, seconds, plans)
        planned = plan_effects(self._by_level, study.zones, study.classical, timed, without)
        if not (self._has_limit or timed.is_late) or not planned.counts["feasible"]:
            return planned
        if _CUT_SHORT not in self.warnings:
            self.warnings.append(_CUT_SHORT)
        if without is None:
            return planned
        load_kw = study.network.loads.p_kw
        modes = tuple(
            min(pair, key=lambda mode: float((mode.waits @ load_kw[mode.loads]).sum()))
            for pair in zip(planned.effects.modes, without.effects.modes, strict=True)
        )
        return replace(planned, effects=replace(planned.effects, modes=modes))

    def _indices(self, planned: Planned) -> Floats:
        study = self._study
        customers = study.network.loads.customers
        contributions = expected_indices(planned.effects, study.demand, customers, study.damage)[1]
        return np.asarray(np.nan_to_num(contributions).sum(axis=0))

    def _added(self, evaluation: Evaluation) -> AddedUnits:
        """PV and wind count with their mean output, and batteries start full."""
        units, kinds = evaluation.units, np.array(evaluation.units.kinds)
        mean_kw = evaluation.generated_kwh / evaluation.hours.sum()
        p_kw = np.where(np.isin(kinds, ("pv", "wind")), mean_kw, units.rated_kw)
        stores = [candidate.store(1.0) for candidate in self._candidates]
        usable = np.array([store.usable_kwh * store.discharge_efficiency for store in stores])
        return AddedUnits(
            units.bus,
            np.asarray(p_kw + 1j * np.abs(units.rated_kvar), dtype=np.complex128),
            np.where(kinds == "battery", units.energy_kwh * usable, np.inf),
            (p_kw > 0) & np.array([candidate.grid_forming for candidate in self._candidates]),
        )

    def _build_top_up(self, lenient: list[Network], budget: Budget) -> TopUp | None:
        """`lenient` accepts the limits that are broken before any fault, so it has plans."""
        study, effects = self._study, self._without.effects
        zones, forming = study.zones, any(c.grid_forming for c in self._candidates)
        worths = worth_of_restoring(
            effects, study.demand, study.network.loads.customers, study.damage
        )
        cases = []
        for number, (mode, worth) in enumerate(zip(effects.modes, worths, strict=True)):
            if mode.zone == NOWHERE or not mode.waits.any():
                continue
            in_reach = (
                ~zones.only(mode.zone)
                if forming
                else zones.supplied_without(mode.zone, with_ties=True)
            )
            for level, waits in enumerate(mode.waits):
                by_load = np.zeros((len(zones.of_load), 4))
                by_load[mode.loads] = np.nan_to_num(worth[:, level].T) * waits[:, None]
                by_load *= in_reach[zones.of_load, None]
                if by_load.any():
                    cases.append((number, level, by_load))
        cases.sort(key=lambda case: -case[2][:, 2].sum())
        cases = cases[:_MOST_SHORTFALLS]
        seconds = _SHARE_FOR_SHORTFALLS * budget.seconds_left
        timed = self._timed(self._optimiser, seconds, len(cases))
        shortfalls = [
            self._shortfall(timed, lenient, *case)
            for rank, case in enumerate(cases)
            if not (rank and timed.is_late)
        ]
        if not shortfalls:
            return None
        normal = self._optimiser.model(self._by_level[-1], 1.0)
        return TopUp(normal.flow, shortfalls)

    def _shortfall(
        self, timed: TimedRestorer, lenient: list[Network], number: int, level: int, worth: Floats
    ) -> Shortfall:
        effects, zones = self._without.effects, self._study.zones
        mode, duration_h = effects.modes[number], effects.repair_h[effects.mode == number].max()
        model = self._optimiser.model(isolate(lenient[level], zones, mode.zone), duration_h)
        graph, network, branches = model.graph, model.network, model.network.branches
        found = timed.solve(model).best
        closed, values = found or (graph.normal, model.normal_values)
        values = values.copy()
        values[model.served] = 1.0
        values[model.served[mode.loads[mode.waits[level]]]] = 0.0
        # Bring supply to every bus that a tie reaches, whether the plan needed that or not.
        is_branch = np.arange(graph.edge_count) < len(graph.edge_branch)
        keys = np.select([closed, graph.normal, is_branch], [0.0, 1.0, 2.0], np.inf)
        closed = graph.radial(keys[None])
        ends, root_on = graph.ends(closed)[0], graph.roots(closed)[0]
        joined = ends == BOTH_ENDS
        part = components(len(network.buses), branches.from_bus[joined], branches.to_bus[joined])
        loads = np.flatnonzero(worth.any(axis=1))
        classes = class_of_loads(network)[loads] * (model.outage.priority != "off")
        loads = loads[np.lexsort((-network.loads.p_kw[loads], -classes))]
        return Shortfall(
            ends,
            root_on,
            demand_pu(model.controls, values[None])[0, 0],
            np.where(np.isin(part, part[model.grid.root_bus[root_on]]), NOWHERE, part),
            duration_h,
            network.loads.bus[loads],
            load_parts_pu(network, model.drawn_kva[0]).T[loads],
            worth[loads],
        )
