"""Array types, and a base for records whose arrays cannot be changed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Records = NDArray[np.void]  # with named fields, which kernels can read and write too


class ReadOnlyArrays:
    """Gives a frozen dataclass its own read-only copy of each array field."""

    def __post_init__(self) -> None:
        self.__setstate__(dict(vars(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            if isinstance(value, np.ndarray):
                value = np.array(value)
                value.flags.writeable = False
            object.__setattr__(self, name, value)
