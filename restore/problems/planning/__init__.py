"""Reconfiguration, and the siting of generation and storage."""
