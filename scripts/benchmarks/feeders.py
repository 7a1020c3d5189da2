"""Restoration and reconfiguration on the published feeders, against their known optima."""

from functools import partial

import restore
from restore.scenario.loading import load_scenario
from restore.solvers.restoration.search import best_supply
from restore.studies.inputs.search import solver_settings
from scripts.benchmarks.measuring import Row, Target, cpu_seconds, feeder_folder, reference_rows
from scripts.benchmarks.peers import least_shedding_by_scip

_SAME_KW = 0.01
_AUDIT_S = 0.3  # kept back from a time limit, so that the whole study fits in it


def _least_shedding(network: restore.Network, fault: str, v_min_pu: float, **settings: float):
    return restore.solve(network, fault, v_min_pu=v_min_pu, objective="ens", **settings)


def _search_only(network: restore.Network, fault: str) -> None:
    keys = {"network": network, "faults": fault, "objective": "ens", "limits": {"v_min_pu": 0.95}}
    scenario = load_scenario(keys)
    best_supply(restore.restoration_problem(scenario).model, solver_settings(scenario, "solve"))


def all_faults(size: str) -> Row:
    rows = reference_rows("restoration-study", "ieee33_optimal_shedding.csv")
    known = {r["faulted_branch"]: float(r["min_shed_kw"]) for r in rows if r["v_min_pu"] == "0.95"}
    every, limit_s = {"quick": (31, 20), "normal": (6, 30), "full": (1, 600)}[size]
    sample = list(known)[3 % every :: every]
    network = restore.read_network("ieee33")
    sweep = partial(restore.sweep, network, v_min_pu=0.95, objective="ens")
    sweep(sample[:1])
    total_s, swept = cpu_seconds(partial(sweep, list(known)))
    cases = {case.faults[0]: case for case in swept.cases}
    matched = sum(abs(cases[fault].ens_kwh - kw) < _SAME_KW for fault, kw in known.items())

    table, ours_s, peer_s, answers = [], 0.0, 0.0, {}
    for fault in sample:
        own_s, _ = cpu_seconds(partial(_search_only, network, fault))
        scip_s, found = cpu_seconds(partial(least_shedding_by_scip, network, fault, 0.95, limit_s))
        ours_s, peer_s, answers[fault] = ours_s + own_s, peer_s + scip_s, found
        best = f"{found.shed_kw:.0f}" if found.shed_kw < 1e9 else "no plan"
        unproved = "" if found.proved else f" (stopped; bound {found.bound_kw:.0f})"
        table.append(
            {
                "Fault": fault,
                "restore, kW shed": f"{cases[fault].ens_kwh:.0f}",
                "SCIP, kW shed": best + unproved,
                "restore, s": f"{own_s:.3f}",
                "SCIP, s": f"{scip_s:.1f}",
            }
        )
    consistent = sum(
        found.bound_kw - _SAME_KW <= cases[fault].ens_kwh <= found.shed_kw + _SAME_KW
        for fault, found in answers.items()
    )
    ratio, proved = peer_s / ours_s, swept.counts["optimal"]
    at_least = "" if all(found.proved for found in answers.values()) else "at least "
    work = f"All {len(known)} faults of `ieee33` at 0.95 pu, proved"
    return Row(
        title="Every fault of the 33-bus feeder",
        method=f"""Least shed load, with whole loads shed anywhere. The total is one `restore.sweep`
with its audits and switching sequences. SCIP, with its defaults, solves a mixed-integer conic
branch-flow model. It is slow, so it gets {len(sample)} evenly spaced faults of the {len(known)},
for at most {limit_s} s each. The ratio is over those, and counts building the model and
searching on both sides; ours also minimises the switching.""",
        table=table,
        targets=[
            Target(
                work,
                "30 times SCIP",
                f"{at_least}{ratio:.0f} times, on {len(sample)} of them",
                ratio >= 30,
            ),
            Target(
                work,
                "about 10 s in all",
                f"{total_s:.1f} s, {proved} proved",
                total_s <= 11 and proved == len(known),
            ),
        ],
        agreement=f"""{matched} of {len(known)} equal the reference optimum, and {consistent} of
{len(sample)} lie between SCIP's bound and its best plan.""",
        agrees=matched == len(known) and consistent == len(sample),
        work=partial(sweep, list(known)),
    )


def shedding(size: str) -> Row:
    rows = reference_rows("restoration-study", "larger_feeders_shedding.csv")
    rows = rows[:1] if size == "quick" else rows
    networks = {r["feeder"]: restore.read_network(feeder_folder(r["feeder"])) for r in rows}
    table, missed, sound, longest_s = [], [], 0, 0.0
    for row in rows:
        known_kw, proven = float(row["best_shed_kw"]), row["proven"] == "1"
        case = (networks[row["feeder"]], row["faulted_branch"], float(row["v_min_pu"]))
        _least_shedding(*case, time_limit_s=0.05)
        solve = partial(_least_shedding, *case, time_limit_s=5.0 - _AUDIT_S)
        result = solve()
        longest_s = max(longest_s, result.seconds)
        if not result.ens_kwh <= known_kw * (1.0 if proven else 1.01) + _SAME_KW:
            missed.append(solve)
        below_a_proof = proven and result.ens_kwh < known_kw - _SAME_KW
        audited = result.status != "infeasible"
        sound += audited and not below_a_proof and result.lower_bound <= known_kw + _SAME_KW
        table.append(
            {
                "Feeder": row["feeder"],
                "Fault": row["faulted_branch"],
                "Best known, kW": f"{known_kw:.2f}" + " (proven)" * proven,
                "restore, kW": f"{result.ens_kwh:.2f}",
                "Status": result.status,
                "Bound, kW": f"{result.lower_bound:.2f}",
                "Seconds": f"{result.seconds:.2f}",
            }
        )
    return Row(
        title="Shedding on the larger feeders",
        method=f"The time limit is {5 - _AUDIT_S} s. Seconds are by the clock, audit included.",
        table=table,
        targets=[
            Target(
                "Shedding on the larger feeders",
                "proven optima matched, others within 1 %, in 5 s each",
                f"{len(rows) - len(missed)} of {len(rows)}, the longest in {longest_s:.1f} s",
                not missed and longest_s <= 5.0,
            )
        ],
        agreement=f"""{sound} of {len(rows)} pass pandapower's audit, with no plan below a proven
optimum and no bound above a known plan.""",
        agrees=sound == len(rows),
        work=missed[0] if missed else solve,
    )


def reconfiguration(size: str) -> Row:
    best_kw = {
        r["feeder"]: float(r["best_loss_kw"]) for r in reference_rows("feeders", "best_known.csv")
    }
    seeds = range(1 if size == "quick" else 3)
    table, targets, audited = [], [], 0
    for feeder, wanted_s, published_s in (("mantovani136", 1, 2.95), ("bernal415", 10, 265)):
        run = partial(restore.reconfigure, restore.read_network(feeder_folder(feeder)))
        run(time_limit_s=0.05)
        results = [run(time_limit_s=wanted_s - _AUDIT_S, seed=seed) for seed in seeds]
        audited += sum(result.status != "infeasible" for result in results)
        reached = sum(result.loss_kw <= best_kw[feeder] + 0.001 for result in results)
        longest_s = max(result.seconds for result in results)
        table.append(
            {
                "Feeder": feeder,
                "Best known loss, kW": f"{best_kw[feeder]:.3f}",
                "restore by seed, kW": ", ".join(f"{result.loss_kw:.3f}" for result in results),
                "Seconds": ", ".join(f"{result.seconds:.2f}" for result in results),
                "Published, s": published_s,
            }
        )
        targets.append(
            Target(
                f"Best known reconfiguration, `{feeder}`",
                f"{wanted_s} s",
                f"reached with {reached} of {len(seeds)} seeds, in at most {longest_s:.2f} s",
                reached == len(seeds) and longest_s <= wanted_s,
            )
        )
    return Row(
        title="Reconfiguration for least loss",
        method="""Seconds are by the clock, audit included, with a time limit just under the target.
The published times are on other hardware: Pereira et al. (2023) for 136 buses, and Zhan et al.
(2020) for 415.""",
        table=table,
        targets=targets,
        agreement=f"{audited} of {2 * len(seeds)} plans pass pandapower's audit.",
        agrees=audited == 2 * len(seeds),
        work=partial(run, time_limit_s=wanted_s - _AUDIT_S),
    )
