"""What the tests of reports share."""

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
