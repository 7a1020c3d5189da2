"""The manual's notebook runs in a real kernel, and shows its results."""

import nbformat
import pytest
from nbclient import NotebookClient

from tests.helpers.support import ROOT

CHECKS = """
assert plan.status == "optimal" and plan.audit.passed and plan.unserved_buses == ("Farm",)
assert [point.switch_operations for point in trade_off.front] == [3, 1, 0]
assert kindest.objective < kindest.initial_objectives["sag"]
assert len(both.front) > 1
assert abs(both.front[0].objectives["sag"] - kindest.objective) < 1e-9
"""


@pytest.mark.slow
@pytest.mark.reference
def test_the_notebook_runs_and_shows_verdicts_and_diagrams(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(ROOT / "docs" / "first_study.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    plan_cell = next(cell for cell in notebook.cells if cell.source.endswith("\nplan"))
    shown = plan_cell.outputs[-1]["data"]["text/html"]
    assert "optimal" in shown.lower()
    assert "<svg" in shown or "<img" in shown
    assert (tmp_path / "plan" / "report.html").exists()
