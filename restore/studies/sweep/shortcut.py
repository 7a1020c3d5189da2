"""The cases of one start hour on a network of many parts: each is audited where it changes."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from restore.arrays import Bools, Bytes, Complexes, Floats
from restore.powerflow.audit import Audit, merge_audits
from restore.powerflow.batch import Flows
from restore.powerflow.batched_audit import BatchedAudit, Claim
from restore.powerflow.engine import AuditedStep, PowerFlow
from restore.powerflow.grid import Grid
from restore.powerflow.net_state import NetState
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.space import Solution
from restore.solvers.restoration.regional import LARGEST_SHARE, has_regions
from restore.studies.restoration.result import RestorationResult
from restore.studies.sweep.vicinity import Vicinities

_SAME_PU = 1e-9


@dataclass(eq=False)
class PutOffAudits:
    """A power flow that only notes what it is to audit. `Shortcut.audited` makes up for it."""

    flow: PowerFlow
    steps: int
    claims: list[Claim] = field(default_factory=list)

    @property
    def grid(self) -> Grid:
        return self.flow.grid

    @property
    def grid_is_exact(self) -> bool:
        return self.flow.grid_is_exact

    def solve(
        self,
        ends: Bytes,
        demand_pu: Complexes,
        root_on: Bools | None = None,
        detailed: bool = False,
        locked: Bools | None = None,
    ) -> Flows:
        return self.flow.solve(ends, demand_pu, root_on, detailed, locked)

    def audit(
        self, state: NetState, v_pu: Floats, must_be_dark: Bools | None = None
    ) -> AuditedStep:
        dark = np.zeros(len(v_pu), dtype=np.bool_) if must_be_dark is None else must_be_dark
        self.claims.append(Claim(len(self.claims) % self.steps, state, v_pu, dark))
        return AuditedStep(Audit(()))


def putting_off_audits(model: RestorationModel) -> tuple[RestorationModel, list[Claim]]:
    """The same model, and the list to which each step that it should have audited is added."""
    flow = PutOffAudits(model.flow, model.outage.steps)
    return replace(model, flow=flow), flow.claims


class Unaudited(NamedTuple):
    result: RestorationResult
    claims: list[Claim]  # on the whole network


class Shortcut(NamedTuple):
    steps: int
    audit: BatchedAudit
    vicinities: Vicinities | None  # None where a plan may depend on loads anywhere

    @classmethod
    def for_model(cls, unfaulted: RestorationModel) -> Self | None:
        """None unless the network is large, radial, in several parts, and sound with no fault."""
        outage, loads, before = unfaulted.outage, unfaulted.network.loads, unfaulted.before
        if not has_regions(unfaulted) or outage.units or len(unfaulted.network.sources) < 2:
            return None
        model, claims = putting_off_audits(unfaulted)
        normal = Plan(model, Solution(model.graph.normal, model.controls.resting))
        if before.loops or normal.state.violations() or not normal.audit().passed:
            return None
        audit = BatchedAudit.after_auditing(model.network, claims)
        if audit is None or np.bincount(audit.part).max() > LARGEST_SHARE * len(audit.part):
            return None
        ranked_across = outage.priority == "weighted" and np.isfinite(loads.priority_rank).any()
        at_rest = np.abs(normal.state.v_pu - before.v_pu).max() < _SAME_PU
        all_supplied = (before.supplied | ~model.network.buses.in_service).all()
        is_local = at_rest and all_supplied and normal.served.all() and not ranked_across
        return cls(outage.steps, audit, Vicinities(normal, claims, audit) if is_local else None)

    def audited(self, waiting: list[Unaudited]) -> list[RestorationResult | None]:
        """Each result with its audit; None for one that must be audited on the whole network."""
        audits = iter(self.audit.passes([claim for each in waiting for claim in each.claims]))
        results: list[RestorationResult | None] = []
        for result, claims in waiting:
            passed = [audit for _ in claims if (audit := next(audits)) is not None]
            plans = len(result.shorter_plans) + 1  # which are audited first
            if result.audit is None:  # there is no plan
                results.append(result)
            elif result.audit.passed and len(passed) == len(claims) == plans * self.steps:
                results.append(replace(result, audit=merge_audits(passed[-self.steps :])))
            else:
                results.append(None)
        return results
