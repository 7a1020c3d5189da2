"""A bound for networks with few junctions: list how they are fed, and relax the open points."""
