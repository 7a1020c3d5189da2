"""One function per command: a scenario wired to problems and solvers."""
