"""What tests share: reference data and random feeders."""

import csv

import numpy as np
import pandapower as pp
import pytest

from restore.network.formats.pandapower.tables import empty_net
from scripts.paths import REFERENCE, ROOT, SCENARIOS, SHARED

__all__ = ["REFERENCE", "ROOT", "SCENARIOS"]  # passed on to the tests

FEEDERS = ["civanlar16", "ieee33", "ieee69", "tpc84", "zhang118", "mantovani136", "bernal415"]


def shared(*parts):
    """A path under the reference data that the project may not carry; skips where it is absent."""
    path = SHARED.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"the reference data ../shared/data/{'/'.join(parts)} is absent")
    return path


def published_feeder(name):
    """One of `FEEDERS`, for `read_network`. Only `ieee33` is bundled."""
    return name if name == "ieee33" else shared("feeders", name)


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def random_feeder(seed, buses=8, ties=2, cable=False, rated=False):
    """A radial 11 kV net with out-of-service ties, loaded until its voltages sag by a few %."""
    rng = np.random.default_rng(seed)
    net = empty_net()
    pp.create_buses(net, buses, 11.0)
    pp.create_ext_grid(net, 0)
    pairs = [(int(rng.integers(max(0, bus - 3), bus)), bus) for bus in range(1, buses)]
    while len(pairs) < buses - 1 + ties:
        pair = tuple(sorted(rng.choice(buses, 2, replace=False).tolist()))
        if pair not in pairs:
            pairs.append(pair)
    ends = np.array([pair if rng.random() < 0.7 else pair[::-1] for pair in pairs])
    count = len(ends)
    pp.create_lines_from_parameters(
        net,
        ends[:, 0],
        ends[:, 1],
        length_km=rng.uniform(5, 30, count) / buses,
        r_ohm_per_km=rng.uniform(0.2, 0.8, count),
        x_ohm_per_km=rng.uniform(0.1, 0.5, count),
        c_nf_per_km=rng.uniform(100, 900, count) * cable,
        max_i_ka=rng.uniform(0.06, 0.25, count) if rated else 99999.0,
        in_service=np.arange(count) < buses - 1,
    )
    p_mw = rng.uniform(0.5, 7.0, buses - 1).round(2) / buses
    pp.create_loads(net, range(1, buses), p_mw, p_mw * rng.uniform(-0.1, 0.7, buses - 1))
    return net


def untimed(document):
    """A JSON document's answer, without the keys that tell of the run."""
    if isinstance(document, dict):
        of_the_run = ("seconds", "convergence", "provenance")
        return {k: untimed(v) for k, v in document.items() if not k.endswith(of_the_run)}
    return [untimed(item) for item in document] if isinstance(document, list) else document
