"""The result that all four reliability methods return."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from restore.arrays import Floats
from restore.network.model import Network
from restore.reliability.indices import LoadPointIndices, system_indices
from restore.studies.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class ReliabilityResult(Result):
    """The yearly indices of a system. `to_frame()` has those of each load point.

    Attributes:
        method: The method that found them.
        network: The network's name.
        saifi: Interruptions per customer and year.
        saidi_h: Hours without supply per customer and year.
        caidi_h: The mean length of an interruption.
        asai: The share of customer-hours with supply.
        asui: The share of customer-hours without supply.
        ens_kwh: The energy not supplied in a year.
        aens_kwh: That energy per customer.
        cost: The yearly cost of interruptions, in the currency of the damage functions; None
            without them.
        maifi: Momentary interruptions per customer and year; None without switching times or
            temporary faults.
        years: The years that were simulated; None for the other methods.
        standard_error: By index, the standard error of a simulated mean, in that index's unit.
        details: The JSON keys that only this method has.
    """

    study = "reliability"
    method: str
    network: str
    saifi: float
    saidi_h: float
    caidi_h: float
    asai: float
    asui: float
    ens_kwh: float
    aens_kwh: float
    cost: float | None
    maifi: float | None = None
    years: int | None = None
    standard_error: Mapping[str, float] | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    _tables: Mapping[str, pd.DataFrame] = field(repr=False)

    @property
    def load_points(self) -> list[dict[str, Any]]:
        """The rows of `to_frame()`."""
        return list(self._tables["load_points"].to_dict("records"))

    def _document(self) -> dict[str, Any]:
        keys = {key: value for key, value in super()._document().items() if value is not None}
        details = keys.pop("details")
        return keys | dict(details) | {"load_points": self.load_points}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: table.copy() for name, table in self._tables.items()}


def reliability_result(
    method: str,
    network: Network,
    points: LoadPointIndices,
    *,
    seconds: float,
    warnings: tuple[str, ...] = (),
    columns: Mapping[str, Floats] | None = None,
    details: Mapping[str, Any] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
) -> ReliabilityResult:
    """A method adds its own `columns` per load point, JSON `details` and further `tables`."""
    loads = network.loads
    load_points = {
        "load_point": loads.labels,
        "bus": [network.buses.labels[bus] for bus in loads.bus],
        "customers": loads.customers,
        "load_kw": loads.p_kw,
        "failure_rate_per_yr": points.interruptions_per_yr,
        "unavailability_h_per_yr": points.outage_h_per_yr,
        "outage_duration_h": points.mean_duration_h,
        "ens_kwh": points.ens_kwh,
    } | ({} if points.cost is None else {"cost": points.cost})
    if points.momentary_per_yr is not None:
        load_points["momentary_per_yr"] = points.momentary_per_yr
    return ReliabilityResult(
        method=method,
        network=network.name,
        **asdict(system_indices(points, loads.customers)),
        details=details or {},
        _tables={"load_points": pd.DataFrame({**load_points, **(columns or {})}), **(tables or {})},
        _network=network,
        warnings=network.warnings + warnings,
        seconds=seconds,
    )
