"""`restore reliability`: how often, and for how long, do customers lose supply?"""

from collections.abc import Sequence

import numpy as np

from restore.choices import (
    BackfedRegulators,
    ImpedanceUnit,
    LengthUnit,
    LoadUnit,
    PhaseModel,
    PowerUnit,
    Ratings,
    ReliabilityMethod,
    RestorationRule,
    Switchable,
)
from restore.errors import InputError
from restore.network.formats.registry import NetworkSource
from restore.network.model import Network
from restore.network.topology import partial_ties
from restore.parallel.workers import workers
from restore.scenario.arguments import TableArgument, load_arguments
from restore.scenario.loading import ScenarioSource
from restore.scenario.schema import Scenario
from restore.studies.accounting import accounted
from restore.studies.inputs.network import note_customers, prepare_network
from restore.studies.reliability.result import ReliabilityResult


@accounted(lambda result: f"the {result.method} method")
def assess_reliability(
    network: NetworkSource | None = None,
    *,
    scenario: ScenarioSource = None,
    method: ReliabilityMethod | None = None,
    failures: TableArgument | None = None,
    restoration: RestorationRule | None = None,
    remote: Sequence[str | int] | None = None,
    switches: TableArgument | None = None,
    length_unit: LengthUnit | None = None,
    switching_h: float | None = None,
    remote_switching_h: float | None = None,
    years: int | None = None,
    precision: float | None = None,
    v_min_pu: float | None = None,
    v_max_pu: float | None = None,
    switchable: Switchable | None = None,
    phases: PhaseModel | None = None,
    backfed_regulators: BackfedRegulators | None = None,
    ratings: Ratings | None = None,
    primary_only: bool | None = None,
    accept_existing: bool | None = None,
    enforce_existing: bool | None = None,
    time_limit_s: float | None = None,
    search_budget: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    load: TableArgument | None = None,
    load_column: str | Sequence[str] | None = None,
    load_unit: LoadUnit | None = None,
    utc_offset_h: float | None = None,
    kv: float | None = None,
    base_mva: float | None = None,
    source: str | int | Sequence[str | int] | None = None,
    impedance_unit: ImpedanceUnit | None = None,
    power_unit: PowerUnit | None = None,
) -> ReliabilityResult:
    """Find how often, and for how long, customers lose supply.

    With `restoration="optimised"`, each outage gets a plan within the voltage limits and ratings,
    and `time_limit_s` and `search_budget` are for each of those plans.

    Returns:
        SAIFI, SAIDI in hours and ENS in kWh for a year, of the system and of each load point.
    """
    settings = load_arguments("reliability", locals())
    model = prepare_network(settings)
    with workers(jobs, cluster):
        return assess(model, settings)


def ready_for_indices(network: Network, scenario: Scenario) -> Network:
    """The network with the warnings that go with any reliability index."""
    if not len(network.loads):
        raise InputError(f"{network.name} has no load, so it has no reliability indices")
    note_customers(network, scenario)
    if ties := [network.branches.labels[k] for k in np.flatnonzero(partial_ties(network))]:
        note = "they carry only some phases of a bus that they join"
        network = network.with_warnings([f"the ties {', '.join(ties)} are left out: {note}"])
    return network


def assess(network: Network, scenario: Scenario) -> ReliabilityResult:
    """Run the scenario's method on a prepared network."""
    network = ready_for_indices(network, scenario)
    if network.phases and (method := scenario.reliability.method) in ("markov", "islands"):
        raise InputError(
            f"the method {method} does not take a three-phase circuit; "
            "use analytical or monte-carlo, or pass --phases balanced"
        )
    match scenario.reliability.method:
        case "analytical":
            from restore.studies.reliability.analytical import assess_analytically as run
        case "monte-carlo":
            from restore.studies.reliability.monte_carlo import assess_by_simulation as run
        case "markov":
            from restore.studies.reliability.markov import assess_markov as run
        case "islands":
            from restore.studies.reliability.islands import assess_islands as run
    return run(network, scenario)
