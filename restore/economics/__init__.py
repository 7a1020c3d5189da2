"""Prices, and what a plan is worth against doing nothing."""
