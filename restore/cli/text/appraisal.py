"""A plan against doing nothing, as text."""

from restore.cli.terminal import say, show_table
from restore.economics.wording import Document, against_nothing, irr_text, money, payback_text


def show_appraisal(document: Document) -> None:
    """From the JSON keys of a result; nothing if it was not appraised, or changes nothing."""
    if document.get("npv") is None or not document["sensitivity"]:
        return
    discounted = payback_text(document, "discounted_payback_yr")
    parts = {kind: value for kind, value in document["present_values"].items() if round(value)}
    if round(parts.get("investment", 0.0) + document["investment"]):
        names = {"investment": "investment, replacement and salvage"}
        parts = {names.get(kind, kind): value for kind, value in parts.items()}
    rows = [
        ("Investment", money(document["investment"])),
        ("NPV", money(document["npv"])),
        *((f"  of which {kind}", money(value)) for kind, value in parts.items()),
        ("IRR", irr_text(document)),
        ("Payback", f"{payback_text(document)}; discounted, {discounted}"),
    ]
    show_table("Against doing nothing", (), rows)
    show_table(
        "NPV of this plan if one assumption changes",
        ("Assumption", "Low", "NPV", "High", "NPV"),
        (
            (s["assumption"], s["low"], money(s["npv_low"]), s["high"], money(s["npv_high"]))
            for s in document["sensitivity"]
        ),
    )
    show_table("Assumptions", (), document["assumptions"].items())
    say()
    verdict = against_nothing(document)
    say(f"{verdict[0].upper()}{verdict[1:]}.")
