"""Low-loss configurations, proposed by annealing the constant-current model."""

import math

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.compiled import interruptibly, kernel, subroutine
from restore.solvers.planning.loss_model import (
    LossTree,
    RandomState,
    closed_edges,
    copied,
    exchange,
    model_loss,
    price_loop,
    random_state,
    reset,
    trace_loop,
    uniform,
)

_COOLING = 100.0
_NEGLIGIBLE = 12.0  # temperatures above the best choice
_COLD_SWEEPS = 4


def propose(tree: LossTree, sizes: Ints, sweeps: int, rng: np.random.Generator) -> Bools:
    """One configuration for each of `sizes`: `tree` with that many neighbouring ties annealed."""
    per_tie = max(model_loss(tree), 1e-30) / len(tree.ties)
    temperatures = per_tie * np.exp(rng.uniform(math.log(0.3), math.log(3.0), len(sizes)))
    found = np.zeros((len(sizes), len(tree.ties)), dtype=np.int64)
    slots, region = np.arange(len(tree.ties)), np.zeros(len(tree.parent), dtype=np.int64)
    state = random_state(rng)
    arguments = (tree, copied(tree), sizes, temperatures, sweeps, state, slots, region, found)
    interruptibly(lambda: _propose(*arguments))
    return closed_edges(tree, found)


@subroutine
def redraw_tie(tree: LossTree, slot: int, temperature: float, state: RandomState) -> None:
    """Move one open point along its loop, to a place drawn by Boltzmann weight."""
    least = price_loop(tree, tree.ties[slot])
    total, chosen_side, chosen = math.exp(least / temperature), -1, 0
    for side in range(2):
        for index in range(tree.length[side]):
            above = (tree.change[side, index] - least) / temperature
            if above < _NEGLIGIBLE:
                weight = math.exp(-above)
                total += weight
                if uniform(state) * total < weight:
                    chosen_side, chosen = side, index
    if chosen_side >= 0:
        exchange(tree, slot, chosen_side, chosen)


@subroutine
def _gather(
    tree: LossTree, size: int, state: RandomState, slots: Ints, region: Ints, stamp: int
) -> int:
    """Bring to the front of `slots` up to `size` ties whose loops hang together."""
    gathered = 0
    for _ in range(size):
        before = gathered
        for place in range(gathered, len(slots)):
            drawn = place + int(uniform(state) * (len(slots) - place))
            slots[place], slots[drawn] = slots[drawn], slots[place]
            trace_loop(tree, tree.ties[slots[place]])
            touches = gathered == 0
            for side in range(2):
                for index in range(tree.length[side]):
                    touches |= region[tree.path[side, index]] == stamp
            if touches:
                for side in range(2):
                    for index in range(tree.length[side]):
                        region[tree.path[side, index]] = stamp
                slots[place], slots[gathered] = slots[gathered], slots[place]
                gathered += 1
                if gathered == size:
                    return gathered
        if gathered == before:
            break
    return gathered


@kernel
def _propose(
    start: LossTree,
    tree: LossTree,
    sizes: Ints,
    temperatures: Floats,
    sweeps: int,
    state: RandomState,
    slots: Ints,
    region: Ints,
    found: Ints,
) -> None:
    for case in range(len(found)):
        reset(tree, start)
        size = len(slots)
        if sizes[case] < size:
            size = _gather(tree, sizes[case], state, slots, region, case + 1)
        temperature = temperatures[case]
        for sweep in range(sweeps + _COLD_SWEEPS):
            for place in range(size):
                redraw_tie(tree, slots[place], temperature, state)
            temperature /= _COOLING ** (1.0 / sweeps) if sweep < sweeps else 4.0
        for slot in range(len(slots)):
            found[case, slot] = tree.ties[slot]
