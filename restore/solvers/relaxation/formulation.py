"""The branch flow equations of every radial configuration, as one linear relaxation.

Each arc has a binary that says whether it is used. Its flows, its squared current and its squared
voltages are all zero if it is not, so an arc that is half used carries at most half a flow.
`docs/methods/bounds.md` states the rows, and why each holds.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.problems.restoration.controls import Controls, row_matrix
from restore.problems.restoration.space import SearchSpace
from restore.solvers.relaxation.arcs import NO_EDGE, Arc, Arcs
from restore.solvers.relaxation.linear import ONE, Linear, Program, total
from restore.solvers.relaxation.ranges import WIDER, Ranges

_NO_FALL = 1e-4
_ISLAND = -1  # in place of a branch


class _End(NamedTuple):
    """An arc or an island's unit, as the bus at one of its ends sees it."""

    arc: Arc
    used: Linear
    voltage: Linear  # of the bus, squared, if it is used
    power: tuple[Linear, Linear]  # through the series element, in the arc's direction
    least: Floats  # of that power


class Relaxation:
    """Buses that are not `kept` get no rows, and neither do other steps; that only relaxes it."""

    def __init__(self, space: SearchSpace, controls: Controls, kept: Bools, steps: Ints) -> None:
        self.space, self.controls, self.arcs = space, controls, Arcs(space)
        self.program, node = Program(), self.arcs.node
        kept = np.isin(node, node[kept]) & (space.graph.bus_block >= 0)
        self.kept: Bools = kept
        self.buses: list[int] = np.flatnonzero(kept).tolist()
        self.flows: list[tuple[Arc, Linear]] = []  # the active power that arrives, in each step
        self.balance_rows: list[tuple[int, int]] = []  # a bus, and the equality of its active power
        self.columns = [
            self.program.variable(lower, upper, whole)
            for lower, upper, whole in zip(
                *controls.bounds.tolist(), controls.integer.tolist(), strict=True
            )
        ]
        self._add_configuration()
        self._add_controls()
        self._add_operations()
        drawn_pu = np.abs(controls.entry_demand[kept[controls.bus[controls.entry_index[0]]]]).sum()
        base_pu = float(drawn_pu / controls.demand_shape[0] / 10.0) or 1.0
        for step in steps.tolist():
            _Step(self, step, base_pu).add_rows()

    def _add_configuration(self) -> None:
        space, program, node = self.space, self.program, self.arcs.node.tolist()
        # Where darkness cannot help, some best plan supplies every bus.
        may_be_dark = space.darkness_can_help or len(self.arcs.former_bus) > 0
        self.live = {
            each: program.variable(float(each == 0 or not may_be_dark), 1.0, True)
            for each in sorted({node[bus] for bus in self.buses})
        }
        self.used: dict[Arc, Linear] = {}
        parents = defaultdict(list)
        for arc in self.arcs.arcs:
            if self.kept[arc.tail] or self.kept[arc.head]:
                live = self.live.get(node[arc.head]) if arc.only_way else None
                self.used[arc] = program.variable(0.0, 1.0, True) if live is None else live
        first_edge = len(space.graph.edge_branch)
        for number, bus in enumerate(self.arcs.former_bus.tolist()):
            if self.kept[bus]:
                island = Arc(_ISLAND - number, bus, bus, True, first_edge + number)
                self.used[island] = program.variable(0.0, 1.0, True)
        by_branch = defaultdict(list)
        for arc, used in self.used.items():
            parents[node[arc.head]].append(used)
            by_branch[arc.branch].append(arc)
        for each, live in self.live.items():
            if each:
                program.zero(total(parents[each]) - live)
        self.conducting: dict[int, Linear] = {}  # by edge
        for arcs in by_branch.values():
            arc, on = arcs[0], total(self.used[arc] for arc in arcs)
            if arc.edge != NO_EDGE:
                self.conducting[arc.edge] = on
            for end in (arc.tail, arc.head) if arc.branch >= 0 else ():
                if self.kept[end] and arc.edge == NO_EDGE:
                    program.zero(self.live_at(end) - on)
                elif self.kept[end] and (len(arcs) > 1 or (end == arc.tail and may_be_dark)):
                    program.not_negative(self.live_at(end) - on)

    def live_at(self, bus: int) -> Linear:
        return self.live[int(self.arcs.node[bus])]

    def _add_controls(self) -> None:
        controls, program, columns = self.controls, self.program, self.columns
        self.columns_at: dict[int, list[int]] = defaultdict(list)
        for column in np.flatnonzero((controls.bus >= 0) & self.kept[controls.bus]).tolist():
            bus, (lower, upper) = int(controls.bus[column]), controls.bounds[:, column].tolist()
            self.columns_at[bus].append(column)
            live = self.live_at(bus)
            if controls.follows_supply[column]:
                program.zero(columns[column] - live)
            elif live.variable:
                program.not_negative(live * upper - columns[column])
                if lower < 0:
                    program.not_negative(columns[column] - live * lower)
        rows = row_matrix(controls)
        for row, limit in enumerate(controls.row_limit.tolist()):
            entries = slice(rows.indptr[row], rows.indptr[row + 1])
            pairs = list(zip(rows.indices[entries], rows.data[entries].tolist(), strict=True))
            size = max((abs(value) for _, value in pairs), default=0.0) or 1.0
            left = total(columns[column] * (value / size) for column, value in pairs)
            program.not_negative(ONE * (limit / size + WIDER - 1.0) - left)
        graph = self.space.graph
        for edge, root in enumerate(graph.edge_root.tolist(), len(graph.edge_branch)):
            pins = controls.root_pins[root - len(graph.source_on)]
            for column in np.flatnonzero(pins == 1.0).tolist() if edge in self.conducting else ():
                if controls.bounds[0, column] >= 0:
                    program.not_negative(columns[column] - self.conducting[edge])

    def _add_operations(self) -> None:
        """A closed edge that does not conduct has been opened, unless both of its ends are dark."""
        graph, most = self.space.graph, self.space.outage.max_operations
        if most is None:
            return
        counted = []
        for edge, on in self.conducting.items():
            operated = on
            if graph.normal[edge]:
                operated, branch = self.program.variable(0.0, 1.0, True), graph.edge_branch[edge]
                for end in (self.space.grid.from_bus[branch], self.space.grid.to_bus[branch]):
                    if self.kept[end]:
                        self.program.not_negative(operated + on - self.live_at(end))
            counted.append(operated * float(graph.edge_operations[edge]))
        self.program.not_negative(ONE * float(most) - total(counted))


class _Step:
    """The power flow of one step."""

    def __init__(self, relaxation: Relaxation, step: int, base_pu: float) -> None:
        self.whole, self.program, self.step = relaxation, relaxation.program, step
        self.controls, self.arcs, self.base_pu = relaxation.controls, relaxation.arcs, base_pu
        self.ranges = Ranges(relaxation.space, self.controls, self.arcs, step, base_pu)
        self.v_range: list[list[float]] = (self.ranges.v_pu**2).tolist()
        self.arriving: dict[int, list[_End]] = defaultdict(list)
        self.leaving: dict[int, list[_End]] = defaultdict(list)
        self.on_loop = {bus for arc in self.arcs.meshed for bus in (arc.tail, arc.head)}
        self.sources = set(self.arcs.sources.tolist())
        # Otherwise a plan can curtail, and the relaxation gains next to nothing by high voltages.
        fixed_output = self.controls.follows_supply & (self.ranges.least_of_column < 0).any(axis=1)
        self.minds_high_voltage = bool(fixed_output.any() or self.controls.demand_shape[1] > 1)
        self._paths: dict[int, list[Floats]] = {}

    def add_rows(self) -> None:
        whole = self.whole
        for arc, used in whole.used.items():
            if arc.branch < 0:
                self._add_island(arc, used)
            else:
                self._add_arc(arc, used, meshed=False)
        for arc in self.arcs.meshed:
            if whole.kept[arc.tail]:
                self._add_arc(arc, whole.live_at(arc.tail), meshed=True)
        for bus in whole.buses:
            if bus in self.sources:
                self._link_voltages(bus, ONE * self.v_range[bus][1])
                continue
            voltage = total(end.voltage for end in self.arriving[bus])
            if bus in self.on_loop:
                voltage = self.program.variable(0.0, self.v_range[bus][1])
            self._link_voltages(bus, voltage)
            self._add_balance(bus, voltage)
            if bus not in self.on_loop and self.ranges.only_losses:
                self._add_balance_by_parent(bus)

    def _add_island(self, arc: Arc, used: Linear) -> None:
        """The unit's output is a column, so the root only spills, and supplies reactive power."""
        space, program, controls = self.whole.space, self.program, self.controls
        root = space.graph.edge_root[_ISLAND - arc.branch]
        rounding = (WIDER - 1.0) / self.base_pu
        spill, most_q = (controls.root_limits[:, root] / self.base_pu + rounding).tolist()
        p, q = program.variable(-spill, rounding), program.variable(-most_q, most_q)
        spilled = self.whole.columns[controls.spill_column[root, self.step]]
        program.not_negative(p + spilled * spill + ONE * rounding)
        for row in (p + used * spill, used * most_q - q, used * most_q + q):
            program.not_negative(row)
        voltage = used * float(abs(space.grid.root_voltage[root]) ** 2)
        self.arriving[arc.head].append(_End(arc, used, voltage, (p, q), np.zeros(2)))

    def _add_arc(self, arc: Arc, used: Linear, meshed: bool) -> None:
        program, ranges, branch = self.program, self.ranges, arc.branch
        sending, receiving = int(not arc.forward), int(arc.forward)
        most_current, most, least = ranges.of_arc(arc, meshed)
        z, referral = complex(ranges.z[branch]), ranges.referral[branch].tolist()
        (tail_low, tail_top), (head_low, head_top) = self.v_range[arc.tail], self.v_range[arc.head]
        p, q = (program.quantity(most - lower, used) + used * lower for lower in least.tolist())
        current = program.quantity(most_current**2, used)
        fall = program.quantity(tail_top - tail_low, used)
        at_tail = used * tail_top - fall
        sent_at = at_tail * referral[sending]
        received_at = sent_at - p * (2 * z.real) - q * (2 * z.imag) - current * abs(z) ** 2
        at_head = received_at * (1.0 / referral[receiving])
        sent = p + current * z.real, q + current * z.imag
        self.leaving[arc.tail].append(_End(arc, used, at_tail, sent, least))
        self.arriving[arc.head].append(_End(arc, used, at_head, (p, q), least))
        self.whole.flows.append((arc, p))
        program.product_at_least(current, received_at, p, q)
        program.not_negative(at_head - used * head_low)
        if self.minds_high_voltage:
            program.not_negative(used * head_top - at_head)
        if abs(z) * most_current < _NO_FALL:  # the voltage does not bound its flow
            program.not_negative(used * most_current**2 - current)
        rated = ranges.rating[branch].clip(max=4 * most_current)
        for end, sign, (active, reactive), voltage in (
            (sending, 2.0, sent, sent_at),
            (receiving, -2.0, (p, q), received_at),
        ):
            same = end == receiving and not ranges.y[branch].any() and np.ptp(rated) == 0
            if (rating := float(rated[end])) < 2 * most_current and not same:
                y = complex(ranges.y[branch, end])
                crossed = active * (sign * y.real) - reactive * (sign * y.imag)
                at_end = current + voltage * abs(y) ** 2 + crossed
                program.not_negative(used * rating**2 - at_end)
        if ranges.voltage_only_falls and not arc.only_way and arc.tail not in self.sources:
            self._add_least_fall(arc, used * ranges.top_pu**2 - at_tail, sent)

    def _add_least_fall(self, arc: Arc, fall: Linear, sent: tuple[Linear, Linear]) -> None:
        """What an arc sends has come all the way from a root."""
        if arc.head not in self._paths:
            z = self.ranges.z
            self._paths[arc.head] = [self.arcs.least_sum(v, arc.head) for v in (z.real, z.imag)]
        r, x = (float(sums[arc.tail]) for sums in self._paths[arc.head])
        self.program.not_negative(fall - sent[0] * (2 * r) - sent[1] * (2 * x))

    def _by_branch(self, bus: int) -> dict[int, list[_End]]:
        found = defaultdict(list)
        for end in self.arriving[bus] + self.leaving[bus]:
            found[end.arc.branch].append(end)
        return found

    def _link_voltages(self, bus: int, voltage: Linear) -> None:
        """A branch sees the bus's voltage while it conducts; the rest is within the limits."""
        live, (low, top) = self.whole.live_at(bus), self.v_range[bus]
        for ends in self._by_branch(bus).values():
            off = live - total(end.used for end in ends)
            rest = voltage - total(end.voltage for end in ends)
            if not off.terms or ends[0].arc.edge == NO_EDGE:
                self.program.zero(rest)
            elif bus in self.on_loop or any(end in self.leaving[bus] for end in ends):
                self.program.not_negative(rest - off * low)
                if self.minds_high_voltage:
                    self.program.not_negative(off * top - rest)

    def _add_balance(self, bus: int, voltage: Linear) -> None:
        ranges, grid = self.ranges, self.whole.space.grid
        drawn = [(voltage, complex(ranges.bus_draw[bus]))]
        for ends, side in ((self.arriving[bus], 1), (self.leaving[bus], 0)):
            for end in ends:
                if end.arc.branch >= 0:
                    at = end.arc.branch, int(end.arc.forward == side)
                    extra = ranges.closed_draw[at] - ranges.open_draw[at]
                    drawn.append((end.voltage, complex(extra)))
        for column in self.whole.columns_at[bus]:
            constant, by_current, by_impedance = ranges.draw[column].tolist()
            drawn.append((self.whole.columns[column], constant))
            if by_current or by_impedance:
                times_v, times_squared = self._times_voltage(column, bus, voltage)
                drawn += [(times_v, by_current), (times_squared, by_impedance)]
        for unit in np.flatnonzero(grid.regulated_bus == bus):
            drawn.append((self.program.variable(*ranges.regulator_q[unit].tolist()), -1j))
        for axis in range(2):
            demand = total(each * (s.real, s.imag)[axis] for each, s in drawn)
            sent = total(end.power[axis] for end in self.leaving[bus])
            if axis == 0:
                self.whole.balance_rows.append((bus, len(self.program.equalities)))
            self.program.zero(total(end.power[axis] for end in self.arriving[bus]) - sent - demand)

    def _times_voltage(self, column: int, bus: int, voltage: Linear) -> tuple[Linear, Linear]:
        """A column between 0 and 1 times |V| and times |V|^2: McCormick, a chord and a tangent."""
        program, value, (low, top) = self.program, self.whole.columns[column], self.v_range[bus]
        squared, plain = program.variable(0.0, top), program.variable(0.0, top**0.5)
        off, rest = self.whole.live_at(bus) - value, voltage - squared
        for share, part in ((value, squared), (off, rest)):
            program.not_negative(part - share * low)
            program.not_negative(share * top - part)
        program.not_negative(plain * (low**0.5 + top**0.5) - squared - value * (low * top) ** 0.5)
        middle = (low**0.5 + top**0.5) / 2
        program.not_negative(squared + value * middle**2 - plain * (2 * middle))
        return plain, squared

    def _add_balance_by_parent(self, bus: int) -> None:
        """Power cannot arrive by one arc and serve what only another parent would feed."""
        parents = self.arriving[bus]
        if len(parents) < 2:
            return
        own = np.arange(len(self.v_range)) == bus
        for end in self.leaving[bus]:
            if end.arc.only_way:
                own |= self.arcs.behind(end.arc)
        columns = np.flatnonzero(own[self.controls.bus] & (self.controls.bus >= 0))
        groups = [[parent] for parent in parents]
        if len(parents) > 2:
            groups += [[other for other in parents if other is not one] for one in parents]
        for group in groups:
            for axis in range(2):
                self._add_group_balance(bus, group, axis, own, columns)

    def _add_group_balance(
        self, bus: int, group: list[_End], axis: int, own: Bools, columns: Ints
    ) -> None:
        """The balance of P or Q, times whether the bus's parent is one of the `group`."""
        ranges, chosen = self.ranges, total(end.used for end in group)
        inside = {end.arc.branch for end in group}
        outside = {end.arc.branch for end in self.arriving[bus]} - inside
        left = total(end.power[axis] for end in group)
        for end in self.leaving[bus]:
            if outside == {end.arc.branch}:
                left -= end.power[axis]
            elif not end.arc.only_way and inside != {end.arc.branch}:
                left -= end.used * min(float(end.least[axis]), 0.0)
        left -= chosen * float(ranges.least_besides_columns[own, axis].sum())
        least = ranges.least_of_column[columns, axis]
        self.program.not_negative(left - chosen * float(least.sum()))
        draw, upper = ranges.least_draw[columns, axis], self.controls.bounds[1, columns]
        loads = (draw > 0) & (upper > 0)
        if loads.any():
            pairs = zip(columns[loads].tolist(), draw[loads].tolist(), strict=True)
            served = total(self.whole.columns[column] * each for column, each in pairs)
            elsewhere = (self.whole.live_at(bus) - chosen) * float(draw[loads] @ upper[loads])
            left -= served - elsewhere + chosen * float(least[~loads].sum())
            self.program.not_negative(left)
