"""Limits that are broken before any fault: which are accepted, and what a plan does to them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from restore.arrays import Bools, Floats
from restore.errors import InputError, some_of
from restore.network.model import Acceptance, Network
from restore.network.secondaries import primary_buses, secondary_buses
from restore.powerflow.batch import LIMIT_TOLERANCE
from restore.powerflow.state import State, percent_text

# More than a regulator's tap, and than what a load's current changes by with that voltage.
VOLTAGE_SLACK_PU, CURRENT_SLACK = 0.01, 0.05
_ROUNDING = 1e-7  # the only slack of a limit that the user states
KINDS = ("low voltage", "high voltage", "overload")


class Extremes(NamedTuple):
    """The worst over steps and phases, in the order of `KINDS`; NaN where a bus is dark."""

    lowest_pu: Floats
    highest_pu: Floats
    loading: Floats  # by branch, of the rating that it was given


def extremes(state: State) -> Extremes:
    lowest_pu, highest_pu = np.where(state.supplied, state.v_range_pu, np.nan)
    return Extremes(lowest_pu.min(axis=0), highest_pu.max(axis=0), state.given_loading.max(axis=0))


def _limits(network: Network) -> Extremes:
    buses = network.as_given.buses
    return Extremes(buses.v_min_pu, buses.v_max_pu, np.ones(len(network.branches)))


def _past(found: Extremes, limits: Extremes) -> list[Floats]:
    """By kind, how far each bus or branch is beyond its limit, or else zero."""
    excess = (sign * (a - b) for sign, a, b in zip((-1, 1, 1), found, limits, strict=True))
    return [np.where(each > LIMIT_TOLERANCE, each, 0.0) for each in excess]


def _stated(network: Network, rule: Acceptance) -> list[Bools]:
    """By kind, the limits that the user gave."""
    rated = np.zeros(len(network.branches), dtype=np.bool_)
    if rule.stated_ratings:
        rated = np.isin(network.branches.labels, rule.stated_ratings)
    buses = len(network.buses)
    return [np.full(buses, rule.stated_v_min), np.full(buses, rule.stated_v_max), rated]


def _by_kind(network: Network, buses: Bools) -> list[Bools]:
    """The limits of these buses, and of the branches that touch them."""
    return [buses, buses, buses[network.branches.from_bus] | buses[network.branches.to_bus]]


def _only_reported(network: Network, rule: Acceptance) -> list[Bools]:
    """By kind, the limits of the secondaries and their service transformers."""
    units = np.array(rule.unit_buses, dtype=np.int64)
    places = _by_kind(network, secondary_buses(network, units) & rule.primary_decides)
    return [at & ~stated for at, stated in zip(places, _stated(network, rule), strict=True)]


def accepting_all(network: Network) -> Acceptance:
    """The rule under which every limit may stay as broken as it is, and no more."""
    return Acceptance(True, True, network.branches.labels, stated_too=True, primary_decides=False)


def leniently(network: Network) -> Network:
    """Under its own rule or none, but with no broken limit to cure."""
    rule = network.acceptance or accepting_all(network)
    return replace(network, acceptance=replace(rule, stated_too=True))


def with_units_at(network: Network, buses: Iterable[int]) -> Network:
    """A secondary on which a plan may put a unit keeps its limits."""
    if network.acceptance is None or network.phases is None:
        return network
    unit_buses = (*network.acceptance.unit_buses, *map(int, buses))
    return replace(network, acceptance=replace(network.acceptance, unit_buses=unit_buses))


def accepting(network: Network, before: State) -> Network:
    """With the limits that plans must keep under its `acceptance`, and a warning of the others."""
    if (rule := network.acceptance) is None:
        return network
    given = replace(network, acceptance=None)
    if not before.converged:
        if rule.stated_too:
            raise InputError("accept_existing needs a normal state, but its power flow diverges")
        return given
    found = extremes(before)
    if network.phases is None:
        return accepting_extremes(network, found)
    (excess, slack), reported = _accepted(network, found, rule), _only_reported(network, rule)
    accepted = _widened_by_phase(given, before, slack, reported)
    return accepted.with_warnings(_accepted_warning(network, found, excess, reported, rule))


def accepting_extremes(network: Network, found: Extremes) -> Network:
    """The same for a balanced network, whose normal state has these extremes."""
    rule, given = network.acceptance, replace(network, acceptance=None)
    if rule is None:
        return given
    excess, slack = _accepted(network, found, rule)
    if not any(map(np.any, excess)):
        return given
    buses, branches = network.buses, network.branches
    widened = replace(
        buses,
        v_min_pu=np.where(excess[0], found.lowest_pu - slack[0], buses.v_min_pu),
        v_max_pu=np.where(excess[1], found.highest_pu + slack[1], buses.v_max_pu),
    )
    factor = np.where(excess[2], found.loading * (1.0 + slack[2]), 1.0)
    uprated = replace(branches, rating_a=branches.rating_a * factor[:, None])
    accepted = replace(given, buses=widened, branches=uprated, _as_given=given)
    return accepted.with_warnings(_accepted_warning(given, found, excess, unlimited(given), rule))


def _accepted(
    network: Network, found: Extremes, rule: Acceptance
) -> tuple[list[Floats], list[Floats]]:
    """By kind: the excess that is accepted, and the slack, which is NaN where none would be."""
    of_stated = _ROUNDING if rule.stated_too else np.nan
    usual = VOLTAGE_SLACK_PU, VOLTAGE_SLACK_PU, CURRENT_SLACK
    if not rule.with_slack:
        usual = _ROUNDING, _ROUNDING, _ROUNDING
    slack = [np.where(a, of_stated, b) for a, b in zip(_stated(network, rule), usual, strict=True)]
    past = _past(found, _limits(network))
    return [a * np.isfinite(b) for a, b in zip(past, slack, strict=True)], slack


def _widened_by_phase(
    network: Network, before: State, slack: list[Floats], reported: list[Bools]
) -> Network:
    """For just the phases that break a limit."""
    assert network.phases is not None and before.by_phase is not None
    buses, v_pu = network.buses, before.by_phase.v_pu
    lowest_pu, highest_pu = np.fmin.reduce(v_pu), np.fmax.reduce(v_pu)
    lowest_pu = np.where(lowest_pu < buses.v_min_pu[:, None], lowest_pu - slack[0][:, None], np.nan)
    highest_pu = np.where(
        highest_pu > buses.v_max_pu[:, None], highest_pu + slack[1][:, None], np.nan
    )
    current_a = before.by_phase.found.current_a.max(axis=0)
    overloaded = current_a > network.branches.rating_a[..., None]
    current_a = np.where(overloaded, current_a * (1.0 + slack[2][:, None, None]), np.nan)
    lowest_pu[reported[0]], highest_pu[reported[1]], current_a[reported[2]] = 0.0, np.inf, np.inf
    accepted_v_pu = np.dstack([lowest_pu, highest_pu])
    return replace(
        network, phases=replace(network.phases, accepted_v_pu=accepted_v_pu, accepted_a=current_a)
    )


def unlimited(network: Network) -> list[Bools]:
    """By kind, the limits that `accepting` left only to be reported."""
    phases = network.phases
    if phases is None or phases.accepted_v_pu is None or phases.accepted_a is None:
        return [np.zeros(len(each), dtype=np.bool_) for each in _limits(network)]
    lowest_pu, highest_pu = phases.accepted_v_pu[:, 0].T
    return [lowest_pu == 0, np.isinf(highest_pu), np.isinf(phases.accepted_a[:, 0, 0])]


def unlimited_buses(network: Network) -> Bools:
    """Those of the secondaries on which a voltage limit or a rating is only reported."""
    (low, high, free), branches = unlimited(network), network.branches
    at_free_branch = np.zeros(len(low), dtype=np.bool_)
    at_free_branch[branches.from_bus[free]] = at_free_branch[branches.to_bus[free]] = True
    return np.asarray(low | high | (at_free_branch & ~primary_buses(network)))


def _counted(network: Network, found: Extremes, excess: list[Floats]) -> str:
    """Each kind of broken limit, with its worst case."""
    parts = []
    for name, values, over in zip(KINDS, found, excess, strict=True):
        if not (count := np.count_nonzero(over)):
            continue
        at = int(over.argmax())
        if name == "overload":
            worst = f"{network.branches.labels[at]} at {percent_text(values[at])}"
        else:
            worst = f"bus {network.buses.labels[at]} at {values[at]:.4f} pu"
        parts.append(f"{count} {name}s (worst: {worst})" if count > 1 else f"1 {name} ({worst})")
    return some_of(parts)


def _accepted_warning(
    network: Network, found: Extremes, excess: list[Floats], reported: list[Bools], rule: Acceptance
) -> list[str]:
    binding = [over * ~free for over, free in zip(excess, reported, strict=True)]
    others = [over * free for over, free in zip(excess, reported, strict=True)]
    parts = []
    if counted := _counted(network, found, binding):
        stated = zip(binding, _stated(network, rule), strict=True)
        has_slack = any(over[~is_stated].any() for over, is_stated in stated)
        slack = f"at most {VOLTAGE_SLACK_PU:g} pu or {CURRENT_SLACK * 100:g} %"
        parts.append(f"{counted}, which may get {slack if has_slack else 'no'} worse")
    if counted := _counted(network, found, others):
        parts.append(f"{counted} on secondaries, which do not bind")
    if not parts:
        return []
    return [
        f"limits that are already broken before any fault are accepted: {'; '.join(parts)}; "
        "--enforce-existing makes plans cure them"
    ]


def past_given_limits(state: State) -> Bools:
    """(steps, buses): where a limit that binds is broken, accepted or not; a branch at its ends."""
    network, (low, high, loaded) = state.network, unlimited(state.network)
    buses, branches, (lowest_pu, highest_pu) = (
        network.as_given.buses,
        network.branches,
        state.v_range_pu,
    )
    past = (lowest_pu < buses.v_min_pu - LIMIT_TOLERANCE) & ~low & state.supplied
    past |= (highest_pu > buses.v_max_pu + LIMIT_TOLERANCE) & ~high
    step, branch = np.nonzero((state.given_loading > 1.0 + LIMIT_TOLERANCE) & ~loaded)
    past[step, branches.from_bus[branch]] = past[step, branches.to_bus[branch]] = True
    return np.asarray(past)


def primary_range_pu(state: State) -> tuple[float, float] | None:
    """The lowest and highest voltage without the secondaries; None if their limits bind too."""
    secondary = np.logical_or(*unlimited(state.network)[:2])
    if not secondary.any() or not (primary := state.supplied & ~secondary).any():
        return None
    found = extremes(state)
    return float(found.lowest_pu[primary].min()), float(found.highest_pu[primary].max())


def secondary_warnings(before: State, after: State) -> tuple[str, ...]:
    """The limits that do not bind, and that a plan breaks by more than the slack on `before`."""
    network = after.network
    if not any(map(np.any, free := unlimited(network))) or not after.converged:
        return ()
    was, found, limits = extremes(before), extremes(after), _limits(network)
    as_before = Extremes(
        was.lowest_pu - VOLTAGE_SLACK_PU,
        was.highest_pu + VOLTAGE_SLACK_PU,
        was.loading * (1.0 + CURRENT_SLACK),
    )
    each = zip(_past(found, limits), _past(found, as_before), free, strict=True)
    counted = _counted(network, found, [over * (worse > 0) * at for over, worse, at in each])
    if not counted:
        return ()
    return (f"the plan causes or worsens {counted} on secondaries, whose limits do not bind",)


def violation_table(before: State, after: State) -> pd.DataFrame:
    """Each limit that either state breaks, in pu or in percent of the rating."""
    network = after.network
    was, found, limits, free = (
        extremes(before),
        extremes(after),
        _limits(network),
        unlimited(network),
    )
    secondary = _by_kind(network, secondary_buses(network))
    excess, frames = zip(_past(was, limits), _past(found, limits), strict=True), []
    for kind, (earlier, later) in enumerate(excess):
        at = np.flatnonzero(earlier + later)
        at = at[np.argsort(-later[at], kind="stable")]
        labels, scale = (
            (network.branches.labels, 100.0) if kind == 2 else (network.buses.labels, 1.0)
        )
        columns = {
            "kind": KINDS[kind],
            "element": pd.Series([labels[k] for k in at], dtype=object),
            "unit": "%" if kind == 2 else "pu",
            "limit": limits[kind][at] * scale,
            "before": was[kind][at] * scale,
            "after": found[kind][at] * scale,
            "secondary": secondary[kind][at],
            "binds": ~free[kind][at],
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
