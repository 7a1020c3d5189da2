"""Damaged and hostile network files, made from a seed."""
