"""The measures on offer: the rows of a table of candidates, and the switches that are manual."""

import math
from dataclasses import replace

import numpy as np

from restore import usage
from restore.arrays import Bools
from restore.errors import InputError, Problems, some_of
from restore.files.tables.names import BRANCH_NAMES, BUS
from restore.files.tables.reader import Table, read_table
from restore.network.attributes import NO_BRANCH, branches_by_row
from restore.network.devices import (
    PROTECTIVE,
    by_end,
    end_buses,
    supply_ends,
    with_device_switches,
)
from restore.network.model import BOTH_ENDS, DeviceKind, Devices, Network
from restore.network.switch_table import SWITCH_NAMES, SwitchFinder, device_kind
from restore.network.switch_times import can_be_remote
from restore.network.topology import partial_ties
from restore.problems.reinforcement.measures import AUTOMATE, TIE, Measure, NewLine
from restore.problems.reinforcement.settings import ReinforceSettings

_NAMES = {
    **BRANCH_NAMES,
    "bus": f"{BUS} at(bus)?",
    "switch": SWITCH_NAMES["switch"],
    "remote": SWITCH_NAMES["remote"],
    "kind": "(measure|candidate|device|asset|equipment)?(kind|type) measure|device|equipment",
    "name": "(candidate|project|option)(id|name|label)?|label|id",
    "cost": "(cost|price|capex|investment|(capital|investment|install(ed|ation))cost)"
    "(eur|usd|gbp|chf|cad|aud)?",
    "upkeep_per_yr": "(upkeep|opex|om|maintenance)(cost)?((per)?(yr|year|a))?",
    "life_yr": "life(time)?(in)?(yrs?|years?)?",
    "length_km": "(len|l|linelength)km",
    "rating_a": "(imax|maxi|maxcurrent|ampacity|currentlimit)a",
}
_LAYOUT = "kind,from_bus,to_bus,cost tie,18,33,40000"
_IMPEDANCES = ("r_ohm", "x_ohm", "r_ohm_per_km", "x_ohm_per_km")
_OWN_KINDS = {
    **dict.fromkeys(("automate", "automation", "remote", "remote control"), AUTOMATE),
    **dict.fromkeys(("tie", "tie line", "tie switch", "line"), TIE),
}
_KNOWN = "automate, switch, disconnector, load-break switch, recloser, breaker, fuse or tie"


def read_measures(
    network: Network, devices: Devices, operable: Bools, settings: ReinforceSettings
) -> tuple[list[Measure], tuple[str, ...]]:
    """The measures and any warnings. `operable` is (branches, 2): what can move after a fault.

    Every manual switch is on offer if automation has a price, or if a number of switches is asked
    for and the table names none.
    """
    assert devices.timing is not None
    manual = operable & can_be_remote(devices) & ~devices.timing.remote
    measures, warnings = list[Measure](), tuple[str, ...]()
    if settings.candidates is not None:
        table = read_table(settings.candidates, ["kind"], names=_NAMES, layout=_LAYOUT)
        measures, warnings = _Rows(network, devices, manual, table, settings).read()
    drawn = {measure.branch for measure in measures if measure.kind == TIE and not measure.line}
    for measure in (each for each in measures if each.kind != TIE and each.branch in drawn):
        raise InputError(
            f"the candidate {measure.label!r} is on a tie that is a candidate itself; "
            "give the tie one row with remote = yes, and one without"
        )
    manual[list(drawn)] = False
    listed = [measure for measure in measures if not measure.is_built]
    if settings.automation_cost is None and (listed or settings.automate is None):
        return measures, warnings
    for measure in listed:
        manual[measure.branch] &= ~np.array(measure.ends)
    cost = math.nan if settings.automation_cost is None else settings.automation_cost
    switches = with_device_switches(network, devices).switches
    for label, branch, ends in zip(
        switches.labels, switches.branch.tolist(), by_end(switches.ends), strict=True
    ):
        if (ends := ends & manual[branch]).any():
            manual[branch] &= ~ends
            if network.branches.tables[branch] == "switch":  # as in OpenDSS, it is the branch
                label = network.branches.labels[branch]
            place = _equipped(network, devices, branch, ends)
            measure = Measure(label, AUTOMATE, place, branch=branch)
            measures.append(
                _priced(replace(measure, ends=_pair(ends), remote=True), cost, settings)
            )
    return measures, warnings


def _priced(measure: Measure, cost: float, settings: ReinforceSettings) -> Measure:
    if math.isnan(cost):
        return measure
    upkeep_per_yr = settings.upkeep_share * cost
    return replace(measure, cost=cost, upkeep_per_yr=upkeep_per_yr, life_yr=settings.life_yr)


def _pair(ends: Bools) -> tuple[bool, bool]:
    return bool(ends[0]), bool(ends[1])


def _place(network: Network, branch: int, ends: Bools) -> str:
    first, second = (network.buses.labels[bus] for bus in end_buses(network)[branch])
    label = network.branches.labels[branch]
    if ends.all():
        return f"branch {label}, between buses {first} and {second}"
    return f"branch {label}, at bus {first if ends[0] else second}"


def _equipped(network: Network, devices: Devices, branch: int, ends: Bools) -> str:
    """The place of a switch, with the ends of its branch at which there is work to do."""
    assert devices.timing is not None
    place = _place(network, branch, ends)
    if network.branches.tables[branch] == "switch":  # one device, which has no ends
        return place
    if ends.all():
        return place.replace(", between buses ", ", at both ends: ", 1)
    return place + "; its other end is remote already" * bool(
        devices.timing.remote[branch, ~ends].any()
    )


class _Rows:
    """Reads a table of candidates. One error names every row that is wrong."""

    def __init__(
        self,
        network: Network,
        devices: Devices,
        manual: Bools,
        table: Table,
        settings: ReinforceSettings,
    ) -> None:
        table.require_rows()
        self._network, self._devices, self._manual = network, devices, manual
        self._table, self._settings = table, settings
        self._finder, self._facing = SwitchFinder(network, devices), by_end(supply_ends(network))
        self._text = {
            column: table.text(column, "")
            for column in (
                "name",
                "kind",
                "branch",
                "switch",
                "bus",
                "from_bus",
                "to_bus",
                "remote",
            )
        }
        self._remote = table.flags("remote", False)
        self._numbers = {
            column: table.numbers(column, np.nan, minimum=0.0)
            for column in ("length_km", *_IMPEDANCES)
        }
        self._numbers |= {
            column: table.money(column, np.nan, minimum=0.0) for column in ("cost", "upkeep_per_yr")
        }
        self._numbers |= {
            column: table.numbers(column, np.nan, minimum=1e-6)
            for column in ("life_yr", "rating_a")
        }
        self._words = [
            " ".join(cell.lower().replace("_", " ").split()) for cell in self._text["kind"]
        ]
        self._is_new_line = [
            _OWN_KINDS.get(word) == TIE and not label
            for word, label in zip(self._words, self._text["branch"], strict=True)
        ]
        self._branch = branches_by_row(network, table, optional=True, but=self._is_new_line)
        self._new_lines, self._idle, self._guessed = 0, list[str](), list[str]()

    def read(self) -> tuple[list[Measure], tuple[str, ...]]:
        table, problems = self._table, Problems()
        measures: dict[str, Measure] = {}
        for row in range(len(table)):
            with problems.gathered():
                measure = self._with_money(row, self._measure(row))
                if measure.label in measures:
                    cause = f"{measure.label!r} appears twice; give each row a name of its own"
                    raise table.error(row, "name", cause)
                measures[measure.label] = replace(measure, is_listed=True)
        problems.raise_any()
        warnings = (*table.warnings, *table.renamings())
        if self._idle:
            warnings += (
                f"{table.source}: {some_of(self._idle)} can gain nothing, because the network has "
                "such a switch there already; `bus` says at which end of its branch a new one goes",
            )
        if self._guessed:
            usage.assumed(
                f"a new tie has the impedance of a typical line ({some_of(self._guessed)})",
                "give r_ohm and x_ohm in the candidates",
            )
        return list(measures.values()), warnings

    def _with_money(self, row: int, measure: Measure) -> Measure:
        cost = float(self._numbers["cost"][row])
        if math.isnan(cost) and not measure.is_built:
            given = self._settings.automation_cost
            cost = math.nan if given is None else given
        measure = _priced(measure, cost, self._settings)
        own = {key: float(self._numbers[key][row]) for key in ("upkeep_per_yr", "life_yr")}
        upkeep_per_yr, life_yr = (
            getattr(measure, key) if math.isnan(value) else value for key, value in own.items()
        )
        return replace(measure, upkeep_per_yr=upkeep_per_yr, life_yr=life_yr)

    def _measure(self, row: int) -> Measure:
        word, name = self._words[row], self._text["name"][row]
        if self._is_new_line[row]:
            return self._new_tie(row)
        device = device_kind(word.removeprefix("remote "))
        if word not in _OWN_KINDS and device is None:
            raise self._table.error(row, "kind", f"{self._text['kind'][row]!r} is not {_KNOWN}")
        branch, ends, label = self._where(row)
        if _OWN_KINDS.get(word) == AUTOMATE:
            if not (ends := ends & self._manual[branch]).any():
                cause = f"{label} has no manual switch to automate; a new one has the kind switch"
                raise self._table.error(row, "kind", cause)
            # Its label is one that `switches.remote` takes.
            place = _equipped(self._network, self._devices, branch, ends)
            place += f" ({name})" * bool(name)
            return Measure(label, AUTOMATE, place, branch=branch, ends=_pair(ends), remote=True)
        if device is None:
            return self._drawn_tie(row, branch)
        remote = bool(self._remote[row]) or word.startswith("remote ")
        if not self._text["remote"][row]:
            remote |= device in (DeviceKind.BREAKER, DeviceKind.RECLOSER)
        if remote and device == DeviceKind.FUSE:
            raise self._table.error(row, "remote", "a fuse cannot be remote")
        if self._network.branch_ends()[branch] != BOTH_ENDS and device in PROTECTIVE:
            raise self._table.error(row, "kind", f"{label} is open, so nothing would trip there")
        present = can_be_remote(self._devices)[branch]
        if ends.all():  # as in a table of switches
            keeps_place = device not in PROTECTIVE and present.any()
            ends = present if keeps_place else self._facing[branch]
        kind = device.name.lower().replace("load_break_switch", "load-break switch")
        name = name or f"{'remote ' * (remote and device not in PROTECTIVE)}{kind} on {label}"
        speeds_up = remote and (ends & self._manual[branch]).any()
        if device not in PROTECTIVE and present[ends].all() and not speeds_up:
            self._idle.append(name)
        place = _equipped(self._network, self._devices, branch, ends)
        return Measure(
            name, kind, place, branch=branch, ends=_pair(ends), remote=remote, device=device
        )

    def _where(self, row: int) -> tuple[int, Bools, str]:
        """The branch, the ends that the row may mean, and a label for them."""
        network, branch = self._network, int(self._branch[row])
        if label := self._text["switch"][row]:
            try:
                return *self._finder.place(label, switch_first=True), label
            except InputError as error:
                raise self._table.error(row, "switch", str(error)) from None
        if branch == NO_BRANCH:
            raise self._table.error(row, "kind", "give its branch, or from_bus and to_bus")
        label = network.branches.labels[branch]
        if not self._text["bus"][row]:
            return branch, np.ones(2, dtype=np.bool_), label
        bus = self._bus(row, "bus")
        if not (ends := end_buses(network)[branch] == bus).any():
            raise self._table.error(row, "bus", f"the branch {label} does not end at this bus")
        return branch, ends, f"{label}@{network.buses.labels[bus]}"

    def _bus(self, row: int, column: str) -> int:
        if not (label := self._text[column][row]):
            raise self._table.error(row, "kind", "a tie needs from_bus and to_bus, or its branch")
        try:
            return self._network.find_bus(label)
        except InputError as error:
            raise self._table.error(row, column, str(error)) from None

    def _drawn_tie(self, row: int, branch: int) -> Measure:
        """An open branch of the network, which counts as absent unless it is built."""
        network, both = self._network, np.ones(2, dtype=np.bool_)
        label, open_ends = network.branches.labels[branch], ~by_end(network.branch_ends())[branch]
        if not open_ends.any():
            cause = f"{label} is closed; a tie that is named by its branch must be open"
            raise self._table.error(row, "branch", cause)
        if partial_ties(network)[branch]:
            raise self._table.error(row, "branch", f"{label} lacks a phase of a bus that it joins")
        name, remote = self._text["name"][row] or label, bool(self._remote[row])
        place = _place(network, branch, both)
        return Measure(name, TIE, place, branch=branch, ends=_pair(open_ends), remote=remote)

    def _new_tie(self, row: int) -> Measure:
        network, buses = self._network, self._network.buses
        first, second = self._bus(row, "from_bus"), self._bus(row, "to_bus")
        named = f"{buses.labels[first]} and {buses.labels[second]}"
        phases = network.phases and network.phases.circuit.has_three_phases[[first, second]].all()
        for is_wrong, cause in (
            (first == second, "a tie joins two different buses"),
            (not buses.in_service[[first, second]].all(), f"{named} are not both in service"),
            (
                not math.isclose(buses.kv[first], buses.kv[second], rel_tol=0.01),
                f"{named} are at {buses.kv[first]:g} and {buses.kv[second]:g} kV",
            ),
            (network.phases and not phases, f"{named} do not both have three phases"),
        ):
            if is_wrong:
                raise self._table.error(row, "to_bus", cause)
        name = self._text["name"][row] or f"tie {buses.labels[first]}-{buses.labels[second]}"
        if name in network.branches.labels:
            raise self._table.error(row, "name", f"the network has a branch {name!r} already")
        length_km, rating_a = (float(self._numbers[key][row]) for key in ("length_km", "rating_a"))
        z_ohm = self._impedance_ohm(row, name, float(buses.kv[first]), length_km)
        self._new_lines += 1
        return Measure(
            name,
            TIE,
            f"between buses {named}",
            branch=len(network.branches) + self._new_lines - 1,
            ends=(True, True),
            remote=bool(self._remote[row]),
            line=NewLine(first, second, z_ohm, length_km, float(np.fmin(rating_a, np.inf))),
        )

    def _impedance_ohm(self, row: int, name: str, kv: float, length_km: float) -> complex:
        parts = []
        for part in ("r", "x"):
            whole, per_km = (self._numbers[f"{part}_ohm{per}"][row] for per in ("", "_per_km"))
            if np.isnan(whole) and np.isfinite(per_km) and math.isnan(length_km):
                raise self._table.error(row, f"{part}_ohm_per_km", "this needs length_km")
            parts.append(per_km * length_km if np.isnan(whole) else whole)
        if np.isnan(parts).any():
            self._guessed.append(name)
            parts = list(
                np.where(np.isnan(parts), _typical_ohm(self._network, kv, length_km), parts)
            )
        return complex(*parts)


def _typical_ohm(network: Network, kv: float, length_km: float) -> list[float]:
    """The median r and x of the lines at this voltage: per km, if the lengths are known."""
    branches = network.branches
    alike = np.array(branches.tables, dtype=str) == "line"
    alike &= np.isclose(network.buses.kv[branches.from_bus], kv, rtol=0.01)
    z_ohm, own_km = branches.z_pu[alike] * kv**2, branches.length_km[alike]
    if math.isfinite(length_km) and (known := own_km > 0).any():
        z_ohm = z_ohm[known] / own_km[known] * length_km
    return [float(np.median(part)) if len(part) else 0.0 for part in (z_ohm.real, z_ohm.imag)]
