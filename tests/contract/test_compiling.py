"""What shortens the first run: tuples that are passed by address."""

import importlib
import sys

import numpy as np
import pytest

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
    yield importlib.import_module("nested")
    del sys.modules["nested"]


def test_a_kernel_reads_and_changes_nested_tuples(module):
    outer = module.Outer(module.Inner(True, np.array([1.0, 2.0])), 1j)
    assert module.total(outer) == 6 + 1j and outer.inner.values.tolist() == [2, 4]
