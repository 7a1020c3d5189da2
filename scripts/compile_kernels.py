"""Fill numba's cache by running small studies, in two processes that share few kernels.

Otherwise each worker of a test run compiles the same kernels for itself.
"""

from concurrent.futures import ProcessPoolExecutor

import restore
from scripts.paths import ROOT, SCENARIOS


def restoration() -> None:
    restore.solve("ieee33", 5, v_min_pu=0.95, objective="ens")
    restore.solve("ieee33", 5, solver="ibga", scenario={"ibga": {"generations": 1}})
    restore.solve("ieee33", 5, v_min_pu=0.95, objective="ens", solver="local")
    restore.solve(scenario=SCENARIOS / "lakeview_fault.toml")
    restore.recover(scenario=SCENARIOS / "ieee33_storm.toml", search_budget=1)


def planning_and_reliability() -> None:
    restore.assess_reliability(scenario=SCENARIOS / "microgrid_reliability.toml", years=2)
    restore.assess_reliability("ieee33", remote=[4])
    restore.reinforce("ieee33", 1)
    restore.size_storage(scenario=SCENARIOS / "storage_sizing.toml", sizes=2)
    restore.plan("ieee33", 1, reconfigure=True, time_limit_s=0.1)
    restore.plan(scenario=SCENARIOS / "ieee33_battery_npv.toml", search_budget=1)
    restore.reconfigure("ieee33", solver="local", time_limit_s=0.1)
    restore.hosting("ieee33", audit="none")
    restore.check(ROOT / "tests" / "data" / "networks" / "tap_controller.json")


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as processes:
        for job in [processes.submit(restoration), processes.submit(planning_and_reliability)]:
            job.result()
