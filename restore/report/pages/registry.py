"""Which page each study has."""

from collections.abc import Callable
from dataclasses import replace

from restore.report.blocks import Page
from restore.report.folder.record import MISFITS, Record
from restore.report.pages.convergence import convergence_section
from restore.report.pages.forecast import forecast_page
from restore.report.pages.front import with_front
from restore.report.pages.generic import generic_page
from restore.report.pages.hosting import hosting_page
from restore.report.pages.network import check_page
from restore.report.pages.planning import planning_page
from restore.report.pages.priorities import priorities_page
from restore.report.pages.provenance import provenance_section
from restore.report.pages.recovery import recovery_page
from restore.report.pages.reinforcement.page import reinforcement_page
from restore.report.pages.reliability import reliability_page
from restore.report.pages.restoration import restoration_page
from restore.report.pages.storage import storage_page
from restore.report.pages.sweep import sweep_page

_PAGES = {
    "check": check_page,
    "solve": restoration_page,
    "sweep": sweep_page,
    "recover": recovery_page,
    "reconfigure": planning_page,
    "plan": planning_page,
    "hosting": hosting_page,
    "reinforce": reinforcement_page,
    "reliability": reliability_page,
    "priorities": priorities_page,
    "forecast": forecast_page,
    "size-storage": storage_page,
}


def build_page(record: Record) -> Page:
    page = _PAGES.get(record.document["study"], generic_page)(record)
    page = with_front(page, record) if record.document.get("front") else page
    sections = list(page.sections)
    if record.document.get("convergence"):  # before the data, with which a study's page ends
        sections.insert(-1, convergence_section(record.document))
    if record.document.get("provenance"):
        sections.append(provenance_section(record.document["provenance"]))
    return replace(page, sections=sections)


def from_its_page(record: Record, render: Callable[[Page, Record], str]) -> str:
    """A long study must not lose its results to a fault in drawing them."""
    try:
        return render(build_page(record), record)
    except MISFITS as error:
        warnings = [*record.document["warnings"], f"only tables are shown, because of {error!r}"]
        bare = replace(record, document={**record.document, "warnings": warnings}, context={})
        return render(generic_page(bare), bare)
