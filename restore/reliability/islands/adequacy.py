"""How much of its load an island serves under two-stage curtailment.

Stage 1, on separation, sheds what the dispatchable rating is too small to control.
Stage 2 sheds what the generation of the moment cannot supply.
"""

from typing import NamedTuple

import numpy as np

from restore.arrays import Floats
from restore.reliability.islands.states import StateModel


class Adequacy(NamedTuple):
    """Each adequacy is an expected served share, not a probability of full supply."""

    adequacy: float  # of the whole load, islanding at any load level
    adequacy_at_peak: float
    adequacy_of_retained: float  # of the load that stage 1 leaves
    energy_share: float  # served energy over demanded energy
    all_or_nothing: float  # the probability that nothing has to be curtailed
    stage1_mean_kw: float
    stage2_mean_kw: float
    stage1_at_peak_kw: float
    stage2_largest_kw: float


def island_adequacy(
    peak_kw: float,
    load: StateModel,
    generation_kw: StateModel,
    controllable_kw: float,
    as_published: bool = False,
) -> Adequacy:
    """`controllable_kw` is the dispatchable rating over the least share of load it must cover.

    `as_published` repeats the source's arithmetic, which applies the load level twice.
    """
    if peak_kw <= 0:
        return Adequacy(1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0)
    p, q, output_kw = load.probability, generation_kw.probability, generation_kw.level
    load_kw = load.level * peak_kw
    retained_kw, retained_peak_kw = (
        np.minimum(load_kw, controllable_kw),
        min(peak_kw, controllable_kw),
    )
    compared_kw = retained_kw * load.level if as_published else retained_kw
    served_kw = np.minimum.outer(compared_kw, output_kw) @ q
    stage1_kw = float(p @ (load_kw - retained_kw))
    stage2_kw = float(p @ np.maximum(np.subtract.outer(compared_kw, output_kw), 0.0) @ q)

    def mean_share(of_kw: Floats) -> float:
        no_demand = np.where(load_kw > 0, 0.0, 1.0)
        return float(p @ np.divide(served_kw, of_kw, out=no_demand, where=of_kw > 0))

    of_retained = mean_share(compared_kw)
    if as_published:
        overall = of_retained * (1.0 - stage1_kw / peak_kw)
        at_peak = of_retained * retained_peak_kw / peak_kw
    else:
        overall = mean_share(load_kw)
        at_peak = float(q @ np.minimum(retained_peak_kw, output_kw)) / peak_kw
    return Adequacy(
        adequacy=overall,
        adequacy_at_peak=at_peak,
        adequacy_of_retained=of_retained,
        energy_share=1.0 - (stage1_kw + stage2_kw) / (load.mean * peak_kw),
        all_or_nothing=float(
            (p * (load_kw <= controllable_kw)) @ np.less_equal.outer(load_kw, output_kw) @ q
        ),
        stage1_mean_kw=stage1_kw,
        stage2_mean_kw=stage2_kw,
        stage1_at_peak_kw=peak_kw - retained_peak_kw,
        stage2_largest_kw=retained_peak_kw,
    )
