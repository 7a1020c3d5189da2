"""Discrete and continuous genes as bits in Gray code, where one flip reaches either neighbour."""

import numpy as np

from restore.arrays import Bools, Floats, Ints

_CONTINUOUS_LEVELS = 4096


def to_gray(numbers: Ints, width: int) -> Bools:
    """(...) to (..., width), the highest bit first."""
    return np.asarray((numbers ^ numbers >> 1)[..., None] >> np.arange(width)[::-1] & 1 > 0)


def from_gray(bits: Bools) -> Ints:
    binary = np.logical_xor.accumulate(bits, axis=-1)
    return np.asarray(binary @ (1 << np.arange(bits.shape[-1])[::-1]))


class GeneCode:
    """`choices` counts each gene's values; zero stands for a share from 0 to 1."""

    def __init__(self, choices: Ints) -> None:
        self._levels = np.where(choices, choices, _CONTINUOUS_LEVELS)
        self._scale = np.where(choices, 1.0, _CONTINUOUS_LEVELS - 1.0)
        widths = np.array([(levels - 1).bit_length() for levels in self._levels.tolist()])
        self._used = np.arange(widths.max())[::-1] < widths[:, None]
        self.size = int(widths.sum())

    def encode(self, genes: Floats) -> Bools:
        numbers = np.rint(genes * self._scale).astype(np.int64)
        return to_gray(numbers, self._used.shape[1])[:, self._used]

    def decode(self, bits: Bools) -> Floats:
        padded = np.zeros((len(bits), *self._used.shape), dtype=np.bool_)
        padded[:, self._used] = bits[:, : self.size]
        return np.asarray(from_gray(padded) % self._levels / self._scale)
