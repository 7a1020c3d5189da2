"""What `reinforce` returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import pandas as pd

from restore.economics.appraisal import Appraisal
from restore.network.formats.pandapower.tables import unshared
from restore.network.formats.pandapower.writer import to_pandapower
from restore.network.model import Network, PandapowerNet
from restore.powerflow.phases.script import plan_script
from restore.problems.planning.plan import OperatingPlan, PlannedUnit
from restore.problems.reinforcement.measures import Measure
from restore.problems.reinforcement.networks import write_measures
from restore.studies.concluding import AuditedResult
from restore.studies.reliability.result import ReliabilityResult

_UNIT_KEYS = ("bus", "kind", "p_kw", "q_kvar", "energy_kwh", "investment")
_OF_A_POWER_FLOW = ("loss_kw", "v_min_pu", "v_max_pu", "audit", "audited_by")
_OF_SWITCHING = ("open_branches", "unserved_buses", "switch_operations", "locked_regulators")


@dataclass(frozen=True, kw_only=True)
class TakenMeasure:
    """One measure of a plan. A gain is how much an index would rise if only this were left out.

    Attributes:
        label: The switch that is automated, or the name of the candidate.
        kind: `automate`, `tie`, the kind of a device, or the kind of a unit.
        place: Where it goes, in words.
        branch: The label of its branch; None for a unit.
        remote: Whether it is operated by remote control.
        investment: Its price; None if none was given.
        saifi_gain: In interruptions per customer and year.
        saidi_gain_h: In hours per customer and year.
        ens_gain_kwh: In kWh a year.
        cost_gain: In the cost of interruptions a year; None if they have no price.
        ens_gain_alone_kwh: What it would gain as the only measure, in kWh a year.
        ens_gap_kwh: About how much better plans might gain without it, in the outages that it
            changes, in kWh a year; zero if those restoration plans are proved.
    """

    label: str
    kind: str
    place: str
    branch: str | None
    remote: bool
    investment: float | None
    saifi_gain: float
    saidi_gain_h: float
    ens_gain_kwh: float
    cost_gain: float | None
    ens_gain_alone_kwh: float
    ens_gap_kwh: float = 0.0


@dataclass(frozen=True, kw_only=True)
class CandidateNotChosen:
    """A row of the candidates that a plan leaves out. A gain is what it would add to that plan.

    Attributes:
        label: Its name, or the switch that it would automate.
        kind: `automate`, `tie`, or the kind of a device.
        place: Where it would go, in words.
        investment: Its price; None if none was given.
        saifi_gain: In interruptions per customer and year.
        saidi_gain_h: In hours per customer and year.
        ens_gain_kwh: In kWh a year.
        cost_gain: In the cost of interruptions a year; None if they have no price.
        exceeds: The budget or count that has no room for it, in words; empty if it would fit.
        ens_gap_kwh: About how much better plans might gain without it, in the outages that it
            changes, in kWh a year; zero if those restoration plans are proved.
    """

    label: str
    kind: str
    place: str
    investment: float | None
    saifi_gain: float
    saidi_gain_h: float
    ens_gain_kwh: float
    cost_gain: float | None
    exceeds: str
    ens_gap_kwh: float = 0.0


@dataclass(frozen=True, eq=False)
class Works:
    """What it takes to write a plan into the user's net."""

    network: Network  # without the candidate ties
    on_offer: tuple[Measure, ...]
    taken: tuple[Measure, ...]
    operating: OperatingPlan | None


@dataclass(frozen=True, kw_only=True, eq=False)
class ReinforcementResult(Appraisal, AuditedResult, ReliabilityResult):
    """A set of measures, with the yearly indices of the network once they are taken.

    It has the fields of a `ReliabilityResult`, and `npv`, `irr`, `payback_yr` and `cash_flow`
    against doing nothing. `optimal` means that no other set of the measures on offer is better.

    Attributes:
        automated: The existing switches to make remote, by labels that `switches.remote` takes.
        built: The names of the candidates and units to build.
        measures: Both of these, each with its place, price and gains.
        automation_note: What one automated switch stands for, where that is a whole line.
        not_chosen: Of the candidates that are left out, the five that would add most.
        not_chosen_count: How many candidates are left out.
        units: The generators and batteries among them.
        before: The system's indices with no measure taken.
        lower_bound: No plan's objective is below this; None if that is not known.
        objective_units: The unit of each objective, by name.
        do_nothing: Under `objectives`, the value of each with no measure taken.
        is_do_nothing: Whether it takes no measure.
        offered: How many measures there were to choose from.
        evaluations: How many sets of them were judged.
        appraisal_needs: The figures without which there is no `npv`; empty if there is one.
    """

    study = "reinforce"
    automated: tuple[str, ...] = ()
    built: tuple[str, ...] = ()
    measures: tuple[TakenMeasure, ...] = ()
    automation_note: str = ""
    not_chosen: tuple[CandidateNotChosen, ...] = ()
    not_chosen_count: int = 0
    units: tuple[PlannedUnit, ...] = ()
    before: Mapping[str, float]
    lower_bound: float | None = None
    objective_units: Mapping[str, str]
    do_nothing: Mapping[str, Any]
    is_do_nothing: bool = False
    offered: int
    evaluations: int
    appraisal_needs: str = ""
    _candidate_ties: tuple[str, ...] = field(default=(), repr=False)
    _works: Works | None = field(default=None, repr=False)

    def _document(self) -> dict[str, Any]:
        left_out = _OF_SWITCHING + (() if self.units else (*_OF_A_POWER_FLOW, "taps", "capacitors"))
        keys = {key: value for key, value in super()._document().items() if key not in left_out}
        return (
            keys
            | self.appraisal_keys()
            | {
                "lower_bound": self.lower_bound,
                "measures": [asdict(measure) for measure in self.measures],
                "not_chosen": [asdict(candidate) for candidate in self.not_chosen],
                "units": [{key: getattr(unit, key) for key in _UNIT_KEYS} for unit in self.units],
            }
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        columns = [each.name for each in fields(TakenMeasure)]
        measures = pd.DataFrame(map(asdict, self.measures), columns=columns)
        own = {"measures": measures} | ReliabilityResult.tables(self) | self.appraisal_tables()
        return self.front_tables() | own

    def to_pandapower(self) -> PandapowerNet | None:
        """The user's net with the ties, switches and units of the plan; None for three phases."""
        if (works := self._works) is None or works.network.phases:
            return None
        net = works.operating.net() if works.operating else unshared(to_pandapower(works.network))
        write_measures(net, works.network, works.on_offer, works.taken)
        return net

    def to_opendss(self) -> str | None:
        """The units that the plan builds in a three-phase circuit, at the peak."""
        operating = self._works and self._works.operating
        return plan_script(operating.net_state(operating.peak_step)) if operating else None

    def _report_context(self) -> dict[str, Any]:
        return super()._report_context() | {"candidate_ties": self._candidate_ties}
