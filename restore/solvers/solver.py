"""What tells one solver from another. Searches read these traits, and never a solver's name."""

from typing import NamedTuple


class Listing(NamedTuple):
    """How far a solver goes to list every configuration, which is what a proof takes."""

    most: int = 0  # after a fault; zero lists none in any study
    insists: bool = False  # even where that is slow; and it warns if it cannot


NO_LISTING, WHERE_QUICK, WHERE_POSSIBLE = Listing(), Listing(500_000), Listing(3_000_000, True)


class Solver(NamedTuple):
    """Functions are named as "module:function", so that `--help` can read the table quickly."""

    name: str
    listing: Listing = WHERE_QUICK
    # Replaces the listing and the local search: (archive, settings, rng, improve) -> None.
    evolve: str = ""
    # Replaces branch and cut for one index of supply: (model, settings, budget, rng) -> Outcome.
    rank_supply: str = ""
    takes_fronts: bool = True
    takes_siting: bool = True

    @property
    def ranks_supply(self) -> bool:
        """Whether it minimises a model's ranked costs, as stages, draws and reliability need."""
        return bool(self.rank_supply) or not self.evolve
