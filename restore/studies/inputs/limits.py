"""What a plan answers for: which limits it must cure, and whom it may disconnect for them."""

from dataclasses import replace

from restore.choices import Shedding
from restore.errors import InputError
from restore.network.attributes import rated_in_table
from restore.network.model import Acceptance, Network
from restore.network.secondaries import supplies_houses
from restore.powerflow.existing import accepting
from restore.powerflow.state import solve_state
from restore.scenario.schema import Limits, Scenario


def with_acceptance(network: Network, scenario: Scenario) -> Network:
    """With the rule for limits that are broken before any fault; `accepting` applies it."""
    limits = scenario.limits
    if limits.enforce_existing and limits.accept_existing:
        raise InputError("--enforce-existing and --accept-existing contradict each other")
    if _enforces(limits):
        return replace(network, acceptance=None)
    rule = Acceptance(
        stated_v_min=limits.v_min_pu is not None,
        stated_v_max=limits.v_max_pu is not None,
        stated_ratings=rated_in_table(network, limits.ratings) if limits.ratings else (),
        stated_too=limits.accept_existing,
    )
    return replace(network, acceptance=rule)


def _enforces(limits: Limits) -> bool:
    return limits.enforce_existing or (
        limits.gives("accept_existing") and not limits.accept_existing
    )


def spares_houses(network: Network, scenario: Scenario) -> bool:
    """Whether a plan leaves single customers alone, as it does unless the user asks otherwise.

    To demand a cure for what is broken before the fault is to ask.
    """
    rule = network.acceptance
    if scenario.gives("shedding") or not supplies_houses(network) or _enforces(scenario.limits):
        return False
    if (
        rule is None
        or rule.stated_too
        or not (rule.stated_v_min or rule.stated_v_max or rule.stated_ratings)
    ):
        return True
    before = solve_state(network)
    return not before.under(accepting(network, before)).violations()


def shedding_rule(network: Network, scenario: Scenario) -> Shedding:
    return "switching" if spares_houses(network, scenario) else scenario.shedding
