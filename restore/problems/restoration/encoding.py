"""Restoration plans as bit strings, every one of which decodes to a radial plan."""

import math

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.problems.gray import from_gray, to_gray
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.unit_columns import UnitColumns
from restore.problems.switching.exchanges import radial_as_wanted, random_radial

_LEVEL_BITS = 4


def _level(bits: Bools) -> Floats:
    return np.asarray(from_gray(bits) / (2 ** bits.shape[-1] - 1))


class BinaryEncoding:
    """In order: a bit per edge (closed if it can be), the shedding, DSM, and each unit's genes.

    A strict list takes the length of its shed tail instead of a bit per load. A unit has its site
    and a level for each step; a string of zeros leaves it at its normal output.
    """

    def __init__(self, model: RestorationModel) -> None:
        self._model, self.size = model, 0
        controls, graph = model.controls, model.graph
        self._free = (controls.bounds[0] < controls.bounds[1]) & ~controls.follows_supply
        self._edges = self._genes(graph.edge_count)
        limited = model.outage.max_operations is not None
        self.may_darken = model.outage.shedding == "switching" or limited
        self._darken = self._genes(graph.edge_count * self.may_darken)
        self._tail = model.strict_list[self._free[model.strict_list]][::-1]
        self._tail_genes = self._genes(len(self._tail).bit_length())
        self._loads = np.setdiff1d(model.served[self._free[model.served]], self._tail)
        self._load_genes = self._genes(len(self._loads))
        self._clips = model.clipped[self._free[model.clipped]]
        self._clip_genes = self._genes(len(self._clips))
        self._units = [
            (unit, *self._unit_genes(unit))
            for unit in model.units
            if self._free[unit.power_columns].any()
        ]
        # A fixed shuffle, so that repairing a loop does not always open the same side of it.
        self._edge_keys = (np.arange(graph.edge_count) * 0.618034) % 1.0

    def _genes(self, *shape: int) -> Ints:
        first, self.size = self.size, self.size + math.prod(shape)
        return np.arange(first, self.size).reshape(shape)

    def _unit_genes(self, unit: UnitColumns) -> tuple[Ints, Ints, Ints]:
        steps = self._model.outage.steps
        supports = unit.record is not None and unit.record.reactive_support
        return (
            self._genes((len(unit.buses) - 1).bit_length()),
            self._genes(steps, _LEVEL_BITS + (unit.intake.size > 0)),
            self._genes(steps, (_LEVEL_BITS + 1) * supports),
        )

    def sample(self, count: int, rng: np.random.Generator) -> Bools:
        """Random radial configurations, with shedding and curtailment from none to much."""
        bits = rng.random((count, self.size)) < 0.5 * rng.random((count, 1)) ** 2
        for genes in (self._tail_genes, *(unit[1] for unit in self._units)):
            bits[:, genes] = rng.random((count, len(genes))) < 0.5
        for unit, _, level_genes, _ in self._units:
            if unit.kind in ("diesel", "battery"):
                bits[:, level_genes] = rng.random((count, *level_genes.shape)) < 0.5
        graph, most = self._model.graph, self._model.outage.max_operations
        bits[:, self._edges] = random_radial(graph, count, rng)
        if most is not None:  # hardly any random tree is so near the isolated state
            chance = rng.random((count, 1)) * most / max(graph.edge_count, 1)
            wanted = graph.normal ^ (rng.random((count, graph.edge_count)) < chance)
            wanted[0] = graph.normal
            closed = graph.radial(np.where(wanted, rng.random(wanted.shape), np.inf))
            switching = np.append(self._edges, self._darken)
            bits[:, switching] = self.encode(closed, self.decode(bits)[1])[:, switching]
        return bits

    def decode(self, bits: Bools) -> tuple[Bools, Floats]:
        """(cases, bits) to configurations and control values; dark buses are not yet zeroed."""
        model, graph, wanted = self._model, self._model.graph, bits[:, self._edges]
        closed = radial_as_wanted(graph, ~wanted + self._edge_keys, wanted)
        if self.may_darken:
            closed = graph.radial(np.where(closed & ~bits[:, self._darken], 0.0, np.inf))
        values = np.tile(model.controls.resting, (len(bits), 1))
        tail = from_gray(bits[:, self._tail_genes])
        values[:, self._tail] = np.arange(len(self._tail)) >= tail[:, None]
        values[:, self._loads] = ~bits[:, self._load_genes]
        values[:, self._clips] = bits[:, self._clip_genes]
        values[:, model.clipped] *= values[:, model.dsm_loads]
        root_on = graph.roots(closed)
        for unit, site_genes, level_genes, reactive_genes in self._units:
            site = from_gray(bits[:, site_genes]) % len(unit.buses)
            if unit.roots:  # an island fixes the site, and sets the output itself
                at_root = root_on[:, list(unit.roots)]
                site = np.where(at_root.any(axis=1), at_root.argmax(axis=1), site)
            here = np.arange(len(unit.buses)) == site[:, None]
            if unit.sites is not None:
                values[:, unit.sites] = here
            here = (here & ~unit.forming(root_on)[:, None])[:, None, :]
            share = self._output_share(unit, bits[:, level_genes])
            values[:, unit.output] = share.clip(min=0.0)[..., None] * here
            if unit.intake.size:
                values[:, unit.intake] = (-share).clip(min=0.0)[..., None] * here
            if unit.departure is not None:
                away_kw = (unit.power_kva(values) - unit.power_kva(model.normal_values)).real
                values[:, unit.departure] = np.abs(away_kw) / (unit.most_kw + unit.intake_kw)
            if reactive_genes.size:
                running = share > 0 if unit.kind == "diesel" else True
                values[:, unit.reactive] = (_signed(bits[:, reactive_genes]) * running)[
                    ..., None
                ] * here
        return closed, values

    @property
    def unit_genes(self) -> Ints:
        genes = [part.ravel() for _, *parts in self._units for part in parts]
        return np.concatenate([np.zeros(0, dtype=np.int64), *genes])

    def encode(self, closed: Bools, values: Floats) -> Bools:
        """Decoding gives the nearest unit outputs, and supplies each block that may not be dark."""
        bits = np.zeros((len(closed), self.size), dtype=np.bool_)
        bits[:, self._edges] = closed
        if self.may_darken:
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

    def _output_share(self, unit: UnitColumns, bits: Bools) -> Floats:
        """(cases, steps): of the most output if positive, of the most intake if negative."""
        if unit.fuel:
            least, level = unit.min_kw / unit.most_kw[0], from_gray(bits)
            return np.where(
                level > 0, least + (1 - least) * (level - 1) / (2**_LEVEL_BITS - 2), 0.0
            )
        if not unit.intake.size:
            return 1.0 - _level(bits)
        normal_kw = unit.power_kva(self._model.normal_values).real
        change = _signed(bits)
        p_kw = normal_kw + np.abs(change) * (
            np.where(change > 0, unit.most_kw, -unit.intake_kw) - normal_kw
        )
        if store := unit.store:  # what the battery cannot give or take is left out
            hours, energy_kwh = self._model.outage.hours, np.full(len(bits), store.initial_kwh)
            for step, step_h in enumerate(hours):
                p_kw[:, step] = p_kw[:, step].clip(
                    (energy_kwh - store.most_kwh) / store.charge_efficiency / step_h,
                    (energy_kwh - store.least_kwh) * store.discharge_efficiency / step_h,
                )
                energy_kwh = store.trajectory_kwh(p_kw[:, : step + 1], hours[: step + 1])[:, -1]
        return np.asarray(
            p_kw / np.maximum(np.where(p_kw > 0, unit.most_kw, unit.intake_kw), 1e-12)
        )


def _signed(bits: Bools) -> Floats:
    return np.where(bits[..., 0], -1.0, 1.0) * _level(bits[..., 1:])
