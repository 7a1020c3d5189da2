"""Where the package and the data that it carries are."""

from pathlib import Path

PACKAGE_ROOT = Path(__file__).parents[1]
BUNDLED = PACKAGE_ROOT / "data" / "networks"


def bundled_names() -> list[str]:
    """Of the networks."""
    return sorted(path.stem for path in BUNDLED.iterdir())


def is_bundled(source: object) -> bool:
    """Whether this is the path of a file that the package carries."""
    return Path(str(source)).is_relative_to(PACKAGE_ROOT)
