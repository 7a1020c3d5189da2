"""The measures on offer for a scenario, and the caps on a plan."""

import math
from collections.abc import Sequence

import numpy as np

from restore.errors import InputError, some_of
from restore.problems.reinforcement.measures import Caps, Measure
from restore.problems.reinforcement.settings import ReinforceSettings


def require_a_question(settings: ReinforceSettings) -> None:
    """Before the network is read, so that the error comes at once."""
    offers = (settings.candidates, settings.automate, settings.automation_cost)
    if any(given is not None for given in offers) or settings.with_units:
        return
    if settings.budget is not None:
        raise InputError(
            "a budget needs prices: give that of making one switch remote by --automation-cost, "
            "or a table of --candidates with their costs"
        )
    raise InputError(
        "say what may be done: --automate K makes K switches remote, --automation-cost gives the "
        "price of one for a --budget or a front, and --candidates is a table of what may be built"
    )


def require_prices(measures: Sequence[Measure], subject: str) -> None:
    if lacking := price_lacking(measures):
        raise InputError(f"{subject} needs {lacking}")


def price_lacking(measures: Sequence[Measure]) -> str:
    """What the user has to give for all of these to have a price; empty if nothing."""
    unpriced = [measure for measure in measures if math.isnan(measure.cost)]
    built = [measure.label for measure in unpriced if measure.is_built and not measure.unit]
    wanted = {
        "the price of making a switch remote (--automation-cost)": any(
            not measure.is_built for measure in unpriced
        ),
        f"the cost of {some_of(built)} in the candidates": bool(built),
        "the cost of each of [[plan.units]]": any(measure.unit for measure in unpriced),
    }
    return ", and ".join(text for text, lacks in wanted.items() if lacks)


def caps_of(
    measures: Sequence[Measure], settings: ReinforceSettings, unit_counts: Sequence[int] = ()
) -> Caps:
    """`unit_counts` has the most units of each entry of `[[plan.units]]`."""
    built = np.array([measure.is_built for measure in measures], dtype=np.bool_)
    listed: list[tuple[str, Sequence[float], float]] = []
    if settings.automate is not None:
        listed.append(("the number of switches to automate", (~built).tolist(), settings.automate))
    if settings.build is not None:
        listed.append(("the number of candidates to build", built.tolist(), settings.build))
    if settings.budget is not None:
        require_prices(measures, "a budget")
        listed.append(("the budget", [measure.cost for measure in measures], settings.budget))
    sites = [measure.unit and (measure.unit.entry, measure.unit.bus) for measure in measures]
    for entry, count in enumerate(unit_counts):
        own = [bool(site and site[0] == entry) for site in sites]
        listed.append(("the count of an entry of units", own, count))
        for site in dict.fromkeys(site for site in sites if site and site[0] == entry):
            if count > 1 and sites.count(site) > 1:
                there = [other == site for other in sites]
                listed.append(("the rule of one unit of an entry to a bus", there, 1))
    return Caps.of(len(measures), listed)


def uncapped_warnings(measures: Sequence[Measure], caps: Caps) -> tuple[str, ...]:
    """For a search in which nothing else keeps a plan from taking whatever gains at all."""
    free = [each for each, use in zip(measures, caps.use, strict=True) if not use.any()]
    found = {
        "switches are automated, so all that gain anything are; pass --automate or --budget": any(
            not measure.is_built for measure in free
        ),
        "candidates are built, so all that gain anything are; pass --build or --budget": any(
            measure.is_built for measure in free
        ),
    }
    return tuple(f"nothing limits how many {text}" for text, holds in found.items() if holds)
