"""What we rely on in libraries, and who is blamed when something fails."""

import importlib
import json
import sys

import pandapower as pp
import pytest
from pandapower.control import ConstControl

import restore
from restore import compiled
from restore.errors import InputError, RestoreError
from restore.files.tables import rows
from restore.parallel.workers import workers
from restore.report.folder import saving
from restore.report.render import figures
from tests.helpers.processes import process, wait_until
from tests.helpers.support import random_feeder


@pytest.fixture(scope="module")
def result():
    return restore.check("ieee33")


def failing(*arguments):
    raise TypeError("a slip of ours")


def test_an_applied_plan_shares_nothing_with_its_input():
    net = random_feeder(0, buses=4, ties=1)
    pp.create_std_type(net, {"r_ohm_per_km": 1.0}, "ours", check_required=False)
    ConstControl(net, "load", "p_mw", [0], in_service=False)
    plan = restore.solve(net, "line:1")
    for applied in (plan.apply(net), plan.to_pandapower()):
        applied.std_types["line"]["ours"]["r_ohm_per_km"] = 2.0
        applied.controller.object[0].variable = "q_mvar"
    for kept in (net, plan.to_pandapower()):
        assert kept.std_types["line"]["ours"]["r_ohm_per_km"] == 1.0
        assert kept.controller.object[0].variable == "p_mw"


def test_files_as_we_saved_them_are_never_called_damaged(result, tmp_path, monkeypatch):
    restore.save(result, tmp_path)
    monkeypatch.setattr(saving, "build_page", failing)
    with pytest.raises(TypeError, match="a slip of ours"):
        restore.write_report(tmp_path)
    (tmp_path / "buses.csv").write_text("bus\n1\n")
    with pytest.raises(InputError, match=r"damaged.*buses\.csv changed"):
        restore.write_report(tmp_path)


def test_files_without_digests_are_not_blamed_either(result, tmp_path, monkeypatch):
    restore.save(result, tmp_path)
    context = json.loads((tmp_path / "report_data.json").read_text())
    del context["digests"]
    (tmp_path / "report_data.json").write_text(json.dumps(context))
    monkeypatch.setattr(figures, "figure_files", failing)
    with pytest.raises(TypeError, match="a slip of ours"):
        restore.write_report(tmp_path, "svg")
    monkeypatch.setattr(saving, "build_page", failing)
    with pytest.raises(InputError, match=r"not known whether .* a fault of restore"):
        restore.write_report(tmp_path)


def test_a_call_that_a_library_does_not_take_is_no_fault_of_the_file(tmp_path, monkeypatch):
    import openpyxl

    openpyxl.Workbook().save(tmp_path / "book.xlsx")
    monkeypatch.setattr(openpyxl, "load_workbook", lambda file: None)
    with pytest.raises(TypeError, match="read_only"):
        rows.sheet_sizes((tmp_path / "book.xlsx").read_bytes(), "book.xlsx")
    with pytest.raises(InputError, match="not a readable"):
        rows.sheet_sizes(b"PK\x03\x04 and no more", "book.xlsx")


def test_a_joblib_without_its_dask_backend_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setitem(sys.modules, "joblib._dask", None)
    with pytest.raises(RestoreError, match="does not work with joblib"), workers(cluster=""):
        pass


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Installs modules from their source, in place of the last ones, and imports the first."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def install(**sources):
        monkeypatch.setattr(compiled, "_installed_digest", lambda: repr(sources))
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(f"from restore.compiled import kernel\n{source}")
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module(next(iter(sources)))

    return install


def test_a_cache_that_names_a_class_that_is_gone_is_compiled_again(release):
    source = (
        "import collections\n{0} = collections.namedtuple('{0}', 'x')\n"
        "@kernel\ndef twice(given):\n    return 2 * given.x\n"
    )
    for name in ("Old", "Renamed"):
        module = release(moved_class=source.format(name))
        assert module.twice(getattr(module, name)(4)) == 8


def test_an_upgrade_of_only_the_callee_is_noticed(release):
    caller = "from callee import inner\n@kernel\ndef outer():\n    return inner()\n"
    for value in (1, 22):
        module = release(caller=caller, callee=f"@kernel\ndef inner():\n    return {value}\n")
        assert module.outer() == value


ORPHAN = """
import multiprocessing, os, pathlib, sys, time
from restore.parallel.workers import _start_worker

def work(parent, folder):
    os.getppid = lambda: parent  # as on Windows
    leave = os._exit
    os._exit = lambda status: ((folder / "ended").touch(), leave(status))
    _start_worker(parent, 0)
    (folder / "began").touch()
    time.sleep(300)

if __name__ == "__main__":
    arguments = (os.getpid(), pathlib.Path(sys.argv[1]))
    multiprocessing.get_context("spawn").Process(target=work, args=arguments).start()
"""


@pytest.mark.slow
def test_a_worker_ends_with_its_parent_without_being_adopted(tmp_path, monkeypatch):
    (tmp_path / "orphan.py").write_text(ORPHAN)
    monkeypatch.chdir(tmp_path)
    with process("orphan", tmp_path) as parent:
        wait_until((tmp_path / "began").exists)
        assert not (tmp_path / "ended").exists()
        parent.kill()
        wait_until((tmp_path / "ended").exists)
