"""The reliability of the network with any set of measures, as `restore reliability` finds it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats
from restore.errors import InputError, some_of
from restore.network.devices import by_end
from restore.network.model import Network
from restore.parallel.workers import shared_out
from restore.problems.reinforcement.measures import TIE, Measure, summed
from restore.problems.reinforcement.networks import with_candidate_ties
from restore.problems.reinforcement.problem import Effort
from restore.reliability.radial.analytical import expected_indices
from restore.reliability.radial.effects import Effects
from restore.reliability.radial.planned_effects import Supply, plan_effects
from restore.reliability.radial.zones import Zones
from restore.reliability.reinforced.applying import with_measures, with_room_for_ties
from restore.reliability.reinforced.areas import INDICES
from restore.reliability.reinforced.quick import QuickIndices
from restore.scenario.schema import Scenario
from restore.studies.reinforcement.outages import RememberedPlans
from restore.studies.reliability.analytical import FaultStudy, unplanned_effects
from restore.studies.reliability.restorer import PlanRestorer, networks_by_level, plan_warnings

_MICROSECONDS_PER_ZONE = 20_000.0  # of optimised restoration, roughly
_ENS = 2  # among the indices


class ClassicalJudge:
    """With ties of unlimited capacity. `base` is the study of the network as it is."""

    def __init__(self, base: FaultStudy, measures: Sequence[Measure], scenario: Scenario) -> None:
        self.measures, self.network = tuple(measures), with_candidate_ties(base.network, measures)
        ties = len(self.network.branches) - len(base.network.branches)
        data = with_room_for_ties(base.data, ties)
        self._base = replace(base, network=self.network, data=data)
        self._effects_of = partial(unplanned_effects, scenario)
        inputs = self.network, data, measures, base.demand, base.damage, self._effects_of
        self._last_zones: tuple[list[Measure], Zones] | None = None
        self.quick = QuickIndices(*inputs)

    @property
    def effort(self) -> Effort:
        quick = self.quick
        return Effort(quick.microseconds, quick.remodels, quick.microseconds_per_model)

    @property
    def never_harm(self) -> bool:
        """Protection may add brief interruptions, and a crew on site may beat remote control."""
        timing, by_hand_h = (
            self._base.data.protection.devices.timing,
            self._base.classical.switching_h,
        )
        slower = timing is not None and bool((by_hand_h < timing.remote_h).any())
        return not (self.quick.remodels.any() or slower)

    def taken(self, plan: Bools) -> list[Measure]:
        return [self.measures[k] for k in np.flatnonzero(plan)]

    def indices(self, plans: Bools) -> Floats:
        """(plans, 4): SAIFI, SAIDI, ENS and interruption cost."""
        return self.quick(plans)

    def likely(self, plans: Bools) -> Floats:
        """The indices, or an estimate where they are slow."""
        return self.quick(plans)

    def gap_kwh(self, fewer: Bools, more: Bools) -> float:
        """The yearly gap of the restoration plans of `fewer`, in outages that `more` changes."""
        return 0.0

    def cost_of_doing_nothing(self) -> float:
        """Of interruptions, in a year."""
        return float(self.indices(np.zeros((1, len(self.measures)), dtype=np.bool_))[0, -1])

    def study(self, plan: Bools) -> FaultStudy:
        """From scratch, on the network as the plan leaves it."""
        data = with_measures(self._base.data, self.measures, self.taken(plan))
        built = [measure for measure in self.taken(plan) if measure.is_built and not measure.unit]
        if self._last_zones is None or self._last_zones[0] != built:
            self._last_zones = built, Zones(self.network, data.protection)
        zones = self._last_zones[1]
        return replace(self._base, data=data, zones=zones, classical=self._effects_of(zones, data))


class _Judged(NamedTuple):
    indices: Floats
    shortfall: Floats  # what the limits add, at the least, to any plan that builds the same
    proved: bool
    ens_kwh: Floats  # a year, by component
    gap_kwh: Floats  # about how much of that better plans might save


class OptimisedJudge(ClassicalJudge):
    """With a restoration plan for each outage. It is also the `Guide` of the search.

    Who waits for the repair depends on what is built, and not on which switches are remote. So
    one plan tells how much the limits add to the classical indices of all that build the same.
    """

    def __init__(self, base: FaultStudy, measures: Sequence[Measure], scenario: Scenario) -> None:
        super().__init__(base, measures, scenario)
        in_circuit = np.pad(base.network.branches.in_service, (0, len(measures)))
        undrawn = [m.label for m in measures if m.kind == TIE and not in_circuit[m.branch]]
        if base.network.phases and undrawn:
            raise InputError(
                f"optimised restoration of a three-phase circuit needs {some_of(undrawn)} in the "
                "circuit: add each as an open line and name it as the candidate's branch, or pass "
                "--phases balanced"
            )
        # The limits on the search are for the whole study, not for each plan inside it.
        own = {"time_limit_s": None, "search_budget": None, "solver": "auto"}
        self._restorer = PlanRestorer.for_scenario(self.network, scenario.model_copy(update=own))
        self._is_built = np.array([measure.is_built for measure in measures], dtype=np.bool_)
        self._forms = np.array([bool(m.unit and m.unit.record.grid_forming) for m in measures])
        self._candidate_units = [m.unit.record for m in measures if m.unit]
        own_ends = self._base.data.protection.isolating | ~self.network.branch_ends()
        self._has_switch = by_end(own_ends)
        self._outages: dict[bytes, Supply] = {}
        self._judged: dict[bytes, _Judged] = {}
        self._shortfalls: dict[bytes, Floats] = {}
        by_level, _ = self._by_level(self._base)
        self._restorer.compile(by_level[-1])

    @property
    def is_bound(self) -> bool:
        """An island can do better than any tie."""
        return not (self._restorer.forms_islands or self._forms.any())

    @property
    def all_proved(self) -> bool:
        """Whether every restoration plan so far is optimal."""
        return all(judged.proved for judged in self._judged.values())

    def _by_level(self, study: FaultStudy) -> tuple[list[Network], tuple[str, ...]]:
        units = (*self._restorer.outage.units, *self._candidate_units)
        return networks_by_level(self.network, study.data.protection, study.demand, units)

    def study(self, plan: Bools) -> FaultStudy:
        study = super().study(plan)
        by_level, warnings = self._by_level(study)
        built = tuple(self.taken(plan & self._is_built))
        restorer = RememberedPlans(self._restorer, built, self._has_switch, self._outages)
        planned = plan_effects(by_level, study.zones, study.classical, restorer, here=True)
        warnings = study.warnings + warnings + plan_warnings(planned, remedy="")
        return replace(study, planned=planned, warnings=warnings)

    def indices(self, plans: Bools) -> Floats:
        """New plans are shared among the workers."""
        new = {plan.tobytes(): plan for plan in plans if plan.tobytes() not in self._judged}
        if new:
            microseconds = _MICROSECONDS_PER_ZONE * len(self._base.classical.modes)
            parts = shared_out(self._judge_all, np.array(list(new.values())), microseconds)
            self._judged.update(
                zip(new, (each for found, _ in parts for each in found), strict=True)
            )
            for _, outages in parts:
                self._outages.update(outages)
            for key, plan in new.items():
                self._shortfalls.setdefault(self._built(plan), self._judged[key].shortfall)
        found = [self._judged[plan.tobytes()].indices for plan in plans]
        return np.array(found).reshape(-1, INDICES)

    def gap_kwh(self, fewer: Bools, more: Bools) -> float:
        self.indices(np.array([fewer, more]))
        without, with_more = self._judged[fewer.tobytes()], self._judged[more.tobytes()]
        return float(without.gap_kwh[~np.isclose(without.ens_kwh, with_more.ens_kwh)].sum())

    def _judge_all(self, plans: Bools) -> tuple[list[_Judged], dict[bytes, Supply]]:
        return [self._judge(plan) for plan in plans], self._outages

    def _judge(self, plan: Bools) -> _Judged:
        study = self.study(plan)
        assert study.planned is not None
        indices, proved = _system(study, study.effects), not study.planned.counts["feasible"]
        with_islands = bool(self._restorer.forms_islands or self._forms[plan].any())
        by_component = _ens_and_gaps_kwh(study, with_islands)
        if with_islands:
            return _Judged(
                indices, indices - _system(study, study.classical), proved, *by_component
            )
        by_hand, planned = super().study(plan & self._is_built).classical, study.effects
        origin = dict(zip(planned.mode.tolist(), by_hand.mode.tolist(), strict=True))
        modes = (
            replace(by_hand.modes[origin[k]], waits=m.waits) for k, m in enumerate(planned.modes)
        )
        waiting = replace(by_hand, modes=tuple(modes), mode=planned.mode)
        return _Judged(
            indices, _system(study, waiting) - _system(study, by_hand), proved, *by_component
        )

    def _built(self, plan: Bools) -> bytes:
        return bytes((plan & self._is_built).tobytes())

    def least(self, plans: Bools) -> Floats:
        """Where a plan can form an island, this is nothing until its like has been judged."""
        forms = np.asarray(plans[:, self._forms].any(axis=1) | self._restorer.forms_islands)
        classical = self.quick(plans)
        return self._with_shortfalls(plans, classical, np.where(forms[:, None], 0.0, classical))

    def likely(self, plans: Bools) -> Floats:
        """Where nothing that builds the same has been judged, single measures add up."""
        alone = np.zeros(len(self.measures), dtype=np.bool_)
        none, changes = self._shortfalls[self._built(alone)], np.zeros((len(alone), INDICES))
        for measure in np.flatnonzero(self._is_built):
            alone[measure] = True
            changes[measure] = self._shortfalls.get(self._built(alone), none) - none
            alone[measure] = False
        classical, added = self.quick(plans), none + summed(plans, changes)
        guess = classical + (added.clip(min=0.0) if self.is_bound else added)
        return self._with_shortfalls(plans, classical, guess)

    def _with_shortfalls(self, plans: Bools, classical: Floats, otherwise: Floats) -> Floats:
        found = otherwise.copy()
        for row, built in enumerate(plans & self._is_built):
            if (shortfall := self._shortfalls.get(built.tobytes())) is not None:
                found[row] = classical[row] + shortfall
        return found.clip(min=0.0)


def _by_component(study: FaultStudy, effects: Effects) -> Floats:
    customers = study.network.loads.customers
    contributions = expected_indices(effects, study.demand, customers, study.damage)[1]
    return np.asarray(np.nan_to_num(contributions)[:, :INDICES])


def _system(study: FaultStudy, effects: Effects) -> Floats:
    return np.asarray(_by_component(study, effects).sum(axis=0))


def _ens_and_gaps_kwh(study: FaultStudy, with_islands: bool) -> tuple[Floats, Floats]:
    """By component. A gap is a share of what the limits add, or with islands of all the ENS."""
    assert study.planned is not None
    effects, found = study.effects, np.zeros((2, len(study.data.components.branch)))
    ens_kwh = _by_component(study, effects)[:, _ENS]
    least_kwh = 0.0 if with_islands else _by_component(study, study.classical)[:, _ENS]
    gap_kwh = (ens_kwh - least_kwh) * np.array(study.planned.gap_shares)[effects.mode]
    np.add.at(found.T, effects.component, np.column_stack([ens_kwh, gap_kwh]))
    return found[0], found[1]
