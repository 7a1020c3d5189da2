"""An unbalanced circuit, conductor by conductor, in volts, amperes and siemens.

A node is one conductor of a bus; GROUND stands for none. Buses, branches and loads are those of
the `Network` that holds the circuit.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from restore.arrays import Bools, Complexes, Floats, Ints, ReadOnlyArrays, Record, Records
from restore.choices import BackfedRegulators

GROUND = NONE = -1
PHASES = 3
HIGHEST_PHASE, LOWEST_PHASE, MEAN_OF_PHASES = -1, -2, -3  # what a control may sense instead of one
ADDED_UNIT_BAND_PU = (0.5, 2.0)  # in which a unit that a plan adds keeps its power


class Model(IntEnum):
    """How a leg's power follows its voltage. The first eight are OpenDSS's load models."""

    POWER = 1
    IMPEDANCE = 2
    MOTOR = 3
    EXPONENTIAL = 4
    CURRENT = 5
    FIXED_Q = 6
    FIXED_X = 7
    ZIP = 8
    GENERATED = 9
    CURRENT_LIMITED = 10
    HOLDS_VOLTAGE = 11


class Sensed(IntEnum):
    """What switches a capacitor."""

    CURRENT = 0
    VOLTAGE = 1
    KVAR = 2
    POWER_FACTOR = 3


class Part(Record):
    """Entries of the admittance matrix that are switched or scaled together."""

    branch: int  # it counts while this branch conducts
    when_open: int  # or, if this is 1, while it does not
    root: int  # it counts while this source is on
    regulator: int  # it is divided by this regulator's ratio
    ratio_power: int  # that many times
    capacitor: int  # it counts while this capacitor has
    steps: int  # this many steps on
    is_shunt: int  # its power is not a loss


class Leg(Record):
    """One phase of a load or a unit, between two nodes."""

    bus: int
    slot: int  # of its element's power in a demand, where slot 0 is for added units
    node: int
    return_node: int
    share: float  # of its element's power
    model: int
    base_v: float
    v_low_pu: float
    v_min_pu: float
    v_max_pu: float
    row: int  # of `load_shapes`, or of `holders`
    anchors: int  # whether it is what ties a floating node to the ground
    balanced_phase: int  # 1 to 3 if its unit sees only the positive sequence, or else 0


class Holder(Record):
    """A generator that holds the mean voltage of its legs, within its reactive limits."""

    v_pu: float
    least_var: float  # of each leg
    most_var: float
    normal_var: float
    has_no_power: int  # in normal operation, so no power in a demand does not mean that it stopped


class Sensor(Record):
    """One terminal of an element, as a control sees it."""

    first_conductor: int
    conductors: int
    phases: int
    first_pair: int  # of `sensed_pairs`
    pairs: int
    pt_phase: int
    pt_ratio: float
    ct_phase: int
    ct_ratio: float


class Regulator(Record):
    """Its settings, and its position in normal operation. Voltages are on the PT's secondary."""

    tap: int  # the first regulator that moves the same winding
    bus: int  # on the sensed side
    other_bus: int
    is_remote: int  # it senses another bus; its own winding is then the pair after those
    local_pt_ratio: float
    ratio: float
    least_ratio: float
    most_ratio: float
    step: float
    steps_per_volt: float  # negative if the tap is on another winding than the sensor
    most_steps: int
    set_v: float
    band_v: float
    drop_ohm: complex
    drop_z_ohm: float
    reverse_set_v: float
    reverse_band_v: float
    reverse_drop_ohm: complex
    reverse_drop_z_ohm: float
    limit_v: float
    delay_s: float
    tap_delay_s: float
    reverse_delay_s: float
    inverse_time: int
    reversible: int
    cogeneration: int
    reverse_to_neutral: int
    reverse_threshold_w: float
    reversed: int


class CapacitorControl(Record):
    """Its settings, and the steps that are on in normal operation."""

    bus: int
    sensed: int
    on: float
    off: float
    overrides: int
    least_v: float
    most_v: float
    on_delay_s: float
    off_delay_s: float
    dead_time_s: float
    least_kvar: float  # that a power factor control needs to close
    step_kvar: float
    steps: int
    steps_on: int
    is_closed: int  # its switch, which a file can leave closed with no step on
    has_opened: int


@dataclass(frozen=True, eq=False)
class Nodes(ReadOnlyArrays):
    bus: Ints
    number: Ints  # 1 to 3 for the phases
    normal_v: Complexes
    needed: Bools  # whether its bus cannot be live without it
    # (rules, 4): where the first two nodes are live and the branch conducts, so is the last node.
    feeds: Ints


@dataclass(frozen=True, eq=False)
class Admittances(ReadOnlyArrays):
    """The current into a conductor is the sum over its entries of siemens times a voltage."""

    parts: Records
    conductor_node: Ints
    conductor_meter: Ints  # its place in an array of (branches, 2, PHASES), or NONE
    branch_conductors: Ints  # (branches, 2): the first conductor of its element, and the count
    entry_conductor: Ints
    entry_node: Ints
    entry_part: Ints
    entry_siemens: Complexes
    source_root: Ints  # the Norton currents of the sources
    source_node: Ints
    source_a: Complexes


@dataclass(frozen=True, eq=False)
class Injections(ReadOnlyArrays):
    legs: Records
    holders: Records
    load_shapes: Floats  # (rows, 7): ZIP shares and cut-off, or two exponents
    load_kva: Complexes  # in normal operation
    load_slot: Ints
    generator_slot: Ints
    storage_slot: Ints
    slots: int
    # What OpenDSS multiplies the stated kW and kvar by, as the real and the imaginary part.
    load_multiplier: Complexes
    generator_multiplier: Complexes
    generator_names: tuple[str, ...]
    storage_names: tuple[str, ...]
    storage_lasts_h: Floats  # at its set point, until it is down to its reserve, or full
    pv_peak_kw: Floats  # by generator; NaN if it is not a PV system


@dataclass(frozen=True, eq=False)
class CircuitControls(ReadOnlyArrays):
    """`sensors` are those of the regulators, then those of the capacitor controls."""

    regulators: Records
    capacitors: Records
    sensors: Records
    sensed_pairs: Ints  # (pairs, 2) of nodes
    regulator_names: tuple[str, ...]
    tapped_windings: tuple[tuple[str, int], ...]  # the element and its winding, by regulator
    capacitor_control_names: tuple[str, ...]
    capacitor_names: tuple[str, ...]  # by control
    normal_steps: tuple[tuple[str, int], ...]  # of every capacitor
    acting: bool


@dataclass(frozen=True, eq=False)
class Circuit(ReadOnlyArrays):
    nodes: Nodes
    admittances: Admittances
    injections: Injections
    controls: CircuitControls
    # (buses, PHASES, 2): the nodes between which limits hold, with NONE first for no such phase.
    phase_nodes: Ints
    phase_base_v: Floats  # by bus
    branch_elements: tuple[str, ...]
    normally_closed: Bools  # by branch
    line_rating_a: Floats  # by branch: `normamps` of a line, stated or not; else infinite
    commands: tuple[str, ...]  # build it and solve its normal state in an empty engine
    preamble: tuple[str, ...]  # take the user's own master to that state

    @cached_property
    def neutral_node(self) -> Ints:
        """By bus; GROUND where no neutral conductor is drawn."""
        returns = self.phase_nodes[..., 1].max(axis=1)
        return np.where(self.nodes.number[returns] > PHASES, returns, GROUND)

    @property
    def has_three_phases(self) -> Bools:
        """By bus."""
        return np.asarray((self.phase_nodes[..., 0] != NONE).all(axis=1))


@dataclass(frozen=True, eq=False)
class Phases(ReadOnlyArrays):
    """A circuit, with the rules that a study sets for it."""

    circuit: Circuit
    backfed_regulators: BackfedRegulators = "auto"
    # What the normal state needs, where that is accepted; NaN for no such phase.
    accepted_v_pu: Floats | None = None  # (buses, PHASES, 2): lowest and highest
    accepted_a: Floats | None = None  # (branches, 2, PHASES)
