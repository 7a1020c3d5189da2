"""The words that an option can be set to: one source for the schema, signatures and `--help`."""

from typing import Literal

Shedding = Literal["anywhere", "interrupted", "switching"]
Priority = Literal["strict", "tiers", "weighted", "off"]
Switchable = Literal["stated", "all"]
Strategy = Literal["joint", "staged"]
SolverName = Literal["auto", "exact", "local", "ibga", "nsga2"]
PickMethod = Literal["compromise", "max-min", "rules"]
CandidateKind = Literal["dg", "pv", "wind", "battery"]
SizeBy = Literal["chronological", "markov"]
ReliabilityMethod = Literal["analytical", "monte-carlo", "markov", "islands"]
RestorationRule = Literal["classical", "optimised"]
FigureFormat = Literal["png", "svg", "pdf"]
ImpedanceUnit = Literal["ohm", "pu"]
PowerUnit = Literal["w", "kw", "mw", "pu"]
LoadUnit = Literal["w", "kw", "mw", "wh", "kwh", "mwh"]
PhaseModel = Literal["three", "balanced"]
BackfedRegulators = Literal["auto", "act", "lock"]
Ratings = Literal["stated", "lines", "none"]
