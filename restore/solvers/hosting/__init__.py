"""The first size of a new generator or load at which a limit breaks."""
