"""The periods of normal operation that a scenario asks for."""

from collections.abc import Collection

from restore.network.model import Network
from restore.problems.planning.period_sources import PeriodSources, build_periods
from restore.problems.planning.periods import Periods
from restore.scenario.schema import Scenario
from restore.studies.inputs.network import peak_ratio


def prepare_periods(
    network: Network, scenario: Scenario, kinds: Collection[str]
) -> tuple[Network, Periods]:
    """`kinds` are those of the units to add. The network gains the warnings of the weather."""
    sources = PeriodSources(
        scenario.periods,
        kinds,
        scenario.forecast,
        scenario.loads.series,
        peak_ratio(network, scenario),
        needs_clock=scenario.costs.gives("time_of_use"),
    )
    if sources.wants_days:  # nothing else is drawn at random
        sources = sources._replace(seed=scenario.seed)
    periods = build_periods(network, sources)
    return network.with_warnings(sources.warnings), periods
