"""The searches among sets of measures."""
