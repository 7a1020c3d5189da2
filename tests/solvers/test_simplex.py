"""The dual simplex against HiGHS."""

import math

import numpy as np
import pytest
from numba import jit
from scipy.optimize import linprog

from restore.solvers.branch_cut import simplex

# Python cannot call a subroutine, so compile each as a kernel.
clear_rows, add_row, drop_slack_rows, solve_lp = (
    jit(**subroutine.targetoptions | {"no_cpython_wrapper": False})(subroutine.py_func)
    for subroutine in (
        simplex.clear_rows,
        simplex.add_row,
        simplex.drop_slack_rows,
        simplex.solve_lp,
    )
)


def random_lp(rng, columns):
    """No rows yet. Some columns cost nothing, and some are fixed."""
    cost = rng.uniform(-1, 1, columns) * (rng.random(columns) < 0.8)
    lp = simplex.empty_lp(cost, rng.choice([-1.0, 1.0], columns))
    lp.lower[:columns] = rng.choice([-1.0, 0.0], columns)
    lp.upper[:columns] = lp.lower[:columns] + rng.choice([0, 1, 2], columns, p=[0.1, 0.6, 0.3])
    clear_rows(lp)
    return lp


def random_row(rng, columns, whole=False):
    """Whole coefficients make ties and degenerate corners."""
    row = 1.0 * rng.integers(-1, 2, columns) if whole else rng.normal(size=columns)
    return row * (rng.random(columns) < 0.7)


def assert_agrees(lp, rows, limits):
    """Returns whether the LP is feasible."""
    columns = len(lp.cost)
    lower, upper = lp.lower[:columns], lp.upper[:columns]
    expected = linprog(lp.cost, rows, limits, bounds=np.column_stack([lower, upper]))
    bound, point = solve_lp(lp), lp.value[:columns]
    if expected.status == 2:
        assert bound == math.inf
        return False
    assert expected.fun - 1e-7 <= bound <= expected.fun + 1e-9
    assert lp.cost @ point == pytest.approx(expected.fun, abs=1e-7)
    assert (np.array(rows) @ point <= np.array(limits) + 1e-7).all()
    assert ((lower - 1e-8 <= point) & (point <= upper + 1e-8)).all()
    return True


@pytest.mark.parametrize("whole", [False, True])
def test_rows_added_between_solves_until_none_is_feasible(whole):
    rng, feasible_solves = np.random.default_rng(1), 0
    for columns in (1, 2, 3, 5, 8, 13, 21, 34):
        lp, rows, limits = random_lp(rng, columns), [], []
        while not rows or assert_agrees(lp, rows, limits):
            feasible_solves += bool(rows)
            for _ in range(rng.integers(1, 4)):
                scale = 10.0 ** rng.integers(-2, 2)
                rows.append(random_row(rng, columns, whole) * scale)
                limits.append(rng.choice([-1.0, 0.0, 1.0, 1.0, 2.0]) * scale)
                assert add_row(lp, rows[-1], limits[-1])
    assert feasible_solves > 30


def test_columns_fixed_and_freed_between_solves():
    rng, columns, feasible = np.random.default_rng(2), 12, []
    lp = random_lp(rng, columns)
    box = np.array([lp.lower[:columns], lp.upper[:columns]])
    rows = np.array([random_row(rng, columns) for _ in range(10)])
    limits = rows @ box.mean(axis=0) + 1.0
    for row, limit in zip(rows, limits, strict=True):
        add_row(lp, row, limit)
    for _ in range(150):
        fixed, value = rng.random(columns) < 0.4, np.where(rng.random(columns) < 0.5, *box)
        lp.lower[:columns], lp.upper[:columns] = np.where(fixed, value, box)
        feasible.append(assert_agrees(lp, rows, limits))
    assert 20 < sum(feasible) < 130


def test_dropping_slack_rows_keeps_the_optimum():
    rng, columns = np.random.default_rng(3), 10
    lp = random_lp(rng, columns)
    rows = np.array([random_row(rng, columns) for _ in range(60)])
    limits = rows @ (lp.lower + lp.upper)[:columns] / 2 + 1.0
    for row, limit in zip(rows, limits, strict=True):
        add_row(lp, row, limit)
    assert assert_agrees(lp, rows, limits)
    before = solve_lp(lp)
    drop_slack_rows(lp)
    assert 0 < lp.sizes.rows <= columns
    assert solve_lp(lp) == pytest.approx(before, abs=1e-8)


def test_a_row_is_refused_when_there_is_no_room():
    lp = random_lp(np.random.default_rng(4), 2)
    added = [add_row(lp, np.ones(2), 9.0) for _ in range(len(lp.rows) + 1)]
    assert all(added[:-1])
    assert not added[-1]
