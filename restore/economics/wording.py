"""An appraisal in words, from its JSON keys, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

Document = Mapping[str, Any]


def money(amount: float | None) -> str:
    return "-" if amount is None else f"{amount:z,.0f}"


def horizon_yr(document: Document) -> int:
    return len(document["cash_flow"]) - 1


def costs_more(document: Document) -> bool:
    """Than doing nothing, by an amount that shows."""
    return bool(round(document.get("npv") or 0.0) < 0)


def against_nothing(document: Document) -> str:
    """How an appraised plan compares with doing nothing, as a clause."""
    npv, over = document["npv"], f"over {horizon_yr(document)} years, in present value"
    if not round(npv):
        return "this plan costs the same as doing nothing"
    if npv < 0:
        return f"this plan costs {money(-npv)} more than doing nothing {over}"
    return f"this plan saves {money(npv)} against doing nothing {over}"


def do_nothing_label(document: Document) -> str:
    """For its mark on a front."""
    return "do nothing" + " (breaks a limit)" * bool(document["do_nothing"].get("breaks"))


def irr_text(document: Document) -> str:
    irr = document["irr"]
    return f"none: {document['irr_note']}" if irr is None else f"{100 * irr:z.1f} %"


def payback_text(document: Document, key: str = "payback_yr") -> str:
    years = document[key]
    return f"not within {horizon_yr(document)} years" if years is None else f"{years:.1f} years"
