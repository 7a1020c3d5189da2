"""One solved configuration in the user's units, and the limits that it breaks."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from restore.arrays import Bools, Bytes, Complexes, Floats, ReadOnlyArrays
from restore.network.model import BOTH_ENDS, Network
from restore.powerflow.batch import LIMIT_TOLERANCE, ByPhase, Flows
from restore.powerflow.engine import power_flow
from restore.powerflow.grid import bus_demand_pu
from restore.powerflow.phases.limits import phase_range
from restore.powerflow.phases.readings import PhaseReadings
from restore.powerflow.taps import TappedFlows


def percent_text(loading: float) -> str:
    """Of an overload, which must not read as exactly the rating."""
    return f"{loading * 100:.1f} %" if loading >= 1.0005 else "just over 100 %"


@dataclass(frozen=True)
class Violation:
    """A broken limit; `excess` is in pu of voltage, or a share of the rating."""

    kind: Literal["voltage", "rating", "unit", "convergence"]
    excess: float
    text: str


@dataclass(frozen=True, eq=False)
class State(ReadOnlyArrays):
    """Arrays lead with the time step. Voltages are zero where dark, NaN if not converged."""

    network: Network
    ends: Bytes
    supplied: Bools
    loops: int
    converged: bool
    v_pu: Floats
    current_a: Floats  # (steps, branches, 2)
    loss_kw: Floats
    root_kva: Complexes
    by_phase: PhaseReadings | None = None  # with it, a bus or a branch stands for its worst phase
    tap_position: Floats | None = None  # (steps, the network's tap controls)

    @classmethod
    def from_flows(cls, network: Network, ends: Bytes, flows: Flows) -> "State":
        """The first configuration of a detailed batch."""
        by_phase = None
        if network.phases and flows.by_phase:
            by_phase = PhaseReadings(network.phases, ByPhase(*(f[0] for f in flows.by_phase)))
        return cls(
            network,
            ends,
            flows.supplied[0],
            int(flows.loops[0]),
            bool(flows.converged[0].all()),
            np.abs(flows.voltage_pu[0]),
            np.abs(flows.current_pu[0]) * network.base_current_a,
            flows.loss_kw[0],
            flows.root_kva[0],
            by_phase,
            flows.position[0] if isinstance(flows, TappedFlows) else None,
        )

    def under(self, network: Network) -> "State":
        """The same power flow, judged by the limits of another version of its network."""
        readings = self.by_phase
        if readings is not None and network.phases is not None:
            readings = readings._replace(phases=network.phases)
        return replace(self, network=network, by_phase=readings)

    @property
    def claimed_v_pu(self) -> Floats:
        """What an audit must find: by step and bus, and by phase if there are three."""
        return self.v_pu if self.by_phase is None else self.by_phase.found.v_pu

    @property
    def v_range_pu(self) -> tuple[Floats, Floats]:
        """(steps, buses): the lowest and the highest phase."""
        return (self.v_pu, self.v_pu) if self.by_phase is None else phase_range(self.claimed_v_pu)

    @property
    def locked_regulators(self) -> list[int]:
        return [] if self.by_phase is None else np.flatnonzero(self.by_phase.found.locked).tolist()

    def control_keys(self, step: int = 0) -> dict[str, Any]:
        """The fields that a result has for tap controllers, regulators and capacitors."""
        if self.tap_position is not None and self.converged:
            labels = (control.label for control in self.network.tap_controls)
            return {"taps": dict(zip(labels, self.tap_position[step].tolist(), strict=True))}
        if (readings := self.by_phase) is None:
            return {}
        positions = {"taps": readings.taps(step), "capacitors": readings.capacitors(step)}
        return positions | {"locked_regulators": readings.locked_regulators}

    @property
    def loading(self) -> Floats:
        """(steps, branches): current over rating."""
        return np.asarray((self.current_a / self.network.branches.rating_a).max(axis=2))

    @property
    def given_loading(self) -> Floats:
        """For reports: the same, before an accepted overload raised the rating."""
        return np.asarray((self.current_a / self.network.as_given.branches.rating_a).max(axis=2))

    @property
    def v_min_pu(self) -> float:
        real = self.supplied & ~self.network.buses.internal
        return float(self.v_range_pu[0][:, real].min()) if real.any() else np.nan

    @property
    def v_max_pu(self) -> float:
        real = self.supplied & ~self.network.buses.internal
        return float(self.v_range_pu[1][:, real].max()) if real.any() else np.nan

    @property
    def open_branches(self) -> tuple[str, ...]:
        labels = self.network.branches.labels
        return tuple(labels[branch] for branch in np.flatnonzero(self.ends != BOTH_ENDS))

    def excess(self, step: int) -> tuple[Floats, Floats, Floats]:
        """How far each bus is below and above its limits, and each branch over its rating."""
        network, buses = self.network, self.network.buses
        if self.by_phase is not None:
            return self.by_phase.excess(network, step)
        return (
            ((buses.v_min_pu - self.v_pu[step]) * self.supplied).clip(min=0.0),
            ((self.v_pu[step] - buses.v_max_pu) * self.supplied).clip(min=0.0),
            (self.loading[step] - 1.0).clip(min=0.0),
        )

    def violations(self) -> list[Violation]:
        """The worst case of each kind of broken limit, worst first."""
        if not self.converged:
            cause = self.by_phase and self.by_phase.why_unsolved(self.network)
            return [Violation("convergence", np.inf, cause or "the power flow does not converge")]
        found = (
            self._worst_of_each_kind()
            if self.by_phase is None
            else self._worst_phases(self.by_phase)
        )
        return sorted((v for v in found if v.excess > LIMIT_TOLERANCE), key=lambda v: -v.excess)

    def _worst_phases(self, readings: PhaseReadings) -> list[Violation]:
        found = [Violation("voltage", *worst) for worst in readings.worst_voltages(self.network)]
        if len(self.network.branches):
            found.append(Violation("rating", *readings.worst_loading(self.network)))
        return found

    def _worst_of_each_kind(self) -> list[Violation]:
        buses, branches, given = self.network.buses, self.network.branches, self.network.as_given
        found = []
        for side, sign, v_pu, limit_pu in (
            ("below", 1, self.v_pu.min(axis=0), buses.v_min_pu),
            ("above", -1, self.v_pu.max(axis=0), buses.v_max_pu),
        ):
            excess = sign * (limit_pu - v_pu) * self.supplied
            bus = int(excess.argmax())
            text = f"bus {buses.labels[bus]} at {v_pu[bus]:.4f} pu, {side} {limit_pu[bus]:g} pu"
            found.append(Violation("voltage", float(excess[bus]), text))
        if len(branches):
            loading = self.loading.max(axis=0)
            branch = int(loading.argmax())
            percent = percent_text(self.given_loading[:, branch].max())
            text = (
                f"branch {branches.labels[branch]} at {percent} "
                f"of its {given.branches.rating_a[branch, 0]:.4g} A rating"
            )
            found.append(Violation("rating", float(loading[branch] - 1.0), text))
        return found

    def bus_table(self) -> pd.DataFrame:
        """One row per bus, with its lowest and highest voltage over the steps."""
        buses = self.network.as_given.buses
        lowest_pu, highest_pu = np.where(self.supplied, self.v_range_pu, np.nan)
        return pd.DataFrame(
            {
                "bus": buses.labels,
                "name": buses.names,
                "kv": buses.kv,
                "source": np.isin(np.arange(len(buses)), self.network.sources.bus),
                "supplied": self.supplied,
                "v_low_pu": lowest_pu.min(axis=0),
                "v_high_pu": highest_pu.max(axis=0),
                **(self.by_phase.bus_columns() if self.by_phase else {}),
                "v_min_limit_pu": np.where(buses.internal, np.nan, buses.v_min_pu),
                "v_max_limit_pu": np.where(buses.internal, np.nan, buses.v_max_pu),
                "x": buses.xy[:, 0],
                "y": buses.xy[:, 1],
            }
        )

    def branch_table(self) -> pd.DataFrame:
        """One row per branch, with its highest current over the steps."""
        branches, labels = self.network.branches, np.array(self.network.buses.labels, dtype=object)
        rated = np.isfinite(branches.rating_a[:, 0])
        return pd.DataFrame(
            {
                "branch": branches.labels,
                "name": branches.names,
                "kind": branches.tables,
                "from_bus": labels[branches.from_bus],
                "to_bus": labels[branches.to_bus],
                "normally_closed": self.network.branch_ends() == BOTH_ENDS,
                "closed": self.ends == BOTH_ENDS,
                "current_a": self.current_a.max(axis=(0, 2)),
                **(self.by_phase.branch_columns() if self.by_phase else {}),
                "loading_percent": np.where(rated, self.given_loading.max(axis=0) * 100, np.nan),
            }
        )


def solve_state(
    network: Network, ends: Bytes | None = None, demand_pu: Complexes | None = None
) -> State:
    """Solve one configuration; by default the normal one with the network's own loads."""
    ends = network.branch_ends() if ends is None else ends
    demand_pu = bus_demand_pu(network) if demand_pu is None else demand_pu
    flows = power_flow(network).solve(ends, demand_pu, detailed=True)
    return State.from_flows(network, ends, flows)
