"""Switching candidates and whole plans on unbalanced feeders, beside OpenDSS."""

import resource
import statistics
from functools import partial

import numpy as np

import restore
from restore.network.formats.opendss.engine import private_engine, run
from restore.network.model import Network
from restore.powerflow.phases.script import plan_commands
from restore.problems.restoration.evaluation import evaluate_solutions
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.space import Solution
from restore.problems.switching.moves import Moves
from scripts.benchmarks.measuring import (
    Row,
    Target,
    UnavailableError,
    cpu_seconds,
    reference_rows,
)
from scripts.paths import SHARED

_AGREEMENT_PU = 1e-5
_LIMITS = {"v_min_pu": 0.95, "v_max_pu": 1.06, "rating_rule": "lines"}
_USUAL = {"circuit": "ties.dss", "backfed": "act", "v_min": "0.95"}
_METHOD = """A candidate is a configuration one move from the best plan for a fault, drawn at random
from those that have a solution. Both sides start from the solved normal state, let regulators and
capacitor controls act, and converge to 1e-8 pu. OpenDSS is timed on the switching commands, the
solve and reading the voltages. Ours is one batch, with tracing, the loss and every limit. A plan is
a whole `restore.solve` that sheds by switching, with its audit and its sequence, on a circuit that
has been read. The faults are those of the reference tables; `ieee123` has its added ties."""


def measure(size: str) -> Row:
    if not (SHARED / "opendss").exists():
        raise UnavailableError(f"the OpenDSS circuits are absent from {SHARED}")
    table, targets, differences_pu, matched = [], [], [], []
    for name, circuit, fault, count, times, most_s in (
        ("ieee123", "ties.dss", "l52", 60, 10, 1),
        ("ieee9500", "restoration.dss", "ln5535139-1", 12, 20, 10),
    ):
        network = restore.read_network(SHARED / "opendss" / name / circuit)
        scenario = {
            "limits": _LIMITS | {"primary_only": name == "ieee9500"},
            "objective": "ens",
            "shedding": "switching",
            "backfed_regulators": "act",
        }
        rows = [row for row in reference_rows("opendss", f"{name}_restoration.csv") if _fits(row)]
        if name == "ieee123":
            scenario["limits"] |= {"rating_rule": "none"}
        solve = partial(restore.solve, network, scenario=scenario)
        ours_s, theirs_s, difference_pu = _candidates(
            network, solve(fault)._plan, count // 4 if size == "quick" else count
        )
        rows = rows[:2] if size == "quick" else rows
        plans = [cpu_seconds(partial(solve, row["fault"])) for row in rows]
        pairs = zip(plans, rows, strict=True)
        matched += [plan.ens_kwh <= float(row["unserved_kw"]) + 0.01 for (_, plan), row in pairs]
        differences_pu.append(difference_pu)
        longest_s, ratio = max(seconds for seconds, _ in plans), theirs_s / ours_s
        table.append(
            {
                "Feeder": name,
                "restore, ms a candidate": f"{ours_s * 1e3:.3f}",
                "OpenDSS, ms a candidate": f"{theirs_s * 1e3:.2f}",
                "Faults": len(plans),
                "Median plan, s": f"{statistics.median(seconds for seconds, _ in plans):.2f}",
                "Longest plan, s": f"{longest_s:.2f}",
            }
        )
        work = f"A three-phase candidate, `{name}`"
        targets.append(Target(work, f"{times} times OpenDSS", f"{ratio:.1f} times", ratio >= times))
        work, measured = f"A three-phase plan, `{name}`", f"at most {longest_s:.2f} s"
        targets.append(Target(work, f"{most_s} s", measured, longest_s <= most_s))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    targets.append(Target(work, "under 2 GB", f"{peak_mb:.0f} MB", peak_mb < 2000))
    return Row(
        title="Unbalanced feeders, with controls acting",
        method=_METHOD,
        table=table,
        targets=targets,
        agreement=f"lowest voltages differ from OpenDSS's by at most {max(differences_pu):.0e} pu, "
        f"and {sum(matched)} of {len(matched)} plans serve as much as the reference.",
        agrees=max(differences_pu) < _AGREEMENT_PU and all(matched),
        work=partial(solve, fault),
    )


def _fits(row: dict[str, str]) -> bool:
    rules = (row.get(key, usual) for key, usual in _USUAL.items())
    return list(rules) == list(_USUAL.values())


def _candidates(network: Network, best: Plan, count: int) -> tuple[float, float, float]:
    """Our mean seconds, those of OpenDSS, and the most that the lowest voltages differ."""
    model, circuit = best.model, network.phases.circuit
    moves, everywhere = Moves(model.graph), np.ones(model.graph.block_count, dtype=np.bool_)
    near = moves.apply(best.closed, moves.near(best.closed, everywhere, 0, True))
    near = np.random.default_rng(0).permutation(near)[: 2 * count]
    resting = np.tile(model.controls.resting, (len(near), 1))
    near = near[evaluate_solutions(model, near, resting).flows.converged[:, 0]][:count]
    ours_s, found = cpu_seconds(partial(evaluate_solutions, model, near, resting[: len(near)]), 5)
    theirs_s, differences_pu = [], []
    for closed, lowest_pu in zip(near, found.flows.v_min_pu[:, 0], strict=True):
        state = Plan(model, Solution(closed, resting[0])).net_state(0)
        commands = [line for group in plan_commands(state, circuit).values() for line in group]
        with private_engine() as dss:
            for command in circuit.commands:
                run(dss, command)
            seconds, v_pu = cpu_seconds(partial(_switch_and_solve, dss, commands))
        theirs_s.append(seconds)
        differences_pu.append(abs(v_pu[v_pu > 0.3].min() - lowest_pu))
    return ours_s / len(near), statistics.mean(theirs_s), max(differences_pu)


def _switch_and_solve(dss: object, commands: list[str]) -> np.ndarray:
    dss.Commands(commands)
    return np.asarray(dss.Circuit.AllBusMagPu())
