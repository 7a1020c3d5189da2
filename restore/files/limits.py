"""The largest inputs that are read. Each is checked before the costly work begins."""

from restore.errors import InputError

MAX_FILE_BYTES = 100_000_000  # a compressed file counts as unpacked
MAX_SCENARIO_BYTES = 1_000_000
MAX_SCRIPT_BYTES = 20_000_000  # a MATPOWER or OpenDSS script
MAX_SCRIPT_STEPS = 500_000  # rows of plain numbers, and terms of everything else
MAX_SCRIPT_FILES, MAX_REDIRECT_DEPTH = 10_000, 20  # of an OpenDSS circuit
MAX_BATCH_EDITS = 2_000_000  # the objects that all its `batchedit` commands look at
MAX_CONDUCTORS, MAX_WINDINGS = 24, 6  # of one element; with many more, OpenDSS corrupts its memory
MAX_POINTS = 10_000  # of a curve or a list that OpenDSS is given
MAX_NAME_LENGTH, MAX_LINE_LENGTH = 255, 5_000_000  # in an OpenDSS script
MAX_ROWS = 2_000_000  # and so the steps of a time series
MAX_CELLS = 10_000_000
MAX_OUTAGE_STEPS = 8784
MAX_REPAIRS, MAX_CREWS = 2000, 1000
MAX_BUSES = 50_000
MAX_BRANCHES = 100_000
MAX_INDEX = 100_000_000  # pandapower allocates an array as long as the largest index


class TooLarge(InputError):
    """Input is past one of the limits."""


def require_at_most(limit: int, count: int, things: str, place: object) -> None:
    if count > limit:
        raise TooLarge(f"{place}: more than the limit of {limit:,} {things}")
