"""Small networks in the formats that users bring."""

import csv
import io

import numpy as np
import openpyxl

CASE = """function mpc = four_buses
%FOUR_BUSES  Loads are in kVA and impedances in ohms.
mpc.version = '2';
mpc.baseMVA = 50/5;
mpc.bus = [ %% kVA
\t10\t3\t0\t0\t0\t0\t1\t1\t0\t11\t1\t1\t1;
\t20\t1\t500\t0\t0\t0\t1\t1\t0\t11\t1\t1.1\t0.9;
\t35\t1\t250\t0\t0\t0\t1\t1\t0\tsqrt(121)\t1\t1.1\t0.9
\t7,\t1,\t1e3/3,\t0\t0\t0\t1\t1\t0\t11\t1\t1.1\t0.9;
];
mpc.gen = [10 0 0 Inf -Inf 1 100 1 10 0];
mpc.branch = [
\t10\t20\t0.5\t0.25\t0\t4\t0\t0\t0\t0\t1\t-360\t360;
\t20\t35\t0.7\t0.3\t0\t0\t0\t0\t0\t0\t1\t-360\t360;
\t7\t10\t0.9\t0.4\t0\t0\t0\t0\t0\t0\t1\t-360\t360;
\t35\t7\t2\t2\t0\t0\t0\t0\t0\t0\t0\t-360\t360;
];
mpc.bus_name = {'Station'; 'Farm'; 'Mill'; 'Quay'};
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
base_ohm = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / base_ohm;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""

TABLES = {
    "buses": [
        ["bus", "kv", "p_kw", "q_kvar", "is_source"],
        ["Süd", 12.66, 0, 0, True],
        ["Évry", 12.66, 1200.5, 300, False],
        ["Peña", 12.66, 450, -20.25, False],
        ["4", 12.66, 80, 10, False],
    ],
    "branches": [
        ["branch", "from_bus", "to_bus", "r_ohm", "x_ohm", "normally_open", "rating_a"],
        ["Ä1", "Süd", "Évry", 0.5, 0.25, False, 300],
        ["2", "Peña", "Évry", 1.125, 0.75, False, ""],
        ["3", "Süd", "4", 2, 1.5, False, 150.5],
        ["tie", "4", "Peña", 0.75, 0.5, True, 100],
    ],
    "customers": [
        ["bus", "customers", "sector", "criticality"],
        ["Évry", 120, "residential", 1.5],
        ["Peña", 3, "industrial", ""],
    ],
    "series": [
        ["hour", "bus", "p_kw", "q_kvar"],
        [0, "Évry", 900.5, 100],
        [1, "Évry", 1100, 200.25],
        [0, "Peña", 400, 0],
        [1, "Peña", 410.125, 5],
    ],
}


def as_text(rows, delimiter=",", decimal=".", flags=("0", "1"), line_end="\n"):
    def written(cell):
        if isinstance(cell, bool):
            return flags[cell]
        return str(cell).replace(".", decimal) if isinstance(cell, float) else cell

    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end)
    writer.writerows([written(cell) for cell in row] for row in rows)
    return text.getvalue()


def as_workbook(sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(content)
    return content.getvalue()


def _in_megawatts(rows):
    scaled = [name.endswith(("_kw", "_kvar")) for name in rows[0]]
    header = [name.replace("_kw", " (MW)").replace("_kvar", "_Mvar") for name in rows[0]]
    body = [[c / 1000 if s else c for c, s in zip(row, scaled, strict=True)] for row in rows[1:]]
    return [header, *body]


# Each turns the rows of a table into the bytes of a file.
FORMS = {
    "byte-order mark": lambda rows: as_text(rows, line_end="\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: as_text(rows, "\t").encode("utf-16"),
    "Windows code page": lambda rows: as_text(rows).encode("cp1252"),
    "semicolons": lambda rows: as_text(rows, ";").encode(),
    "decimal commas": lambda rows: as_text(rows, ";", ",").encode(),
    "quoted decimal commas": lambda rows: as_text(rows, ",", ",").encode(),
    "loose header": lambda rows: as_text([[f" {n.upper()} " for n in rows[0]], *rows[1:]]).encode(),
    "title": lambda rows: as_text([["Feeder 7, winter"], [], *rows]).encode(),
    "empty rows": lambda rows: as_text([*rows[:2], [], [""] * 4, *rows[2:], []]).encode(),
    "extra column": lambda rows: as_text([["remark", *row] for row in rows]).encode(),
    "yes and no": lambda rows: as_text(rows, flags=("No", "yes")).encode(),
    "TRUE and FALSE": lambda rows: as_text(rows, flags=("FALSE", "TRUE")).encode(),
    "megawatts": lambda rows: as_text(_in_megawatts(rows)).encode(),
    "workbook": lambda rows: as_workbook({"Sheet": [["Feeder 7"], [], *rows]}),
}


def write_tables(folder, form=lambda rows: as_text(rows).encode(), **changed):
    folder.mkdir(exist_ok=True)
    for name, rows in (TABLES | changed).items():
        (folder / f"{name}.csv").write_bytes(form(rows))
    return folder


def meshed_case():
    """Taps on step-up and step-down sides, shifts, charging, shunts and every kind of generator."""
    bus = [
        [1, 3, 0, 0, 0, 0, 1, 1, 10, 33, 1, 1.1, 0.9],
        [2, 1, 2, 1, 0.1, 0.5, 1, 1, 0, 11, 1, 1.1, 0.9],
        [3, 2, 1, 0.2, 0, 0, 1, 1, 0, 11, 1, 1.1, 0.9],
        [4, 1, -0.4, 0.1, 0, -0.2, 1, 1, 0, 11, 1, 1.1, 0.9],
        [5, 1, 0.3, 0.1, 0, 0, 1, 1, 0, 0.4, 1, 1.1, 0.9],
    ]
    gen = [
        [1, 0, 0, 9, -9, 1.02, 10, 1],
        [3, 0.3, 0, 9, -9, 1.01, 10, 1],
        [3, 0.2, 0, 9, -9, 1.01, 10, 1],
        [4, 0.1, 0.05, 9, -9, 1.0, 10, 1],
        [2, 5.0, 0, 9, -9, 1.0, 10, 0],
    ]
    branch = [
        [1, 2, 0.005, 0.08, 0.02, 12, 0, 0, 0.975, 30, 1],
        [2, 3, 0.05, 0.04, 0.003, 0, 0, 0, 0, 0, 1],
        [4, 3, 0.06, 0.05, 0, 0, 0, 0, 1.01, 0, 1],
        [2, 4, 0.09, -0.01, 0, 0, 0, 0, 1, 0, 1],
        [5, 4, 0.1, 0.5, 0, 0, 0, 0, 1.04, -150, 1],
        [1, 4, 0.01, 0.1, 0, 0, 0, 0, 0, 0, 0],
    ]
    matrices = {"bus": bus, "gen": gen, "branch": branch}
    return {"baseMVA": 10.0} | {key: np.array(rows, float) for key, rows in matrices.items()}
