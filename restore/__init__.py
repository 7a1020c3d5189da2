"""Restoration, DER planning and reliability for distribution networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from restore.errors import InputError as InputError
    from restore.errors import RestoreError as RestoreError
    from restore.forecasting.chain import fit_chain as fit_chain
    from restore.network.formats.registry import read_network as read_network
    from restore.network.model import Network as Network
    from restore.problems.objectives.evaluated import EvaluatedPlan as EvaluatedPlan
    from restore.problems.objectives.registry import batch as batch
    from restore.problems.planning.reconfiguration import (
        ReconfigurationProblem as ReconfigurationProblem,
    )
    from restore.problems.planning.siting import SitingProblem as SitingProblem
    from restore.problems.restoration.problem import RestorationProblem as RestorationProblem
    from restore.report.folder.saved_front import pick as pick
    from restore.report.folder.saving import save as save
    from restore.report.folder.saving import write_report as write_report
    from restore.report.render.figures import plot as plot
    from restore.solvers.generic.nsga2 import radial_nsga2 as radial_nsga2
    from restore.studies.check import check as check
    from restore.studies.forecast import ForecastResult as ForecastResult
    from restore.studies.forecast import forecast as forecast
    from restore.studies.init import init as init
    from restore.studies.planning.plan import plan as plan
    from restore.studies.planning.reconfigure import reconfigure as reconfigure
    from restore.studies.planning.result import PlanResult as PlanResult
    from restore.studies.planning.result import ReconfigurationResult as ReconfigurationResult
    from restore.studies.priorities import PrioritiesResult as PrioritiesResult
    from restore.studies.priorities import priorities as priorities
    from restore.studies.reliability.assess import assess_reliability as assess_reliability
    from restore.studies.reliability.result import ReliabilityResult as ReliabilityResult
    from restore.studies.restoration.evaluate import evaluate as evaluate
    from restore.studies.restoration.result import RestorationResult as RestorationResult
    from restore.studies.restoration.search import restoration_problem as restoration_problem
    from restore.studies.restoration.solve import solve as solve
    from restore.studies.restoration.stochastic import StochasticResult as StochasticResult
    from restore.studies.size_storage import StorageResult as StorageResult
    from restore.studies.size_storage import size_storage as size_storage
    from restore.studies.sweep.result import SweepCase as SweepCase
    from restore.studies.sweep.result import SweepResult as SweepResult
    from restore.studies.sweep.run import sweep as sweep

# Each name is imported on first use, so that `restore --help` loads no numerical library.
_HOMES = {
    "InputError": "errors",
    "RestoreError": "errors",
    "Network": "network.model",
    "read_network": "network.formats.registry",
    "forecast": "studies.forecast",
    "ForecastResult": "studies.forecast",
    "size_storage": "studies.size_storage",
    "StorageResult": "studies.size_storage",
    "StochasticResult": "studies.restoration.stochastic",
    "fit_chain": "forecasting.chain",
    "check": "studies.check",
    "init": "studies.init",
    "evaluate": "studies.restoration.evaluate",
    "solve": "studies.restoration.solve",
    "RestorationResult": "studies.restoration.result",
    "RestorationProblem": "problems.restoration.problem",
    "restoration_problem": "studies.restoration.search",
    "EvaluatedPlan": "problems.objectives.evaluated",
    "batch": "problems.objectives.registry",
    "reconfigure": "studies.planning.reconfigure",
    "plan": "studies.planning.plan",
    "ReconfigurationResult": "studies.planning.result",
    "PlanResult": "studies.planning.result",
    "ReconfigurationProblem": "problems.planning.reconfiguration",
    "SitingProblem": "problems.planning.siting",
    "radial_nsga2": "solvers.generic.nsga2",
    "sweep": "studies.sweep.run",
    "SweepCase": "studies.sweep.result",
    "SweepResult": "studies.sweep.result",
    "assess_reliability": "studies.reliability.assess",
    "ReliabilityResult": "studies.reliability.result",
    "priorities": "studies.priorities",
    "PrioritiesResult": "studies.priorities",
    "save": "report.folder.saving",
    "write_report": "report.folder.saving",
    "pick": "report.folder.saved_front",
    "plot": "report.render.figures",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'restore' has no attribute {name!r}")
    return getattr(import_module(f"restore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
