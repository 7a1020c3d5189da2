"""Install the package in a new environment outside the checkout, and solve a bundled scenario.

By default the wheel is checked, with the libraries of the running environment. `--git` installs
the last commit from a git+file URL instead; `--lowest` downloads the lowest version that the
package declares of each dependency, and also runs every other study once. Those versions have
wheels for the oldest Python that the package takes.
"""

import argparse
import json
import os
import re
import stat
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "NUMBA_"))
}
# Between them these call each library. They follow the solve that wrote `plan`.
OTHER_JOBS = (
    "solve --help",
    "report plan --figures png",
    "check --network plan/network.json",
    "solve demo/ieee33_restoration_front.toml --search-budget 3000 --out front",
    "report front --figures svg",
    "pick front --rule 'if loss is low then good'",
    "solve demo/ieee33_stochastic.toml --scenarios 20 --search-budget 3000",
    "solve --network ieee33 --fault 5 --solver ibga --search-budget 500",
    "sweep --network ieee33 --fault 5 --fault 20 --jobs 2 --out sweep",
    "reinforce demo/ieee33_automation.toml --automate 2 --out remote",
    "recover demo/ieee33_storm.toml --out storm",
    "reconfigure --network ieee33 --objective loss --objective switching --solver nsga2 "
    "--search-budget 1000",
    "plan --network ieee33 --units 1 --bus 6 --bus 18 --out units",
    "hosting demo/ieee33_hosting.toml --out hosting",
    "reliability --network rbts2 --out reliability",
    "reliability --network rbts2 --method monte-carlo --years 20",
    "reliability demo/rbts2_markov_case2.toml",
    "reliability demo/islands69.toml",
    "priorities demo/ieee33_priorities.toml --hour 34",
    "forecast --weather greensboro --no-backtest --out forecast",
    "size-storage --peak-load-kw 100 --pv-kw 500 --sizes 5 --states 101 --out storage",
)
# One process loads the libraries once. A report that falls back on tables hides a failure.
RUN_JOBS = """
import pathlib, shlex, sys, traceback
from restore.cli.app import run

failed = []
for job in sys.argv[1:]:
    try:
        failed += [job] if run(shlex.split(job)) else []
    except Exception:
        traceback.print_exc()
        failed.append(job)
for page in pathlib.Path().glob("*/report.html"):
    failed += [str(page)] if b"only tables are shown" in page.read_bytes() else []
sys.exit(f"failed: {failed}" if failed else 0)
"""


def run(*command: object, folder: Path, **variables: str) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(
        words, cwd=folder, env=ENVIRONMENT | variables, stdout=subprocess.PIPE, text=True
    )
    if done.returncode:
        sys.exit(f"{done.stdout}\n{' '.join(words)} ended with status {done.returncode}")
    return done.stdout


def lowest_versions() -> list[str]:
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    declared = [requirement for requirement in declared if "win32" not in requirement]
    bounds = [re.match(r"([^<>=]+)>=([\d.]+)", requirement) for requirement in declared]
    if not all(bounds):
        sys.exit("every dependency in pyproject.toml needs a lower bound")
    return [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]


def install(folder: Path, from_git: bool, lowest: bool) -> Path:
    """Make the environment `folder/env`, and return the installed package's folder."""
    venv.create(folder / "env", symlinks=True)
    python, pip = folder / "env" / "bin" / "python", (sys.executable, "-m", "pip", "--quiet")
    source: object = f"git+{ROOT.as_uri()}"
    if not from_git:
        run(*pip, "wheel", "--no-deps", "--wheel-dir", "wheel", ROOT, folder=folder)
        (source,) = (folder / "wheel").glob("*.whl")
    options = ["--no-compile", *(lowest_versions() if lowest else ["--no-deps"])]
    run(*pip, "--python", python, "install", *options, source, folder=folder)
    (package,) = (folder / "env").glob("lib/*/site-packages/restore")
    if not lowest:  # a plain path, so an editable install over there stays out of sight
        (package.parent / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    return package


def make_read_only(package: Path) -> None:
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()  # a file in this place stops even root from caching
        folder.chmod(stat.S_IRUSR | stat.S_IXUSR)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true")
    parser.add_argument("--lowest", "--fresh", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        package = install(folder, arguments.git, arguments.lowest)
        make_read_only(package)
        restore, cache = folder / "env" / "bin" / "restore", folder / "cache"
        run(restore, "init", "demo", folder=folder)
        solve = ("solve", "demo/ieee33_case3.toml", "--json", "--out", "plan")
        plan = json.loads(run(restore, *solve, folder=folder, XDG_CACHE_HOME=str(cache)))
        if not (plan["audit"]["passed"] and (folder / "plan" / "report.html").stat().st_size):
            sys.exit("the installed package gave no audited plan with a report")
        if sys.platform == "linux" and not any(cache.rglob("*.nbi")):
            sys.exit("the compiled code was not kept in the user's cache")
        if arguments.lowest:
            python = restore.with_name("python")
            run(python, "-c", RUN_JOBS, *OTHER_JOBS, folder=folder, XDG_CACHE_HOME=str(cache))
            print(f"Every study runs on {', '.join(lowest_versions())}.")
        else:
            nowhere = str(package / "__pycache__")
            run(restore, "check", "--network", "ieee33", folder=folder, XDG_CACHE_HOME=nowhere)
    print(f"Installed and read-only: the plan is {plan['status']} and passes its audit.")


if __name__ == "__main__":
    main()
