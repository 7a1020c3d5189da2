"""The restoration optimiser, as the reliability methods call it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from restore.errors import InputError
from restore.forecasting.sources import note_rated_output
from restore.network.model import Network
from restore.powerflow.existing import with_units_at
from restore.problems.restoration.model import RestorationModel, restoration_model
from restore.problems.restoration.outage import Outage
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.problem import RestorationProblem
from restore.problems.restoration.space import Solution
from restore.problems.restoration.unit_columns import unit_buses
from restore.reliability.demand import Demand
from restore.reliability.failure_data import Protection
from restore.reliability.radial.planned_effects import Planned, Supply, at_load, with_devices
from restore.resources.records import Battery, Generator
from restore.resources.units import Renewable, Unit
from restore.scenario.schema import Scenario
from restore.solvers.outcome import Outcome
from restore.solvers.restoration.search import best_supply, compile_restoration
from restore.solvers.settings import SolverSettings
from restore.studies.check import normal_state_warnings
from restore.studies.inputs.limits import spares_houses
from restore.studies.inputs.search import solver_settings

# A count of work rather than a time, so that the indices repeat on any machine.
_BUS_SOLVES_PER_PLAN, _FEWEST_SOLVES = 12_000_000, 30_000
_DIGITS = 9  # of a cost, which is a sum


@dataclass(frozen=True, eq=False)
class PlanRestorer:
    """A `Restorer` that solves the problem of `restore solve`, in one step up to the repair."""

    settings: SolverSettings
    outage: Outage
    has_storage: bool

    @classmethod
    def for_scenario(cls, network: Network, scenario: Scenario) -> "PlanRestorer":
        spared = spares_houses(network, scenario)
        outage = Outage(
            faults=(),
            cold_load_pickup=tuple(sorted(scenario.outage.cold_load_pickup)[-1:]),
            units=tuple(map(_in_one_step, scenario.units)),
            dispatch_network_units=scenario.dispatch_network_units,
            dispatch_behind_the_meter=not spared or scenario.gives("dispatch_network_units"),
            shedding="switching" if spared or scenario.shedding == "switching" else "interrupted",
            priority=scenario.priority,
            objective=scenario.reliability.restoration_objective,
            weights=scenario.weights,
        )
        settings = solver_settings(scenario, "reliability")
        if settings.time_limit_s is None and settings.solves is None:
            solves = max(_BUS_SOLVES_PER_PLAN // len(network.buses), _FEWEST_SOLVES)
            settings = settings._replace(solves=solves)
        return cls(settings, outage, len(network.storage) > 0)

    @property
    def forms_islands(self) -> bool:
        return any(unit.grid_forming for unit in self.outage.units)

    @property
    def sheds_loads(self) -> bool:
        return self.outage.shedding != "switching"

    @property
    def minds_duration(self) -> bool:
        runs_out = (
            isinstance(unit, Battery) or (unit.fuel is not None and unit.fuel.tank_l is not None)
            for unit in (entry.record for entry in self.outage.units)
        )
        return self.has_storage or any(runs_out) or self.outage.objective == "weighted"

    def with_units(self, units: tuple[Generator | Battery, ...]) -> "PlanRestorer":
        return replace(self, outage=replace(self.outage, units=self.outage.units + units))

    def model(self, isolated: Network, duration_h: float) -> RestorationModel:
        model = restoration_model(isolated, replace(self.outage, step_h=duration_h))
        bounds = model.controls.bounds.copy()
        bounds[0, model.served] = ~model.interrupted  # even if only switches shed
        # The indices follow from who is served, so the other tie-breaks would be wasted work.
        preferences = [cost for cost in model.preferences if cost.per_column[model.served].any()]
        preferences.append(model.saifi if self.outage.objective == "ens" else model.ens_kwh)
        return replace(
            model,
            controls=model.controls._replace(bounds=bounds),
            preferences=tuple(preferences),
            minds_switching=False,
        )

    def solve(self, model: RestorationModel) -> Outcome[Solution]:
        if self.settings.time_limit_s:  # a worker's first plan would spend its time on compiling
            compile_restoration(RestorationProblem.from_model(model), self.settings)
        return best_supply(model, self.settings)

    def __call__(self, isolated: Network, duration_h: float) -> Supply:
        return self.supply(isolated, duration_h)

    def supply(self, isolated: Network, duration_h: float, starts: Iterable[Supply] = ()) -> Supply:
        """`starts` are plans that hold here too. They are asked for only if nothing is proved."""
        model = self.model(isolated, duration_h)
        outcome = self.solve(model)
        plan = None if outcome.best is None else Plan(model, outcome.best)
        if plan is None or plan.state.violations() or not plan.served[~model.interrupted].all():
            found = []
        elif outcome.proved:
            return Supply(plan.served, "optimal")
        else:
            found = [plan.served]
        found += [
            start.served
            for start in starts
            if start.status != "infeasible" and start.served[~model.interrupted].all()
        ]
        if not found:
            return Supply(~model.interrupted, "infeasible", float(not outcome.proved))
        values = np.zeros((len(found), len(model.controls.bus)))
        values[:, model.served] = found
        costs = [cost(values).round(_DIGITS) for cost in (*model.objectives, *model.preferences)]
        best = np.lexsort(costs[::-1])[0]
        value, floor = float(model.objective(values[best])), model.objective.floor(model.controls)
        gap = value - np.fmax(outcome.lower_bound, floor)
        return Supply(found[best], "feasible", float(gap / (value - floor)) if gap > 0 else 0.0)

    def compile(self, network: Network) -> None:
        """Load every kernel. This also refuses units and priorities that do not fit the network."""
        model = restoration_model(network, self.outage)
        compile_restoration(RestorationProblem.from_model(model), self.settings)


def _in_one_step(unit: Unit) -> Unit:
    """A plan holds until the repair, so it can count only on the least that a unit offers."""
    if isinstance(unit, Renewable):
        if not unit.available_kw:
            raise InputError(
                f"unit {unit.name or unit.kind}: a fault can come at any hour, so give the "
                "available_kw that plans may count on; units of [[microgrids]] follow the weather"
            )
        return unit.model_copy(update={"available_kw": (min(unit.available_kw),)})
    return unit


def networks_by_level(
    network: Network,
    protection: Protection,
    demand: Demand,
    units: Iterable[Unit | Generator | Battery],
) -> tuple[list[Network], tuple[str, ...]]:
    """The network to plan on at each load level, and what is wrong at the highest with no fault."""
    note_rated_output(network)
    sites = (bus for unit in units for bus in unit_buses(network, unit))
    switched = with_units_at(with_devices(network, protection), sites)
    normal = Outage(faults=(), priority="off")
    models = [restoration_model(at_load(switched, kw), normal) for kw in demand.level_kw()]
    peak = models[-1]
    warnings = peak.network.warnings[len(network.warnings) :] + normal_state_warnings(peak.before)
    return [model.network for model in models], warnings


def plan_warnings(
    planned: Planned, remedy: str = "; raise search_budget or --time-limit"
) -> tuple[str, ...]:
    counts, found = planned.counts, []
    if counts["feasible"]:
        found.append(
            f"{counts['feasible']} of {sum(counts.values())} restoration plans are not "
            f"proved optimal, so the indices may be pessimistic{remedy}"
        )
    if counts["infeasible"]:
        found.append(
            f"for {counts['infeasible']} outages no plan was found that keeps the loads with "
            "supply within the limits; all that those faults cut off waits for the repair"
        )
    return tuple(found)
