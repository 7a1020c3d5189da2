"""What the results of all studies have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pkgutil import resolve_name
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from restore.docstrings import inherits_attributes
from restore.network.model import Network, PandapowerNet
from restore.studies.convergence import Convergence
from restore.studies.provenance.record import Provenance

RESULT_FORMAT_VERSION = 1
RUN_KEYS = ("warnings", "seconds", "convergence", "provenance")
"""What a document says of the run, and not of its answer."""
# A notebook asks the result itself, though reports lie above studies. So this one is found by name.
_NOTEBOOK_DISPLAY = "restore.report.render.notebook:notebook_html"


@dataclass(frozen=True, kw_only=True, eq=False)
class ControlPositions:
    """Where the controls come to rest.

    Attributes:
        taps: By regulator or controlled transformer, its steps from neutral, or in a pandapower net
            its `tap_pos`.
        capacitors: By capacitor, the number of steps that are on.
        locked_regulators: The regulators that are locked at neutral, because they are fed
            backwards.
    """

    taps: Mapping[str, float] = field(default_factory=dict)
    capacitors: Mapping[str, int] = field(default_factory=dict)
    locked_regulators: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(ABC):
    """What the result of every study has.

    Attributes:
        seconds: The time of the study itself, without imports, compilation or reading files.
        warnings: What to know before relying on the result.
        convergence: The course of the search, where the result comes from one search.
        provenance: How the result was made. The solutions of a front leave it to the whole.
    """

    study: ClassVar[str]
    seconds: float
    warnings: tuple[str, ...] = ()
    convergence: Convergence | None = field(default=None, repr=False)
    provenance: Provenance | None = field(default=None, repr=False)
    _network: Network | None = field(default=None, repr=False)  # for the report

    def __init_subclass__(cls) -> None:
        inherits_attributes(cls)

    def _document(self) -> dict[str, Any]:
        """The keys that this study adds to the JSON document: by default, its public fields."""
        own = (f.name for f in fields(self) if f.name not in RUN_KEYS)
        return {name: getattr(self, name) for name in own if not name.startswith("_")}

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the result by name, the main one first."""

    def to_frame(self) -> pd.DataFrame:
        """The main table."""
        return next(iter(self.tables().values()))

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, in plain Python values."""
        head = {"format_version": RESULT_FORMAT_VERSION, "study": self.study}
        tail: dict[str, Any] = {"warnings": self.warnings, "seconds": self.seconds}
        if self.convergence:
            tail["convergence"] = self.convergence.to_dict()
        if self.provenance:
            tail["provenance"] = self.provenance.to_dict()
        return dict(plain(head | self._document() | tail))

    def to_pandapower(self) -> PandapowerNet | None:
        """A new net in the planned state, if this study plans one."""
        return None

    def to_opendss(self) -> str | None:
        """The plan as a script to run after the master, if it is for a three-phase circuit."""
        return None

    def _report_context(self) -> dict[str, Any]:
        """What the report needs besides the document and the tables, such as the `network`."""
        return {"network": self._network}

    def _repr_html_(self) -> str:
        """For notebooks: the verdict, the key figures, the diagram and the main table."""
        return str(resolve_name(_NOTEBOOK_DISPLAY)(self))


def plain(value: Any) -> Any:
    """Strict JSON values: no numpy types, and null for what is not finite."""
    if value is None or type(value) in (str, bool, int):  # the checks below are slow
        return value
    if type(value) is float:
        return value if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
