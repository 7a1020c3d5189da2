"""The limits that can bind a hosting capacity, and how far a solved state is past them."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats
from restore.network.model import Network
from restore.powerflow.batch import Flows
from restore.powerflow.phases.limits import phase_limits

NOWHERE = -1


class Kind(IntEnum):
    """In lower case, these are the words of a result."""

    NONE = 0
    UNDERVOLTAGE = 1
    OVERVOLTAGE = 2
    RATING = 3
    COLLAPSE = 4
    HUNTING = 5
    CONSTRAINT = 6
    UNSUPPLIED = 7


class Limit(NamedTuple):
    kind: Kind
    element: int = NOWHERE  # a bus, a branch or a custom constraint
    phase: int = NOWHERE


class Readings(NamedTuple):
    """Of one solved state. The last axis has three phases, or one if the network is balanced."""

    v_pu: Floats  # (buses, phases): zero if dark
    loading: Floats  # (branches, ends, phases): current over rating

    @classmethod
    def of(cls, network: Network, flows: Flows) -> "Readings":
        """The first of a detailed batch."""
        if flows.by_phase is None:
            v_pu = np.abs(flows.voltage_pu[0, 0])[:, None]
            current_a = (np.abs(flows.current_pu[0, 0]) * network.base_current_a)[..., None]
        else:
            v_pu, current_a = flows.by_phase.v_pu[0, 0], flows.by_phase.current_a[0, 0]
        return cls(v_pu, current_a / network.branches.rating_a[..., None])

    def within(self, buses: Bools, branches: Bools) -> "Readings":
        """With nothing read elsewhere."""
        return Readings(self.v_pu * buses[:, None], self.loading * branches[:, None, None])

    def excess(self, network: Network) -> dict[Kind, Floats]:
        """(elements, phases): in pu of voltage or as a share of the rating; negative if kept."""
        allowed: Floats | float = 1.0
        if network.phases is None:
            bounds_pu = np.column_stack([network.buses.v_min_pu, network.buses.v_max_pu])[:, None]
        else:
            bounds_pu, allowed = phase_limits(network, network.phases)
        live = self.v_pu > 0
        return {
            Kind.UNDERVOLTAGE: np.where(live, bounds_pu[..., 0] - self.v_pu, -np.inf),
            Kind.OVERVOLTAGE: np.where(live, self.v_pu - bounds_pu[..., 1], -np.inf),
            Kind.RATING: (self.loading - allowed).max(axis=1),
        }

    def worst(self, network: Network) -> tuple[float, Limit]:
        """The largest excess, and its limit."""
        found = []
        for kind, excess in self.excess(network).items():
            if excess.size:
                element, phase = divmod(int(excess.argmax()), excess.shape[1])
                limit = Limit(kind, element, phase if network.phases else NOWHERE)
                found.append((float(excess.max()), limit))
        return max(found)
