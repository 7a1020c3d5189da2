"""Readers of each network format."""
