"""What the OpenDSS engine is given, whatever a file holds."""

import re
import shutil
from contextlib import ExitStack

import pytest

import restore
from restore.errors import InputError
from restore.network.formats.opendss.classes import CLASSES, DEVICES
from restore.network.formats.opendss.engine import private_engine
from restore.network.formats.opendss.parsing import read_circuit
from scripts.fuzzing.trial import FORMATS, is_read
from tests.helpers.opendss import CIRCUITS, SMALL, opendssdirect, write


def commands(master):
    return [command for _, command in read_circuit(master).commands]


@pytest.mark.parametrize("format_name", FORMATS)
@pytest.mark.parametrize(
    "seeds",
    [range(1, 21), pytest.param(range(21, 201), marks=[pytest.mark.slow, pytest.mark.reference])],
)
def test_a_damaged_file_gives_a_network_or_an_input_error(tmp_path, format_name, seeds):
    outcomes = [is_read(format_name, seed, tmp_path) for seed in seeds]
    assert any(outcomes) and not all(outcomes)


@pytest.mark.parametrize("kind", sorted(CLASSES))
def test_properties_are_listed_in_the_order_of_the_engine(kind):
    with private_engine() as dss:
        dss.Commands(["new circuit.c", "new line.l bus1=sourcebus bus2=b"])
        try:
            dss.Command(f"new {kind}.x" + (" switchedobj=line.l" if kind in DEVICES else ""))
        except dss.DSSException:  # a control without its element is still made
            dss.Circuit.SetActiveClass(kind)
        names = [name.lower() for name in dss.Element.AllPropertyNames()]
    assert names and CLASSES[kind].names[: len(names)] == names


def test_commands_are_written_anew_with_their_objects_named(tmp_path):
    master = write(
        tmp_path,
        "New object=Line.A 'x y.1', B le = (3 2 /) ! length\n~ r1=1,2\nNew Load.L\nmore kW=5\n"
        "A.pf=0.9\nLine.a.Rm=[1|'1 1 +' 3]\nBatchEdit line.^a sw=True\nCalcv\n~ units=KM\n"
        "Show voltages\nSet markcap=y loadmu=2",
    )
    assert commands(master) == [
        'new line.a bus1="x y.1" bus2=b length=1.5',
        "edit line.a r1=1.0 x1=2.0",
        "new load.l",
        "edit load.l kw=5.0",
        "edit line.a rmatrix=[1.0 | 2.0 3.0]",
        "edit line.a switch=yes",
        "calcvoltagebases",
        "edit line.a units=km",
        "set loadmult=2.0",
    ]


def test_a_quoted_value_cannot_name_a_library():
    master = CIRCUITS / "dss-loads-library" / "circuit.dss"
    assert not re.search("user|mark|file", " ".join(commands(master)))
    assert restore.read_network(master).generators.p_kw.tolist() == [10]


@pytest.mark.parametrize("phases", ["three", "balanced"])
def test_a_continuation_cannot_reach_a_meter(tmp_path, monkeypatch, phases):
    monkeypatch.chdir(tmp_path)
    shutil.copy(CIRCUITS / "dss-meter-writes-file" / "circuit.dss", tmp_path)
    mine = write(tmp_path, "mine", "Zone_m.csv")
    with pytest.raises(InputError, match=r"line 8: load\.b: a load has no property 'action'"):
        restore.read_network("circuit.dss", phases=phases)
    assert mine.read_text() == "mine" and len(list(tmp_path.iterdir())) == 2


def test_too_many_phases_are_refused_with_their_line(cli):
    outcome = cli("check", "--network", CIRCUITS / "dss-many-phases" / "circuit.dss")
    assert outcome.status == 2 and "line 2: line.big: phases: 100 is outside" in outcome.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("new transformer.t windings=500", "windings: 500 is outside"),
        ("new linegeometry.g nconds=(8 8 *)", "nconds: .* is outside"),
        ("new xycurve.c npts=1e9", "npts: 1e9 is outside"),
        ("new line.b bus1=x" + ".1" * 60, "up to 24 node numbers"),
        ('new line.b bus1="x debugtrace=yes"', "is not a name"),
        ('new "generator.g x" bus1=mill', "must be one word"),
        ("new transformer.t phases=1 windings=3 phases=3", "cannot be raised"),
        ("new energymeter.m line.a zonelist=(file=zone.txt)", "not read from a file"),
        ("new xycurve.c points=[1 2 3]", "an x and a y"),
        ("set frequency=0", "frequency: 0 is outside"),
        ("edit line.a length=1e400", "not a number"),
        ("batchedit line.(a+)+b r1=1", "too intricate"),
    ],
)
def test_counts_and_names_are_bounded_first(tmp_path, line, message):
    with pytest.raises(InputError, match=f"line 6: .*{message}"):
        read_circuit(write(tmp_path, SMALL + line))


@pytest.mark.parametrize("loads", [0, 1500])
def test_a_crash_of_the_engine_is_an_error_with_its_line(tmp_path, loads):
    more = "".join(f"new load.l{k} bus1=mill kv=11 kw={k / 100}\n" for k in range(loads))
    master = write(tmp_path, f"{SMALL}{more}new linegeometry.g tscable=absent")
    with pytest.raises(InputError, match=f"line {6 + loads}: OpenDSS crashes"):
        restore.read_network(master)


def test_a_fan_of_redirects_ends_at_the_limit_on_files(tmp_path, monkeypatch):
    monkeypatch.setattr("restore.network.formats.opendss.files.MAX_SCRIPT_FILES", 500)
    for k in range(18):
        write(tmp_path, f"redirect {k + 1}.dss\n" * 5, f"{k}.dss")
    write(tmp_path, "", "18.dss")
    with pytest.raises(InputError, match="limit of 500 files"):
        read_circuit(tmp_path / "0.dss")


def test_deep_redirects_are_not_called_a_loop(tmp_path):
    for k in range(21):
        write(tmp_path, f"redirect {k + 1}.dss", f"{k}.dss")
    write(tmp_path, SMALL, "21.dss")
    assert commands(tmp_path / "1.dss")
    with pytest.raises(InputError, match="limit of 20 nested redirects"):
        read_circuit(tmp_path / "0.dss")


def test_overlapping_uses_leave_the_users_setting_as_it_was():
    """As in two threads, the first to enter is the first to leave."""
    opendssdirect.Basic.AllowChangeDir(True)
    with ExitStack() as first:
        first.enter_context(private_engine())
        with private_engine():
            first.close()
            assert not opendssdirect.Basic.AllowChangeDir()
    assert opendssdirect.Basic.AllowChangeDir()
