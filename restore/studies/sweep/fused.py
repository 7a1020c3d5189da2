"""Faults behind a fuse that no tie reaches. A utility's circuit has thousands, and no choice."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from restore.arrays import Bools, Bytes, Floats
from restore.network.devices import describe_devices, devices_of, end_buses
from restore.network.model import BOTH_ENDS, DeviceKind
from restore.network.topology import FaultZone, fault_zone, supplied_buses
from restore.network.tripping import Trip, trip
from restore.powerflow.audit import Audit
from restore.powerflow.batch import Flows
from restore.powerflow.existing import past_given_limits, primary_range_pu, secondary_warnings
from restore.powerflow.state import State
from restore.problems.restoration.controls import demand_pu
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.actions import Action, Actions
from restore.problems.restoration.plan.plan import Stage
from restore.problems.restoration.plan.reasons import IN_THE_ZONE, NO_PATH, UnservedLoad
from restore.problems.restoration.plan.sequence import Step
from restore.studies.restoration.result import RestorationResult
from restore.studies.restoration.run import normal_warnings

CHECKED_BY = "restore"  # and not by an independent tool
_LARGEST_SHARE = 0.02  # of the load; a fault that cuts off more may rank high, and is audited


class FusedFaults:
    """Gives the plan that only leaves the fuse open, for one power flow and with no audit."""

    def __init__(self, unfaulted: RestorationModel) -> None:
        self._model, self._network = unfaulted, unfaulted.network
        self._end_bus, self._devices = end_buses(self._network), devices_of(self._network)
        self._demand = demand_pu(unfaulted.controls, unfaulted.normal_values[None])
        self._normal = self._solve(self._network.branch_ends())
        self._unit_bus = np.array([unit.buses[0] for unit in unfaulted.units], dtype=np.int64)
        self._shared: dict[str, Any] = {
            "network": self._network.name,
            "switching_rule": self._network.switching_rule,
            "devices": describe_devices(unfaulted.given_network),
            "duration_h": unfaulted.outage.duration_h,
        }
        self._warnings = normal_warnings(unfaulted)

    @classmethod
    def for_model(cls, unfaulted: RestorationModel) -> Self | None:
        """None unless doing nothing is the best plan with no fault."""
        if unfaulted.outage.units or len(unfaulted.strict_list) or unfaulted.before.violations():
            return None
        costs = (unfaulted.objective, *unfaulted.preferences, unfaulted.battery_use)
        values = unfaulted.normal_values.clip(*unfaulted.controls.bounds)
        return (
            cls(unfaulted) if all(c.is_least(values, unfaulted.controls) for c in costs) else None
        )

    def result(self, labels: Sequence[str], objective_name: str) -> RestorationResult | None:
        """None for other faults, for large ones, and where the isolation breaks a limit."""
        started_s, network = time.perf_counter(), self._network
        faults = sorted(map(network.find_branch, labels))
        zone = fault_zone(network, faults)
        if not self._only_fuses_blow(tripped := trip(network, zone), zone):
            return None
        closed = network.switches.closed.copy()
        closed[zone.boundary_switches] = False
        flows = self._solve(ends := network.branch_ends(closed))
        dark = self._normal.supplied[0] & ~flows.supplied[0]
        if not flows.within_limits[0] or self._has_a_path(dark, zone):
            return None
        load_kw = np.abs(self._model.load_kva.real).sum(axis=0)
        if load_kw @ dark[network.loads.bus] > _LARGEST_SHARE * load_kw.sum():
            return None
        actions = Actions(replace(self._model, faults=faults, trip=tripped))
        others = [k for k in zone.boundary_switches.tolist() if k not in tripped.switches]
        there = [list(map(actions.tripping, tripped.switches))]
        there += [[actions.switch("isolate", k, False) for k in others]] if others else []
        steps = self._steps([(group, flows) for group in there], 0, self._model.load_kva[0].real)
        back = self._way_back(actions, others, list(tripped.switches), flows, dark)
        if any(step.worse_than_before for step in back):
            return None
        state = State.from_flows(network, ends, flows)
        loading_percent = float(state.given_loading.max() * 100.0)
        return RestorationResult(
            status="optimal",
            faults=tuple(network.branches.labels[k] for k in faults),
            objective_name=objective_name,
            solver="none",
            steps=steps,
            return_steps=back,
            audit=Audit((), state.v_min_pu, state.v_max_pu, loading_percent),
            audited_by=CHECKED_BY,
            warnings=self._warnings + secondary_warnings(self._model.before, state),
            **self._shared,
            **self._figures(state, faults, zone, objective_name),
            search_seconds=0.0,
            seconds=time.perf_counter() - started_s,
        )

    def _solve(self, ends: Bytes) -> Flows:
        return self._model.flow.solve(ends, self._demand, detailed=True)

    def _only_fuses_blow(self, tripped: Trip, zone: FaultZone) -> bool:
        """And each of them stays open until the repair."""
        fuses = [
            self._devices.protection[at] == DeviceKind.FUSE for at in tripped.switches.values()
        ]
        stay_open = np.isin(list(tripped.switches), zone.boundary_switches).all()
        return bool(fuses and all(fuses) and stay_open and not tripped.sources.any())

    def _has_a_path(self, dark: Bools, zone: FaultZone) -> bool:
        healthy = ~zone.branches & ~zone.buses[self._end_bus].any(axis=1)
        return bool((supplied_buses(self._network, healthy) & dark).any())

    def _way_back(
        self, actions: Actions, others: list[int], fuses: list[int], isolated: Flows, dark: Bools
    ) -> tuple[Step, ...]:
        """The fuses are closed last, onto cold loads; then the units behind them restart."""
        model, normal = self._model, self._model.normal_values
        values, in_the_end, load_kw = normal.copy(), self._normal, model.load_kva[-1].real
        if pickup := model.outage.cold_load_pickup[model.outage.steps - 1 :]:
            factors = np.where(dark[self._network.loads.bus], pickup[0], 1.0)
            values[model.served], load_kw = factors, load_kw * factors
            in_the_end = self._with_all_closed(values)
        units = np.flatnonzero(dark[self._unit_bus]).tolist()
        stopped = [k for k in units if model.units[k].power_kva(normal).any()]
        closed = in_the_end
        if stopped:
            values[np.concatenate([model.units[k].power_columns for k in stopped])] = 0.0
            closed = self._with_all_closed(values)
        groups = [([actions.switch("return", k, True)], isolated) for k in others]
        groups.append(([actions.switch("return", k, True) for k in fuses], closed))
        if stopped:
            restarts = [actions.setting("return", k, normal, normal) for k in stopped]
            groups.append((restarts, in_the_end))
        return self._steps(groups, -1, load_kw)

    def _with_all_closed(self, values: Floats) -> Flows:
        demand = demand_pu(self._model.controls, values[None])
        return self._model.flow.solve(self._network.branch_ends(), demand, detailed=True)

    def _steps(
        self, groups: list[tuple[list[Action], Flows]], step: int, load_kw: Floats
    ) -> tuple[Step, ...]:
        bus = self._network.loads.bus
        return tuple(
            Step(
                **vars(action.operation),
                number=number,
                phase=action.phase,
                served_kw=float(load_kw @ after.supplied[0, bus]),
                v_min_pu=float(after.v_min_pu[0, step]),
                v_max_pu=float(after.v_max_pu[0, step]),
                loading_percent=float(after.loading[0, step] * 100.0),
                within_limits=bool(after.within_limits[0]) and not self._as_accepted(after, step),
                worse_than_before=not after.within_limits[0],
            )
            for number, (group, after) in enumerate(groups, 1)
            for action in group
        )

    def _as_accepted(self, flows: Flows, step: int) -> bool:
        if not self._model.marks_accepted:
            return False
        state = State.from_flows(self._network, self._network.branch_ends(), flows)
        return bool(past_given_limits(state)[step].any())

    def _figures(
        self, state: State, faults: list[int], zone: FaultZone, objective_name: str
    ) -> dict[str, Any]:
        model, network, loads = self._model, self._network, self._network.loads
        lost = np.flatnonzero(~state.supplied[loads.bus])
        objective, ens_kwh, saifi = (
            float(-cost.per_column[model.served[lost]].sum()) + 0.0
            for cost in (model.objective, model.ens_kwh, model.saifi)
        )
        is_open, duration_h = state.ends != BOTH_ENDS, model.outage.duration_h
        is_open[faults] = True
        opened = tuple(network.branches.labels[k] for k in np.flatnonzero(is_open))
        buses = tuple(network.buses.labels[bus] for bus in np.unique(loads.bus[lost]))
        unserved = tuple(
            UnservedLoad(
                loads.labels[k],
                network.buses.labels[loads.bus[k]],
                float(model.load_kva[:, k].real.mean()),
                float(loads.customers[k]),
                False,
                *(IN_THE_ZONE if zone.buses[loads.bus[k]] else NO_PATH),
            )
            for k in lost.tolist()
        )
        return state.control_keys() | {
            "objective": objective,
            "_objectives": {objective_name: objective},
            "lower_bound": objective,
            "ens_kwh": ens_kwh,
            "isolation_ens_kwh": ens_kwh,
            "saifi": saifi,
            "saidi_h": saifi * duration_h,
            "loss_kw": float(state.loss_kw.mean()),
            "step_loss_kw": tuple(state.loss_kw.tolist()),
            "v_min_pu": state.v_min_pu,
            "v_max_pu": state.v_max_pu,
            "primary_v_pu": primary_range_pu(state),
            "dsm_kwh": 0.0,
            "diesel_kwh": 0.0,
            "open_branches": opened,
            "unserved_buses": buses,
            "unserved": unserved,
            "stages": (Stage(0.0, duration_h, opened, buses, ens_kwh / duration_h),),
        }
