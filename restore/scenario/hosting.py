"""The scenario keys of a hosting capacity study."""

from pydantic import Field, PositiveFloat

from restore.choices import HostedKind, HostedOutput, HostedReactive, HostingAudit
from restore.settings import Labels, Settings


class HostingSettings(Settings):
    """Without `buses`, every bus is tried. `faults` implies `after_faults`, for those only."""

    kind: HostedKind = "generation"
    buses: Labels = ()
    power_factor: float = Field(default=1.0, gt=0, le=1)
    reactive: HostedReactive = "absorb"
    follows: HostedOutput = "constant"
    max_kw: PositiveFloat | None = None
    after_faults: bool = False
    faults: Labels = ()
    audit: HostingAudit = "sample"
