"""Searches for reconfiguration and siting."""
