"""Restoration after a fault, as a model and as a pymoo problem."""
