"""Small networks and tables for the tests of repairs, and what every recovery must keep."""

from itertools import pairwise

import pandapower as pp
import pandas as pd
import pytest

from restore.network.formats.pandapower.tables import empty_net


def star(*loads_kw):
    """Line k runs from the source to bus k + 1 and its load. No limit binds."""
    net, count = empty_net(), len(loads_kw)
    pp.create_buses(net, count + 1, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0] * count, range(1, count + 1), 1, 0.01, 0.01, 0, 1)
    pp.create_loads(net, range(1, count + 1), [kw / 1000 for kw in loads_kw])
    return net


def damage(*repair_h, **columns):
    """Of lines 0, 1, 2 and so on."""
    branches = [f"line:{k}" for k in range(len(repair_h))]
    return pd.DataFrame({"branch": branches, "repair_h": repair_h} | columns)


def routes(result):
    return [[job.branch for job in crew.jobs] for crew in result.crews]


def assert_consistent(result):
    stages = result.stages
    ends_h = {job.branch: job.end_h for crew in result.crews for job in crew.jobs}
    assert sorted(branch for route in routes(result) for branch in route) == sorted(result.faults)
    assert (stages[0].start_h, stages[-1].end_h) == (result.start_h, max(ends_h.values()))
    assert all(one.end_h == other.start_h for one, other in pairwise(stages))
    for stage in stages:
        assert stage.audit.passed
        assert set(stage.faults) == {k for k, end_h in ends_h.items() if end_h > stage.start_h}
        assert set(stage.faults) <= set(stage.open_branches)
    assert sum(load.ens_kwh for load in result.loads) == pytest.approx(result.ens_kwh)
    if result.objective_name == "ens" and len(result.objective_by_class) == 1:
        assert result.lower_bound <= result.objective <= result.baseline.objective + 1e-6
