"""Restoration, DER planning and reliability for distribution networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from restore.errors import InputError as InputError
    from restore.errors import RestoreError as RestoreError
    from restore.forecasting.chain import fit_chain as fit_chain
    from restore.network.model import Network as Network
    from restore.network.reading import read_network as read_network
    from restore.problems.criteria import batch as batch
    from restore.problems.evaluated import EvaluatedPlan as EvaluatedPlan
    from restore.problems.reconfiguration import ReconfigurationProblem as ReconfigurationProblem
    from restore.problems.restoration import RestorationProblem as RestorationProblem
    from restore.problems.siting import SitingProblem as SitingProblem
    from restore.report.figures import plot as plot
    from restore.report.saving import save as save
    from restore.report.saving import write_report as write_report
    from restore.solvers.nsga2 import radial_nsga2 as radial_nsga2
    from restore.studies.check import check as check
    from restore.studies.evaluate import evaluate as evaluate
    from restore.studies.forecast import ForecastResult as ForecastResult
    from restore.studies.forecast import forecast as forecast
    from restore.studies.init import init as init
    from restore.studies.plan import plan as plan
    from restore.studies.planning_result import PlanResult as PlanResult
    from restore.studies.planning_result import ReconfigurationResult as ReconfigurationResult
    from restore.studies.priorities import PrioritiesResult as PrioritiesResult
    from restore.studies.priorities import priorities as priorities
    from restore.studies.reconfigure import reconfigure as reconfigure
    from restore.studies.reliability import assess_reliability as assess_reliability
    from restore.studies.reliability_result import ReliabilityResult as ReliabilityResult
    from restore.studies.restoration import restoration_problem as restoration_problem
    from restore.studies.restoration_result import RestorationResult as RestorationResult
    from restore.studies.solve import solve as solve
    from restore.studies.stochastic import StochasticResult as StochasticResult
    from restore.studies.storage_sizing import StorageResult as StorageResult
    from restore.studies.storage_sizing import size_storage as size_storage
    from restore.studies.sweep import sweep as sweep
    from restore.studies.sweep_result import SweepCase as SweepCase
    from restore.studies.sweep_result import SweepResult as SweepResult

# Each name is imported on first use, so that `restore --help` loads no numerical library.
_HOMES = {
    "InputError": "errors",
    "RestoreError": "errors",
    "Network": "network.model",
    "read_network": "network.reading",
    "forecast": "studies.forecast",
    "ForecastResult": "studies.forecast",
    "size_storage": "studies.storage_sizing",
    "StorageResult": "studies.storage_sizing",
    "StochasticResult": "studies.stochastic",
    "fit_chain": "forecasting.chain",
    "check": "studies.check",
    "init": "studies.init",
    "evaluate": "studies.evaluate",
    "solve": "studies.solve",
    "RestorationResult": "studies.restoration_result",
    "RestorationProblem": "problems.restoration",
    "restoration_problem": "studies.restoration",
    "EvaluatedPlan": "problems.evaluated",
    "batch": "problems.criteria",
    "reconfigure": "studies.reconfigure",
    "plan": "studies.plan",
    "ReconfigurationResult": "studies.planning_result",
    "PlanResult": "studies.planning_result",
    "ReconfigurationProblem": "problems.reconfiguration",
    "SitingProblem": "problems.siting",
    "radial_nsga2": "solvers.nsga2",
    "sweep": "studies.sweep",
    "SweepCase": "studies.sweep_result",
    "SweepResult": "studies.sweep_result",
    "assess_reliability": "studies.reliability",
    "ReliabilityResult": "studies.reliability_result",
    "priorities": "studies.priorities",
    "PrioritiesResult": "studies.priorities",
    "save": "report.saving",
    "write_report": "report.saving",
    "plot": "report.figures",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'restore' has no attribute {name!r}")
    return getattr(import_module(f"restore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
