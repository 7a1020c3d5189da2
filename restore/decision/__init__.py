"""Choosing between solutions and between loads."""
