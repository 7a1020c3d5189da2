"""`restore reinforce`."""
