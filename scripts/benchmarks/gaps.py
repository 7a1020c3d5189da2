"""How near its bound each plan is, and whether the plan depends on the seed."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import pandapower.networks as pn

import restore
from scripts.benchmarks.measuring import (
    Row,
    Target,
    UnavailableError,
    feeder_folder,
    reference_rows,
)

_SAME_KW = 0.01
# Factors on the loads at which a tenth to a fifth of the faults shed, but only 4 % on `urban`.
_SIMBENCH_LOADS = {"rural": 1.3, "semiurb": 1.25, "comm": 1.35, "urban": 1.2}
_ONE_FAULT_IN = {"rural": 1, "semiurb": 2, "comm": 2, "urban": 8}  # at the normal size


class _Study(NamedTuple):
    name: str
    network: restore.Network
    faults: list[str] | None
    wanted_gap: float
    settings: dict


def _studies(size: str) -> Iterator[_Study]:
    tpc84 = restore.read_network(feeder_folder("tpc84"))
    faults = ["12"] if size == "quick" else None
    yield _Study("`tpc84` at 0.95 pu", tpc84, faults, 0.0, {"v_min_pu": 0.95, "time_limit_s": 10})
    if size == "quick":
        return
    yield _Study(
        "`zhang118`, faults 3 and 62 at 0.93 pu",
        restore.read_network(feeder_folder("zhang118")),
        ["3", "62"],
        0.25,
        {"v_min_pu": 0.93, "time_limit_s": 15},
    )
    within = {"time_limit_s": 15, "gap": 0.03}
    yield _Study("`mv_oberrhein`", restore.read_network(pn.mv_oberrhein()), None, 0.03, within)
    try:
        import simbench
    except ImportError:
        raise UnavailableError("it needs simbench") from None
    for kind, factor in _SIMBENCH_LOADS.items():
        net = simbench.get_simbench_net(f"1-MV-{kind}--0-sw")
        net.load["scaling"] = factor
        name, faults = f"SimBench {kind}, loads times {factor}", None
        if size != "full" and (every := _ONE_FAULT_IN[kind]) > 1:
            name += f", one fault in {every}"
            faults = [f"{table}:{each}" for table in ("trafo", "line") for each in net[table].index]
            faults = faults[::every]
        yield _Study(name, restore.read_network(net), faults, 0.03, within)


def _sheds(case) -> bool:
    causes = {load["cause"] for load in case.to_dict()["unserved"]}
    return not case.has_plan or bool(causes - {"fault zone", "no path"})


def measure(size: str) -> Row:
    table, targets, audited = [], [], True
    for name, network, faults, wanted, settings in _studies(size):
        swept = restore.sweep(network, faults, objective="ens", **settings).cases
        cases = [case for case in swept if _sheds(case)]
        planned = [case for case in cases if case.has_plan]
        proved = sum(case.status == "optimal" for case in planned)
        met = sum(case.gap <= wanted for case in planned)
        worst = max((case.gap for case in planned), default=0.0)
        audited &= not any("audit" in case.reason or case.status == "failed" for case in swept)
        table.append(
            {
                "Network": name,
                "Faults": len(swept),
                "That shed": len(planned),
                "Proved": f"{proved / max(len(planned), 1):.0%}",
                "Within the target": met,
                "Worst gap": f"{worst:.1%}",
                "Without a plan": len(cases) - len(planned),
            }
        )
        aim = f"a gap of {wanted:.0%}" if wanted else "proved"
        targets.append(
            Target(
                f"Bounds, {name}",
                f"{aim}, in {settings['time_limit_s']} s each",
                f"{met} of {len(planned)}; the worst gap is {worst:.1%}",
                met == len(planned),
            )
        )
    return Row(
        title="The gap of plans that shed",
        method="""Shares and gaps are over the faults whose plan leaves out a load that has a path.
Where the target is 3 %, the search stops there, so fewer are proved than could be. Time limits are
by the clock.""",
        table=table,
        targets=targets,
        agreement="Every plan passes pandapower's audit." if audited else "A case failed.",
        agrees=audited,
    )


def seeds(size: str) -> Row:
    rows = reference_rows("restoration-study", "larger_feeders_shedding.csv")
    rows, count = (rows[:1], 2) if size == "quick" else (rows, 10)
    table, reached, sound = [], 0, True
    for row in rows:
        network, known_kw = (
            restore.read_network(feeder_folder(row["feeder"])),
            float(row["best_shed_kw"]),
        )
        solve = partial(restore.solve, network, row["faulted_branch"], objective="ens")
        results = [
            solve(v_min_pu=float(row["v_min_pu"]), time_limit_s=5, seed=seed)
            for seed in range(count)
        ]
        shed_kw = [result.ens_kwh for result in results]
        near = sum(each <= 1.01 * known_kw + _SAME_KW for each in shed_kw)
        reached += near
        sound &= max(result.lower_bound for result in results) <= min(*shed_kw, known_kw) + _SAME_KW
        table.append(
            {
                "Feeder": row["feeder"],
                "Fault": row["faulted_branch"],
                "Best known, kW": f"{known_kw:.2f}",
                "restore, kW": f"{min(shed_kw):.2f} to {max(shed_kw):.2f}",
                "Seeds within 1 %": f"{near} of {count}",
            }
        )
    runs = count * len(rows)
    return Row(
        title="Shedding on the larger feeders, over seeds",
        method="The time limit is 5 s, by the clock.",
        table=table,
        targets=[
            Target(
                "Shedding on the larger feeders, over seeds",
                f"within 1 % in 5 s, for {count} of {count} seeds",
                f"{reached} of {runs} runs",
                reached == runs,
            )
        ],
        agreement=f"{'No' if sound else 'A'} bound is above any seed's plan, or a known one.",
        agrees=sound,
    )
