"""The internal rate of return and the payback of a cash flow that starts at year 0."""

import numpy as np

from restore.arrays import Floats

_NEGLIGIBLE = 1e-12  # of the largest flow
_REAL = 1e-7  # a double root comes out as a pair this far off the real axis


def rates_of_return(net: Floats) -> tuple[float, ...]:
    """Every rate above -100 % at which the NPV is zero, in rising order."""
    flows = np.where(np.abs(net) > _NEGLIGIBLE * np.abs(net).max(), net, 0.0)
    if not (flows > 0).any() or not (flows < 0).any():
        return ()
    roots = np.roots(np.trim_zeros(flows))  # of the value at the horizon, in 1 + rate
    real = roots.real[(np.abs(roots.imag) <= _REAL * np.abs(roots)) & (roots.real > 0)]
    rates = np.sort(real) - 1.0
    return tuple(rates[np.diff(rates, prepend=-np.inf) > 10 * _REAL].tolist())


def internal_rate(net: Floats) -> tuple[float | None, str]:
    """The rate, if there is exactly one; otherwise None, and why."""
    if net[0] >= 0:
        return None, "nothing is invested"
    rates = rates_of_return(net)
    if len(rates) == 1:
        return rates[0], ""
    if not rates:
        return None, "the NPV is negative at every rate"
    listed = " and ".join(f"{100 * rate:.1f} %" for rate in rates)
    return None, f"the NPV is zero at {listed}, so no one rate is the IRR; go by the NPV"


def payback_yr(net: Floats) -> float | None:
    """When the running total reaches zero for good, by a straight line within that year.

    None if it ends below zero.
    """
    total = np.cumsum(net)
    owing = np.flatnonzero(total < -_NEGLIGIBLE * np.abs(net).max())
    if not len(owing):
        return 0.0
    year = int(owing[-1])
    return None if year == len(net) - 1 else year + float(-total[year] / net[year + 1])
