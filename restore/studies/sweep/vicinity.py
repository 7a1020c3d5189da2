"""A fault on a network of many parts, solved and described in the few parts beside it."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from restore.arrays import Bools, Floats
from restore.network.devices import describe_devices, end_buses
from restore.network.excerpt import Excerpt, excerpt
from restore.network.model import BOTH_ENDS
from restore.network.topology import components, fault_zone, supplied_buses
from restore.powerflow.batched_audit import BatchedAudit, Claim
from restore.powerflow.existing import past_given_limits
from restore.problems.restoration.model import RestorationModel, restoration_model
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.plan.sequence import Step
from restore.solvers.restoration.regional import LARGEST_SHARE
from restore.studies.restoration.result import RestorationResult
from restore.studies.restoration.run import normal_warnings

AnyArray = TypeVar("AnyArray", bound=np.ndarray[Any, Any])

_MOST_KEPT = 64


class _Rest(NamedTuple):
    """The network outside a vicinity, which stays as it is. Figures are by step."""

    served_kw: Floats
    v_min_pu: Floats
    v_max_pu: Floats
    loading_percent: Floats
    open_branches: list[int]
    as_accepted: Bools


class Vicinities:
    """`normal` is the plan that leaves the whole network as it is, with no fault."""

    def __init__(self, normal: Plan, claims: list[Claim], audit: BatchedAudit) -> None:
        self.normal, self.claims, self.audit = normal, claims, audit
        self.devices = describe_devices(normal.model.given_network)
        self.warnings = normal_warnings(normal.model)
        self._end_part = audit.part[end_buses(normal.network)]
        self._group = components(int(audit.part.max()) + 1, *self._end_part.T)
        self._of = lru_cache(_MOST_KEPT)(lambda parts: Vicinity(self, np.isin(audit.part, parts)))
        self._around = lru_cache(_MOST_KEPT)(self._with_tied_parts)

    def beside(self, faults: tuple[str, ...], regions: int) -> "Vicinity | None":
        """The parts that hold the first `regions` of a search, unless they are most of the network.

        The first is in the parts that the faults darken, and those tied to a dark bus.
        """
        faulted = self._end_part[[self.normal.network.find_branch(label) for label in faults]]
        cut = self._around(tuple(np.unique(faulted).tolist()))
        network, end_bus = cut.network, end_buses(cut.network)
        zone = fault_zone(network, [network.find_branch(label) for label in faults])
        conducting = (network.branch_ends() == BOTH_ENDS) & ~zone.branches
        conducting &= ~zone.buses[end_bus].any(axis=1)
        dark = cut.in_core & (zone.buses | ~supplied_buses(network, conducting))
        dark[end_bus[zone.branches]] = True
        near = cut.rows["branches"].position[dark[end_bus].any(axis=1)]
        parts = tuple(np.unique(self._end_part[near]).tolist())
        for _ in range(regions - 1):
            parts = self._tied_to(parts)
        vicinity: Vicinity = self._of(parts)
        return vicinity if vicinity.share <= LARGEST_SHARE else None

    def enclosing(self, faults: tuple[str, ...]) -> "Vicinity | None":
        """The parts that any chain of ties joins to the faults, unless they are most of it all."""
        faulted = self._end_part[[self.normal.network.find_branch(label) for label in faults]]
        parts = np.isin(self._group, self._group[faulted])
        if parts[self.audit.part].mean() > LARGEST_SHARE:
            return None
        vicinity: Vicinity = self._of(tuple(np.flatnonzero(parts).tolist()))
        return vicinity

    def _tied_to(self, parts: tuple[int, ...]) -> tuple[int, ...]:
        """These parts too."""
        return tuple(np.unique(self._end_part[np.isin(self._end_part, parts).any(axis=1)]).tolist())

    def _with_tied_parts(self, parts: tuple[int, ...]) -> Excerpt:
        core = np.isin(self.audit.part, self._tied_to(parts))
        return excerpt(self.normal.model.given_network, core[None])


class Vicinity:
    """Some whole parts, as a network on which a plan is what it would be on the whole one."""

    def __init__(self, whole: Vicinities, core: Bools) -> None:
        self._whole, model = whole, whole.normal.model
        self._cut = excerpt(model.given_network, core[None])
        self._at = {name: rows.position for name, rows in self._cut.rows.items()}
        self.share = float(core.mean())
        outage, loads, before = model.outage, model.network.loads, model.before
        shares, elsewhere = outage.generation_share, ~core[loads.bus]
        self._outage = replace(
            outage,
            load_kva=model.load_kva[:, self._at["loads"]],
            generation_share=None if shares is None else shares[:, self._at["generators"]],
            customers_elsewhere=float(loads.customers[elsewhere].sum()),
        )
        v_pu = before.v_pu[:, ~core & before.supplied]
        outside = ~core[whole.audit.bus_of_branch]
        loading = before.given_loading[:, outside].max(axis=1, initial=0.0)
        is_open = before.ends != BOTH_ENDS
        is_open[self._at["branches"]] = False
        self._rest = _Rest(
            model.load_kva.real[:, elsewhere].sum(axis=1),
            v_pu.min(axis=1, initial=np.inf),
            v_pu.max(axis=1, initial=0.0),
            loading * 100.0 if model.grid.has_ratings else loading * np.nan,
            np.flatnonzero(is_open).tolist(),
            np.asarray(past_given_limits(before)[:, ~core].any(axis=1) & model.marks_accepted),
        )

    def model(self, faults: tuple[str, ...]) -> RestorationModel:
        return restoration_model(self._cut.network, replace(self._outage, faults=faults))

    def whole_claim(self, claim: Claim) -> Claim:
        """The same step of the plan, with the rest of the network as it normally is."""
        normal, state, at = self._whole.claims[claim.step], claim.state, self._at
        own_units = {
            (table, index)
            for table, units in (
                ("sgen", state.network.generators),
                ("storage", state.network.storage),
            )
            for index in units.index.tolist()
        }
        others_kva = {
            unit: kva for unit, kva in normal.state.set_points_kva.items() if unit not in own_units
        }

        def laid_over(whole: AnyArray, own: AnyArray, elements: str) -> AnyArray:
            chosen = self._cut.in_core if elements == "buses" else slice(None)
            merged = whole.copy()
            merged[at[elements][chosen]] = own[chosen]
            return merged

        lifted = replace(
            normal.state,
            switch_closed=laid_over(normal.state.switch_closed, state.switch_closed, "switches"),
            supplied=laid_over(normal.state.supplied, state.supplied, "buses"),
            served=laid_over(normal.state.served, state.served, "loads"),
            load_kva=laid_over(normal.state.load_kva, state.load_kva, "loads"),
            faults=at["branches"][list(state.faults)].tolist(),
            sources_off=at["sources"][list(state.sources_off)].tolist(),
            set_points_kva=others_kva | dict(state.set_points_kva),
        )
        v_pu = laid_over(normal.v_pu, claim.v_pu, "buses")
        dark = laid_over(normal.must_be_dark, claim.must_be_dark, "buses")
        return Claim(claim.step, lifted, v_pu, dark)

    def whole_result(self, result: RestorationResult, plan: Plan) -> RestorationResult:
        """With the figures of the whole network. It keeps no plan, and so has no tables."""
        normal, rest = self._whole.normal, self._rest
        rest_loss_kw = normal.model.before.loss_kw - plan.model.before.loss_kw
        loss_kw = plan.state.loss_kw + rest_loss_kw
        open_branches = self._whole_open(result.open_branches)
        of_the_vicinity = normal_warnings(plan.model)
        own_warnings = tuple(text for text in result.warnings if text not in of_the_vicinity)
        dispatch = {unit.name: unit for unit in result.dispatch}
        return replace(
            result,
            devices=self._whole.devices,
            loss_kw=float(loss_kw.mean()),
            step_loss_kw=tuple(loss_kw.tolist()),
            v_min_pu=float(np.fmin(result.v_min_pu, rest.v_min_pu.min())),
            v_max_pu=float(np.fmax(result.v_max_pu, rest.v_max_pu.max())),
            open_branches=open_branches,
            dispatch=tuple(dispatch.get(unit.name, unit) for unit in normal.dispatch),
            steps=tuple(self._whole_step(step, 0) for step in result.steps),
            return_steps=tuple(self._whole_step(step, -1) for step in result.return_steps),
            stages=tuple(replace(stage, open_branches=open_branches) for stage in result.stages),
            shorter_plans=tuple(
                replace(shorter, open_branches=self._whole_open(shorter.open_branches))
                for shorter in result.shorter_plans
            ),
            warnings=self._whole.warnings + own_warnings,
            _plan=None,
            _network=normal.model.given_network,
        )

    def _whole_open(self, labels: tuple[str, ...]) -> tuple[str, ...]:
        network = self._whole.normal.network
        found = sorted([*self._rest.open_branches, *map(network.find_branch, labels)])
        return tuple(network.branches.labels[k] for k in found)

    def _whole_step(self, step: Step, when: int) -> Step:
        rest = self._rest
        return replace(
            step,
            within_limits=step.within_limits and not rest.as_accepted[when],
            served_kw=step.served_kw + float(rest.served_kw[when]),
            v_min_pu=float(np.fmin(step.v_min_pu, rest.v_min_pu[when])),
            v_max_pu=float(np.fmax(step.v_max_pu, rest.v_max_pu[when])),
            loading_percent=float(np.fmax(step.loading_percent, rest.loading_percent[when])),
        )
