"""Where the package and the data that it carries are."""

from pathlib import Path

PACKAGE_ROOT = Path(__file__).parents[1]
