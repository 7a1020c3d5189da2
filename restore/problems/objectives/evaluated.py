"""Solved plans as objectives see them: in a batch, and through the public `EvaluatedPlan`."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, Never, TypeVar, cast

import numpy as np

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints
from restore.errors import InputError
from restore.network.circuit import PHASES
from restore.network.model import BOTH_ENDS, KW_PER_PU, Network
from restore.powerflow.batch import Flows
from restore.powerflow.phases.limits import phase_range

_Array = TypeVar("_Array")


class UnitStates(NamedTuple):
    """The units that a study places or dispatches. Arrays are (plans, units) unless stated."""

    kinds: tuple[str, ...]
    bus: Ints
    rated_kw: Floats
    rated_kvar: Floats
    energy_kwh: Floats
    investment: Floats
    dispatch_kva: Complexes  # (plans, steps, units); positive is generated

    @classmethod
    def none(cls, plans: int, steps: int) -> "UnitStates":
        empty = np.zeros((plans, 0))
        dispatch = np.zeros((plans, steps, 0), dtype=np.complex128)
        return cls((), empty.astype(np.int64), empty, empty, empty, empty, dispatch)


class MeasureStates(NamedTuple):
    """The measures of reinforcement plans, and the yearly indices with them. Arrays are by plan."""

    labels: tuple[str, ...]
    taken: Bools  # (plans, measures)
    investment: Floats
    saifi: Floats
    saidi_h: Floats
    ens_kwh: Floats
    interruption_cost: Floats


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A batch of plans and their power flows."""

    network: Network
    hours: Floats  # (steps,): the time that each step stands for
    ends: Bytes  # (plans, branches)
    operations: Ints
    flows: Flows
    demand_kw: Floats  # (steps, loads)
    served_kw: Floats  # (plans, steps, loads)
    served: Bools  # (plans, loads)
    units: UnitStates
    _: KW_ONLY
    year: int = 1
    later: tuple["Evaluation", ...] = ()  # the same plans in other years of a horizon
    battery_spare: Floats | None = None  # (plans, any): negative where too small for the limits
    measures: MeasureStates | None = None  # of a reinforcement

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def years(self) -> tuple["Evaluation", ...]:
        return (self, *self.later)

    @cached_property
    def converged(self) -> Bools:
        converged = self.flows.converged.all(axis=1)
        for year in self.later:
            converged = converged & year.converged
        return np.asarray(converged)

    @cached_property
    def mean_loss_kw(self) -> Floats:
        return np.asarray((self.flows.loss_kw * self.hours).sum(axis=1) / self.hours.sum())

    @cached_property
    def grid_kw(self) -> Floats:
        return np.asarray(self.flows.root_kva[..., : len(self.network.sources)].real.sum(axis=2))

    @cached_property
    def generated_kwh(self) -> Floats:
        """(plans, units)"""
        output_kw = self.units.dispatch_kva.real.clip(min=0.0)
        return np.asarray((output_kw * self.hours[:, None]).sum(axis=1))

    @cached_property
    def v_pu(self) -> Floats:
        return np.abs(self.flows.voltage_pu)

    @cached_property
    def phase_v_pu(self) -> Floats:
        found = self.flows.by_phase
        return np.repeat(self.v_pu[..., None], PHASES, axis=-1) if found is None else found.v_pu

    @cached_property
    def v_range_pu(self) -> tuple[Floats, Floats]:
        """The lowest and the highest phase of each bus."""
        balanced = self.flows.by_phase is None
        return (self.v_pu, self.v_pu) if balanced else phase_range(self.phase_v_pu)

    @cached_property
    def phase_current_a(self) -> Floats:
        if (found := self.flows.by_phase) is None:
            return np.repeat(self.worse_end_a[..., None], PHASES, axis=-1)
        return np.maximum(found.current_a[..., 0, :], found.current_a[..., 1, :])

    @cached_property
    def current_a(self) -> Floats:
        return np.asarray(np.abs(self.flows.current_pu) * self.network.base_current_a)

    @cached_property
    def worse_end_a(self) -> Floats:
        return np.maximum(self.current_a[..., 0], self.current_a[..., 1])

    @cached_property
    def loading(self) -> Floats:
        """Of the real ratings, even where an overload is accepted."""
        share = self.current_a / self.network.as_given.branches.rating_a
        return np.maximum(share[..., 0], share[..., 1])

    @property
    def highest_loading(self) -> Floats:
        """(plans, steps). Where a rating was widened, it needs every current."""
        if self.network.as_given is self.network:
            return self.flows.loading
        return np.asarray(self.loading.max(axis=2))

    @cached_property
    def flow_kva(self) -> Complexes:
        if self.flows.by_phase is not None:
            return self.flows.by_phase.flow_kva
        voltage = self.flows.voltage_pu[..., self.network.branches.from_bus]
        return np.asarray(voltage * self.flows.current_pu[..., 0].conj() * KW_PER_PU)


def _read_only(array: Any) -> Any:
    view = array.view()
    if isinstance(view, np.ndarray):
        view.flags.writeable = False
    return view


class _PerPlan(Generic[_Array]):
    """A property of `EvaluatedPlan`: its own part of an array that leads with the plans."""

    def __init__(self, of_batch: Callable[[Evaluation], _Array], doc: str) -> None:
        self._of_batch, self.__doc__ = of_batch, doc

    def __get__(self, plan: "EvaluatedPlan | None", owner: type | None = None) -> _Array:
        return cast(_Array, self if plan is None else plan._own(self._of_batch(plan._all)))

    def __set__(self, plan: "EvaluatedPlan", value: Never) -> None:
        raise AttributeError("an evaluated plan is read-only")


class EvaluatedPlan:
    """A plan with its power flow: what a custom objective or constraint is given.

    Every array is read-only, and has the axes that are given in brackets. `bus` and `branch` turn a
    label into a position. Under `restore.batch`, all but `network`, `hours`, `demand_kw` and
    `unit_kinds` gain a first axis over the plans.
    """

    v_pu = _PerPlan(
        lambda batch: batch.v_pu,
        "(steps, buses): zero where there is no supply. Of three phases, the furthest from 1 pu.",
    )
    v_min_pu = _PerPlan(
        lambda batch: batch.flows.v_min_pu,
        "(steps,): the lowest voltage of a bus that has supply, in any phase.",
    )
    phase_v_pu = _PerPlan(
        lambda batch: batch.phase_v_pu,
        "(steps, buses, 3): zero where there is no supply, or no such phase.",
    )
    phase_current_a = _PerPlan(
        lambda batch: batch.phase_current_a, "(steps, branches, 3): at the end that carries more."
    )
    supplied = _PerPlan(lambda batch: batch.flows.supplied, "(buses,)")
    current_a = _PerPlan(
        lambda batch: batch.worse_end_a, "(steps, branches): at the end that carries more."
    )
    loading = _PerPlan(
        lambda batch: batch.loading,
        "(steps, branches): current over rating; zero without a rating.",
    )
    flow_kw = _PerPlan(lambda batch: batch.flow_kva.real, "(steps, branches): into the from end.")
    flow_kvar = _PerPlan(lambda batch: batch.flow_kva.imag, "(steps, branches): into the from end.")
    loss_kw = _PerPlan(lambda batch: batch.flows.loss_kw, "(steps,)")
    grid_kw = _PerPlan(
        lambda batch: batch.grid_kw, "(steps,): drawn from the sources; negative is exported."
    )
    served_kw = _PerPlan(lambda batch: batch.served_kw, "(steps, loads)")
    served = _PerPlan(lambda batch: batch.served, "(loads,): neither shed nor cut off.")
    unit_bus = _PerPlan(lambda batch: batch.units.bus, "(units,): the position of each unit's bus.")
    unit_kw = _PerPlan(
        lambda batch: batch.units.rated_kw,
        "(units,): rated power; zero for a unit that is not built.",
    )
    unit_kwh = _PerPlan(
        lambda batch: batch.units.energy_kwh, "(units,): the energy that a battery holds when full."
    )
    dispatch_kw = _PerPlan(
        lambda batch: batch.units.dispatch_kva.real,
        "(steps, units): positive is generated, negative charges a battery.",
    )
    dispatch_kvar = _PerPlan(lambda batch: batch.units.dispatch_kva.imag, "(steps, units)")

    def __init__(self, evaluation: Evaluation, which: int | Ints) -> None:
        self._all, self._which = evaluation, which

    def _own(self, array: Any) -> Any:
        return _read_only(array[self._which])

    def bus(self, label: str | int) -> int:
        """The position of a bus in the arrays."""
        return self.network.find_bus(str(label))

    def branch(self, label: str | int) -> int:
        """The position of a branch in the arrays."""
        return self.network.find_branch(str(label))

    def takes(self, label: str | int) -> Any:
        """In `reinforce`: whether the plan takes the measure with this label."""
        labels, taken = self._measures[:2]
        if str(label) not in labels:
            raise InputError(f"no measure on offer has the label {str(label)!r}")
        return self._own(taken[:, labels.index(str(label))])

    @property
    def yearly(self) -> dict[str, Any]:
        """In `reinforce`: `saifi`, `saidi_h`, `ens_kwh` and `interruption_cost` with the plan."""
        names = ("saifi", "saidi_h", "ens_kwh", "interruption_cost")
        return {name: self._own(getattr(self._measures, name)) for name in names}

    @property
    def _measures(self) -> MeasureStates:
        if self._all.measures is None:
            raise InputError("only the plans of `reinforce` have measures and yearly indices")
        return self._all.measures

    @property
    def network(self) -> Network:
        """The network in its normal state."""
        return self._all.network

    @property
    def hours(self) -> Floats:
        """(steps,): the time that each step stands for."""
        return np.asarray(_read_only(self._all.hours))

    @property
    def closed(self) -> Bools:
        """(branches,): whether each branch is closed."""
        return np.asarray(self._own(self._all.ends) == BOTH_ENDS)

    @property
    def switch_operations(self) -> Any:
        """A whole number for each plan."""
        return self._own(self._all.operations)

    @property
    def demand_kw(self) -> Floats:
        """(steps, loads): in the order of `network.loads`."""
        return np.asarray(_read_only(self._all.demand_kw))

    @property
    def unit_kinds(self) -> tuple[str, ...]:
        """(units,): the kind of each unit."""
        return self._all.units.kinds
