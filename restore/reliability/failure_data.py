"""What can fail in a network, how often and for how long, and the devices that contain a fault."""

from dataclasses import dataclass

import numpy as np

from restore.arrays import Bools, Bytes, Floats, Ints, ReadOnlyArrays

NOWHERE = -1


@dataclass(frozen=True, eq=False)
class Components(ReadOnlyArrays):
    """Each sits in exactly one place; its other two positions are `NOWHERE`.

    The first components are the network's branches, in their order, whether they fail or not.
    One at a bus, such as a distribution transformer, faults that bus. One at a load is in series
    with it behind a fuse of its own, so it interrupts nobody else.
    """

    labels: tuple[str, ...]
    branch: Ints
    bus: Ints
    load: Ints
    rate_per_yr: Floats
    repair_h: Floats  # or the time to replace it, where that is the policy
    switching_h: Floats

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class Protection(ReadOnlyArrays):
    """For each branch, the ends (`FROM_END`, `TO_END`) that hold each kind of device."""

    breakers: Bytes
    fuses: Bytes
    disconnectors: Bytes
    ties: Bools  # open in normal operation, and free to close after a fault

    @property
    def clearing(self) -> Bytes:
        """The ends that open by themselves on a fault."""
        return np.asarray(self.breakers | self.fuses, dtype=np.uint8)

    @property
    def isolating(self) -> Bytes:
        """The ends that can be opened to isolate a fault."""
        return np.asarray(self.clearing | self.disconnectors, dtype=np.uint8)


@dataclass(frozen=True, eq=False)
class FailureData:
    """Stands beside one `Network`, to whose elements it refers by position."""

    components: Components
    protection: Protection
    warnings: tuple[str, ...] = ()
