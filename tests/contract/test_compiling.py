"""What shortens the first run: tuples by address, and a kernel compiled by a second process."""

import importlib
import subprocess
import sys

import numpy as np
import pytest

import restore
from restore.compiling import aside
from restore.solvers.branch_cut import solver

SOURCE = """
from typing import NamedTuple
from restore.compiled import kernel, subroutine
from restore.compiling.references import by_address

@by_address
class Inner(NamedTuple):
    doubles: bool
    values: object

@by_address
class Outer(NamedTuple):
    inner: Inner
    added: complex

@subroutine
def _change(inner):
    for k in range(len(inner.values)):
        inner.values[k] *= 1 + inner.doubles

@kernel
def total(outer):
    _change(outer.inner)
    return outer.inner.values[0] + outer.inner.values[1] + outer.added
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "nested.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(aside, "_may_start_a_process", lambda: True)
    yield importlib.import_module("nested")
    del sys.modules["nested"]


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1]
    )
    return processes


def given(module):
    return module.Outer(module.Inner(True, np.array([1.0, 2.0])), 1j)


def test_a_second_process_fills_the_cache(module, started):
    with aside.compiling_aside(module.total, [outer := given(module)]):
        pass
    assert module.total(outer) == 6 + 1j and outer.inner.values.tolist() == [2, 4]
    assert [process.returncode for process in started] == [0] and module.total.stats.cache_hits


def test_an_interruption_ends_it_and_the_kernel_still_compiles(module, started):
    with pytest.raises(KeyboardInterrupt), aside.compiling_aside(module.total, [given(module)]):
        raise KeyboardInterrupt
    assert started[0].returncode not in (None, 0)
    assert module.total(given(module)) == 6 + 1j and not module.total.stats.cache_hits


def test_none_is_started_without_a_cache(module, started):
    from numba import njit

    with aside.compiling_aside(njit(module.total.py_func), [given(module)]):
        pass
    assert not started


def test_the_version_of_branch_and_cut_that_is_compiled_aside_is_the_one_in_use(monkeypatch):
    from numba import typeof

    asked, usual = [], solver.compiling_aside
    monkeypatch.setattr(solver, "compiling_aside", lambda *a: asked.append(a[1]) or usual(*a))
    restore.solve("ieee33", 20)
    assert solver.solve_configurations.signatures == [tuple(map(typeof, asked[0]))]
