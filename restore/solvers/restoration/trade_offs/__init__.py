"""The parts of the search for a restoration front."""
