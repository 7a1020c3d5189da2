"""The statement of a hosting study, and the power flows of trial sizes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints
from restore.network.circuit import NONE, Phases
from restore.network.devices import by_end, end_buses
from restore.network.model import BOTH_ENDS, KW_PER_PU, Network
from restore.network.secondaries import secondary_buses, secondary_of_bus
from restore.network.topology import components, supplied_buses
from restore.powerflow.batch import Flows
from restore.powerflow.engine import PowerFlow, power_flow
from restore.powerflow.grid import bus_demand_pu
from restore.powerflow.net_state import AddedUnit, NetState
from restore.powerflow.phases.limits import phase_limits
from restore.problems.objectives.criterion import Criterion
from restore.problems.objectives.evaluated import Evaluation, UnitStates
from restore.problems.planning.periods import Periods


class Configuration(NamedTuple):
    """The switches and the loads in service: as normal, or as restored after a fault."""

    switch_closed: Bools
    ends: Bytes
    root_on: Bools
    supplied: Bools
    served: Bools  # by load
    faults: tuple[int, ...] = ()
    locked_regulators: tuple[int, ...] = ()

    @classmethod
    def normal(cls, network: Network) -> "Configuration":
        ends, root_on = network.branch_ends(), np.ones(len(network.sources), dtype=np.bool_)
        supplied = supplied_buses(network, ends == BOTH_ENDS)
        return cls(network.switches.closed, ends, root_on, supplied, supplied[network.loads.bus])


class Part(NamedTuple):
    """All of a configuration that feels a unit at one of its buses, with the rest switched off."""

    configuration: Configuration
    buses: Bools  # with its sources
    ends: Bytes
    root_on: Bools


class Situation(NamedTuple):
    """One part in one period."""

    part: Part
    period: int
    demand_pu: Complexes  # (parts of a demand, buses), without the new unit


@dataclass(frozen=True, eq=False)
class HostingProblem:
    """`network` has the limits to keep. The first configuration is the normal one."""

    network: Network
    periods: Periods
    configurations: tuple[Configuration, ...]
    kva_per_kw: complex  # generated at full output; a load has a negative real part
    output: Floats  # by period, as a share of the size
    constraints: tuple[Criterion, ...] = ()
    every_limit: Phases | None = None  # with those of the secondaries, if `network` leaves them out

    @cached_property
    def flow(self) -> PowerFlow:
        return power_flow(self.network)

    @cached_property
    def on_secondary(self) -> Bools:
        """By bus."""
        return secondary_buses(self.network)

    @cached_property
    def own_secondary(self) -> Ints:
        """By bus: a number for the secondary whose limits hold only for a unit on it, or NONE."""
        left_out = self.on_secondary & (self.every_limit is not None)
        return np.where(left_out, secondary_of_bus(self.network), NONE)

    def for_unit_at(self, bus: int) -> "HostingProblem":
        """With the limits of that bus's own secondary and service transformer too."""
        if (own := self.own_secondary[bus]) == NONE:
            return self
        return self.with_limits_at(self.own_secondary == own)

    def with_limits_at(self, buses: Bools) -> "HostingProblem":
        """With every limit of these buses, and of the branches that reach them."""
        phases, every = self.network.phases, self.every_limit
        assert phases is not None and phases.accepted_v_pu is not None
        assert every is not None and every.accepted_v_pu is not None
        assert phases.accepted_a is not None and every.accepted_a is not None
        branches = np.asarray(buses[end_buses(self.network)].any(axis=1))
        phases = replace(
            phases,
            accepted_v_pu=np.where(buses[:, None, None], every.accepted_v_pu, phases.accepted_v_pu),
            accepted_a=np.where(branches[:, None, None], every.accepted_a, phases.accepted_a),
        )
        changed = replace(self, network=replace(self.network, phases=phases))
        for name in ("on_secondary", "own_secondary", "period_order"):  # which no limit changes
            vars(changed)[name] = getattr(self, name)
        return changed

    @cached_property
    def bounds_pu(self) -> Floats:
        """(buses, phases, 2), of a three-phase circuit."""
        assert self.network.phases is not None
        return phase_limits(self.network, self.network.phases)[0]

    @cached_property
    def overloaded(self) -> Ints:
        """The branches whose overload is accepted, but still limited."""
        network = self.network
        if network.phases is None:
            given_a = network.as_given.branches.rating_a
            return np.flatnonzero((network.branches.rating_a > given_a).any(axis=1))
        allowed = phase_limits(network, network.phases)[1]
        return np.flatnonzero(((allowed > 1.0) & np.isfinite(allowed)).any(axis=(1, 2)))

    @property
    def is_smooth(self) -> bool:
        """Whether no control, and no function of the user's, can make a limit jump or bend."""
        saturates = np.isfinite(self.network.generators.q_limits_kvar).any()
        return self.flow.grid_is_exact and not (self.constraints or saturates)

    @cached_property
    def period_order(self) -> list[int]:
        """Those in which the unit runs. The likeliest to bind lead, and cut the others short."""
        net_kw = self.periods.demand_pu(self.network).real.sum(axis=(1, 2))
        order = np.lexsort((net_kw * self.kva_per_kw.real, -self.output))
        return [period for period in order.tolist() if self.output[period] > 0]

    def demand_pu(self, configuration: Configuration, period: int) -> Complexes:
        share, at = self.periods.generation_share, slice(period, period + 1)
        load_kva = self.periods.load_kva[at] * configuration.served
        demand = bus_demand_pu(self.network, load_kva, None if share is None else share[at])
        return np.ascontiguousarray(demand[0])

    def drawn_pu_per_kw(self, period: int) -> complex:
        return complex(-self.kva_per_kw * self.output[period] / KW_PER_PU)

    def parts(self, configuration: Configuration, buses: Ints) -> Iterator[tuple[Part, Ints]]:
        """Each part that holds some of `buses`, and their places in that array.

        A part that a fault leaves as normal is left out.
        """
        network, end_bus = self.network, end_buses(self.network)
        number = self._part_numbers(configuration)
        connected = by_end(configuration.ends)
        of_branch = np.where(connected, number[end_bus], -1).max(axis=1, initial=-1)
        wanted = np.unique(number[buses])
        if configuration.faults:
            normal = self.configurations[0]
            changed = np.append(
                end_bus[configuration.ends != normal.ends],
                network.loads.bus[configuration.served != normal.served],
            )
            wanted = wanted if self._is_one_part else np.intersect1d(wanted, number[changed])
        for one in wanted[wanted >= 0].tolist():
            inside, ends, root_on = number == one, configuration.ends, configuration.root_on
            if not self._is_one_part:
                ends = np.where(of_branch == one, ends, 0).astype(np.uint8)
                inside[end_bus[ends == BOTH_ENDS]] = True
                root_on = root_on & inside[network.sources.bus]
            yield Part(configuration, inside, ends, root_on), np.flatnonzero(number[buses] == one)

    @property
    def _is_one_part(self) -> bool:
        """An OpenDSS source has an impedance, and a custom constraint may look anywhere."""
        return self.network.phases is not None or bool(self.constraints)

    def _part_numbers(self, configuration: Configuration) -> Ints:
        """By bus; -1 if dark, and at a source, which holds its voltage and so parts its feeders."""
        network = self.network
        if self._is_one_part:
            return np.where(configuration.supplied, 0, -1)
        free = configuration.supplied.copy()
        free[network.sources.bus[configuration.root_on]] = False
        end_bus = end_buses(network)
        pairs = [end_bus[(configuration.ends == BOTH_ENDS) & free[end_bus].all(axis=1)]]
        for controller in {control.controller for control in network.tap_controls}:
            own = [control for control in network.tap_controls if control.controller == controller]
            joined = np.concatenate([np.append(end_bus[c.branches], c.bus) for c in own])
            joined = joined[free[joined]]
            pairs.append(np.column_stack([joined[:-1], joined[1:]]))
        return np.where(free, components(len(free), *np.concatenate(pairs).T), -1)

    def solve(self, situation: Situation, bus: int, sizes_kw: Floats, detailed: bool) -> Flows:
        """One power flow for each size, with the controls starting from their normal positions."""
        part = situation.part
        demand_pu = np.repeat(situation.demand_pu[None, None], len(sizes_kw), axis=0)
        demand_pu[:, 0, 0, bus] += sizes_kw * self.drawn_pu_per_kw(situation.period)
        locked = None
        if (phases := self.network.phases) is not None:
            regulators = np.arange(len(phases.circuit.controls.regulators))
            locked = np.isin(regulators, part.configuration.locked_regulators)[None]
        return self.flow.solve(part.ends, demand_pu, part.root_on, detailed, locked)

    def constraint_values(
        self, situation: Situation, bus: int, sizes_kw: Floats, flows: Flows
    ) -> Floats:
        """(sizes, constraints), from their detailed flows: above zero is broken, NaN unsolved."""
        count, period, configuration = len(sizes_kw), situation.period, situation.part.configuration
        rated_kw, nothing = sizes_kw[:, None], np.zeros((count, 1))
        units = UnitStates(
            kinds=("dg" if self.kva_per_kw.real > 0 else "load",),
            bus=np.full((count, 1), bus),
            rated_kw=rated_kw,
            rated_kvar=rated_kw * self.kva_per_kw.imag,
            energy_kwh=nothing,
            investment=nothing,
            dispatch_kva=np.asarray(rated_kw[:, None] * self.kva_per_kw * self.output[period]),
        )
        demand_kw, served = self.periods.load_kva[period : period + 1].real, configuration.served
        operations = (configuration.switch_closed != self.network.switches.closed).sum()
        evaluation = Evaluation(
            self.network,
            self.periods.hours[period : period + 1],
            np.broadcast_to(configuration.ends, (count, len(configuration.ends))),
            np.full(count, operations),
            flows,
            demand_kw,
            np.broadcast_to(demand_kw * served, (count, *demand_kw.shape)),
            np.broadcast_to(served, (count, len(served))),
            units,
        )
        return np.column_stack([constraint.measure(evaluation) for constraint in self.constraints])

    def net_state(
        self, configuration: Configuration, period: int, bus: int, size_kw: float
    ) -> NetState:
        """For an audit."""
        share, power_kva = self.periods.generation_share, size_kw * self.kva_per_kw
        return NetState(
            network=self.network,
            switch_closed=configuration.switch_closed,
            supplied=configuration.supplied,
            served=configuration.served,
            load_kva=self.periods.load_kva[period],
            faults=configuration.faults,
            sources_off=np.flatnonzero(~configuration.root_on).tolist(),
            generation_share=None if share is None else share[period],
            added=[AddedUnit("hosted", "dg", bus, power_kva * float(self.output[period]))],
            locked_regulators=configuration.locked_regulators,
        )
