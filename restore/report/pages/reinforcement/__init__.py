"""The report of `reinforce`."""
