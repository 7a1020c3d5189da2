"""Markov reliability of each load point, with states screened by power flow."""
