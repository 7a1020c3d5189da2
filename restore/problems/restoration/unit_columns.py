"""Generation and storage as columns and rows."""

from dataclasses import dataclass, field

import numpy as np

from restore import usage
from restore.arrays import Bools, Complexes, Floats, Ints
from restore.errors import InputError
from restore.network.model import KW_PER_PU, Network
from restore.network.secondaries import behind_the_meter
from restore.powerflow.grid import unit_parts
from restore.problems.restoration.controls import NO_BUS, ControlsBuilder
from restore.problems.restoration.outage import Outage
from restore.resources.records import Battery, EnergyStore, Fuel, Generator
from restore.resources.units import Unit

# For a network's storage without data: half full, and two hours at its rated power.
DEFAULT_STATE_OF_CHARGE, DEFAULT_STORAGE_H = 0.5, 2.0
_SAME_H = 1e-9


def _no_columns() -> Ints:
    return np.zeros((0, 0), dtype=np.int64)


@dataclass(eq=False)
class UnitColumns:
    """Where one unit's decisions are. Column arrays are (steps, sites); output is positive."""

    name: str
    kind: str
    buses: Ints
    most_kw: Floats  # (steps,): the output at a column value of one
    output: Ints
    intake_kw: float = 0.0
    intake: Ints = field(default_factory=_no_columns)
    most_kvar: Floats | float = 0.0
    reactive: Ints = field(default_factory=_no_columns)
    sites: Ints | None = None  # (sites,), where there is a choice
    running: Ints | None = None  # (steps,): a diesel is on, or a battery is discharging
    departure: Ints | None = None  # (steps,): how far a network's storage leaves its set point
    store: EnergyStore | None = None
    fuel: Fuel | None = None  # of a diesel
    min_kw: float = 0.0  # while it runs
    roots: tuple[int, ...] = ()  # by site, if it can form an island
    q_limit_kvar: float = 0.0
    record: Generator | Battery | None = None  # None for the network's own units
    element: tuple[str, int] | None = None  # their pandapower table and index

    def power_kva(self, values: Floats) -> Complexes:
        """(..., columns) to the (..., steps) of power that the columns ask for."""
        if self.reactive is self.output:  # as for the network's generators, which may be hundreds
            share = values.take(self.output[:, 0], axis=-1)
            return np.asarray(share * (self.most_kw + 1j * self.most_kvar))
        power = values[..., self.output].sum(axis=-1) * self.most_kw + 0j
        if self.intake.size:
            power -= values[..., self.intake].sum(axis=-1) * self.intake_kw
        if self.reactive.size:
            power += 1j * values[..., self.reactive].sum(axis=-1) * self.most_kvar
        return np.asarray(power)

    def forming(self, root_on: Bools) -> Bools:
        """(..., roots) to (...): whether this unit holds up an island."""
        return np.asarray(root_on[..., list(self.roots)].any(axis=-1))

    def true_power_kva(self, values: Floats, root_kva: Complexes) -> Complexes:
        """With what an island takes beyond the columns; `root_kva` is (..., steps, roots)."""
        return np.asarray(self.power_kva(values) + root_kva[..., list(self.roots)].sum(axis=-1))

    @property
    def power_columns(self) -> Ints:
        return np.concatenate([self.output.ravel(), self.intake.ravel(), self.reactive.ravel()])

    @property
    def set_point_columns(self) -> Ints:
        """Its power, and its choice of site."""
        return (
            self.power_columns if self.sites is None else np.append(self.power_columns, self.sites)
        )

    def site(self, values: Floats) -> int:
        return 0 if self.sites is None else int(values[self.sites].argmax())


def unit_buses(network: Network, unit: Unit | Generator | Battery) -> Ints:
    try:
        return np.array(
            list(dict.fromkeys(map(network.find_bus, unit.record.buses))), dtype=np.int64
        )
    except InputError as error:
        raise InputError(f"unit {unit.name or unit.kind}: {error}") from None


def add_scenario_units(
    builder: ControlsBuilder, network: Network, outage: Outage
) -> list[UnitColumns]:
    kinds = [unit.kind for unit in outage.units]
    names = [
        unit.name
        or (
            unit.kind
            if kinds.count(unit.kind) == 1
            else f"{unit.kind}{kinds[:k].count(unit.kind) + 1}"
        )
        for k, unit in enumerate(outage.units)
    ]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two units are named {name!r}")
    return [
        _add_unit(builder, outage, unit.record, name, unit_buses(network, unit))
        for unit, name in zip(outage.units, names, strict=True)
    ]


def _add_unit(
    builder: ControlsBuilder, outage: Outage, unit: Generator | Battery, name: str, buses: Ints
) -> UnitColumns:
    at_sites = np.tile(buses, (outage.steps, 1))
    no_bus = np.full(outage.steps, NO_BUS)
    offered_kw = unit.available_kw if isinstance(unit, Generator) else ()
    most_kw = outage.per_step(offered_kw or (unit.rated_kw,), f"available_kw of unit {name}")
    is_renewable = isinstance(unit, Generator) and unit.fuel is None
    at_first_site = np.arange(len(buses)) == 0
    output = builder.add_columns(at_sites, resting=is_renewable & at_first_site)
    builder.add_demand(output, -most_kw[:, None] / KW_PER_PU)
    columns = UnitColumns(name, unit.kind, buses, most_kw, output, record=unit)
    columns.q_limit_kvar = unit.reactive_limit_kvar
    if unit.reactive_support:
        columns.most_kvar = columns.q_limit_kvar
        columns.reactive = builder.add_columns(at_sites, lower=-1.0)
        builder.add_demand(columns.reactive, -1j * columns.q_limit_kvar / KW_PER_PU)
    if isinstance(unit, Battery):
        columns.intake_kw, columns.intake = unit.rated_kw, builder.add_columns(at_sites)
        builder.add_demand(columns.intake, unit.rated_kw / KW_PER_PU)
        columns.store = unit.store
    else:
        columns.fuel, columns.min_kw = unit.fuel, unit.min_kw
    if len(buses) > 1:
        _add_sites(builder, columns, at_first_site)
    if columns.fuel or (columns.store and columns.store.has_losses):
        columns.running = builder.add_columns(no_bus, integer=True)

    spill_kw = float(most_kw.max()) + columns.intake_kw
    spill = builder.add_columns(no_bus, resting=1.0) if unit.grid_forming else no_bus[:0]
    _add_power_rows(builder, columns, spill, spill_kw)
    if columns.store:
        _add_energy_rows(builder, columns, outage.hours, spill, spill_kw)
    if (fuel := columns.fuel) and fuel.tank_l is not None and columns.running is not None:
        burnt_l = [
            (output, unit.rated_kw * fuel.l_per_kwh * outage.hours[:, None]),
            (columns.running, fuel.idle_l_per_h * outage.hours),
        ]
        builder.add_row(burnt_l, fuel.tank_l)
    if unit.grid_forming:
        _add_roots(builder, columns, spill, spill_kw)
    return columns


def _add_sites(builder: ControlsBuilder, unit: UnitColumns, resting: Floats) -> None:
    unit.sites = builder.add_columns(
        np.full(len(unit.buses), NO_BUS), resting=resting, integer=True
    )
    builder.add_row([(unit.sites, 1.0)], 1.0)
    for columns, sign in (
        (unit.output, 1),
        (unit.intake, 1),
        (unit.reactive, 1),
        (unit.reactive, -1),
    ):
        for (_, site), column in np.ndenumerate(columns):
            builder.add_row([(column, sign), (unit.sites[site], -1.0)], 0.0)


def _add_power_rows(
    builder: ControlsBuilder, unit: UnitColumns, spill: Ints, spill_kw: float
) -> None:
    """In an island the true output lies between the columns' and that less the spill."""
    for step in range(builder.steps):
        least = [(unit.output[step], -unit.most_kw[step]), (spill[step : step + 1], spill_kw)]
        if unit.intake.size:
            least.append((unit.intake[step], unit.intake_kw))
        if unit.running is not None:
            running = unit.running[step : step + 1]
            builder.add_row([(unit.output[step], 1.0), (running, -1.0)], 0.0)
            if unit.fuel:
                least.append((running, unit.min_kw))
                for sign in (1.0, -1.0) if unit.reactive.size else ():
                    builder.add_row([(unit.reactive[step], sign), (running, -1.0)], 0.0)
            else:  # charging and discharging at once would burn energy
                builder.add_row([(unit.intake[step], 1.0), (running, 1.0)], 1.0)
        if spill.size or unit.min_kw > 0:
            builder.add_row(least, unit.intake_kw)


def _add_energy_rows(
    builder: ControlsBuilder, unit: UnitColumns, hours: Floats, spill: Ints, spill_kw: float
) -> None:
    store = unit.store
    assert store is not None
    for steps in range(1, builder.steps + 1):
        step_h = hours[:steps, None]
        drawn_kwh = unit.most_kw[0] * step_h / store.discharge_efficiency
        stored_kwh = unit.intake_kw * step_h * store.charge_efficiency
        output, intake = unit.output[:steps], unit.intake[:steps]
        builder.add_row(
            [(output, drawn_kwh), (intake, -stored_kwh)], store.initial_kwh - store.least_kwh
        )
        spilt = spill[:steps]
        spared = (spilt, spill_kw * hours[: len(spilt)] / store.discharge_efficiency)
        builder.add_row(
            [(output, -drawn_kwh), (intake, stored_kwh), spared], store.most_kwh - store.initial_kwh
        )


def _add_roots(builder: ControlsBuilder, unit: UnitColumns, spill: Ints, spill_kw: float) -> None:
    for site in range(len(unit.buses)):
        pins = dict.fromkeys(unit.reactive.ravel().tolist(), 0.0)  # the island sets its Q
        if unit.sites is not None:
            pins[int(unit.sites[site])] = 1.0
        if unit.fuel and unit.running is not None:
            pins |= dict.fromkeys(unit.running.tolist(), 1.0)
        root = builder.add_former(spill, spill_kw / KW_PER_PU, unit.q_limit_kvar / KW_PER_PU, pins)
        unit.roots += (root,)


def add_network_units(
    builder: ControlsBuilder, network: Network, outage: Outage
) -> list[UnitColumns]:
    """Static generators can be curtailed, P and Q together, and storage can be redispatched."""
    generators, fixed = network.generators, not outage.dispatch_network_units
    share, part = outage.generation_share, unit_parts(network)[0]
    units, curtailable = [], generators.curtailable
    if not outage.dispatch_behind_the_meter:
        curtailable = curtailable & ~behind_the_meter(network, generators.bus)
    active = np.flatnonzero((generators.p_kw != 0) | (generators.q_kvar != 0))
    factors = np.ones((len(active), outage.steps)) if share is None else share.T[active]
    all_kw, all_kvar = (x[active, None] * factors for x in (generators.p_kw, generators.q_kvar))
    outputs = builder.add_columns(
        generators.bus[active, None].repeat(outage.steps, axis=1),
        resting=1.0,
        follows_supply=fixed | ~curtailable[active, None],
    )
    demand_pu, parts = -(all_kw + 1j * all_kvar) / KW_PER_PU, np.asarray(part)[active]
    for each in np.unique(parts).tolist():
        builder.add_demand(outputs[parts == each].T, demand_pu[parts == each].T, each)
    for k, p_kw, q_kvar, output in zip(active, all_kw, all_kvar, outputs[..., None], strict=True):
        units.append(
            UnitColumns(
                generators.labels[k],
                "gen" if generators.tables[k] == "gen" else "sgen",
                generators.bus[k : k + 1],
                p_kw,
                output,
                most_kvar=q_kvar,
                reactive=output,
                element=(generators.tables[k], int(generators.index[k])),
            )
        )
    rows = range(len(network.storage))
    if (running := storage_share(network, outage)) is None:
        return units + [_add_storage(builder, network, outage, k) for k in rows]
    return units + [_add_circuit_storage(builder, network, running[:, k], k) for k in rows]


def storage_share(network: Network, outage: Outage) -> Floats | None:
    """(steps, storage) of a three-phase circuit: 1 while a unit keeps its set point, then 0.

    It discharges in the steps that it lasts through, and charges in all that it begins with room.
    """
    if network.phases is None:
        return None
    lasts_h, charges = network.phases.circuit.injections.storage_lasts_h, network.storage.p_kw < 0
    if outage.start_h is None:
        return np.tile(charges | np.isinf(lasts_h), (outage.steps, 1)).astype(np.float64)
    end_h = outage.start_h + np.cumsum(outage.hours)[:, None]
    begins_with_room = end_h - outage.hours[:, None] < lasts_h
    return np.where(charges, begins_with_room, end_h <= lasts_h + _SAME_H).astype(np.float64)


def _add_circuit_storage(
    builder: ControlsBuilder, network: Network, running: Floats, k: int
) -> UnitColumns:
    """OpenDSS decides what it does, so a plan does not dispatch it."""
    assert network.phases is not None
    storage, lasts_h = network.storage, network.phases.circuit.injections.storage_lasts_h[k]
    if not running.all():
        end = "full" if storage.p_kw[k] < 0 else "down to its reserve"
        usage.assumed(
            f"{storage.labels[k]} keeps its set point, and is {end} after {lasts_h:.2g} h",
            "a plan counts on a discharge only in the steps that it lasts through, and "
            "dispatches only the batteries of the scenario",
        )
    p_kw, q_kvar = storage.p_kw[k] * running, storage.q_kvar[k] * running
    at_bus = np.full((len(running), 1), storage.bus[k])
    output = builder.add_columns(at_bus, resting=1.0, follows_supply=True)
    part = unit_parts(network)[1][k]
    builder.add_demand(output, -(p_kw + 1j * q_kvar)[:, None] / KW_PER_PU, part)
    return UnitColumns(
        storage.labels[k],
        "storage",
        storage.bus[k : k + 1],
        p_kw,
        output,
        most_kvar=q_kvar,
        reactive=output,
        element=("storage", int(storage.index[k])),
    )


def _add_storage(builder: ControlsBuilder, network: Network, outage: Outage, k: int) -> UnitColumns:
    storage, fixed = network.storage, not outage.dispatch_network_units
    at_bus = np.full((outage.steps, 1), storage.bus[k])
    set_kw = float(storage.p_kw[k])
    out_kw = max(set_kw, 0.0) if fixed else float(storage.discharge_limit_kw[k])
    in_kw = max(-set_kw, 0.0) if fixed else float(storage.charge_limit_kw[k])

    def columns(set_point: float, limit: float, demand_kva: complex) -> Ints:
        resting = 1.0 if fixed or not limit else max(set_point, 0.0) / limit
        added = builder.add_columns(at_bus, resting=resting, follows_supply=fixed)
        builder.add_demand(added, demand_kva / KW_PER_PU)
        return added

    unit = UnitColumns(
        storage.labels[k],
        "storage",
        storage.bus[k : k + 1],
        np.full(outage.steps, out_kw),
        columns(set_kw, out_kw, -out_kw),
        intake_kw=in_kw,
        intake=columns(-set_kw, in_kw, in_kw),
        most_kvar=float(storage.q_kvar[k]),
        reactive=columns(1.0, 1.0, -1j * storage.q_kvar[k]),
        element=("storage", int(storage.index[k])),
    )
    least_kwh, most_kwh = storage.energy_limits_kwh[k].tolist()
    left_kwh = storage.state_of_charge[k] * most_kwh - set_kw * outage.duration_h
    if fixed and set_kw and (left_kwh < least_kwh or left_kwh > most_kwh):
        usage.assumed(
            f"{storage.labels[k]} keeps its set point for longer than its energy allows",
            "plans respect the energy of storage that they may dispatch",
        )
    if fixed or not out_kw + in_kw:
        return unit
    remedy = "set max_e_mwh and soc_percent in the network's storage table"
    if np.isnan(storage.state_of_charge[k]):
        usage.assumed(f"storage is {DEFAULT_STATE_OF_CHARGE:.0%} full", remedy)
    if not most_kwh > 0:
        usage.assumed(f"storage holds {DEFAULT_STORAGE_H:g} h of its rated power", remedy)
        most_kwh = least_kwh + DEFAULT_STORAGE_H * max(out_kw, in_kw)
    soc = float(np.nan_to_num(storage.state_of_charge[k], nan=DEFAULT_STATE_OF_CHARGE))
    initial_kwh = min(max(soc * most_kwh, least_kwh), most_kwh)
    unit.store = EnergyStore(initial_kwh, min(least_kwh, most_kwh), most_kwh, most_kwh)
    _add_energy_rows(builder, unit, outage.hours, np.zeros(0, dtype=np.int64), 0.0)
    unit.departure = builder.add_columns(np.full(outage.steps, NO_BUS))
    for step in range(outage.steps):
        for sign in (1.0, -1.0):
            terms = [(unit.output[step], sign * out_kw), (unit.intake[step], -sign * in_kw)]
            builder.add_row([*terms, (unit.departure[step], -(out_kw + in_kw))], sign * set_kw)
    return unit
