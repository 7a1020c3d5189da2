"""The limit that binds in a plan: the one for which it leaves most load unserved."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

_NO_LIMIT = {"fault zone": "inside the zone", "no path": "no tie"}
_OTHERS = {
    "operations": "number of operations",
    "convergence": "voltage collapse",
    "unit": "units",
    "priority": "priority list",
    "shared path": "priority list",
    "search": "search cut short",
}
# From the reasons, which is all that the checkpoints and results of every release have.
_BUS = re.compile(r": bus (.+?)(?:, [^,]+,)? at [\d.]+ pu, (below|above)")
_BRANCH = re.compile(r": branch (.+?)(?:, phase \d,)? at [\d.]+ ?% of")
_UNIT = re.compile(r": unit (.+) is past its limit of (.+)")


def binding_limit(unserved: Iterable[Mapping[str, Any]]) -> str:
    """Empty if all is served. The lack of a path is named only where no limit binds."""
    lost_kw: dict[str, float] = {}
    for load in unserved:
        limit = _limit(load["cause"], load["reason"])
        lost_kw[limit] = lost_kw.get(limit, 0.0) + load["p_kw"]
    return max(
        lost_kw, key=lambda each: (each not in _NO_LIMIT.values(), lost_kw[each]), default=""
    )


def _limit(cause: str, reason: str) -> str:
    if cause == "voltage" and (bus := _BUS.search(reason)):
        return f"{'low' if bus[2] == 'below' else 'high'} voltage at bus {bus[1]}"
    if cause == "rating" and (branch := _BRANCH.search(reason)):
        return f"rating of branch {branch[1]}"
    if cause == "unit" and (unit := _UNIT.search(reason)):
        return f"{unit[2]} of unit {unit[1]}"
    return (_NO_LIMIT | _OTHERS).get(cause, cause)
