"""How a plan fares across scenarios, as text."""

from restore.cli.terminal import show_table


def show_shares(result: object) -> None:
    from restore.studies.stochastic import StochasticResult

    if not isinstance(result, StochasticResult):
        return
    fresh = f"of {result.fresh_scenarios} fresh scenarios"
    rows = [
        ("Target", f"{result.target_share:.1%} of {result.scenarios} scenarios"),
        (
            "Holds in",
            f"{result.share_held:.1%} of those, and {result.fresh_share_held:.1%} {fresh}",
        ),
        ("Expected ENS", f"{result.expected_ens_kwh:.1f} kWh"),
        ("Worst-case ENS", f"{result.worst_ens_kwh:.1f} kWh"),
        (
            "Plan for the mean",
            f"holds in {result.mean_plan_fresh_share_held:.1%} {fresh}; "
            f"ENS {result.mean_plan_ens_kwh:.1f} kWh",
        ),
    ]
    show_table("Across scenarios", (), rows)
