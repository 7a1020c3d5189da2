"""Objectives and constraints: built in, and the user's own."""
