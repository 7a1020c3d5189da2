"""A result in a notebook: its verdict, key figures, diagram and main table.

It has no script and no style sheet, so it also shows in an untrusted or a published notebook.
"""

from base64 import b64encode

import pandas as pd
from jinja2 import Environment

from restore.files.bundled import PACKAGE_ROOT
from restore.report.blocks import Chart, Page, View
from restore.report.folder.record import Record, record_of
from restore.report.pages.registry import from_its_page
from restore.report.render.figures import figure_file, main_figure
from restore.studies.result import Result

_DOTS_PER_INCH = 110
_MOST_ROWS = 40


def notebook_html(result: Result) -> str:
    return from_its_page(record_of(result), _html)


def _html(page: Page, record: Record) -> str:
    pictures = [
        (item.title, b64encode(figure_file(item, record, "png", _DOTS_PER_INCH)).decode())
        for item in _shown(page)
    ]
    name, table = next(iter(record.tables.items()), ("", pd.DataFrame()))
    with pd.option_context("display.max_colwidth", None):
        rows = table.to_html(index=False, max_rows=_MOST_ROWS, na_rep="") if len(table) else ""
    source = (PACKAGE_ROOT / "report" / "assets" / "notebook.html").read_text(encoding="utf-8")
    template = Environment(autoescape=True, trim_blocks=True).from_string(source)
    warnings = record.document.get("warnings", ())
    return template.render(page=page, warnings=warnings, pictures=pictures, name=name, rows=rows)


def _shown(page: Page) -> list[Chart | View]:
    """The main figure, and the network too if that figure is a chart."""
    figures = page.figures()
    views = {name: item for name, item in figures.items() if isinstance(item, View)}
    return list(dict.fromkeys(some[main_figure(some)] for some in (figures, views) if some))
