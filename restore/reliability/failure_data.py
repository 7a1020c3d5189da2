"""What can fail in a network, how often and for how long, and the devices that contain a fault."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from restore.arrays import Bools, Bytes, Floats, Ints, ReadOnlyArrays
from restore.choices import LengthUnit
from restore.network.model import Devices
from restore.settings import InputPath, Settings

NOWHERE = -1

Distribution = Literal["exponential", "fixed", "lognormal", "gamma"]
MOST_YEARS = 10_000_000


class FailureSettings(Settings):
    """The defaults are those of the RBTS for 11 kV overhead lines (Allan et al. 1991).

    Attributes:
        table: A table of failure data by component. What it leaves out comes from the other keys of
            `[failures]`.
        line_rate_per_km_yr: How often a line fails.
        length_unit: The unit of the lengths that an OpenDSS circuit gives without one.
        line_repair_h: The mean time to repair a line.
        transformer_rate_per_yr: How often a transformer fails, or a component at a bus or a load.
        transformer_repair_h: The mean time to repair a transformer.
        transformer_replacement_h: The mean time to replace a transformer.
        switching_h: The time from a fault until a manual switch has moved. A reliability study
            never takes it to be longer than the mean repair.
        remote_switching_h: The time from a fault until a remote switch has moved, by default 0.05
            h. Setting it makes plans in stages.
        temporary_rate_per_km_yr: How often a line has a fault that needs no repair.
        reclosing_s: A recloser's dead time.
        fuse_saving: Whether a recloser opens before a fuse behind it blows.
        transformers: Whether a failed transformer is replaced or repaired.
        fuses: If false, the network has no fuses.
        disconnectors: If false, the network has no disconnectors.
        ties: If false, no tie closes.
        repair_distribution: The distribution of repair times in a simulation.
        switching_distribution: The distribution of switching times in a simulation.
        duration_cv: The standard deviation over the mean, of lognormal and gamma times.
    """

    table: InputPath | None = None
    line_rate_per_km_yr: float = Field(default=0.065, ge=0)
    length_unit: LengthUnit | None = None
    line_repair_h: float = Field(default=5.0, gt=0)
    transformer_rate_per_yr: float = Field(default=0.015, ge=0)
    transformer_repair_h: float = Field(default=200.0, gt=0)
    transformer_replacement_h: float = Field(default=10.0, gt=0)
    switching_h: float = Field(default=1.0, ge=0)
    remote_switching_h: float | None = Field(default=None, ge=0)
    temporary_rate_per_km_yr: float = Field(default=0.0, ge=0)
    reclosing_s: float = Field(default=2.0, gt=0)
    fuse_saving: bool = True
    transformers: Literal["replace", "repair"] = "replace"
    fuses: bool = True
    disconnectors: bool = True
    ties: bool = True
    repair_distribution: Distribution = "exponential"
    switching_distribution: Distribution = "exponential"
    duration_cv: float = Field(default=0.5, ge=0.01, le=10)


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
    temporary_rate_per_yr: Floats | None = None  # None if there are no such faults

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class Protection(ReadOnlyArrays):
    """For each branch, the ends (`FROM_END`, `TO_END`) that hold each kind of device."""

    breakers: Bytes
    fuses: Bytes
    disconnectors: Bytes
    ties: Bools  # open in normal operation, and free to close after a fault
    devices: Devices  # the model that the above are taken from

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
