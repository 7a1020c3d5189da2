"""A plan as a pandapower net, and its audit on that net."""

import numpy as np

from restore.errors import InputError
from restore.network.formats.pandapower.tables import copy_net
from restore.network.formats.pandapower.writer import set_switches, to_pandapower
from restore.network.model import Network, PandapowerNet
from restore.powerflow.audit import Audit, audit_state, merge_audits
from restore.problems.restoration.plan.plan import Dispatch, Plan
from restore.problems.restoration.unit_columns import UnitColumns
from restore.problems.restoration.unit_limits import broken_limits


def planned_net(plan: Plan, step: int = 0, net: PandapowerNet | None = None) -> PandapowerNet:
    """A copy of `net`, by default the one that the plan was made for, in the planned state."""
    model, network = plan.model, plan.network
    if not 0 <= step < model.outage.steps:
        raise InputError(f"step must be from 0 to {model.outage.steps - 1}, not {step}")
    net = to_pandapower(model.given_network) if net is None else copy_of_the_same(network, net)
    set_switches(net, network, plan.switch_closed)
    for branch in model.faults:
        if (table := network.branches.tables[branch]) != "switch":
            net[table].at[network.branches.index[branch], "in_service"] = False
    for source in np.flatnonzero(~model.graph.source_on):
        table = network.sources.labels[source].partition(":")[0]
        net[table].at[network.sources.index[source], "in_service"] = False

    loads = network.loads
    net.load.loc[loads.index[~plan.served & plan.supplied[loads.bus]], "in_service"] = False
    load_kva = model.drawn_kva[step] - plan.clipped_kw[step]
    changed = load_kva != loads.p_kw + 1j * loads.q_kvar
    if changed.any():
        power_mva = load_kva[changed] / 1000.0
        values = np.column_stack([power_mva.real, power_mva.imag, np.ones(len(power_mva))])
        net.load.loc[loads.index[changed], ["p_mw", "q_mvar", "scaling"]] = values
    for unit, dispatch in zip(model.units, plan.dispatch, strict=True):
        _place_unit(net, plan, unit, dispatch, step)
    return net


def copy_of_the_same(network: Network, net: PandapowerNet) -> PandapowerNet:
    origin = network._origin
    for table, columns in (
        ("bus", ["vn_kv"]),
        ("line", ["from_bus", "to_bus"]),
        ("trafo", ["hv_bus", "lv_bus"]),
        ("switch", ["bus", "element"]),
        ("load", ["bus"]),
    ):
        ours, theirs = origin[table][columns], net[table][columns].reindex(origin[table].index)
        if len(net[table]) != len(ours) or (ours.to_numpy() != theirs.to_numpy()).any():
            raise InputError(f"this is not the net that the plan was made for: `{table}` differs")
    return copy_net(net)


def _place_unit(
    net: PandapowerNet, plan: Plan, unit: UnitColumns, dispatch: Dispatch, step: int
) -> None:
    import pandapower as pp

    p_mw, q_mvar = dispatch.p_kw[step] / 1000.0, dispatch.q_kvar[step] / 1000.0
    position = unit.buses[unit.site(plan.values)]
    bus = plan.network.buses.index[position]
    if unit.element is not None:
        table, index = unit.element
        sign = -1.0 if table == "storage" else 1.0
        wanted = {"p_mw": sign * p_mw} | ({} if table == "gen" else {"q_mvar": sign * q_mvar})
        scaling = net[table].at[index, "scaling"]
        as_set = [
            abs(net[table].at[index, name] * scaling - wanted[name]) < 1e-12 for name in wanted
        ]
        if plan.supplied[position] and not all(as_set):
            net[table].loc[index, [*wanted, "scaling"]] = [*wanted.values(), 1.0]
    elif dispatch.forms_island and unit.record is not None:
        pp.create_ext_grid(net, bus, vm_pu=unit.record.v_set_pu, name=unit.name)
    elif unit.store is not None:
        pp.create_storage(net, bus, -p_mw, unit.store.capacity_kwh / 1000, -q_mvar, name=unit.name)
    else:
        pp.create_sgen(net, bus, p_mw, q_mvar, name=unit.name, type=unit.kind)


def audit_plan(plan: Plan) -> Audit:
    """Run every step in pandapower, and check the network's and the units' limits there."""
    model, network = plan.model, plan.network
    if not plan.state.converged:
        return Audit(("the power flow has no solution",))
    power_kva = [dispatch.p_kw + 1j * dispatch.q_kvar for dispatch in plan.dispatch]
    formers = [k for k, dispatch in enumerate(plan.dispatch) if dispatch.forms_island]
    audits = []
    for step in range(model.outage.steps):
        net = planned_net(plan, step)
        audits.append(audit_state(network, net, plan.state.v_pu[step], model.graph.zone.buses))
        if not net.converged:
            continue
        slack = net.res_ext_grid.loc[net.ext_grid.index[len(net.ext_grid) - len(formers) :]]
        for k, p_mw, q_mvar in zip(formers, slack.p_mw, slack.q_mvar, strict=True):
            power_kva[k][step] = complex(p_mw, q_mvar) * 1000.0
        live = net.res_bus.vm_pu.loc[net.load.bus].notna().to_numpy() & net.load.in_service
        if (live.loc[network.loads.index].to_numpy() != plan.served).any():
            audits.append(Audit(("pandapower supplies other loads than the plan claims",)))
    for unit, power in zip(model.units, power_kva, strict=True):
        found = broken_limits(unit, power, unit.forming(plan.root_on), model.outage.step_h)
        audits += [Audit(tuple(found))] if found else []
    return merge_audits(audits)
