"""Repairs after a storm: the jobs and crews, and the restoration that each stage poses."""
