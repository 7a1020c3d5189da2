"""One solved three-phase configuration in the user's terms."""

from typing import NamedTuple

import numpy as np

from restore.arrays import Floats
from restore.network.circuit import PHASES, Phases
from restore.network.model import Network
from restore.powerflow.batch import HUNTS, LACKS_A_PHASE, ByPhase
from restore.powerflow.phases.limits import phase_limits, phase_name


class PhaseReadings(NamedTuple):
    """`found` is of one configuration, so its arrays lead with the step."""

    phases: Phases
    found: ByPhase

    @property
    def v_pu(self) -> Floats:
        """(steps, buses, phases): NaN where dark, or where the bus has no such phase."""
        return np.where(self.found.v_pu > 0, self.found.v_pu, np.nan)

    @property
    def locked_regulators(self) -> tuple[str, ...]:
        names = self.phases.circuit.controls.regulator_names
        return tuple(names[k] for k in np.flatnonzero(self.found.locked))

    def taps(self, step: int = 0) -> dict[str, int]:
        """In steps from neutral."""
        controls = self.phases.circuit.controls
        steps = np.rint((self.found.ratio[step] - 1.0) / controls.regulators["step"])
        return dict(zip(controls.regulator_names, map(int, steps), strict=True))

    def capacitors(self, step: int = 0) -> dict[str, int]:
        """The steps that are on, of every capacitor."""
        controls = self.phases.circuit.controls
        moved = zip(
            controls.capacitor_names, self.found.capacitor_steps[step].tolist(), strict=True
        )
        return {name.partition(".")[2]: on for name, on in (*controls.normal_steps, *moved)}

    def why_unsolved(self, network: Network) -> str | None:
        if (self.found.ending == LACKS_A_PHASE).any():
            bus = network.buses.labels[int(self.found.lacking_bus)]
            return f"bus {bus} would be fed on only some of its phases"
        if (self.found.ending == HUNTS).any():
            return "the regulators and capacitor controls never come to rest"
        return None

    def excess(self, network: Network, step: int) -> tuple[Floats, Floats, Floats]:
        """By bus, below and above the limits, and by branch: that of the worst phase."""
        (bounds_pu, allowed), v_pu = phase_limits(network, self.phases), self.v_pu[step]
        loading = self.found.current_a[step] / network.branches.rating_a[..., None]
        return (
            np.fmax.reduce(bounds_pu[..., 0] - v_pu, axis=1, initial=0.0),
            np.fmax.reduce(v_pu - bounds_pu[..., 1], axis=1, initial=0.0),
            np.fmax.reduce(loading - allowed, axis=(1, 2), initial=0.0),
        )

    def worst_voltages(self, network: Network) -> list[tuple[float, str]]:
        """How far below and how far above its limit a phase is at most, and where."""
        bounds_pu, found = phase_limits(network, self.phases)[0], []
        for side, (word, sign, extreme) in enumerate(
            (("below", 1, np.fmin), ("above", -1, np.fmax))
        ):
            v_pu, limit_pu = extreme.reduce(self.v_pu), bounds_pu[..., side]
            excess = np.nan_to_num(sign * (limit_pu - v_pu))
            at = divmod(int(excess.argmax()), PHASES)
            place = f"bus {network.buses.labels[at[0]]}, {phase_name(self.phases.circuit, *at)},"
            found.append(
                (float(excess[at]), f"{place} at {v_pu[at]:.4f} pu, {word} {limit_pu[at]:g} pu")
            )
        return found

    def worst_loading(self, network: Network) -> tuple[float, str]:
        branches = network.branches
        loading = self.found.current_a.max(axis=0) / branches.rating_a[..., None]
        excess = loading - phase_limits(network, self.phases)[1]
        branch, end, phase = at = np.unravel_index(excess.argmax(), excess.shape)
        return float(excess[at]), (
            f"branch {branches.labels[branch]}, phase {phase + 1}, at {loading[at] * 100:.1f} % "
            f"of its {branches.rating_a[branch, end]:.4g} A rating"
        )

    def bus_columns(self) -> dict[str, Floats]:
        """Each phase at its lowest over the steps."""
        lowest_pu = np.fmin.reduce(self.v_pu)
        return {f"v{phase + 1}_pu": lowest_pu[:, phase] for phase in range(PHASES)}

    def branch_columns(self) -> dict[str, Floats]:
        """Each phase at its highest over the steps, at the from end."""
        highest_a = self.found.current_a[:, :, 0].max(axis=0)
        return {f"current{phase + 1}_a": highest_a[:, phase] for phase in range(PHASES)}
