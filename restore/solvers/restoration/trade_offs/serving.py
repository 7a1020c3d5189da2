"""The rule that no plan sheds a load that it could serve as well."""

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.problems.base import Scores
from restore.problems.objectives.criterion import Criterion
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.restoration.controls import demand_pu
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.problem import RestorationProblem
from restore.solvers.budget import Budget
from restore.solvers.generic.archive import Archive


class Loads:
    """The columns that shed or clip a load, and are free to choose."""

    def __init__(self, model: RestorationModel) -> None:
        self._model, controls = model, model.controls
        free = (controls.bounds[0] < controls.bounds[1]) & ~controls.follows_supply
        of_loads = np.concatenate([model.served, model.clipped])
        self.columns: Ints = of_loads[free[of_loads]]
        # The values at which a load is served in full.
        self.in_full: Floats = np.isin(self.columns, model.served).astype(np.float64)
        self.are_all_controls = len(self.columns) == free.sum()

    def live(self, closed: Bools) -> Bools:
        """(configurations, columns): whether the load's bus has supply."""
        graph, controls = self._model.graph, self._model.controls
        no_load = demand_pu(controls, np.zeros((1, len(controls.bus))))
        flows = self._model.flow.solve(graph.ends(closed), no_load, graph.roots(closed))
        return np.asarray(flows.supplied[:, controls.bus[self.columns]])


def at_rest(model: RestorationModel, closed: Bools) -> Floats:
    """The plans that serve every live load of these configurations, and dispatch nothing."""
    return np.hstack([closed, np.tile(model.controls.resting, (len(closed), 1))])


def limits_only(problem: RestorationProblem) -> RestorationProblem:
    """To tell what is feasible without calling the objectives."""
    return problem.with_objectives(Criterion("nothing", _nothing))


def _nothing(evaluation: Evaluation) -> Floats:
    return np.zeros(len(evaluation))


class ServingArchive(Archive):
    """Before a plan is kept, it takes on every shed or clipped load that still fits."""

    def __init__(self, problem: RestorationProblem, budget: Budget) -> None:
        super().__init__(problem, budget)
        self._limits, self._loads = limits_only(problem), Loads(problem.model)
        self._edges = problem.graph.edge_count
        self._gain_kwh = np.abs(problem.model.ens_kwh.per_column[self._loads.columns])
        self._full: set[bytes] = set()

    def add(self, plans: Floats, scores: Scores) -> None:
        plans, scores = plans.copy(), Scores(*(field.copy() for field in scores))
        kept = np.ones(len(plans), dtype=np.bool_)
        short = (plans[:, self._edges + self._loads.columns] != self._loads.in_full).any(axis=1)
        for number, row in enumerate(np.flatnonzero(short & (scores.violation == 0))):
            if self._is_beaten(scores.values[row]) or (number and self._is_late(plans[row])):
                kept[row] = False
            elif (filled := self._filled(plans[row])) is not None:
                plans[row] = filled
                for field, value in zip(scores, self.problem.score(filled[None]), strict=True):
                    field[row] = value[0]
        self.spend(int((~kept).sum()))
        super().add(plans[kept], Scores(*(field[kept] for field in scores)))

    def _is_late(self, plan: Floats) -> bool:
        """An archive that starts again is empty, and must lose none of its plans."""
        return bool(len(self.plans)) and plan.tobytes() not in self._full and self.must_stop()

    def _is_beaten(self, values: Floats) -> bool:
        kept = self.scores.values[self.scores.violation == 0]
        return bool(((kept <= values).all(axis=1) & (kept < values).any(axis=1)).any())

    def _filled(self, plan: Floats) -> Floats | None:
        """The largest load first; None if there is nothing to add."""
        if plan.tobytes() in self._full:
            return None
        loads, given = self._loads, plan
        live, places = loads.live(plan[None, : self._edges] > 0.5)[0], self._edges + loads.columns
        while len(off := np.flatnonzero(live & (plan[places] != loads.in_full))):
            off = off[np.argsort(-self._gain_kwh[off], kind="stable")]
            fitting = off[self._holds(plan, off, np.eye(len(off), dtype=np.bool_))]
            if not len(fitting):
                break
            leading = self._holds(plan, fitting, np.tri(len(fitting), dtype=np.bool_))
            taken = fitting[: np.flatnonzero(leading)[-1] + 1]
            plan = plan.copy()
            plan[places[taken]] = loads.in_full[taken]
        self._full.add(plan.tobytes())
        return None if plan is given else plan

    def _holds(self, plan: Floats, which: Ints, added: Bools) -> Bools:
        """For each row of `added`, whether the plan holds with those of `which` served in full."""
        trials, places = np.tile(plan, (len(added), 1)), self._edges + self._loads.columns[which]
        trials[:, places] = np.where(added, self._loads.in_full[which], plan[places])
        self.spend(len(trials))
        return np.asarray(self._limits.score(trials).violation == 0)
