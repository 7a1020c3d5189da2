"""What a user prefers on a front: the `[pick]` section of a scenario."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from restore.choices import PickMethod
from restore.settings import OneOrMore, Settings


class Preferences(Settings):
    """How to pick one solution from a front: the `pick` of a study, or `[pick]` in a scenario.

    Attributes:
        method: `compromise`, the default, takes the highest weighted sum of memberships, and
            `max-min` the best worst one. `rules` follows the `rules`.
        weights: A weight for each objective, by name. An objective without one has weight 1.
        rules: Preferences in words, such as "if ens is low and cost is not high then good".
        at_most: By objective, a value in its own unit above which solutions are left out. A front
            of appraised plans can also be bounded in `investment`, `npv`, `irr` and `payback_yr`.
        at_least: Likewise, a value below which solutions are left out, such as an `npv` of 0.
        keep: Thin the front to this many solutions.
    """

    method: PickMethod | None = None
    weights: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    rules: Annotated[tuple[str, ...], OneOrMore] = ()
    at_most: dict[str, float] = Field(default_factory=dict)
    at_least: dict[str, float] = Field(default_factory=dict)
    keep: int | None = Field(default=None, ge=1)

    @model_validator(mode="after")
    def _rules_go_with_their_method(self) -> Self:
        if self.method == "rules" and not self.rules:
            raise ValueError("the method 'rules' needs at least one rule")
        if self.rules and self.method not in (None, "rules"):
            raise ValueError(f"the method {self.method!r} does not use rules")
        return self

    @property
    def bounds(self) -> dict[str, dict[str, float]]:
        """Those of `at_most` and `at_least` that are given, by key."""
        both = {"at_most": self.at_most, "at_least": self.at_least}
        return {key: bounds for key, bounds in both.items() if bounds}

    @property
    def says_how(self) -> bool:
        """Whether the user has said how to pick, and not only what to leave out."""
        return bool(self.method or self.weights or self.rules)

    @property
    def chosen_method(self) -> str:
        return self.method or ("rules" if self.rules else "compromise")
