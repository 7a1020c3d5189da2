"""The limits of a three-phase network, phase by phase, and the names of its phases."""

import numpy as np

from restore.arrays import Bools, Floats
from restore.network.circuit import PHASES, Circuit, Phases
from restore.network.model import Network


def phase_limits(network: Network, phases: Phases) -> tuple[Floats, Floats]:
    """(buses, PHASES, 2) of voltage; and (branches, 2, PHASES) of current over rating."""
    buses, rating_a = network.buses, network.branches.rating_a
    bounds_pu = np.repeat(np.column_stack([buses.v_min_pu, buses.v_max_pu])[:, None], PHASES, 1)
    allowed = np.ones((*rating_a.shape, PHASES))
    if phases.accepted_v_pu is not None and phases.accepted_a is not None:
        bounds_pu[..., 0] = np.fmin(bounds_pu[..., 0], phases.accepted_v_pu[..., 0])
        bounds_pu[..., 1] = np.fmax(bounds_pu[..., 1], phases.accepted_v_pu[..., 1])
        with np.errstate(invalid="ignore"):  # no rating, and no limit either
            allowed = np.fmax(allowed, phases.accepted_a / rating_a[..., None])
    return bounds_pu, allowed


def phase_name(circuit: Circuit, bus: int, phase: int) -> str:
    """As OpenDSS numbers the nodes. Without a ground, a voltage is between two phases."""
    if circuit.phase_nodes[bus, phase, 1] == circuit.neutral_node[bus]:
        return f"phase {phase + 1}"
    return f"phases {phase + 1}-{(phase + 1) % PHASES + 1}"


def phase_range(v_pu: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest of (..., PHASES), where zero stands for no such phase."""
    one, two, three = np.moveaxis(v_pu, -1, 0)
    highest = lowest = np.maximum(np.maximum(one, two), three)
    for phase in (one, two, three):
        lowest = np.where(phase > 0, np.minimum(lowest, phase), lowest)
    return lowest, highest


def past_limits(network: Network, v_pu: Floats, current_a: Floats) -> Bools:
    """The buses at which a limit is broken in any step, and the ends of such branches."""
    assert network.phases is not None
    bounds_pu, allowed = phase_limits(network, network.phases)
    branches = network.branches
    outside = (v_pu > 0) & (v_pu < bounds_pu[..., 0]) | (v_pu > bounds_pu[..., 1])
    broken = np.asarray(outside.any(axis=(0, 2)))
    overloaded = (current_a > allowed * branches.rating_a[..., None]).any(axis=(0, 2, 3))
    broken[branches.from_bus[overloaded]] = broken[branches.to_bus[overloaded]] = True
    return broken
