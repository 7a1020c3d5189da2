"""An overload that is accepted is no room for the new unit.

The slack of such a limit is for small, remote changes. A branch that carries the unit's own power,
in the direction of its flow, must keep its rating: an overloaded transformer takes no more load,
and takes generation only until its reverse flow reaches the rating.
"""

from typing import NamedTuple

import numpy as np

from restore.arrays import Floats, Ints, Records
from restore.network.model import KW_PER_PU
from restore.problems.hosting.limits import NOWHERE, Kind, Readings
from restore.problems.hosting.problem import HostingProblem, Situation
from restore.solvers.hosting.brackets import PRECISION, SMALLEST_KW

_TRACER_KW = 0.1  # shows the way that the unit's power takes, and moves no control
_CARRIED_SHARE = 0.2  # of that power; one unit of a bank of three has more


class _Loading(NamedTuple):
    """Of the branches with an accepted overload."""

    flow_kw: Floats
    of_rating: Floats  # (branches, phases)


def keep_ratings_on_the_way(
    problem: HostingProblem, situation: Situation, buses: Ints, brackets: Records
) -> None:
    """Lower the `brackets` of `buses` to where the unit itself overloads such a branch."""
    if not len(problem.overloaded) or not len(buses):
        return
    before = _loading(problem, situation, int(buses[0]), 0.0)
    for bus, bracket in zip(buses.tolist(), brackets, strict=True):
        if bracket["keeps_kw"] > 0:
            _lower(problem, situation, before, bus, bracket)


def _lower(
    problem: HostingProblem, situation: Situation, before: _Loading, bus: int, bracket: np.void
) -> None:
    traced = _loading(problem, situation, bus, _TRACER_KW)
    moved_kw = (traced.flow_kw - before.flow_kw) / problem.output[situation.period]
    moved = np.abs(traced.of_rating - before.of_rating)
    carries = moved >= _CARRIED_SHARE * moved.max(axis=1, keepdims=True)
    carries &= (np.abs(moved_kw) > _CARRIED_SHARE * _TRACER_KW)[:, None]
    if not carries.any():
        return

    def overload(found: _Loading) -> Floats:
        adds_to_flow = (found.flow_kw * moved_kw > 0)[:, None]
        return np.where(carries & adds_to_flow, found.of_rating - 1.0, 0.0)

    keeps_kw, breaks_kw, broken = 0.0, 0.0, overload(before)
    if not broken.max() > 0:
        breaks_kw = float(bracket["keeps_kw"])
        if not (broken := overload(_loading(problem, situation, bus, breaks_kw))).max() > 0:
            return
    while breaks_kw - keeps_kw > max(PRECISION * keeps_kw, SMALLEST_KW):
        size_kw = 0.5 * (keeps_kw + breaks_kw)
        if (found := overload(_loading(problem, situation, bus, size_kw))).max() > 0:
            breaks_kw, broken = size_kw, found
        else:
            keeps_kw = size_kw
    row, phase = divmod(int(broken.argmax()), broken.shape[1])
    bracket["keeps_kw"], bracket["breaks_kw"], bracket["as_rated"] = keeps_kw, breaks_kw, True
    bracket["kind"], bracket["element"] = Kind.RATING, problem.overloaded[row]
    bracket["phase"] = phase if problem.network.phases else NOWHERE


def _loading(problem: HostingProblem, situation: Situation, bus: int, size_kw: float) -> _Loading:
    network, rows = problem.network.as_given, problem.overloaded
    flows = problem.solve(situation, bus, np.array([size_kw]), detailed=True)
    if flows.by_phase is None:
        at_from = flows.voltage_pu[0, 0, network.branches.from_bus[rows]]
        flow_kva = KW_PER_PU * at_from * flows.current_pu[0, 0, rows, 0].conj()
    else:
        flow_kva = flows.by_phase.flow_kva[0, 0, rows]
    return _Loading(flow_kva.real, Readings.of(network, flows).loading[rows].max(axis=1))
