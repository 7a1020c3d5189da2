"""Solved plans as objectives see them: in a batch, and through the public `EvaluatedPlan`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints
from restore.network.model import BOTH_ENDS, KW_PER_PU, Network
from restore.powerflow.batch import Flows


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

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def converged(self) -> Bools:
        return np.asarray(self.flows.converged.all(axis=1))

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
    def current_a(self) -> Floats:
        return np.asarray(np.abs(self.flows.current_pu) * self.network.base_current_a)

    @cached_property
    def worse_end_a(self) -> Floats:
        return np.maximum(self.current_a[..., 0], self.current_a[..., 1])

    @cached_property
    def loading(self) -> Floats:
        share = self.current_a / self.network.branches.rating_a
        return np.maximum(share[..., 0], share[..., 1])

    @cached_property
    def flow_kva(self) -> Complexes:
        voltage = self.flows.voltage_pu[..., self.network.branches.from_bus]
        return np.asarray(voltage * self.flows.current_pu[..., 0].conj() * KW_PER_PU)


def _read_only(array: Any) -> Any:
    view = array.view()
    if isinstance(view, np.ndarray):
        view.flags.writeable = False
    return view


class EvaluatedPlan:
    """What a custom objective or constraint is given. Every array is read-only.

    In the batch form, all but `network`, `hours`, `demand_kw` and `unit_kinds` gain a first axis
    over the plans.
    """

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

    @property
    def network(self) -> Network:
        return self._all.network

    @property
    def hours(self) -> Floats:
        """(steps,): the time that each step stands for."""
        return np.asarray(_read_only(self._all.hours))

    @property
    def v_pu(self) -> Floats:
        """(steps, buses): zero where there is no supply."""
        return np.asarray(self._own(self._all.v_pu))

    @property
    def supplied(self) -> Bools:
        """(buses,)"""
        return np.asarray(self._own(self._all.flows.supplied))

    @property
    def current_a(self) -> Floats:
        """(steps, branches): at the end that carries more."""
        return np.asarray(self._own(self._all.worse_end_a))

    @property
    def loading(self) -> Floats:
        """(steps, branches): current over rating; zero without a rating."""
        return np.asarray(self._own(self._all.loading))

    @property
    def flow_kw(self) -> Floats:
        """(steps, branches): into the from end."""
        return np.asarray(self._own(self._all.flow_kva.real))

    @property
    def flow_kvar(self) -> Floats:
        """(steps, branches): into the from end."""
        return np.asarray(self._own(self._all.flow_kva.imag))

    @property
    def loss_kw(self) -> Floats:
        """(steps,)"""
        return np.asarray(self._own(self._all.flows.loss_kw))

    @property
    def grid_kw(self) -> Floats:
        """(steps,): drawn from the sources; negative is exported."""
        return np.asarray(self._own(self._all.grid_kw))

    @property
    def closed(self) -> Bools:
        """(branches,)"""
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
    def served_kw(self) -> Floats:
        """(steps, loads)"""
        return np.asarray(self._own(self._all.served_kw))

    @property
    def served(self) -> Bools:
        """(loads,): neither shed nor cut off."""
        return np.asarray(self._own(self._all.served))

    @property
    def unit_kinds(self) -> tuple[str, ...]:
        return self._all.units.kinds

    @property
    def unit_bus(self) -> Ints:
        """(units,): the position of each unit's bus."""
        return np.asarray(self._own(self._all.units.bus))

    @property
    def unit_kw(self) -> Floats:
        """(units,): rated power; zero for a unit that is not built."""
        return np.asarray(self._own(self._all.units.rated_kw))

    @property
    def unit_kwh(self) -> Floats:
        """(units,): the energy that a battery holds when full."""
        return np.asarray(self._own(self._all.units.energy_kwh))

    @property
    def dispatch_kw(self) -> Floats:
        """(steps, units): positive is generated, negative charges a battery."""
        return np.asarray(self._own(self._all.units.dispatch_kva.real))

    @property
    def dispatch_kvar(self) -> Floats:
        """(steps, units)"""
        return np.asarray(self._own(self._all.units.dispatch_kva.imag))
