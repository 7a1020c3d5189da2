"""How near its bound each plan is, and whether the plan depends on the seed."""

from functools import partial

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
_SIMBENCH = ("rural", "semiurb", "urban", "comm")
_SCREENING = 10_000  # power flows


def _loaded_simbench(kind: str) -> tuple[str, restore.Network]:
    """With loads raised in steps of 10 % until a brief search sheds for a tenth of the faults."""
    try:
        import simbench
    except ImportError:
        raise UnavailableError("it needs simbench") from None
    net = simbench.get_simbench_net(f"1-MV-{kind}--0-sw")
    for tenths in range(11, 41):
        net.load["scaling"] = tenths / 10
        network = restore.read_network(net)
        cases = restore.sweep(network, objective="ens", search_budget=_SCREENING).cases
        if sum(map(_sheds, cases)) >= len(cases) / 10:
            return f"SimBench {kind}, loads times {tenths / 10}", network
    raise UnavailableError(f"SimBench's {kind} grid hardly sheds at four times its load")


def _shedding_cases(network, faults, every: int, **settings) -> tuple[int, list]:
    """How many faults there are, and a result for each that sheds a load with a path."""
    sweep = partial(restore.sweep, network, objective="ens")
    limits = {key: settings[key] for key in settings.keys() & {"v_min_pu"}}
    screened = sweep(faults, search_budget=_SCREENING, **limits).cases
    doubtful = [case.faults for case in screened if _sheds(case)][::every]
    cases = sweep(doubtful, **settings).cases if doubtful else ()
    return len(screened), [case for case in cases if _sheds(case)]


def _sheds(case) -> bool:
    causes = {load["cause"] for load in case.to_dict()["unserved"]}
    return not case.has_plan or bool(causes - {"fault zone", "no path"})


def measure(size: str) -> Row:
    every = {"quick": 50, "normal": 3, "full": 1}[size]

    def feeder(name: str) -> restore.Network:
        return restore.read_network(feeder_folder(name))

    within = {"time_limit_s": 15, "gap": 0.03}
    studies = [
        ("`tpc84` at 0.95 pu", feeder("tpc84"), None, 0.0, {"v_min_pu": 0.95, "time_limit_s": 10}),
        (
            "`zhang118`, faults 3 and 62 at 0.93 pu",
            feeder("zhang118"),
            ["3", "62"],
            0.25,
            {"v_min_pu": 0.93, "time_limit_s": 15},
        ),
        ("`mv_oberrhein`", restore.read_network(pn.mv_oberrhein()), None, 0.03, within),
    ]
    if size != "quick":
        studies += [(*_loaded_simbench(kind), None, 0.03, within) for kind in _SIMBENCH]
    table, targets, audited = [], [], True
    for name, network, faults, wanted, settings in studies[: 1 if size == "quick" else None]:
        count, cases = _shedding_cases(network, faults, 1 if faults else every, **settings)
        planned = [case for case in cases if case.has_plan]
        proved = sum(case.status == "optimal" for case in planned)
        met = sum(case.gap <= wanted for case in planned)
        worst = max((case.gap for case in planned), default=0.0)
        audited &= not any("audit" in case.reason or case.status == "failed" for case in cases)
        table.append(
            {
                "Network": name,
                "Faults": count,
                "That shed, of those run": len(planned),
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
    sampled = f"one in {every}" if every > 1 else "each"
    return Row(
        title="The gap of plans that shed",
        method=f"""A brief sweep finds the faults that may leave out a load with a path, and
{sampled} of those is solved in full. Shares and gaps are over the faults that still shed. Where
the target is 3 %, the search stops there, so fewer are proved than could be. Time limits are by
the clock.""",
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
