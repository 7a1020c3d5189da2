"""Array types, and bases for records: those that kernels change, and those that nothing may."""

import inspect
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Records = NDArray[np.void]


class Record:
    """Declares a numpy record: named numbers that kernels change in place, as attributes.

    An array of them gives one field of all by `records["field"]`.
    """

    _dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        fields = np.dtype(list(inspect.get_annotations(cls).items()), align=True)
        cls._dtype = np.dtype((np.record, fields))

    @classmethod
    def zeros(cls, count: int) -> Records:
        return np.zeros(count, cls._dtype)

    @classmethod
    def zero(cls) -> Self:
        return cast(Self, cls.zeros(1)[0])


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
