"""Searches that take any problem."""
