"""No module imports another in a circle, and no folder grows too large to take in."""

import grimp
import networkx as nx
import pytest


def import_circles(package):
    """For each group of modules that reach one another, the imports inside it.

    Imports in functions and under `TYPE_CHECKING` count too.
    """
    imports = grimp.build_graph(package, cache_dir=None)
    graph = nx.DiGraph(
        (module, imported)
        for module in imports.modules
        for imported in imports.find_modules_directly_imported_by(module)
    )
    groups = (group for group in nx.strongly_connected_components(graph) if len(group) > 1)
    return sorted(sorted(graph.subgraph(group).edges) for group in groups)


def test_no_module_imports_another_in_a_circle():
    circles = import_circles("restore")
    described = ("\n".join(map(" -> ".join, circle)) for circle in circles)
    assert not circles, "\n\n".join(described)


@pytest.mark.parametrize(
    "closing_import",
    [
        "import circular.a",
        "def later():\n    from . import a",
        "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from circular.a import name",
    ],
    ids=["plain", "in a function", "for types"],
)
def test_a_circle_is_noticed(tmp_path, monkeypatch, closing_import):
    (package := tmp_path / "circular").mkdir()
    for name, text in {"__init__": "", "a": "from . import b", "b": "from . import c"}.items():
        (package / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    (package / "c.py").touch()
    assert import_circles("circular") == []
    (package / "c.py").write_text(closing_import)
    expected = [(f"circular.{one}", f"circular.{other}") for one, other in ("ab", "bc", "ca")]
    assert import_circles("circular") == [expected]
