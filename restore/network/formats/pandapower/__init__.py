"""pandapower nets, in and out."""
