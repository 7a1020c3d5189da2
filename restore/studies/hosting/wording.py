"""From the brackets of a search to the rows of a result, in the user's labels."""

import math
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from restore.arrays import Ints, Records
from restore.errors import some_of
from restore.network.circuit import NONE, PHASES
from restore.network.model import BOTH_ENDS
from restore.powerflow.audit import Audit
from restore.powerflow.phases.limits import phase_name
from restore.problems.hosting.limits import NOWHERE, Kind
from restore.problems.hosting.problem import HostingProblem
from restore.studies.hosting.audit import MORE
from restore.studies.hosting.faults import RestoredZone
from restore.studies.hosting.result import BusCapacity, HostingResult, LimitName, RestoredFault

_WITHOUT_A_PLACE = {
    Kind.NONE: "no limit binds",
    Kind.COLLAPSE: "the power flow finds no solution (voltage collapse)",
    Kind.HUNTING: "the controls do not come to rest",
    Kind.UNSUPPLIED: "the bus has no supply",
}


def bus_rows(
    problem: HostingProblem, buses: Ints, brackets: Records, audits: Mapping[int, Audit]
) -> tuple[BusCapacity, ...]:
    network, rows = problem.network, []
    with_all = problem.with_limits_at(problem.on_secondary) if problem.every_limit else problem
    phase_counts = np.full(len(network.buses), PHASES)
    if network.phases is not None:
        phase_counts = (network.phases.circuit.phase_nodes[..., 0] != NONE).sum(axis=1)
    for row, (bus, bracket) in enumerate(zip(buses.tolist(), brackets.tolist(), strict=True)):
        keeps_kw, breaks_kw, kind, element, phase, period, configuration, normal_kw = bracket[:-2]
        as_rated, breaks_secondaries = map(bool, bracket[-2:])
        at, on_phase, text = _place(with_all, Kind(kind), element, phase, as_rated)
        faults = problem.configurations[configuration].faults
        fault = network.branches.labels[faults[0]] if faults else None
        in_period = period if len(problem.periods) > 1 and math.isfinite(breaks_kw) else None
        text += "" if in_period is None else f", in {_period_text(problem, period)}"
        text += "" if fault is None else f", after a fault on {fault}"
        rows.append(
            BusCapacity(
                bus=network.buses.labels[bus],
                name=network.buses.names[bus],
                capacity_kw=keeps_kw,
                limit=cast(LimitName, Kind(kind).name.lower()),
                at=at,
                phase=on_phase,
                period=in_period,
                fault=fault,
                normal_kw=normal_kw,
                breaks_at_kw=breaks_kw,
                already_broken=breaks_kw == 0,
                phases=int(phase_counts[bus]),
                audit=("passed" if audits[row].passed else "failed") if row in audits else None,
                text=text + ", with nothing added" * (breaks_kw == 0),
                secondary=bool(problem.on_secondary[bus]),
                breaks_secondaries=breaks_secondaries,
            )
        )
    return tuple(rows)


def _period_text(problem: HostingProblem, period: int) -> str:
    facts = f"{problem.periods.load_kva[period].real.sum():,.0f} kW of load"
    if (problem.output != 1.0).any():
        facts += f", {problem.output[period] * 100:.0f} % output"
    return f"period {period} ({facts})"


def _place(
    problem: HostingProblem, kind: Kind, element: int, phase: int, as_rated: bool
) -> tuple[str | None, str | None, str]:
    """The element, its phase, and the limit in words."""
    network, on_phase = problem.network, None
    if kind in _WITHOUT_A_PLACE:
        return None, None, _WITHOUT_A_PLACE[kind]
    if kind == Kind.CONSTRAINT:
        name = problem.constraints[element].name
        return name, None, f"constraint {name}"
    if kind == Kind.RATING:
        at, on_phase = (
            network.branches.labels[element],
            None if phase == NOWHERE else f"{phase + 1}",
        )
        where = f"branch {at}" + (f", phase {on_phase}," if on_phase else "")
        rating = f"its {network.as_given.branches.rating_a[element, 0]:.4g} A"
        if not as_rated and element in problem.overloaded:
            return at, on_phase, f"{where} further above {rating} than is accepted"
        return at, on_phase, f"{where} above {rating}"
    at, buses, side = network.buses.labels[element], network.buses, int(kind == Kind.OVERVOLTAGE)
    limit_pu = (buses.v_min_pu, buses.v_max_pu)[side][element]
    where = f"bus {at}"
    if network.phases is not None:
        named = phase_name(network.phases.circuit, element, phase)
        where, on_phase = f"{where}, {named},", named.partition(" ")[2]
        limit_pu = problem.bounds_pu[element, phase, side]
    return at, on_phase, f"{where} {('below', 'above')[side]} {limit_pu:.5g} pu"


def fault_rows(
    problem: HostingProblem, zones: Sequence[RestoredZone], brackets: Records
) -> tuple[RestoredFault, ...]:
    """The problem's configurations are the normal one, then those of `zones` in order."""
    labels = np.array(problem.network.branches.labels, dtype=object)
    normal = problem.configurations[0]
    limited = iter(np.bincount(brackets["configuration"], minlength=len(zones) + 1)[1:].tolist())
    before, rows = normal.ends == BOTH_ENDS, []
    for faults, configuration, shed in zones:
        names = tuple(labels[list(faults)])
        if configuration is None:
            rows.append(RestoredFault(faults=names, has_plan=False))
            continue
        after, lost = configuration.ends == BOTH_ENDS, normal.served & ~configuration.served
        rows.append(
            RestoredFault(
                faults=names,
                has_plan=True,
                opened=tuple(labels[before & ~after]),
                closed=tuple(labels[after & ~before]),
                unserved_kw=float(problem.periods.load_kva.real[:, lost].sum(axis=1).max()),
                sheds=bool(shed),
                shed_buses=_buses_of(problem, shed),
                dark_buses=_buses_of(problem, np.setdiff1d(np.flatnonzero(lost), shed).tolist()),
                buses_limited=next(limited),
            )
        )
    return tuple(rows)


def _buses_of(problem: HostingProblem, loads: Sequence[int]) -> tuple[str, ...]:
    network = problem.network
    return tuple(network.buses.labels[bus] for bus in np.unique(network.loads.bus[list(loads)]))


def audit_note(problem: HostingProblem, audited: Records, auditable: int) -> str:
    """Exactly what was checked of the `audited` brackets."""
    tool = problem.network.auditor
    if not len(audited):
        return f"No capacity was checked in {tool}."
    which = f"all {auditable} capacities" if auditable > 1 else "the one capacity"
    if len(audited) < auditable:
        which = f"{len(audited)} of the {auditable} capacities (--audit all checks every one)"
    starts_within = audited["breaks_kw"] > 0
    has_no_edge = np.isin(audited["kind"], (Kind.NONE, Kind.CONSTRAINT))
    more = f"that {MORE * 100:g} % more breaks one"
    if has_no_edge.any():
        more += " where a limit of the network binds"
    if not problem.flow.grid_is_exact:
        more += " (or the first size that does, if a control has mended it by then)"
    checks = {
        "that the limits hold there": starts_within.any(),
        more: (starts_within & ~has_no_edge).any(),
        "that a limit is broken where nothing can be added": not starts_within.all(),
    }
    note = f"{tool} checked {which}: {', and '.join(text for text, done in checks.items() if done)}"
    if len(problem.periods) > 1 or len(problem.configurations) > 1:
        note += ", each in the period and the configuration that bind it"
    return note + "; it did not check the custom constraints" * bool(problem.constraints) + "."


def cautions(result: HostingResult) -> tuple[str, ...]:
    """What a reader of the capacities must also know."""
    rows, found = result.buses, []
    groups = {
        "can take nothing, as a limit in their part of the network is already broken": [
            row.bus for row in rows if row.already_broken
        ],
        "have a capacity that breaks a limit on a secondary, which limits only the units on it "
        "(see breaks_secondaries)": [row.bus for row in rows if row.breaks_secondaries],
        "have no supply": [row.bus for row in rows if row.limit == "unsupplied"],
        "reach voltage collapse before any limit, so their capacity leaves no margin": [
            row.bus for row in rows if row.limit == "collapse"
        ],
    }
    for what, buses in groups.items():
        found += [f"{len(buses)} of {len(rows)} buses {what}: {some_of(buses)}"] * bool(buses)
    if without := [f for zone in result.faults if not zone.has_plan for f in zone.faults]:
        found.append(
            f"no plan that keeps the limits was found for {len(without)} faults, so the "
            f"capacities do not cover them: {some_of(without)}"
        )
    if by_faults := sum(row.fault is not None for row in rows):
        found.append(
            f"faults bind {by_faults} of {len(rows)} buses; their plans were made without the new "
            f"{result.kind}, and plans made with it may leave more room"
        )
    if full := [zone for zone in result.faults if zone.sheds and zone.buses_limited]:
        faults, count = [zone.faults[0] for zone in full], sum(z.buses_limited for z in full)
        found.append(
            f"after a fault on {some_of(faults)}, load is shed even with nothing added, so for "
            f"{count} of {len(rows)} buses the capacity depends on which loads that plan sheds "
            "(its shed_buses); [weights] and priority steer that, and --fault chooses the faults"
        )
    if result.audit and not result.audit.passed:
        failed = some_of([row.bus for row in rows if row.audit == "failed"])
        found.append(
            f"{result.audited_by} does not confirm the capacity of bus {failed}: "
            f"{result.audit.findings[0]}"
        )
    return tuple(found)
