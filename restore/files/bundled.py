"""Where the package and the data that it carries are."""

from pathlib import Path

PACKAGE_ROOT = Path(__file__).parents[1]


def is_bundled(source: object) -> bool:
    """Whether this is the path of a file that the package carries."""
    return Path(str(source)).is_relative_to(PACKAGE_ROOT)
