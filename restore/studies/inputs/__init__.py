"""From a scenario to the inputs that studies share."""
