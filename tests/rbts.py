"""The RBTS systems of the reference data, as network folders."""

import pandas as pd

from scripts.build_rbts import tables, write
from tests.support import shared


def rbts_folder(folder, system, edit=lambda sections: sections):
    sections = edit(pd.read_csv(shared("rbts", f"{system}_sections.csv")))
    points = pd.read_csv(shared("rbts", f"{system}_load_points.csv"))
    ties = pd.read_csv(shared("rbts", "ties.csv")).query("system == @system")
    ties = ties.rename(columns={"tie": "section", "node_a": "from_node", "node_b": "to_node"})
    sections = pd.concat([sections, ties.assign(kind="tie", length_km=1.0)], ignore_index=True)
    write(folder, tables(sections, points, kv=11.0))
    return folder


def case_keys(case):
    """The `[failures]` section of one of the cases A to F."""
    row = pd.read_csv(shared("rbts", "cases.csv")).set_index("case").loc[case]
    return {
        "disconnectors": bool(row.disconnectors),
        "fuses": bool(row.lateral_fuses),
        "ties": bool(row.alternative_supply),
        "transformers": "repair" if row.transformer_restoration == "repair" else "replace",
    }


def without_f3_transformers(sections):
    kept = sections.transformer_at_to.mask(sections.to_node.isin(["LP14", "LP17"]))
    return sections.assign(transformer_at_to=kept)
