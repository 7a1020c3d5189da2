"""What the tests of reports share."""

from itertools import combinations, product

import numpy as np
import pandapower as pp

from restore.network.formats.pandapower.tables import empty_net

ODD_LABELS = ("007", "</script><b>x", "=1+1", "'$\\frac$", "<!--{{ 7 }}", "NA")


def odd_feeder(folder):
    """A ring whose buses and branches have labels that some program would take for code."""
    folder.mkdir(exist_ok=True)
    buses = [f"{label},11,{100 * k},30,{int(k == 0)}" for k, label in enumerate(ODD_LABELS)]
    ring = zip(ODD_LABELS, ODD_LABELS[1:] + ODD_LABELS[:1], strict=True)
    branches = [f"{end},{start},{end},0.3,0.2,{int(end == '007')}" for start, end in ring]
    (folder / "buses.csv").write_text("\n".join(["bus,kv,p_kw,q_kvar,is_source", *buses]))
    header = "branch,from_bus,to_bus,r_ohm,x_ohm,normally_open"
    (folder / "branches.csv").write_text("\n".join([header, *branches]))
    return folder


UNIT_BUSES = {
    "12": ("pv", "wind"),
    "13": ("pv",),
    "21": ("diesel",),
    "30": ("pv",),
    "57": ("wind",),
}


def crowded_feeders(units=UNIT_BUSES, feeders=14, length=9):
    """Many feeders in close rows, with units of these kinds at these buses."""
    net, count = empty_net("comb"), feeders * length
    pp.create_buses(net, count + 1, 11.0)
    pp.create_ext_grid(net, 0)
    ends = np.arange(1, count + 1)
    starts = np.where(ends % length == 1, 0, ends - 1)
    pp.create_lines_from_parameters(net, starts, ends, 0.2 + ends % 3, 0.3, 0.2, 0.0, 0.3)
    pp.create_loads(net, ends, 0.05 + 0.001 * ends)
    for bus, kinds in units.items():
        for kind in kinds:
            pp.create_sgen(net, int(bus), 0.05, type=kind)
    return net


def overlaps(boxes, others=None):
    """The pairs of names whose (left, bottom, right, top) overlap, in one mapping or across two."""
    pairs = product(boxes.items(), others.items()) if others else combinations(boxes.items(), 2)
    return [
        (name, other)
        for (name, a), (other, b) in pairs
        if min(a[2], b[2]) > max(a[0], b[0]) and min(a[3], b[3]) > max(a[1], b[1])
    ]


def nearest(box, boxes):
    """The name of the one of `boxes` whose middle is nearest to that of `box`."""
    middle = np.reshape(box, (2, 2)).mean(axis=0)
    return min(boxes, key=lambda k: np.hypot(*np.reshape(boxes[k], (2, 2)).mean(axis=0) - middle))
