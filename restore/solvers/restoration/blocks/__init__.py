"""Restoration of three-phase circuits, where no cut holds: every plan is judged by power flow."""
