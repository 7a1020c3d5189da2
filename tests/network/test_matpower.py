"""MATPOWER cases, against published figures and MATPOWER's own equations."""

import numpy as np
import pytest
import scipy.io

import restore
from restore.errors import InputError
from restore.network.formats.matpower.script import read_script
from tests.helpers.network_files import CASE, meshed_case
from tests.helpers.power_flows import base_case
from tests.helpers.support import shared


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "case.m").write_text(text)
        return restore.read_network(tmp_path / "case.m")

    return from_text


@pytest.mark.parametrize(
    ("name", "size", "load_kw", "loss_kw", "v_min_pu", "lowest_bus"),
    [
        ("case33bw", (33, 37, 5), 3715.000, 202.677, 0.91309, "18"),
        ("case69", (69, 68, 0), 3802.100, 224.992, 0.90919, "65"),
        ("case118zh", (118, 132, 15), 22709.720, 1298.092, 0.86880, "77"),
        ("case136ma", (136, 156, 21), 18313.807, 320.364, 0.93065, "117"),
    ],
)
def test_distribution_cases(name, size, load_kw, loss_kw, v_min_pu, lowest_bus):
    result = restore.check(shared("matpower", f"{name}.m"))
    assert (result.buses, result.branches, len(result.open_branches)) == size
    assert (result.load_kw, result.loss_kw) == pytest.approx((load_kw, loss_kw), abs=5e-4)
    assert result.v_min_pu == pytest.approx(v_min_pu, abs=5e-6)
    voltages = result.to_frame().set_index("bus").v_low_pu
    assert voltages[lowest_bus] == pytest.approx(result.v_min_pu, abs=1e-9)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1 -2, 1 - 2, 1-2 +3]", [[1, -2, -1, -1, 3]]),
        ("[1 -2\n 50/3 -12/sqrt(4)  % note\n]", [[1, -2], [50 / 3, -6]]),
        ("[1 2 ... more\n 3; 4 5 6;]", [[1, 2, 3], [4, 5, 6]]),
        ("[-2^2 2^-1 2^3^2 1.5d2 2*(1 + 2) pi (1)]", [[-4, 0.5, 64, 150, 6, np.pi, 1]]),
        ("1./[2 4]' .* 2", [[1], [0.5]]),
        ("[1:2:5; 3:-1:1];\nx = x(end, [1 end])", [[3, 1]]),
        ("[1 2; 3 4]; y = x; y(1, :) = 0; x(:, 2) = [7 8]", [[1, 7], [3, 8]]),
        ("1;\n%{\nx = 2;\n%{\n%}\nx = 3;\n%}\ny = '100% ''so''';", [[1]]),
        ("0; [A, B, ~, D, E, F] = idx_bus; define_constants; x = [D E F ANGMIN]", [[4, 1, 2, 12]]),
        ("1;\nreturn;\nx = 2;", [[1]]),
    ],
)
def test_matlab_arithmetic(expression, expected):
    assert read_script(f"x = {expression}", "case.m").variables["x"].tolist() == expected


def test_kva_split_by_a_power_factor_and_ohms(read):
    network = read(CASE)
    assert network.loads.p_kw == pytest.approx([0.8 * 500, 0.8 * 250, 0.8 * 1000 / 3])
    assert network.loads.q_kvar == pytest.approx([0.6 * 500, 0.6 * 250, 0.6 * 1000 / 3])
    assert network.branches.z_pu[0] * 11**2 == pytest.approx(0.5 + 0.25j)
    assert network.branches.rating_a[:2, 0] == pytest.approx([4000 / 3**0.5 / 11, np.inf])
    assert network.buses.labels == ("10", "20", "35", "7")
    assert network.find_bus("Mill") == 2


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("mpc = scale_load(2, mpc);", "'scale_load' is not understood"),
        ("if 1, mpc.baseMVA = 1; end", "not understood"),
        ("convert_units;", "not understood"),
        ("eval('mpc.baseMVA = 1');", "not understood"),
        ("load other.mat", "not understood"),
        ("load('other.mat');", "not understood"),
        ("clear mpc*", "not understood"),
        ("k = mean([1 2]); j = 2 * k; mpc.bus(:, PD) = mpc.bus(:, PD) * j;", "'mean' is not"),
        ("for k = 1:3, disp(k); mpc.bus(k, PD) = 0; end", "not understood"),
        ("for k = 1:3 mpc.bus(k, PD) = 0; end", "not understood"),
        ("if x, disp(1); else mpc.baseMVA = 1; end", "not understood"),
        ("if x, return; end", "not understood"),
        ("if x, disp(1);", "not understood"),
        ("[a, mpc] = deal(1, 2);", "not understood"),
        ("mpc.('baseMVA') = 5;", "not understood"),
        ("mpc.baseMVA += 5;", "not understood"),
        ("mpc.dcline = links();", "'links' is not understood"),
        ("x = foo(1; mpc.baseMVA = 5;", "'foo' is not understood"),
        ("mpc.branch(4, :) = [];", "differ in size"),
        ("mpc.bus(9, PD) = 1;", "from 1 to 4"),
        ("mpc.bus = [1 2; 3 4] * [1 2; 3 4];", "between matrices"),
        ("mpc.gen = [1 2; 3];", "row 2 has 1 numbers"),
        ("mpc.gen = [1 2i];", "cell is not understood"),
        ("x = " + "(" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_a_statement_that_is_not_understood_is_an_error(read, statement, cause):
    line = CASE.count("\n") + 1
    with pytest.raises(InputError, match=f"case.m, line {line}: .*{cause}"):
        read(CASE + statement)


@pytest.mark.parametrize(
    "statements",
    [
        "count = length(mpc.bus(:, 1)); mpc.weight = zeros(count, 1);",
        "figure; plot(mpc.bus(:, 1)', mpc.bus(:, PD), 'r--'); hold on; title('50% (kW; it''s)')",
        "for k = 1:4\n if mpc.bus(k, PD) >= 0, total(k) = mpc.bus(end, PD); end\nend",
        "[rows, ~] = size(mpc.bus); fprintf('%d buses\\n', ...\n rows)",
        "scale = rand(); scale = 1; mpc.bus(:, PD) = mpc.bus(:, PD) * scale;",
        "mpc.gencost = repmat([2 0 0 3], 1, 1); results = runpf(mpc); mpc.bus",
    ],
    ids=lambda text: text[:20],
)
def test_statements_that_cannot_change_the_case_are_skipped(read, statements):
    plain, network = read(CASE), read(f"{CASE}{statements}\nmpc.bus(2, QD) = 0.123;")
    assert network.loads.p_kw.tolist() == plain.loads.p_kw.tolist()
    assert network.loads.q_kvar[0] == pytest.approx(123)
    (warning,) = network.warnings
    assert f" {CASE.count(chr(10)) + 1}: statements that cannot change the case" in warning


def test_a_case_that_is_returned_under_another_name_must_be_known(read):
    body = CASE[CASE.index("\n", CASE.index("function")) :]
    with pytest.raises(InputError, match="'scaled' is not understood"):
        read(f"function out = feeder{body}out = scaled(mpc);")
    assert len(read(f"clear all; mpc = struct();{body}").buses) == 4


def test_every_problem_is_listed(read):
    changes = "mpc.bus(2, PD) = NaN; mpc.branch(3, 2) = 99; mpc.gen(1, 8) = 0;"
    with pytest.raises(InputError) as raised:
        read(CASE + changes + "mpc.dcline = [10 7 1 0 0];")
    expected = ["DC lines", "row 2, column PD", "row 3, column T_BUS: 99", "no source"]
    for problem, words in zip(raised.value.problems, expected, strict=True):
        assert words in problem


@pytest.mark.parametrize("form", ["struct", "compressed", "version 1"])
def test_mat_files_satisfy_the_equations_of_the_matpower_manual(tmp_path, form):
    case = meshed_case()
    named = case | {"version": "2", "bus_name": np.array(list("abcde"), dtype=object)}
    content = case if form == "version 1" else {"feeder": named}
    scipy.io.savemat(tmp_path / "case.mat", content, do_compression=form == "compressed")
    network = restore.read_network(tmp_path / "case.mat")
    v = base_case(network).voltage_pu[0, 0]

    bus, current = case["bus"], np.zeros(5, complex)
    for start, end, r, x, b, _, _, _, tap, shift, status in case["branch"]:
        f, t, y = int(start) - 1, int(end) - 1, 1 / (r + 1j * x)
        ratio = (tap or 1) * np.exp(1j * np.radians(shift))
        current[f] += status * ((y + 0.5j * b) * v[f] / abs(ratio) ** 2 - y * v[t] / ratio.conj())
        current[t] += status * ((y + 0.5j * b) * v[t] - y * v[f] / ratio)
    shunt_mva = (bus[:, 4] - 1j * bus[:, 5]) * abs(v) ** 2
    generated_mva = v * current.conj() * 10 + bus[:, 2] + 1j * bus[:, 3] + shunt_mva
    assert generated_mva[[1, 3, 4]] == pytest.approx([0, 0.1 + 0.05j, 0], abs=1e-5)
    assert (generated_mva[2].real, abs(v[2])) == pytest.approx((0.5, 1.01), abs=1e-5)
    assert v[0] == pytest.approx(1.02 * np.exp(1j * np.radians(10)))
    assert network.buses.names[1] == ("2" if form == "version 1" else "b")
    assert np.isfinite(network.branches.rating_a[:, 0]).tolist() == [
        x == "1" for x in network.branches.labels
    ]
