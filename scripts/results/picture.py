"""Draw docs/pictures/restored_feeder.png, which the README shows."""

from matplotlib.figure import Figure

import restore
from scripts.paths import ROOT, SCENARIOS


def main() -> None:
    plan = restore.solve(scenario=SCENARIOS / "ieee33_case3.toml")
    figure = Figure((9.0, 3.9), layout="constrained")
    ax = restore.plot(plan, "after", figure.gca())
    title = (
        f"IEEE 33-bus feeder after a fault on branch {plan.faults[0]}: {plan.status} plan, "
        f"{plan.switch_operations} switch operations, {plan.ens_kwh:.0f} kWh not supplied"
    )
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    figure.savefig(ROOT / "docs" / "pictures" / "restored_feeder.png", dpi=160)


if __name__ == "__main__":
    main()
