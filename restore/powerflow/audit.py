"""The independent check: pandapower's Newton-Raphson on the user's own net.

Nothing here uses the compiled kernel or its per-unit model.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.network.formats.pandapower.controllers import tap_controllers
from restore.network.formats.pandapower.tables import column
from restore.network.formats.pandapower.windings import star_index, windings
from restore.network.formats.pandapower.writer import set_tap_positions
from restore.network.model import Network, PandapowerNet
from restore.network.topology import components

VOLTAGE_TOLERANCE_PU = 1e-6
RATING_TOLERANCE = 1e-5
AGREEMENT_PU = 1e-5
_CURRENT_COLUMNS = {
    "line": ("i_from_ka", "i_to_ka"),
    "trafo": ("i_hv_ka", "i_lv_ka"),
    "impedance": ("i_from_ka", "i_to_ka"),
    "switch": ("i_ka", "i_ka"),
}
_CONNECTING = {  # the columns of the two buses, and the `et` of the table's switches
    "line": ("from_bus", "to_bus", "l"),
    "trafo": ("hv_bus", "lv_bus", "t"),
    "impedance": ("from_bus", "to_bus", ""),
    "switch": ("bus", "element", "b"),
}
DISAGREES = "does not have the voltage that the plan claims"


@dataclass(frozen=True)
class Audit:
    """What an independent power flow, by pandapower or OpenDSS, found over all steps of a plan.

    Attributes:
        findings: Each thing that is wrong, in words. Empty if the audit passed.
        v_min_pu: The lowest voltage of a supplied bus.
        v_max_pu: The highest voltage.
        loading_percent: The highest current, in percent of its rating.
        voltage_difference_pu: The most by which our voltages differ from the audit's.
    """

    findings: tuple[str, ...]
    v_min_pu: float = np.nan
    v_max_pu: float = np.nan
    loading_percent: float = np.nan
    voltage_difference_pu: float = np.nan

    @property
    def passed(self) -> bool:
        """Whether there are no findings."""
        return not self.findings

    def with_findings(self, *findings: str) -> "Audit":
        return replace(self, findings=(*self.findings, *findings))


def of_limits_only(audit: Audit) -> Audit:
    """Without the findings that only say that the voltages differ from ours."""
    return replace(audit, findings=tuple(f for f in audit.findings if DISAGREES not in f))


def merge_audits(audits: Sequence[Audit]) -> Audit:
    """The worst of each figure, and every finding."""
    return Audit(
        tuple(dict.fromkeys(finding for audit in audits for finding in audit.findings)),
        float(np.fmin.reduce([audit.v_min_pu for audit in audits])),
        float(np.fmax.reduce([audit.v_max_pu for audit in audits])),
        float(np.fmax.reduce([audit.loading_percent for audit in audits])),
        float(np.fmax.reduce([audit.voltage_difference_pu for audit in audits])),
    )


def run_newton_raphson(
    net: PandapowerNet, enforce_q_limits: bool = False, near_pu: Floats | None = None
) -> bool:
    """Solve `net` in place; False if it does not converge.

    pandapower applies a bus's mean load model to all power at that bus, generation included.
    So voltage-dependent loads are iterated here as constant-power ones, which is exact.
    """
    names = [f"const_{kind}_{power}_percent" for power in "pq" for kind in "iz"]
    current_p, impedance_p, current_q, impedance_q = (column(net.load, n, 0) / 100 for n in names)
    nominal = net.load[["p_mw", "q_mvar"]].copy()
    v_pu = np.ones(len(net.load))
    try:
        for _ in range(100):
            for name, current, impedance in (
                ("p_mw", current_p, impedance_p),
                ("q_mvar", current_q, impedance_q),
            ):
                net.load[name] = nominal[name] * (
                    1 + current * (v_pu - 1) + impedance * (v_pu**2 - 1)
                )
            if not _run_constant_power(net, enforce_q_limits, near_pu):
                return False
            before, v_pu = v_pu, net.res_bus.vm_pu.loc[net.load.bus].fillna(1.0).to_numpy()
            varying = (current_p != 0) | (impedance_p != 0) | (current_q != 0) | (impedance_q != 0)
            if np.abs(v_pu - before)[varying].max(initial=0.0) < 1e-9:
                return True
        return False
    finally:
        net.load[["p_mw", "q_mvar"]] = nominal


def _run_constant_power(net: PandapowerNet, enforce_q_limits: bool, near_pu: Floats | None) -> bool:
    import pandapower as pp

    net.user_pf_options = {}
    # Tiny impedances put the first tolerance below rounding; a DC start can fail at high R/X.
    attempts: list[tuple[dict[str, object], float]] = [
        ({"init": init}, tolerance_mva)
        for init, tolerance_mva in (("dc", 1e-8), ("dc", 1e-6), ("flat", 1e-6))
    ]
    if near_pu is not None:  # across a stiff regulator, no plain start is near enough
        attempts.append(({"init_vm_pu": near_pu, "init_va_degree": "dc"}, 1e-6))
    for start, tolerance_mva in attempts:
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                pp.runpp(
                    net,
                    algorithm="nr",
                    **start,
                    calculate_voltage_angles=True,
                    tolerance_mva=tolerance_mva,
                    max_iteration=30,
                    voltage_depend_loads=False,
                    enforce_q_lims=enforce_q_limits,
                    numba=False,  # its compilation takes longer than the audit
                    lightsim2grid=False,
                )
            return True
        except (pp.LoadflowNotConverged, FloatingPointError):
            continue
    return False


def run_controlled(network: Network, net: PandapowerNet, near_pu: Floats | None = None) -> str:
    """Solve `net` in place, with pandapower's own tap controllers. Returns why not, if it fails.

    They are made anew from the network's settings, so no object of the user's is run.
    """
    diverges = "pandapower's power flow does not converge"
    limited = bool(np.isfinite(network.generators.q_limits_kvar).any())
    if not network.tap_controls:
        return "" if run_newton_raphson(net, limited, near_pu) else diverges
    import pandapower as pp
    from pandapower.auxiliary import ControllerNotConverged

    def solve(net: PandapowerNet, **_: object) -> None:
        if not run_newton_raphson(net, limited):
            raise pp.LoadflowNotConverged

    set_tap_positions(net, {control.label: control.start for control in network.tap_controls})
    net.controller = net.controller.iloc[:0].copy()
    for controller in tap_controllers(network._origin)[0]:
        controller.create_in(net)
    try:
        pp.control.run_control(net, run=solve)
    except pp.LoadflowNotConverged:
        return diverges
    except ControllerNotConverged:
        net.converged = False
        return "pandapower's tap controllers do not settle"
    return ""


def served_loads(network: Network, net: PandapowerNet) -> Bools:
    """The network's loads that draw power in this solved net."""
    loads, served = network.loads, np.zeros(len(network.loads), dtype=np.bool_)
    for table, chosen in (("load", ~loads.unbalanced), ("asymmetric_load", loads.unbalanced)):
        rows = net[table].loc[loads.index[chosen]]
        live = net.res_bus.vm_pu.loc[rows.bus].notna().to_numpy()
        served[chosen] = live & rows.in_service.to_numpy(dtype=np.bool_)
    return served


def audit_state(
    network: Network,
    net: PandapowerNet,
    v_pu: Floats,
    must_be_dark: Bools | None = None,
) -> Audit:
    """Solve `net`, a state of `network`, and check supply, loops, voltage limits and ratings.

    `v_pu` is what we claim for each bus, with zero for a dark one.
    """
    buses = network.buses
    if not _source_buses(net):
        claimed = ("pandapower finds no source for the supplied buses",) if v_pu.any() else ()
        return Audit(claimed)
    # Our claim is only the last place to start from; what pandapower converges to is its own.
    near_pu = np.where(v_pu > 0, v_pu, 1.0) if len(v_pu) == len(net.bus) else None
    if failure := run_controlled(network, net, near_pu):
        return Audit((failure,))
    found_pu, loading = readings(network, net)
    live = found_pu > 0
    difference_pu = np.abs(found_pu - v_pu)
    broken = {
        "is live, but must stay dark": live & (False if must_be_dark is None else must_be_dark),
        "is below its voltage limit": live & (found_pu < buses.v_min_pu - VOLTAGE_TOLERANCE_PU),
        "is above its voltage limit": live & (found_pu > buses.v_max_pu + VOLTAGE_TOLERANCE_PU),
        DISAGREES: ~(difference_pu <= AGREEMENT_PU),
    }
    findings = [
        f"bus {buses.labels[bus]} ({found_pu[bus]:.5f} pu) {cause}"
        for cause, where in broken.items()
        for bus in np.flatnonzero(where)[:1]
    ]
    findings += [
        f"branch {network.branches.labels[branch]} carries {loading[branch]:.1%} of its rating"
        for branch in np.flatnonzero(loading > 1.0 + RATING_TOLERANCE)[:1]
    ]
    if network.as_given is not network:
        loading = readings(network.as_given, net)[1]
    if _adds_a_loop(network._origin, net, buses.index[live]):
        findings.append("a loop is closed, or two sources are joined, that normally is not")
    return Audit(
        tuple(findings),
        float(found_pu[live & ~buses.internal].min()),
        float(found_pu[~buses.internal].max()),
        float(loading.max(initial=0.0) * 100.0),
        float(difference_pu.max()),
    )


def readings(network: Network, net: PandapowerNet) -> tuple[Floats, Floats]:
    """From a solved net: each bus's voltage, zero if dark, and each branch's loading."""
    buses = network.buses
    v_pu = np.nan_to_num(net.res_bus.vm_pu.reindex(buses.index).to_numpy())
    stars = net.res_trafo3w.reindex(star_index(buses.index[buses.internal]))
    v_pu[buses.internal] = column(stars, "vm_internal_pu", 0.0)
    return v_pu, np.nan_to_num(_currents_a(network, net) / network.branches.rating_a).max(axis=1)


def _currents_a(network: Network, net: PandapowerNet) -> Floats:
    branches = network.branches
    tables = np.array(branches.tables, dtype=str)
    current_a = np.zeros((len(branches), 2))
    for table, names in _CURRENT_COLUMNS.items():
        rows = tables == table
        if rows.any():
            results = net[f"res_{table}"].reindex(branches.index[rows])
            current_a[rows] = np.column_stack([column(results, name, 0.0) for name in names]) * 1000
    if branches.is_winding.any():
        names_by_winding = windings(network._origin).i_ka
        terminal_ka = [net.res_trafo3w.at[cell] for cell in names_by_winding.items()]
        current_a[branches.is_winding, 0] = np.array(terminal_ka) * 1000
    return current_a


def _source_buses(net: PandapowerNet) -> set[int]:
    slack = net.gen.in_service.astype(bool) & net.gen.slack.astype(bool)
    return {*net.ext_grid.bus[net.ext_grid.in_service.astype(bool)], *net.gen.bus[slack]}


def connections(net: PandapowerNet, live_buses: Ints) -> Ints:
    """(connections, 3): a key and two buses, for all that conducts. Sources are joined to -1."""
    switches = net.switch
    kind, closed = switches.et.to_numpy(), switches.closed.to_numpy(dtype=np.bool_)
    sources = np.array(sorted(_source_buses(net)), dtype=np.int64)
    found = [np.column_stack([sources, np.full_like(sources, -1), sources])]
    for table, (first, second, switch_kind) in _CONNECTING.items():
        rows = net[table]
        if table == "switch":
            conducts = closed & (kind == switch_kind)
        else:
            opened = switches.element.to_numpy()[~closed & (kind == switch_kind)]
            conducts = rows.in_service.to_numpy(dtype=np.bool_) & ~rows.index.isin(opened)
        columns = [part.to_numpy(np.int64) for part in (rows.index, rows[first], rows[second])]
        found.append(np.column_stack(columns)[conducts])
    if len(net.trafo3w):
        found.append(_winding_connections(net))
    for number, of_one_table in enumerate(found):
        of_one_table[:, 0] = of_one_table[:, 0] * len(found) + number
    joined = np.concatenate(found)
    return np.asarray(joined[np.isin(joined[:, 1:], np.append(live_buses, -1)).all(axis=1)])


def _winding_connections(net: PandapowerNet) -> Ints:
    rows, opened = windings(net), net.switch[(net.switch.et == "t3") & ~net.switch.closed]
    open_ends = set(zip(opened.element, opened.bus, strict=True))
    conducts = np.array([end not in open_ends for end in rows.bus.items()], dtype=np.bool_)
    side = np.repeat(np.arange(3), len(rows) // 3)
    columns = (3 * rows.index.to_numpy() + side, rows.bus, rows.star)
    return np.column_stack(columns).astype(np.int64)[conducts]


def _adds_a_loop(normal: PandapowerNet, planned: PandapowerNet, live_buses: Ints) -> bool:
    """Whether a connection that is not there in normal operation lies on a loop."""
    before, after = connections(normal, live_buses), connections(planned, live_buses)
    old = np.isin(after[:, 0], before[:, 0])
    nodes, ends = np.unique(after[:, 1:].ravel(), return_inverse=True)
    pairs = ends.reshape(-1, 2)
    parts_without_new, parts = (
        len(np.unique(components(len(nodes), *edges.T))) for edges in (pairs[old], pairs)
    )
    # If there is no loop, each new connection joins two parts.
    return bool(parts_without_new - parts < (~old).sum())
