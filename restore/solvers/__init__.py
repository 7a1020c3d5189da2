"""Search methods for the problems."""
