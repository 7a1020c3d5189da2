"""The appraisal against closed forms and sums that are written out."""

import numpy as np
import pytest

from restore.economics.appraisal import appraise
from restore.economics.costs import Costs
from restore.economics.returns import internal_rate, payback_yr
from restore.economics.terms import KINDS, Investment, Terms
from restore.errors import InputError
from restore.settings import validated


def test_an_annuity_has_its_closed_form():
    found = appraise(Terms(10, 0.08), [Investment(1000, 10)], {"energy": 250, "upkeep": -50})
    assert found.npv == pytest.approx(200 * (1 - 1.08**-10) / 0.08 - 1000)
    assert 200 * (1 - (1 + found.irr) ** -10) / found.irr == pytest.approx(1000)
    assert found.payback_yr == pytest.approx(5)
    assert sum(found.present_values.values()) == pytest.approx(found.npv)
    assert all(sum(row[k] for k in KINDS) == pytest.approx(row["net"]) for row in found.cash_flow)


@pytest.mark.parametrize(
    ("life_yr", "paid"),
    [
        (5, [100, 0, 0, 0, 0, 0]),
        (10, [100, 0, 0, 0, 0, -50]),
        (2, [100, 0, 60, 0, 60, -30]),
        (2.5, [100, 0, 0, 60, 0, 0]),
        (4.5, [100, 0, 0, 0, 0, 60 - 60 * 4 / 4.5]),
        (0.5, [100, 120, 120, 120, 120, 60]),
    ],
)
def test_replacement_and_salvage(life_yr, paid):
    assert Terms(5).outlays(Investment(100, life_yr, 0.6)) == pytest.approx(paid)


def test_growth_and_escalation_start_in_the_second_year():
    terms = Terms(3, 0.1, load_growth=0.5, price_escalation=0.2, fuel_escalation=-0.5)
    found = appraise(terms, [], lambda t: {"losses": 10 * t.load_factors, "fuel": -8.0})
    assert [row["losses"] for row in found.cash_flow] == pytest.approx([0, 10, 18, 32.4])
    assert [row["fuel"] for row in found.cash_flow] == pytest.approx([0, -8, -4, -2])
    growth = next(row for row in found.sensitivity if row["assumption"] == "Load growth")
    faster = 2 / 1.1 + (12 * 1.51 - 4) / 1.1**2 + (14.4 * 1.51**2 - 2) / 1.1**3
    assert growth["npv_high"] == pytest.approx(faster)


@pytest.mark.parametrize(
    ("net", "why"),
    [
        ([-100, 230, -132], "zero at 10.0 % and 20.0 %"),
        ([-100, -5, -5], "negative at every rate"),
        ([-100, 150, -100], "negative at every rate"),
        ([0, 5, 5], "nothing is invested"),
    ],
)
def test_no_single_rate_of_return(net, why):
    rate, note = internal_rate(np.array(net, dtype=float))
    assert rate is None
    assert why in note


def test_a_plan_that_loses_money_has_a_negative_rate():
    assert internal_rate(np.array([-100.0, 0, 81]))[0] == pytest.approx(-0.1)


@pytest.mark.parametrize(
    ("net", "years"),
    [([-10, 4, 4, 4], 2.5), ([-10, 4, 4], None), ([-10, 12, -8, 12], 2.5), ([-10, 12, -8], None)],
)
def test_payback_is_for_good(net, years):
    assert payback_yr(np.array(net, dtype=float)) == years


def test_a_percentage_is_refused():
    with pytest.raises(InputError, match=r"load_growth: should be a share.*not 2"):
        validated(Costs, {"load_growth": 2})
