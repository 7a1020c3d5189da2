"""pandapower's own per-unit model of every branch and shunt, whatever its state."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from restore.arrays import Complexes
from restore.errors import blaming_input
from restore.network.formats.pandapower.tables import copy_net
from restore.network.formats.pandapower.windings import in_service_trafo3w
from restore.network.model import KW_PER_PU, PandapowerNet


class PiSections(NamedTuple):
    """Lines, transformers, windings and impedances; then buses, and star points."""

    branches: Complexes  # (branches, 4): z, y at the from end, y at the to end, ratio
    shunt_pu: Complexes


def pi_sections(net: PandapowerNet) -> PiSections:
    from pandapower.converter.pypower.to_ppc import to_ppc
    from pandapower.pypower.idx_brch import BR_B, BR_R, BR_X, SHIFT, TAP
    from pandapower.pypower.idx_bus import BS, GS

    refusing = blaming_input(lambda error: f"pandapower cannot model this net: {error}")
    with refusing, np.errstate(all="ignore"):  # a column may be missing or mistyped
        case = to_ppc(_bare(net), init="flat", mode="pf", check_connectivity=False)
    matrix = case["branch"].real
    y_from = case.get("branch_g", 0.0) + 1j * matrix[:, BR_B]
    y_to = y_from + case.get("branch_g_asym", 0.0) + 1j * case.get("branch_b_asym", 0)
    tap = np.where(matrix[:, TAP] == 0.0, 1.0, matrix[:, TAP])
    ratio = tap * np.exp(1j * np.radians(matrix[:, SHIFT]))
    z = matrix[:, BR_R] + 1j * matrix[:, BR_X]
    found = PiSections(
        np.column_stack([z, y_from / 2, y_to / 2, ratio]),
        case["bus"][:, GS] + 1j * case["bus"][:, BS],
    )
    _face_the_star_points(found, len(net.line) + len(net.trafo), len(in_service_trafo3w(net)))
    return found


def _bare(net: PandapowerNet) -> PandapowerNet:
    bare = copy_net(net)
    bare.sn_mva = KW_PER_PU / 1000.0
    bare.user_pf_options = {}
    bare.trafo3w = in_service_trafo3w(bare)
    for table in ("switch", "load", "sgen", "storage", "gen", "asymmetric_load", "asymmetric_sgen"):
        bare[table] = bare[table].iloc[:0]
    for table in ("bus", "line", "trafo", "impedance"):
        bare[table]["in_service"] = True
    # pandapower drops a bus that has only couplers, unless it is a source.
    bare.ext_grid = pd.DataFrame(
        {"bus": net.bus.index, "vm_pu": 1.0, "va_degree": 0.0, "slack_weight": 1.0}
    ).assign(in_service=True)
    return bare


def _face_the_star_points(sections: PiSections, first: int, count: int) -> None:
    """Make each winding run from its terminal, which has the rating and the switch, to its star."""
    if not count:
        return
    outward = sections.branches[first + count : first + 3 * count]
    z, y_star, y_terminal, ratio = outward.T
    with np.errstate(all="ignore"):
        scale = np.abs(ratio) ** 2
        outward[:] = np.column_stack([z * scale, y_terminal / scale, y_star / scale, 1 / ratio])
    # Iron losses at the star point are the transformer's, and count as losses.
    sections.branches[first : first + count, 2] += sections.shunt_pu[-count:]
    sections.shunt_pu[-count:] = 0.0
