"""The scenario keys of a hosting capacity study."""

from pydantic import Field

from restore.choices import HostedKind, HostedOutput, HostedReactive, HostingAudit
from restore.settings import Labels, Settings

UNLIMITED_KW = 1e7  # a bus that takes this much is joined to a source by next to nothing
_MOST_KW = 1e12  # leaves room for a number that stands for no limit


class HostingSettings(Settings):
    """The new unit of a hosting study, and where and when it is tried.

    Attributes:
        kind: Whether it is `generation` or `load`.
        buses: The buses to try, one at a time; by default all.
        power_factor: Of the new unit.
        reactive: Whether it is to `absorb` or `supply` reactive power, below a power factor of 1.
        follows: Its power is `constant`, or it is generation that follows the `pv` or `wind` of the
            periods. The capacity is then its rated power.
        max_kw: The largest size to try.
        after_faults: Also keep the limits in the restored configuration of every single fault.
            Each is planned without the unit, which then stays connected if its bus has supply.
        faults: The same as `after_faults`, for only these branches.
        audit: Which buses pandapower or OpenDSS checks: a `sample`, `all` or `none`.
    """

    kind: HostedKind = "generation"
    buses: Labels = ()
    power_factor: float = Field(default=1.0, gt=0, le=1)
    reactive: HostedReactive = "absorb"
    follows: HostedOutput = "constant"
    max_kw: float | None = Field(default=None, gt=0, le=_MOST_KW)
    after_faults: bool = False
    faults: Labels = ()
    audit: HostingAudit = "sample"
