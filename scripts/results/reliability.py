"""Write results/reliability/. Name some of the tables as arguments to write only those."""

import time
import tomllib
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from restore import ReliabilityResult, assess_reliability, read_network
from scripts.data.rbts import case_keys, write_system
from scripts.paths import REFERENCE, SCENARIOS
from scripts.results.tables import write_tables

INDICES = ("saifi", "saidi_h", "ens_kwh")
Rows = Iterator[dict[str, Any]]


def indices(result: ReliabilityResult, prefix: str = "") -> dict[str, float]:
    return {prefix + name: getattr(result, name) for name in INDICES}


def published(row: pd.Series) -> dict[str, float]:
    return {
        "published_saifi": row.saifi_per_yr,
        "published_saidi_h": row.saidi_h_per_yr,
        "published_ens_kwh": row.ens_mwh_per_yr * 1000,
    }


def rbts() -> Rows:
    """Cases A to F by both radial methods, beside Allan et al. (1991) and later sources."""
    printed = pd.read_csv(REFERENCE / "rbts" / "published_system_indices.csv")
    analytical = printed[printed.method == "analytical"]
    by_case = {(row.system, row.case): published(row) for _, row in analytical.iterrows()}
    for system in ("bus2", "bus4", "bus5", "bus6"):
        with TemporaryDirectory() as name:
            write_system(folder := Path(name), system)
            network = read_network(folder)
            for case in "ABCDEF":
                keys = {"failures": case_keys(case) | {"table": folder / "failures.csv"}}
                keys["loads"] = {"customers": folder / "customers.csv"}
                exact = assess_reliability(network, scenario=keys)
                found = assess_reliability(network, scenario=keys, method="monte-carlo")
                errors = (
                    abs(getattr(found, index) - value) / found.standard_error[index]
                    for index, value in indices(exact).items()
                )
                yield (
                    {"system": system, "case": case}
                    | indices(exact)
                    | indices(found, "simulated_")
                    | {"standard_errors_apart": max(errors)}
                    | by_case.get((system, case), {})
                )


def microgrid_cases() -> Rows:
    """The microgrid's own indices, beside Enevoldsen and Johansen (2021)."""
    keys = tomllib.loads((SCENARIOS / "microgrid_reliability.toml").read_text())
    (microgrid,) = keys["microgrids"]
    for case, units, shedding, printed in [
        (1, 0, "all-or-nothing", (2.5869, 8.1175, 13983, None)),
        (2, 2, "all-or-nothing", (2.0684, 5.3811, 8957.4, 0.4365)),
        (3, 2, "priority", (1.5131, 3.2414, 7050.4, 0.4345)),
        (4, 3, "all-or-nothing", (1.5402, 3.3391, 5521.2, 0.1553)),
    ]:
        changed = microgrid | {"units": microgrid["units"][:units], "shedding": shedding}
        result = assess_reliability(scenario=keys | {"microgrids": [changed]})
        found, names = result.details["microgrids"][0], (*INDICES, "ilolp")
        yield (
            {"case": case}
            | {name: found[name] for name in (*names, "iosr", "miop")}
            | {f"published_{name}": value for name, value in zip(names, printed, strict=True)}
        )


def four_microgrids() -> Rows:
    """Beside Jayalakshmi et al. (2017), whose data are incomplete: compare the direction only."""
    keys = tomllib.loads((SCENARIOS / "rbts2_microgrids.toml").read_text())
    keys["failures"]["table"] = SCENARIOS / keys["failures"]["table"]
    generation = ("pv", "wind", "gas_turbine")
    for case, kinds, printed in [
        ("no generation", (), (0.2094, 0.8631, 8399.8)),
        ("generation", generation, (0.1934, 0.8512, 8194.5)),
        ("generation and storage", (*generation, "battery"), (0.1875, 0.8449, 7998.7)),
    ]:
        grids = [
            grid | {"units": [unit for unit in grid["units"] if unit["kind"] in kinds]}
            for grid in keys["microgrids"]
        ]
        found = indices(assess_reliability(scenario=keys | {"microgrids": grids}))
        names = (f"published_{name}" for name in INDICES)
        yield {"case": case} | found | dict(zip(names, printed, strict=True))


def markov() -> Rows:
    """Beside Al-Sakkaf (2014)."""
    printed = pd.read_csv(REFERENCE / "markov-study" / "system_indices.csv")
    printed = printed[printed.origin == "published"].set_index("case")
    for case in "12345":
        result = assess_reliability(scenario=SCENARIOS / f"rbts2_markov_case{case}.toml")
        states = {"undervoltage_states": result.details["undervoltage_states"]}
        yield {"case": case} | indices(result) | states | published(printed.loc[case])


def islands() -> Rows:
    """The whole feeder as an island. The as-published figures are those of Abdelaty (2012)."""
    for name in ("islands69", "islands69_as_published"):
        result = assess_reliability(scenario=SCENARIOS / f"{name}.toml")
        tables, formulation = result.tables(), result.details["formulation"]
        whole = tables["sweep_islands"].query("island == '1'")
        shares = whole[["case", "adequacy_of_retained", "adequacy_at_peak", "adequacy"]]
        for row in shares.merge(tables["sweep"][["case", *INDICES]]).to_dict("records"):
            yield {"formulation": formulation} | row


def optimism() -> Rows:
    """How far ties of unlimited capacity understate SAIDI and ENS."""
    ieee33 = {"scenario": SCENARIOS / "ieee33_reliability.toml"}
    rated = tomllib.loads(ieee33["scenario"].read_text())
    rated["loads"]["customers"] = SCENARIOS / rated["loads"]["customers"]
    rated["failures"]["table"] = SCENARIOS / rated["failures"]["table"]
    rated["limits"]["ratings"] = SCENARIOS / "data" / "ieee33_inferred_ratings.csv"
    oberrhein = {"network": read_network("pandapower:mv_oberrhein")}
    hourly = {"scenario": {"reliability": {"load": "hourly"}}}
    for network, limits, arguments in [
        ("ieee33", "none", ieee33 | {"v_min_pu": 0.01, "v_max_pu": 10}),
        ("ieee33", "0.90 pu", ieee33),
        ("ieee33", "0.90 pu, inferred ratings", {"scenario": rated}),
        ("mv_oberrhein", "0.90 pu, own ratings", oberrhein),
        ("mv_oberrhein", "0.90 pu, own ratings, hourly load", oberrhein | hourly),
    ]:
        started_s = time.process_time()
        result = assess_reliability(restoration="optimised", **arguments)
        row, classical = {"network": network, "limits": limits}, result.details["classical"]
        for name in INDICES[1:]:
            row[f"classical_{name}"], row[name] = classical[name], getattr(result, name)
            row[f"{name}_above_classical_percent"] = round(
                100 * (row[name] / classical[name] - 1), 6
            )
        plans = {f"{status}_plans": count for status, count in result.details["plans"].items()}
        yield row | plans | {"cpu_seconds": round(time.process_time() - started_s, 1)}


def speed() -> Rows:
    """On one core, with reading the network and making the tables counted in."""
    for name, years in (("rbts2_reliability", 2_000_000), ("microgrid_reliability", 500_000)):
        for count in (2, years):  # the first run loads the kernel
            started_s = time.process_time()
            assess_reliability(
                scenario=SCENARIOS / f"{name}.toml", method="monte-carlo", years=count
            )
        per_s = round(years / (time.process_time() - started_s), -3)
        yield {"scenario": name, "years": years, "years_per_cpu_second": int(per_s)}


if __name__ == "__main__":
    tables = (rbts, microgrid_cases, four_microgrids, markov, islands, optimism, speed)
    write_tables("reliability", tables, digits=6, need_shared_data=(rbts,))
