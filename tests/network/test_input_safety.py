"""Damaged input, input past the limits, and failures while results are written."""

import io
import json
import signal
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import restore
from restore.errors import InputError
from restore.files import limits
from restore.files.writing import write_files
from restore.network.attributes import with_customers
from restore.network.formats.registry import read_network
from restore.network.load_series import read_load_series
from restore.scenario.loading import load_scenario
from tests.helpers.network_files import (
    CASE,
    TABLES,
    as_text,
    as_workbook,
    meshed_case,
    write_tables,
)
from tests.helpers.rings import ring
from tests.helpers.support import ROOT, SCENARIOS

SLIPS = [
    "",
    *["0", "1", "-1", "7", "1e400", "1e99", "1e-99", "NaN", "Inf", "x", "é"],
    *",;:.'\"[](){}%=-\n\t \0",
]


def examples(count):
    return settings(max_examples=count, deadline=None, derandomize=True, database=None)


@st.composite
def damaged(draw, text):
    """`text` with a few pieces typed over, inserted or lost."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(text))
        text = text[:start] + SLIPS[rng.integers(len(SLIPS))] + text[start + rng.integers(4) :]
    return text


def assert_valid_or_refused(source):
    try:
        network = read_network(source)
    except InputError as error:
        assert all(error.problems)
        return
    buses, branches = network.buses, network.branches
    assert len(set(buses.labels)) == len(buses) and len(set(branches.labels)) == len(branches)
    assert len(network.sources) and (buses.kv > 0).all() and (branches.rating_a > 0).all()
    assert (branches.from_bus != branches.to_bus).all()
    for at in (branches.from_bus, branches.to_bus, network.loads.bus, network.sources.bus):
        assert ((at >= 0) & (at < len(buses))).all()
    for values in (branches.z_pu, branches.ratio, network.loads.p_kw, network.sources.voltage_pu):
        assert np.isfinite(values).all()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@examples(60)
@given(damaged(CASE))
def test_damaged_matpower_scripts(folder, text):
    (folder / "case.m").write_text(text, encoding="utf-8")
    assert_valid_or_refused(folder / "case.m")


@examples(25)
@given(st.integers(0, 2**32))
def test_damaged_mat_files(folder, seed):
    scipy.io.savemat(file := io.BytesIO(), {"mpc": meshed_case()})
    content, rng = np.frombuffer(file.getvalue(), np.uint8).copy(), np.random.default_rng(seed)
    content[rng.integers(128, len(content), 8)] = rng.integers(256, size=8)
    (folder / "case.mat").write_bytes(content.tobytes())
    assert_valid_or_refused(folder / "case.mat")


@examples(60)
@given(st.sampled_from(["buses", "branches"]), st.data())
def test_damaged_network_tables(folder, name, data):
    text = data.draw(damaged(as_text(TABLES[name])))
    (write_tables(folder) / f"{name}.csv").write_text(text, encoding="utf-8")
    assert_valid_or_refused(folder)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return read_network(write_tables(tmp_path_factory.mktemp("sound")))


@examples(100)
@given(damaged(as_text(TABLES["customers"])), damaged(as_text(TABLES["series"])))
def test_damaged_customers_and_series(folder, sound, customers, series):
    (folder / "customers.csv").write_text(customers, encoding="utf-8")
    (folder / "series.csv").write_text(series, encoding="utf-8")
    with suppress(InputError):
        assert (with_customers(sound, folder / "customers.csv").loads.customers >= 0).all()
    with suppress(InputError):
        load_kva = read_load_series(sound, folder / "series.csv", None, np.arange(2.0))
        assert load_kva.shape == (2, 3) and np.isfinite(load_kva).all()


@examples(150)
@given(damaged((SCENARIOS / "ieee33_case3.toml").read_text().split("\n", 2)[2]))
def test_damaged_scenarios(folder, text):
    (folder / "s.toml").write_text(text, encoding="utf-8")
    try:
        assert load_scenario(folder / "s.toml").outage.steps >= 1
    except InputError as error:
        assert all("s.toml" in problem for problem in error.problems)


@examples(25)
@given(st.integers(0, 2**32))
def test_damaged_pandapower_nets(seed):
    net, rng = ring(switched=True), np.random.default_rng(seed)
    rows = net[rng.choice(["bus", "line", "load", "switch", "ext_grid"])]
    name, cells = rng.choice(rows.columns), [None, np.nan, np.inf, -1, 0, 2.5, "x", "3", True]
    rows[name] = rows[name].astype(object)
    rows.at[rng.choice(rows.index), name] = cells[rng.integers(len(cells))]
    if rng.random() < 0.2:
        del rows[name]
    assert_valid_or_refused(net)


def write_oversized(folder, kind):
    """A network or scenario that is past one limit, and its path."""
    path, rows = folder / kind.split()[-1], range(limits.MAX_BUSES + 100)
    buses = [TABLES["buses"][0], *([bus, 11, 1, 1, 1] for bus in rows)] if "buses" in kind else []
    if kind.startswith("bytes"):
        with path.open("wb") as file:
            file.truncate(limits.MAX_FILE_BYTES + 1)
    elif kind == "buses folder":
        write_tables(path, buses=buses)
    elif kind == "buses n.xlsx":
        path.write_bytes(as_workbook({"buses": buses, "branches": TABLES["branches"]}))
    elif kind == "buses n.m":
        matrix = "".join(f"{bus} 1 0 0 0 0 1 1 0 11 1 1.1 0.9;\n" for bus in rows)
        path.write_text(f"{CASE}mpc.bus = [{matrix}];")
    elif kind == "buses n.json":
        net = ring()
        pp.create_buses(net, len(rows), 20.0)
        pp.to_json(net, str(path))
    elif kind == "unpacked n.xlsx":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("sheet.xml", bytes(limits.MAX_FILE_BYTES + 1))
    elif kind == "cells n.m":
        path.write_text("x = 1:1e12;")
    elif kind == "rows s.toml":
        (folder / "series.csv").write_text("0,1,2\n" * (limits.MAX_ROWS + 100))
        path.write_text("[loads]\nseries = 'series.csv'")
    elif kind == "steps s.toml":
        path.write_text("[outage]\nsteps = 1_000_000_000")
    return path


OVERSIZED = [
    *(f"bytes {name}" for name in ("n.json", "n.m", "n.mat", "n.xlsx", "n.dss", "s.toml")),
    *("buses folder", "buses n.m", "unpacked n.xlsx", "cells n.m", "steps s.toml", "rows s.toml"),
    *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("buses n.xlsx", "buses n.json")),
]


@pytest.mark.parametrize("kind", OVERSIZED)
def test_input_past_a_limit_is_refused(tmp_path, cli, kind):
    path = write_oversized(tmp_path, kind)
    outcome = cli("check", *([] if path.suffix == ".toml" else ["--network"]), path)
    assert outcome.status == 2
    assert "more than the limit" in outcome.err


def test_limits_are_held_before_the_numerical_libraries_load(tmp_path):
    arguments = ["solve", "--network", str(write_oversized(tmp_path, "buses folder"))]
    code = (
        f"import sys, restore.cli.app as app; print(app.run({arguments}), 'numpy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.split() == ["2", "False"]


EARLIER = {"a.csv": "earlier a", "result.json": json.dumps({"run": 1})}
WRITER = """
import os, resource, sys
from pathlib import Path
from restore.files.writing import write_files
{trouble}
write_files(Path(sys.argv[1]), {{"a.csv": "new a", "result.json": "new" * 10_000}}, True)
"""


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


def write_in_trouble(folder, trouble):
    write_files(folder, EARLIER)
    command = [sys.executable, "-B", "-c", WRITER.format(trouble=trouble), folder]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_a_full_disk_leaves_earlier_results_whole(tmp_path):
    done = write_in_trouble(tmp_path, "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))")
    assert "InputError: cannot write to" in done.stderr
    assert contents(tmp_path) == EARLIER and len(list(tmp_path.iterdir())) == 2


def test_a_kill_while_writing_leaves_earlier_results_whole(tmp_path):
    done = write_in_trouble(tmp_path, "os.fsync = lambda _: os.kill(os.getpid(), 9)")
    assert done.returncode == -signal.SIGKILL
    assert contents(tmp_path) == EARLIER


def test_a_kill_between_two_moves_keeps_the_earlier_files_aside(tmp_path):
    trouble = "Path.replace = lambda new, old: (os.rename(new, old), os.kill(os.getpid(), 9))"
    assert write_in_trouble(tmp_path, trouble).returncode == -signal.SIGKILL
    assert contents(tmp_path)["result.json"] == EARLIER["result.json"]
    assert contents(next(tmp_path.glob(".writing-*/earlier"))) == EARLIER


def test_an_interrupt_between_two_moves_puts_the_earlier_files_back(tmp_path, monkeypatch):
    def replace(source, target):
        if target.name == "result.json":
            raise KeyboardInterrupt
        source.rename(target)

    write_files(tmp_path, EARLIER)
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(KeyboardInterrupt):
        write_files(tmp_path, dict.fromkeys(["a.csv", "b.csv", "result.json"], "new"), True)
    assert contents(tmp_path) == EARLIER


def test_the_folder_aside_has_the_usual_permissions(tmp_path, monkeypatch):
    """On Windows, files keep the permissions of the folder that they were written in."""
    modes, move = [], Path.replace
    monkeypatch.setattr(
        Path,
        "replace",
        lambda new, old: modes.append(new.parents[1].stat().st_mode) or move(new, old),
    )
    write_files(tmp_path / "out", {"a.csv": "a"})
    assert modes == [(tmp_path / "out").stat().st_mode]


def test_files_are_replaced_only_on_request(tmp_path, cli):
    assert cli("init", tmp_path).status == 0
    (edited := tmp_path / "ieee33_case3.toml").write_text("mine")
    assert "--overwrite" in cli("init", tmp_path).err
    assert edited.read_text() == "mine"
    assert cli("init", tmp_path, "--overwrite").status == 0
    assert edited.read_text() == (SCENARIOS / edited.name).read_text()


def test_labels_stay_text_in_the_terminal(tmp_path, cli):
    label = "[bold]\x1b[2J"
    branches = [*TABLES["branches"], ["5", "4", label, 1, 1, False, ""]]
    printed = cli("check", "--network", write_tables(tmp_path, branches=branches)).err
    assert "[bold]" in printed and "\x1b" not in printed


def test_a_result_never_replaces_an_input_and_replaces_an_earlier_result_whole(cli, tmp_path):
    (tmp_path / "mine").mkdir()
    mine = write_tables(tmp_path / "mine")
    before = {path.name: path.read_bytes() for path in mine.iterdir()}
    refused = cli("check", "--network", mine, "--out", mine, "--overwrite")
    assert refused.status == 2 and "another folder" in refused.err
    with pytest.raises(restore.InputError, match="another folder"):
        restore.save(restore.check(mine), mine, overwrite=True)
    assert {path.name: path.read_bytes() for path in mine.iterdir()} == before

    assert cli("solve", "--network", mine, "--fault", "2", "--out", tmp_path / "out").status == 0
    (tmp_path / "out" / "notes.csv").write_text("mine")
    for folder in ("out", "fresh"):
        assert (
            cli("check", "--network", mine, "--out", tmp_path / folder, "--overwrite").status == 0
        )
    out, fresh = ({path.name for path in (tmp_path / name).iterdir()} for name in ("out", "fresh"))
    assert out == fresh | {"notes.csv"}
