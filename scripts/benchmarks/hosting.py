"""Hosting capacity: against bisection with pandapower, and on 10,000 buses."""

from functools import partial

import numpy as np
import pandapower as pp
import pandapower.networks as pn

import restore
from restore.network.synthetic import synthetic_network
from restore.solvers.hosting.brackets import PRECISION
from scripts.benchmarks.measuring import Row, Target, cpu_seconds

_LARGEST_KW = 100_000.0


class _Bisection:
    """The net with one more generator, solved by `runpp` with its defaults and with numba."""

    def __init__(self, net: pp.pandapowerNet) -> None:
        self._net, self._unit = net, pp.create_sgen(net, net.bus.index[0], 0.0)
        pp.runpp(net)  # compiles

    def capacity_kw(self, bus: int) -> float:
        self._net.sgen.at[self._unit, "bus"] = bus
        keeps_kw, breaks_kw = 0.0, _LARGEST_KW
        while breaks_kw - keeps_kw > PRECISION * keeps_kw:
            size_kw = 0.5 * (keeps_kw + breaks_kw)
            if self._keeps_limits(size_kw):
                keeps_kw = size_kw
            else:
                breaks_kw = size_kw
        return keeps_kw

    def _keeps_limits(self, size_kw: float) -> bool:
        net = self._net
        net.sgen.at[self._unit, "p_mw"] = size_kw / 1000.0
        try:
            pp.runpp(net)
        except pp.LoadflowNotConverged:
            return False
        loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
        return bool(net.res_bus.vm_pu.between(0.9, 1.1).all() and loading <= 100.0)


def measure(size: str) -> Row:
    network, peer = restore.read_network(pn.mv_oberrhein()), _Bisection(pn.mv_oberrhein())
    study = partial(restore.hosting, network)
    study()
    times_s = {
        audit: cpu_seconds(partial(study, audit=audit), repeats)[0]
        for audit, repeats in (("none", 7), ("sample", 7))
    }
    times_s["all"], audited = cpu_seconds(partial(study, audit="all"))
    rows = [row for row in audited.buses if row.limit != "none"]
    sample = rows[:: {"quick": 60, "normal": 20, "full": 1}[size]]
    sample_s, peer_kw = cpu_seconds(lambda: [peer.capacity_kw(int(row.bus)) for row in sample])
    peer_s = sample_s * len(rows) / len(sample)
    apart = np.abs(np.array([row.capacity_kw for row in sample]) / peer_kw - 1.0).max()

    buses = 1000 if size == "quick" else 10_000
    wide = restore.read_network(synthetic_network(buses, seed=0))
    wide_s, large = cpu_seconds(partial(restore.hosting, wide))
    passed = sum(row.audit == "passed" for row in rows)
    table = [
        {
            "Network": "mv_oberrhein",
            "Audit": audit,
            "restore, s": f"{seconds:.3f}",
            "Bisection, s": f"{peer_s:.1f}",
            "Times faster": f"{peer_s / seconds:,.0f}",
        }
        for audit, seconds in times_s.items()
    ]
    without_peer = {"restore, s": f"{wide_s:.1f}", "Bisection, s": "", "Times faster": ""}
    ratio = peer_s / times_s["sample"]
    return Row(
        title="Hosting capacity",
        method=f"""The most generation at every bus, to {PRECISION * 100:g} %. Our times are of the
whole study, whose default is to audit a sample. The peer bisects from 0 to 100 MW with pandapower's
`runpp` and numba; it is timed on {len(sample)} of the {len(rows)} buses, and scaled up. The large
network has a substation for every 250 buses, and each bus's search solves only its own.""",
        table=[*table, {"Network": f"{buses:,} buses", "Audit": "sample"} | without_peer],
        targets=[
            Target(
                "Hosting capacity of mv_oberrhein",
                "300 times faster than bisection with pandapower",
                f"{ratio:,.0f} times",
                ratio >= 300,
            ),
            Target(
                f"Hosting capacity of {buses:,} buses",
                "in a minute",
                f"{wide_s:.1f} s",
                wide_s <= 60,
            ),
        ],
        agreement=f"The sampled capacities differ from the bisection's by at most "
        f"{apart * 100:.2f} %. {passed} of {len(rows)} pass the audit in pandapower, and the large "
        f"network's sample {'passes' if large.audit.passed else 'fails'}.",
        agrees=bool(apart <= 1.2 * PRECISION and passed == len(rows) and large.audit.passed),
        work=study,
    )
