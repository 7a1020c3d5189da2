"""The independent check of capacities: each keeps the limits, and a little more breaks one.

A bus is checked in the period and the configuration that bind it, by pandapower or OpenDSS.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from restore.activity import doing
from restore.arrays import Bools, Ints, Records
from restore.network.devices import end_buses
from restore.network.excerpt import excerpt
from restore.network.formats.pandapower.stacking import can_be_stacked, with_stacked_net
from restore.network.topology import components
from restore.powerflow.audit import (
    RATING_TOLERANCE,
    VOLTAGE_TOLERANCE_PU,
    Audit,
    merge_audits,
    readings,
    run_controlled,
)
from restore.powerflow.batch import LIMIT_TOLERANCE
from restore.powerflow.batched_audit import MOST_BUSES_IN_A_CALL, normal_parts, stacked_state
from restore.powerflow.net_state import NetState
from restore.powerflow.phases.audit import DARK_PU, NO_REST, solve_in_opendss
from restore.problems.hosting.limits import NOWHERE, Kind, Limit, Readings
from restore.problems.hosting.problem import HostingProblem, Part, Situation

MORE = 0.005  # of a capacity, which must break a limit
_SAMPLE = 4
_UNSOLVABLE = (Kind.COLLAPSE, Kind.HUNTING)
_ROUNDING = 1e-7  # between two power flows; 0.5 % of a tiny capacity moves a limit by less


class _Trial(NamedTuple):
    row: int
    part: Part
    state: NetState
    size_kw: float
    breaks: Limit | None  # what we say of this size
    as_rated: bool = False  # it breaks the rating of a branch whose overload is accepted


def can_be_audited(problem: HostingProblem, buses: Ints, brackets: Records) -> Ints:
    """The rows that claim something of a power flow."""
    in_a_part = np.zeros(len(buses), dtype=np.bool_)
    for _, rows in problem.parts(problem.configurations[0], buses):
        in_a_part[rows] = True
    by_plug_in_alone = (brackets["kind"] == Kind.CONSTRAINT) & (brackets["keeps_kw"] == 0)
    return np.flatnonzero(in_a_part & np.isfinite(brackets["keeps_kw"]) & ~by_plug_in_alone)


def sample_of(brackets: Records, rows: Ints) -> Ints:
    """The lowest capacity under each kind of limit, then others from the highest down, evenly."""
    rising = rows[np.argsort(brackets["keeps_kw"][rows], kind="stable")]
    lowest = rising[np.unique(brackets["kind"][rising], return_index=True)[1]]
    others = rising[~np.isin(rising, lowest)][::-1]
    count = min(max(_SAMPLE - len(lowest), 1), len(others))
    return np.sort(np.append(lowest, others[np.arange(count) * len(others) // max(count, 1)]))


def audit_capacities(
    problem: HostingProblem, buses: Ints, brackets: Records, rows: Ints
) -> dict[int, Audit]:
    """By row. Its voltages and loading are those at the capacity."""
    trials = [trial for row in rows.tolist() for trial in _trials(problem, buses, brackets, row)]
    audits: dict[int, list[Audit]] = {}
    what = f"checking in {problem.network.auditor}"
    with doing(what, lambda: f"{len(audits)} of {len(rows)} buses"):
        for trial, found in _solved(problem, trials):
            audits.setdefault(trial.row, []).append(_judged(trial, found))
    return {row: merge_audits(audits[row]) for row in sorted(audits)}


def _trials(problem: HostingProblem, buses: Ints, brackets: Records, row: int) -> Iterator[_Trial]:
    bracket, bus = brackets[row], int(buses[row])
    problem, as_rated = problem.for_unit_at(bus), bool(bracket["as_rated"])
    limit = Limit(Kind(bracket["kind"]), int(bracket["element"]), int(bracket["phase"]))
    configuration = problem.configurations[bracket["configuration"]]
    period = problem.period_order[0] if limit.kind == Kind.NONE else int(bracket["period"])
    keeps_kw, breaks_kw = float(bracket["keeps_kw"]), float(bracket["breaks_kw"])
    for part, _ in problem.parts(configuration, buses[row : row + 1]):
        sizes_kw: list[tuple[float, Limit | None]] = [(keeps_kw, None)] if breaks_kw > 0 else []
        if limit.kind not in (Kind.NONE, Kind.CONSTRAINT):
            more_kw = max(keeps_kw * (1.0 + MORE), breaks_kw)
            if not (problem.is_smooth or as_rated):  # by then, a control may have mended it
                situation = Situation(part, period, problem.demand_pu(configuration, period))
                flows = problem.solve(situation, bus, np.array([more_kw]), detailed=False)
                more_kw = breaks_kw if flows.within_limits[0] else more_kw
            sizes_kw.append((more_kw, limit))
        for size_kw, breaks in sizes_kw:
            state = problem.net_state(configuration, period, bus, size_kw)
            yield _Trial(row, part, state, size_kw, breaks, as_rated)


def _judged(trial: _Trial, found: Readings | str) -> Audit:
    network, claimed = trial.state.network, trial.breaks
    start = f"with {trial.size_kw:.6g} kW at bus {network.buses.labels[trial.state.added[0].bus]},"
    if isinstance(found, str):
        as_claimed = claimed and (network.phases is None or found == NO_REST)
        return Audit(() if as_claimed else (f"{start} {found}",))
    found = found.within(trial.part.buses, trial.part.ends > 0)
    if (trial.part.buses & ~(found.v_pu > 0).any(axis=1)).any():
        return Audit((f"{start} {network.auditor} finds a supplied bus dark",))
    excess, worst = found.worst(network)
    if claimed is not None:
        own = -np.inf
        if trial.as_rated:
            at = claimed.element
            uprated = (
                network.branches.rating_a[at].min() / network.as_given.branches.rating_a[at].min()
            )
            own = found.loading[at].max() * uprated - 1.0
        elif claimed.element != NOWHERE:
            own = found.excess(network)[claimed.kind][claimed.element].max()
        breaks = excess > LIMIT_TOLERANCE or own > -_ROUNDING
        return Audit(() if breaks else (f"{start} {network.auditor} finds no limit broken",))
    findings: tuple[str, ...] = ()
    if excess > (RATING_TOLERANCE if worst.kind == Kind.RATING else VOLTAGE_TOLERANCE_PU):
        where = (network.branches if worst.kind == Kind.RATING else network.buses).labels
        broken = f"the {worst.kind.name.lower()} limit of {where[worst.element]}"
        findings = (f"{start} {network.auditor} finds {broken} broken by {excess:.1e}",)
    live_pu = found.v_pu[found.v_pu > 0]
    loading_percent = 100.0 * float(found.loading.max(initial=0.0))
    return Audit(findings, float(live_pu.min()), float(live_pu.max()), loading_percent)


def _solved(
    problem: HostingProblem, trials: list[_Trial]
) -> Iterator[tuple[_Trial, Readings | str]]:
    """Side by side in one pandapower call, where the network and the trial allow that."""
    network, together = problem.network, []
    stacks = not (network.phases or network.tap_controls) and can_be_stacked(network._origin)
    for trial in trials:
        if stacks and not (trial.breaks and trial.breaks.kind in _UNSOLVABLE):
            together.append(trial)
        else:
            yield trial, _alone(trial.state)
    if not together:
        return
    part_of = normal_parts(network)
    batch: list[tuple[_Trial, Bools]] = []
    buses = 0
    for trial in together:
        batch.append((trial, core := _core(problem, part_of, trial.part)))
        buses += int(core.sum())
        if buses >= MOST_BUSES_IN_A_CALL or trial is together[-1]:
            yield from _in_one_call(batch)
            batch, buses = [], 0


def _core(problem: HostingProblem, part_of: Ints, part: Part) -> Bools:
    """The whole parts of the normal network that this part, and any switching, reach."""
    switched = part.configuration.ends != problem.configurations[0].ends
    pairs = part_of[end_buses(problem.network)[switched]]
    joined = components(len(part_of), *pairs.T)[part_of]
    return np.isin(joined, joined[part.buses])


def _in_one_call(batch: Sequence[tuple[_Trial, Bools]]) -> Iterator[tuple[_Trial, Readings | str]]:
    import pandapower as pp

    states, cores = [trial.state for trial, _ in batch], np.array([core for _, core in batch])
    whole = states[0].network
    cut = excerpt(whole, cores)
    stacked, buses, branches = (
        with_stacked_net(whole, cut, cores),
        cut.rows["buses"],
        cut.rows["branches"],
    )
    net = stacked_state(states, cut, stacked).before_taps_act()
    unit_bus = np.array([state.added[0].bus for state in states])
    power_mva = np.array([state.added[0].power_kva for state in states]) / 1000.0
    at = stacked.buses.index[buses.position == unit_bus[buses.core]]
    pp.create_sgens(net, at, power_mva.real, power_mva.imag)
    if run_controlled(stacked, net):  # one that has no solution must not fail the others
        yield from ((trial, _alone(trial.state)) for trial, _ in batch)
        return
    v_pu, loading = np.zeros(cores.shape), np.zeros((len(batch), len(whole.branches)))
    v_pu[buses], loading[branches] = readings(stacked, net)
    for k, (trial, _) in enumerate(batch):
        yield trial, Readings(v_pu[k, :, None], loading[k, :, None, None])


def _alone(state: NetState) -> Readings | str:
    network = state.network
    if network.phases is not None:
        if isinstance(found := solve_in_opendss(network, network.phases.circuit, state), str):
            return found
        v_pu, current_a, _ = found
        return Readings(v_pu * (v_pu > DARK_PU), current_a / network.branches.rating_a[..., None])
    if failure := run_controlled(network, net := state.before_taps_act()):
        return failure
    v_pu, loading = readings(network, net)
    return Readings(v_pu[:, None], loading[:, None, None])
