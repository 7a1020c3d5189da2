"""Where the scripts and the tests find their data."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCENARIOS = ROOT / "scenarios"
RESULTS = ROOT / "results"
NETWORKS = ROOT / "restore" / "data" / "networks"
REFERENCE = ROOT / "tests" / "data" / "reference"
# Data under other licences, which the project may not carry. It may be absent.
SHARED = ROOT.parent / "shared" / "data"
