"""From restoration plans back to bit strings, so that a genetic search can start from them."""

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.problems.gray import to_gray
from restore.problems.restoration.encoding import BinaryEncoding
from restore.problems.restoration.unit_columns import UnitColumns


class TwoWayEncoding(BinaryEncoding):
    @property
    def unit_genes(self) -> Ints:
        genes = [part.ravel() for _, *parts in self._units for part in parts]
        return np.concatenate([np.zeros(0, dtype=np.int64), *genes])

    def encode(self, closed: Bools, values: Floats) -> Bools:
        """Decoding gives the nearest unit outputs, and supplies each block that may not be dark."""
        bits = np.zeros((len(closed), self.size), dtype=np.bool_)
        bits[:, self._edges] = closed
        if self._may_darken:
            bits[:, self._darken] = self.decode(bits)[0] & ~closed
        shed = (values[:, self._tail] < 0.5).sum(axis=1)
        bits[:, self._tail_genes] = to_gray(shed, len(self._tail_genes))
        bits[:, self._load_genes] = values[:, self._loads] < 0.5
        bits[:, self._clip_genes] = values[:, self._clips] > 0.5
        for unit, site_genes, level_genes, reactive_genes in self._units:
            if unit.sites is not None:
                bits[:, site_genes] = to_gray(values[:, unit.sites].argmax(axis=1), len(site_genes))
            share = values[:, unit.output].sum(axis=2)
            if unit.intake.size:
                share -= values[:, unit.intake].sum(axis=2)
            bits[:, level_genes] = self._nearest_levels(unit, share, level_genes.shape[1])
            if reactive_genes.size:
                share, width = values[:, unit.reactive].sum(axis=2), reactive_genes.shape[1] - 1
                level = np.rint(np.abs(share) * (2**width - 1)).astype(np.int64)
                bits[:, reactive_genes] = np.dstack([share < 0, to_gray(level, width)])
        return bits

    def _nearest_levels(self, unit: UnitColumns, share: Floats, width: int) -> Bools:
        """Each code is tried with the other steps at rest."""
        codes, steps = to_gray(np.arange(2**width), width), share.shape[1]
        trials = np.zeros((steps, len(codes), steps, width), dtype=np.bool_)
        trials[np.arange(steps), :, np.arange(steps)] = codes
        made = self._output_share(unit, trials.reshape(-1, steps, width))
        by_step = np.einsum("sks->sk", made.reshape(steps, len(codes), steps))
        return np.asarray(codes[np.abs(share[..., None] - by_step).argmin(axis=2)])
