"""A plug-in: `restore reconfigure ieee33_custom_objective.toml --plugin hospital.py`."""


def hospital_sag(plan):
    """An objective: how far the voltage of the hospital at bus 18 falls below 1 pu."""
    return 1.0 - plan.v_pu[:, plan.bus(18)].min()


def modest_loss(plan):
    """A constraint, kept where it is zero or less: no step loses more than 180 kW."""
    return plan.loss_kw.max() - 180.0
