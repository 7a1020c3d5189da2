"""Write the bundled `rbts2` and `rbts6_microgrid` networks from the tables of their studies."""

from pathlib import Path

import pandas as pd

from scripts.paths import NETWORKS, REFERENCE, SHARED

OHM_PER_KM = 0.14 + 0.412j  # of Bus 2's main lines; assumed for every other line
KVAR_PER_KW = 0.484322  # a power factor of 0.9
SECTOR_BY_PEAK_MW = {
    0.8668: "residential",
    0.7291: "residential",
    0.9167: "government",
    0.75: "commercial",
    1.6279: "industrial",
    1.8721: "industrial",
}


def tables(sections: pd.DataFrame, points: pd.DataFrame, kv: float) -> dict[str, pd.DataFrame]:
    """A network folder from RBTS sections and load points. A section of kind `tie` is open."""
    nodes = pd.unique(pd.concat([sections.from_node, sections.to_node]))
    p_kw = points.set_index("load_point").average_load_mw.reindex(nodes).fillna(0.0) * 1000
    is_tie = sections.kind == "tie"
    lines = sections[~is_tie]
    transformers = lines.to_node[lines.transformer_at_to.notna()]
    buses = {"bus": nodes, "kv": kv, "p_kw": p_kw.values, "q_kvar": p_kw.values * KVAR_PER_KW}
    branches = {
        "branch": sections.section,
        "from_bus": sections.from_node,
        "to_bus": sections.to_node,
        "r_ohm": sections.length_km * OHM_PER_KM.real,
        "x_ohm": sections.length_km * OHM_PER_KM.imag,
        "normally_open": is_tie.astype(int),
        "length_km": sections.length_km,
    }
    failing_lines = {
        "branch": lines.section,
        "bus": "",
        "component": "",
        "length_km": lines.length_km,
        "failure_rate_per_km_yr": 0.065,
        "repair_time_h": 5,
        **lines[["protection", "disconnector_at_from", "disconnector_at_to"]],
    }
    failing_transformers = {
        "bus": transformers,
        "component": "transformer " + transformers,
        "failure_rate_per_yr": 0.015,
        "repair_time_h": 200,
        "replacement_time_h": 10,
    }
    customers = {
        "bus": points.load_point,
        "customers": points.customers,
        "sector": points.customer_type,
        "peak_load_kw": points.peak_load_mw * 1000,
    }
    if "microgrid_priority" in points:
        customers["priority_rank"] = points.microgrid_priority.rank(ascending=False)
    return {
        "buses": pd.DataFrame(buses).assign(is_source=[int(n.startswith("SP")) for n in nodes]),
        "branches": pd.DataFrame(branches),
        "failures": pd.concat(map(pd.DataFrame, (failing_lines, failing_transformers))),
        "customers": pd.DataFrame(customers),
    }


def write(folder: Path, named: dict[str, pd.DataFrame]) -> None:
    folder.mkdir(exist_ok=True)
    for name, table in named.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.6g")


def write_system(folder: Path, system: str, without_transformers: tuple[str, ...] = ()) -> None:
    """One of the systems that the project reads in place and does not carry, such as `bus4`."""
    sections, points, ties = (
        pd.read_csv(SHARED / "rbts" / f"{name}.csv")
        for name in (f"{system}_sections", f"{system}_load_points", "ties")
    )
    sections.loc[sections.to_node.isin(without_transformers), "transformer_at_to"] = None
    ties = ties[ties.system == system].assign(kind="tie", length_km=1.0)
    ties = ties.rename(columns={"tie": "section", "node_a": "from_node", "node_b": "to_node"})
    write(folder, tables(pd.concat([sections, ties], ignore_index=True), points, kv=11.0))


def case_keys(case: str) -> dict[str, bool | str]:
    """The `[failures]` section of one of the cases A to F."""
    row = pd.read_csv(SHARED / "rbts" / "cases.csv").set_index("case").loc[case]
    return {
        "disconnectors": bool(row.disconnectors),
        "fuses": bool(row.lateral_fuses),
        "ties": bool(row.alternative_supply),
        "transformers": "repair" if row.transformer_restoration == "repair" else "replace",
    }


def bus2() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Feeder breakers, a disconnector at the sending end of other main sections, fused laterals."""
    mains = pd.read_csv(REFERENCE / "markov-study" / "branches.csv")
    points = pd.read_csv(REFERENCE / "markov-study" / "load_points.csv")
    is_tie, is_head = mains.branch.str.startswith("T"), mains.from_bus == 1
    node = {1: "SP"} | dict(zip(mains.to_bus[~is_tie], "N" + mains.branch[~is_tie], strict=True))
    points["load_point"] = "LP" + points.load_point.astype(str)
    points["customer_type"] = points.peak_load_mw.map(SECTOR_BY_PEAK_MW)
    main_sections = {
        "section": mains.branch.where(is_tie, "S" + mains.branch),
        "kind": is_tie.map({True: "tie", False: "main"}),
        "from_node": mains.from_bus.map(node),
        "to_node": mains.to_bus.map(node),
        "length_km": mains.length_km,
        "protection": is_head.map({True: "breaker", False: "none"}),
        "disconnector_at_from": (~is_head).astype(int),
    }
    laterals = {
        "section": "S" + points.lateral_section.astype(str),
        "kind": "lateral",
        "from_node": points.bus.map(node),
        "to_node": points.load_point,
        "length_km": points.lateral_length_km,
        "protection": "fuse",
        "disconnector_at_from": 0,
        "transformer_at_to": points.transformer_failure_rate_per_yr.replace(0, None),
    }
    sections = pd.concat(map(pd.DataFrame, (main_sections, laterals))).assign(disconnector_at_to=0)
    number = sections.section.str[1:].astype(int) + 100 * (sections.kind == "tie")
    return sections.iloc[number.argsort()].reset_index(drop=True), points


def main() -> None:
    write(NETWORKS / "rbts2", tables(*bus2(), kv=11.0))
    sections, points = (
        pd.read_csv(REFERENCE / "rbts" / f"bus6_f4_modified_{name}.csv")
        for name in ("sections", "load_points")
    )
    write(NETWORKS / "rbts6_microgrid", tables(sections, points, kv=33.0))


if __name__ == "__main__":
    main()
