import numpy as np
import pytest
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from restore.decision.choice import choose
from restore.decision.fuzzy import compromise_scores, max_min_scores, memberships
from restore.decision.pareto import non_dominated, thin
from restore.decision.preferences import Preferences
from restore.decision.rules import rule_scores
from restore.errors import InputError

# The worked example of docs/guides/fronts.md.
NAMES = ["ens", "cost"]
FRONT = [[0, 100], [10, 60], [45, 45], [100, 0]]


def test_the_worked_example():
    assert memberships(FRONT) == pytest.approx(np.array([[1, 0], [0.9, 0.4], [0.55, 0.55], [0, 1]]))
    assert compromise_scores(FRONT) == pytest.approx(np.array([1, 1.3, 1.1, 1]) / 4.4)
    assert choose(["first", "second"], FRONT).picked == 1
    assert max_min_scores(FRONT) == pytest.approx([0, 0.4, 0.55, 0])


@pytest.mark.parametrize(
    ("keys", "picked"),
    [
        ({}, 1),
        ({"method": "max-min"}, 2),
        ({"method": "max-min", "weights": {"cost": 0.5}}, 1),
        ({"weights": {"cost": 3}}, 3),
        ({"rules": "if ENS is low and cost is medium then good"}, 1),
        ({"rules": "If cost is very low, then good."}, 3),
        ({"rules": "if ens is not low then bad"}, 0),
        ({"rules": "if ens is high or cost is high then bad"}, 2),
        ({"at_most": {"cost": 45}}, 2),
        ({"at_most": {"cost": 45, "ens": 40}}, None),
    ],
)
def test_preferences_move_the_pick(keys, picked):
    assert choose(NAMES, FRONT, Preferences(**keys)).picked == picked


def test_a_rule_that_holds_fully_or_not_at_all_scores_its_triangles_centroid():
    scores = rule_scores(FRONT, NAMES, ["if ens is low then good"])
    assert scores[[0, 3]] == pytest.approx([5 / 6, 1 / 2])
    assert (np.diff(scores) < 0).all()


@pytest.mark.parametrize("keys", [{}, {"method": "max-min"}, {"rules": "if ens is low then good"}])
def test_empty_one_point_and_constant_fronts(keys):
    preferences = Preferences(keep=2, **keys)
    assert choose(NAMES, [], preferences).picked is None
    assert choose(NAMES, [[3, 4]], preferences).picked == 0
    assert choose(NAMES, [[2, 7], [1, 7]], preferences).picked == 1


def test_a_constant_objective_is_fully_met_even_with_rounding_noise():
    assert memberships([[0, 0.3, 1], [0, 0.1 + 0.2, 2]]).tolist() == [[1, 1, 1], [1, 1, 0]]
    with pytest.raises(InputError, match="empty"):
        compromise_scores([])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weights": {"costs": 1}}, "did you mean 'cost'"),
        ({"weights": {"cost": 0, "ens": 0}}, "above zero"),
        ({"rules": "ens should be low"}, "cannot read the rule"),
        ({"rules": "if loss is low then good"}, "unknown objective 'loss'"),
        ({"rules": "if ens is tiny then good"}, "unknown level 'tiny'"),
        ({"rules": "if ens is low then super"}, "unknown verdict 'super'"),
    ],
)
def test_bad_preferences_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        choose(NAMES, FRONT, Preferences(**keys))


@pytest.mark.parametrize("objectives", [1, 2, 4])
def test_non_dominated_rows_agree_with_pymoo(objectives):
    values = np.random.default_rng(objectives).integers(0, 30, (300, objectives)).astype(float)
    expected = values[NonDominatedSorting().do(values, only_non_dominated_front=True)]
    assert values[non_dominated(values)].tolist() == np.unique(expected, axis=0).tolist()


def test_a_lead_by_rounding_does_not_keep_a_dominated_row():
    assert non_dominated([[0.3, 5], [0.1 + 0.2, 2]]).tolist() == [1]


def test_thinning_keeps_the_middle_of_each_cluster_in_any_unit():
    x = np.array([0, 1, 2, 50, 51, 52, 98, 99, 100.0])
    assert thin(np.column_stack([x, 1e6 * (100 - x)]), 3).tolist() == [1, 4, 7]
    assert thin(FRONT, 9).tolist() == [0, 1, 2, 3]
