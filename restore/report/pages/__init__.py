"""One module for each kind of report."""

from restore.report.page import Page
from restore.report.pages.generic import generic_page
from restore.report.pages.network import check_page
from restore.report.pages.restoration import restoration_page
from restore.report.record import Record

_PAGES = {
    "check": check_page,
    "solve": restoration_page,
}


def build_page(record: Record) -> Page:
    return _PAGES.get(record.document["study"], generic_page)(record)
