"""One new generator or load, and the states of the network in which it must keep the limits."""
