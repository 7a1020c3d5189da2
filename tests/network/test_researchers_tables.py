"""Networks and their other tables under the names, units and layouts that researchers use."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.converter.pypower import from_ppc

import restore
from restore.errors import InputError
from restore.network.attributes import with_customers, with_ratings
from tests.helpers.network_files import as_text, as_workbook

KV, BASE_MVA = 12.47, 10.0
LOSS_KW = 15.033  # of LINES and LOADS at 11 kV, by pandapower's runpp
LINES = "FROM,TO,R,X,STATUS\n1,2,0.5,0.3,1\n2,3,0.8,0.4,1\n"
LOADS = "Node,Type,PD,QD\n1,1,0,0\n2,0,400,150\n3,0,900,400\n"
FACTS = {"kv": 11, "impedance_unit": "ohm", "power_unit": "kw"}


def written(folder, **files):
    for name, text in files.items():
        (folder / name.replace("__", ".")).write_text(text, encoding="utf-8")
    return folder


def random_feeder(seed):
    """Bus 1 feeds a tree, and the last branch is a tie."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(5, 12))
    ends = [(int(rng.integers(1, bus)), bus) for bus in range(2, count + 1)] + [(2, count)]
    branches = pd.DataFrame(ends, columns=["f", "t"]).assign(
        n=range(1, count + 1),
        r=rng.uniform(0.05, 0.95, count),
        x=rng.uniform(0.05, 0.95, count),
        km=rng.uniform(0.2, 3, count),
        on=[1] * (count - 1) + [0],
    )
    loads = {name: np.append(0, rng.uniform(10, 300, count - 1)) for name in "pq"}
    return pd.DataFrame({"n": range(1, count + 1), **loads}), branches


def named(**columns):
    return pd.DataFrame({name.replace("_", " "): cells for name, cells in columns.items()})


def matpower(b, k):
    ohm = KV**2 / BASE_MVA
    buses = {"bus_i": b.n, "type": np.where(b.n == 1, 3, 1), "Pd": b.p / 1e3, "Qd": b.q / 1e3}
    buses |= {"Gs": 0, "Bs": 0, "area": 1, "Vm": 1, "Va": 0, "baseKV": KV, "zone": 1}
    branches = {"fbus": k.f, "tbus": k.t, "r": k.r / ohm, "x": k.x / ohm}
    branches |= dict.fromkeys(("b", "rateA", "rateB", "rateC", "ratio", "angle"), 0)
    tables = buses | {"Vmax": 1.1, "Vmin": 0.9}, branches | {"status": k.on}
    return *map(pd.DataFrame, tables), {"base_mva": BASE_MVA}


def matpower_matrices(b, k):
    *tables, facts = matpower(b, k)
    return *(pd.DataFrame(table.to_numpy(float)) for table in tables), facts


def bare_names(b, k):
    buses = named(NODES=b.n, Tb=(b.n == 1) * 1, PD=b.p, QD=b.q)
    return buses, named(FROM=k.f, TO=k.t, R=k.r, X=k.x, STATUS=k.on), FACTS | {"kv": KV}


def per_unit(b, k):
    ohm, kva = KV**2 / BASE_MVA, 1e3 * BASE_MVA
    buses = pd.DataFrame({"Bus No.": b.n, "Pload (p.u.)": b.p / kva, "Qload (p.u.)": b.q / kva})
    branches = named(
        Sending_Bus=k.f, Receiving_Bus=k.t, R_pu=k.r / ohm, X_pu=k.x / ohm, Tie=1 - k.on
    )
    return buses, branches, {"kv": KV, "base_mva": BASE_MVA, "source": 1}


def per_km_and_loads_alone(b, k):
    buses = named(node=b.n, Active_Power_MW=b.p / 1e3, Reactive_Power_MVAr=b.q / 1e3)[1:]
    ohms = {"R (Ω/km)": k.r / k.km, "X (Ω/km)": k.x / k.km, "Length (m)": k.km * 1e3}
    state = np.where(k.on, "closed", "open")
    return buses, named(bus1=k.f, bus2=k.t, State=state).assign(**ohms), {"kv": KV, "source": "1"}


def one_table(b, k):
    loads = {"PL (kW)": np.append(b.p[1:], np.nan), "QL (kVAr)": np.append(b.q[1:], np.nan)}
    table = named(Line=k.n, From=k.f, To=k.t, R_ohm=k.r, X_ohm=k.x, Status=k.on).assign(**loads)
    return None, table, {"kv": KV}


def one_matrix(b, k):
    matrix = np.column_stack([k.n, k.f, k.t, k.r, k.x, [*b.p[1:], 0], [*b.q[1:], 0]])
    return None, pd.DataFrame(matrix), FACTS | {"kv": KV, "normally_open": len(k)}


LAYOUTS = [matpower, matpower_matrices, bare_names, per_unit, per_km_and_loads_alone]
LAYOUTS += [one_table, one_matrix]


def saved(folder, form, tables):
    def rows(table):
        header = [] if table.columns[0] == 0 else [list(table)]
        return header + table.astype(object).where(table.notna(), "").to_numpy().tolist()

    if form == "frames":
        return tables if len(tables) == 2 else tables["branches"]
    names = {"buses": "Nodes_9", "branches": "linedata9bus"}
    if form == "workbook":
        sheets = {names[kind]: rows(table) for kind, table in tables.items()}
        (folder / "net.xlsx").write_bytes(as_workbook(sheets))
        return folder / "net.xlsx"
    for kind, table in tables.items():
        if table.columns[0] == 0:
            np.savetxt(folder / f"{names[kind]}.txt", table.to_numpy())
        else:
            (folder / f"{names[kind]}.csv").write_text(as_text(rows(table), ";", ","), "utf-8")
    return folder


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("seed", "form"), [*enumerate(["folder", "workbook", "frames"])])
def test_a_network_reads_back_from_each_layout(tmp_path, layout, seed, form):
    b, k = random_feeder([seed, LAYOUTS.index(layout)])
    buses, branches, facts = layout(b, k)
    tables = {"branches": branches} | ({} if buses is None else {"buses": buses})
    network = restore.read_network(saved(tmp_path, form, tables), facts)
    number = np.array(network.buses.labels, dtype=int)
    assert network.branches.labels == tuple(map(str, k.n))
    assert number[network.branches.from_bus].tolist() == k.f.tolist()
    assert number[network.branches.to_bus].tolist() == k.t.tolist()
    assert network.branches.z_pu * KV**2 == pytest.approx((k.r + 1j * k.x).to_numpy(), rel=1e-9)
    assert network.switches.closed.tolist() == (k.on == 1).tolist()
    assert number[network.sources.bus].tolist() == [1]
    assert number[network.loads.bus].tolist() == b.n[1:].tolist()
    assert network.loads.p_kw == pytest.approx(b.p[1:].to_numpy(), rel=1e-9)
    assert network.loads.q_kvar == pytest.approx(b.q[1:].to_numpy(), rel=1e-9)


def test_one_message_asks_for_what_is_lacking_and_the_flags_give_it(cli, tmp_path):
    written(tmp_path, buses__csv=LOADS.replace("Type", "Zone"), branches__csv=LINES)
    refused = cli("check", "--network", tmp_path)
    assert (refused.status, refused.err.count("error:")) == (2, 1)
    flags = ["--kv", 11, "--impedance-unit", "ohm", "--power-unit", "kw", "--source", 1]
    assert all(flag in refused.err for flag in flags[::2])
    assert "did you mean" not in refused.err
    done = cli("check", "--network", tmp_path, *flags, "--json").json
    assert done["loss_kw"] == pytest.approx(LOSS_KW, abs=5e-4)
    said = " ".join(done["warnings"])
    assert "'R' as r_ohm" in said and "'PD' as p_kw" in said and "'zone' is not used" in said


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_matpowers_shunts_charging_and_ratings_agree_with_pandapower():
    buses, branches, facts = matpower(*random_feeder(7))
    buses.loc[2, ["Gs", "Bs"]], buses["Vm"] = (1, 2), 1.02
    branches["b"], branches["rateA"] = 0.002, 5
    gen = np.array([[1, 0, 0, 9, -9, 1.02, BASE_MVA, 1, 9, 0]], float)
    matrices = {
        "bus": buses.to_numpy(float),
        "branch": branches.assign(a=-360, z=360).to_numpy(float),
    }
    net = from_ppc({"baseMVA": BASE_MVA, "gen": gen, **matrices})
    pp.runpp(net, numba=False)
    network = restore.read_network({"buses": buses, "branches": branches}, facts)
    assert restore.check(network).v_max_pu == pytest.approx(net.res_bus.vm_pu.max(), abs=1e-7)
    assert restore.check(network).v_min_pu == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-7)
    assert network.branches.rating_a[:, 0] == pytest.approx(net.line.max_i_ka.to_numpy() * 1e3)


@pytest.mark.parametrize(
    ("buses", "branches", "message"),
    [
        ("bus,p_kw,q_kvar,is_source\n1,0,0,1\n2,4,1,1\n3,9,4,1\n", LINES, "every bus is a source"),
        (LOADS, LINES.replace(",1\n", ",0\n"), "'STATUS' opens most branches"),
        (LOADS, LINES.replace("STATUS\n1,2,0.5,0.3,1", "ratio\n1,2,0.5,0.3,0.98"), "has a tap"),
        (LOADS, LINES.replace("R,X", "R (%),X (%)"), "no column 'r_ohm', 'x_ohm'.*wanted is"),
        (LOADS, "1 2 0.5 0.3 7 7\n2 3 0.8 0.4 7 7\n", "6 columns of numbers have no header"),
        (LOADS.replace("1,1,0,0", "1,2,0,0"), LINES, "pass --source 1"),
    ],
)
def test_what_cannot_be_meant_is_refused(tmp_path, buses, branches, message):
    with pytest.raises(InputError, match=message):
        restore.read_network(written(tmp_path, buses__csv=buses, branches__csv=branches), FACTS)


def test_a_row_of_units_and_labels_saved_as_floats(tmp_path):
    buses = "Node,PD,QD\n-,(kW),(kVAr)\n2.0,400,150\n3E+00,900,400\n"
    written(tmp_path, buses__csv=buses, branches__csv=LINES.replace("\n", "\n,,Ω,Ω,\n", 1))
    assert restore.check(tmp_path, kv=11, source=1).loss_kw == pytest.approx(LOSS_KW, abs=5e-4)
    written(tmp_path, buses__csv=buses.replace("2.0", "two"))
    with pytest.raises(InputError, match="row 3, column node: 'two' is on no branch"):
        restore.check(tmp_path, kv=11, source=1)


def test_kilowatts_under_matpowers_names_are_not_taken_for_megawatts(tmp_path):
    written(tmp_path, buses__csv=LOADS.replace("Node", "bus_i"), branches__csv=LINES)
    with pytest.raises(InputError, match="pass --power-unit kw"):
        restore.read_network(tmp_path, {"kv": 11, "impedance_unit": "ohm"})


def test_a_scenario_maps_any_column(tmp_path):
    scenario = """
        tables = { kv = 11, source = 1 }
        [network]
        buses = { file = "k.csv", columns = { bus = "Knoten", p_mw = "Wirk", q_kvar = "Blind" } }
        branches = { file = "z.txt", columns = { from_bus = 4, to_bus = 3, r_ohm = 2, x_ohm = 1 } }
    """
    buses = "Knoten;Wirk;Blind;p_kw\n1;0;0;\n2;0,4;150;\n3;0,9;400;\n".replace("p_kw", "p_mw")
    written(tmp_path, k__csv=buses, z__txt="0.3 0.5 2 1\n0.4 0.8 3 2\n", s__toml=scenario)
    assert restore.check(scenario=tmp_path / "s.toml").loss_kw == pytest.approx(LOSS_KW, abs=5e-4)


@pytest.fixture
def feeder(tmp_path):
    return restore.read_network(written(tmp_path, buses__csv=LOADS, branches__csv=LINES), FACTS)


@pytest.mark.parametrize(
    "columns",
    [
        {
            "f_bus": [1, 3],
            "t_bus": 2,
            "lambda_perm": [0.1, 0.2],
            "r_perm": 2,
            "sectioning_time": 0.5,
        },
        {"Line": [1, 2], "λ (f/yr)": [0.1, 0.2], "MTTR (min)": 120, "Switching time (min)": 30},
        {"branch": [1, 2], "MTTF (years)": [10, 5], "r (h)": 2, "s (h)": 0.5},
        {"branch": [1, 2], "lambda (f/km/yr)": 0.05, "Length (km)": [2, 4], "r": 2, "mtts": 0.5},
    ],
)
def test_failure_data_under_the_fields_names(feeder, columns):
    result = restore.assess_reliability(feeder, failures=pd.DataFrame(columns))
    assert result.saidi_h == pytest.approx((0.1 * 2 + 0.2 * 0.5 + 0.3 * 2) / 2)
    assert any(" as repair_time_" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"from": [1], "to": [3], "lambda": 0.1},
            "row 2, column from: no branch joins '1' and '3'",
        ),
        ({"from": [1, 2], "to": [2, 1], "lambda": 0.1}, "row 3.*appears twice"),
        ({"branch": [1], "length_km": 3, "lambda": 0.1}, "per year or per km and year"),
    ],
)
def test_doubtful_failure_data_is_refused(feeder, columns, message):
    with pytest.raises(InputError, match=message):
        restore.assess_reliability(feeder, failures=pd.DataFrame(columns))


def test_ratings_customers_and_faults_by_their_buses(tmp_path, feeder):
    written(tmp_path, r__csv="From,To,Imax (A)\n3,2,90\n", c__csv="Node,No. of customers\n3,7\n")
    assert with_ratings(feeder, tmp_path / "r.csv").branches.rating_a[1, 0] == 90
    assert with_customers(feeder, tmp_path / "c.csv").loads.customers.tolist() == [1, 7]
    swept = restore.sweep(feeder, fault_sets=pd.DataFrame({"from": [3], "to": [2]}))
    assert [case["ens_kwh"] for case in swept.to_dict()["cases"]] == [900]


def test_parallel_branches_take_a_row_each(tmp_path):
    written(tmp_path, buses__csv=LOADS, branches__csv=LINES + "2,1,0.5,0.3,1\n")
    network = restore.read_network(tmp_path, FACTS)
    written(
        tmp_path,
        two__csv="from,to,rating_a\n1,2,50\n1,2,70\n",
        one__csv="from,to,rating_a\n1,2,5\n",
    )
    rating_a = with_ratings(network, tmp_path / "two.csv").branches.rating_a
    assert rating_a[[0, 2], 0] == pytest.approx([50, 70])
    with pytest.raises(InputError, match="1, 3 all join"):
        with_ratings(network, tmp_path / "one.csv")


def test_loads_with_voltages_need_no_row_for_the_source(tmp_path):
    written(tmp_path, loads__csv="bus,kV,PD,QD\n2,11,400,150\n3,11,900,400\n", lines__csv=LINES)
    facts = {"impedance_unit": "ohm", "power_unit": "kw"}
    network = restore.read_network(tmp_path, facts | {"source": 1})
    assert restore.check(network).loss_kw == pytest.approx(LOSS_KW, abs=1e-3)
    with pytest.raises(InputError, match="no bus '7' to be the source"):
        restore.read_network(tmp_path, facts | {"source": 7})


@pytest.mark.parametrize(
    ("name", "text", "remedy"),
    [
        ("tie_switches", "From,To,R,X\n1,3,2,2\n", "mark the ties"),
        ("loads", "bus,p_kw,q_kvar\n2,50,10\n", "in one table"),
        ("node_data", "bus_id,voltage_kv\n1,11\n2,11\n", "in one table"),
        ("capacitors", "bus,kvar\n3,600\n", "negative kvar"),
        ("gen", "bus,kw\n3,600\n", "negative loads"),
        ("load_series", "hour,bus,p_kw\n0,2,50\n1,2,60\n", None),
        ("line_ratings", "from,to,rating_a\n1,2,50\n", None),
    ],
)
def test_a_part_of_the_network_in_another_table_gets_a_warning(tmp_path, name, text, remedy):
    written(tmp_path, buses__csv=LOADS, branches__csv=LINES, **{f"{name}__csv": text})
    book = tmp_path / "book" / "net.xlsx"
    book.parent.mkdir()
    with pd.ExcelWriter(book) as writer:
        for path in tmp_path.glob("*.csv"):
            pd.read_csv(path).to_excel(writer, sheet_name=path.stem, index=False)
    for source in (tmp_path, book):
        unread = [w for w in restore.read_network(source, FACTS).warnings if "is not read" in w]
        assert [name in w and remedy in w for w in unread] == ([True] if remedy else [])


def test_an_unknown_branch_gets_the_label_that_was_likely_meant(feeder):
    with pytest.raises(InputError, match="the branch between these buses is '2'"):
        feeder.find_branch("3-2")
    with pytest.raises(InputError, match="did you mean 'line:4'"):
        restore.read_network("pandapower:case33bw").find_branch("4")


def test_a_failure_rate_under_both_its_name_and_its_symbol(feeder):
    failures = pd.DataFrame({"branch": [1, 2], "Failure rate, λ (f/yr)": [0.5, 0.25], "MTTR": 2})
    assert restore.assess_reliability(feeder, failures=failures).saifi == pytest.approx(0.75)
