"""Install the package in a new environment outside the checkout, and solve a bundled scenario.

By default the wheel is checked, with the libraries of the running environment. `--git` installs
the last commit from a git+file URL instead; `--fresh` also downloads the dependencies, with the
oldest pandapower that the package claims.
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
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "NUMBA_"))
}


def run(*command: object, folder: Path, **variables: str) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(
        words, cwd=folder, env=ENVIRONMENT | variables, stdout=subprocess.PIPE, text=True
    )
    if done.returncode:
        sys.exit(f"{done.stdout}\n{' '.join(words)} ended with status {done.returncode}")
    return done.stdout


def oldest_pandapower() -> str:
    (version,) = re.findall(r'"pandapower>=([\d.]+)', (ROOT / "pyproject.toml").read_text())
    return f"pandapower=={version}"


def install(folder: Path, from_git: bool, fresh: bool) -> Path:
    """Make the environment `folder/env`, and return the installed package's folder."""
    venv.create(folder / "env", symlinks=True)
    python, pip = folder / "env" / "bin" / "python", (sys.executable, "-m", "pip", "--quiet")
    source: object = f"git+{ROOT.as_uri()}"
    if not from_git:
        run(*pip, "wheel", "--no-deps", "--wheel-dir", "wheel", ROOT, folder=folder)
        (source,) = (folder / "wheel").glob("*.whl")
    options = ["--no-compile", oldest_pandapower() if fresh else "--no-deps"]
    run(*pip, "--python", python, "install", *options, source, folder=folder)
    (package,) = (folder / "env").glob("lib/*/site-packages/restore")
    if not fresh:  # a plain path, so an editable install over there stays out of sight
        (package.parent / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    return package


def make_read_only(package: Path) -> None:
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()  # a file in this place stops even root from caching
        folder.chmod(stat.S_IRUSR | stat.S_IXUSR)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true")
    parser.add_argument("--fresh", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        package = install(folder, arguments.git, arguments.fresh)
        make_read_only(package)
        restore, cache = folder / "env" / "bin" / "restore", folder / "cache"
        run(restore, "init", "demo", folder=folder)
        solve = ("solve", "demo/ieee33_case3.toml", "--json", "--out", "plan")
        plan = json.loads(run(restore, *solve, folder=folder, XDG_CACHE_HOME=str(cache)))
        if not (plan["audit"]["passed"] and (folder / "plan" / "report.html").stat().st_size):
            sys.exit("the installed package gave no audited plan with a report")
        if sys.platform == "linux" and not any(cache.rglob("*.nbi")):
            sys.exit("the compiled code was not kept in the user's cache")
        nowhere = str(package / "__pycache__")
        run(restore, "check", "--network", "ieee33", folder=folder, XDG_CACHE_HOME=nowhere)
    print(f"Installed and read-only: the plan is {plan['status']} and passes its audit.")


if __name__ == "__main__":
    main()
