"""`reconfigure` and `plan`."""
