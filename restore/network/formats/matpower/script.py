"""The variables that a MATPOWER case script defines.

Only assignments of arithmetic are understood. Any other statement is an error, since to skip one
might leave loads a thousand times too large.
"""

import re

import numpy as np

from restore.network.formats.matpower.expressions import Calculator, Value, scalar
from restore.network.formats.matpower.scanner import NAME, Scanner

# What MATPOWER's index functions return, in order: a name, with its number where that jumps.
_INDEX_FUNCTIONS = {
    "idx_bus": "PQ PV REF NONE BUS_I=1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
    "LAM_P LAM_Q MU_VMAX MU_VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF=14 QF PT "
    "QT MU_SF MU_ST ANGMIN=12 ANGMAX MU_ANGMIN=20 MU_ANGMAX",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX=22 MU_PMIN MU_QMAX "
    "MU_QMIN PC1=11 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "idx_cost": "PW_LINEAR POLYNOMIAL MODEL=1 STARTUP SHUTDOWN NCOST COST",
}
_HEADER = re.compile(r"function\b[ \t]*+(?:\[[\w, \t]*+\]|\w++)[ \t]*+=[ \t]*+[\w-]++(?: ?\(\))?")
_NAME_LIST = re.compile(r"[A-Za-z]\w*+|~", re.ASCII)


def index_constants(function: str) -> dict[str, int]:
    """The names that an index function such as `idx_bus` returns, with their one-based numbers."""
    constants, number = {}, 0
    for entry in _INDEX_FUNCTIONS[function].split():
        name, _, jump = entry.partition("=")
        constants[name] = number = int(jump or number + 1)
    return constants


def read_script(text: str, place: object) -> dict[str, Value]:
    """The variables at the script's end; the field of a struct has a name like `mpc.bus`."""
    scanner = Scanner(text, place)
    calculator = Calculator(scanner)
    _pass_separators(scanner)
    scanner.match(_HEADER)
    _pass_separators(scanner)
    try:
        with np.errstate(all="ignore"):
            while not scanner.finished:
                _statement(scanner, calculator)
                if not (scanner.finished or scanner.sees(";", ",", "\n")):
                    raise scanner.error("the statement is not understood")
                _pass_separators(scanner)
    except RecursionError:
        raise scanner.error("brackets are nested too deeply") from None
    return calculator.variables


def _pass_separators(scanner: Scanner) -> None:
    while scanner.take(";", ",", "\n"):
        pass


def _statement(scanner: Scanner, calculator: Calculator) -> None:
    variables = calculator.variables
    if scanner.take("["):
        _name_columns(scanner, variables)
        return
    name = scanner.match(NAME)
    if name == "define_constants":
        for function in _INDEX_FUNCTIONS:
            variables.update({key: scalar(n) for key, n in index_constants(function).items()})
    elif name in ("return", "end", "endfunction"):
        _pass_separators(scanner)
        if name == "return":
            scanner.position = len(scanner.text)
        elif not scanner.finished:
            raise scanner.error("a statement follows the end of the function")
    elif name in variables and scanner.sees("("):
        _assign_part(scanner, calculator, name)
    elif name and scanner.take("="):
        value = calculator.expression()
        for field in [key for key in variables if key.startswith(f"{name}.")]:
            del variables[field]
        variables[name] = value
    else:
        raise scanner.error("the statement is not understood")


def _name_columns(scanner: Scanner, variables: dict[str, Value]) -> None:
    """`[PQ, PV, ...] = idx_bus` gives numbers by position, whatever the names are."""
    names = []
    while name := scanner.match(_NAME_LIST):
        names.append(name)
        scanner.take(",")
    function = scanner.take("]") and scanner.take("=") and scanner.match(NAME)
    if function not in _INDEX_FUNCTIONS or len(names) > len(index_constants(function)):
        raise scanner.error("the statement is not understood")
    scanner.take("()")
    variables.update(zip(names, map(scalar, index_constants(function).values()), strict=False))


def _assign_part(scanner: Scanner, calculator: Calculator, name: str) -> None:
    matrix = calculator.numeric(calculator.variables[name])
    rows, columns = calculator.subscripts(matrix)
    scanner.expect("=")
    value, shape = calculator.numeric(calculator.expression()), (rows.size, columns.size)
    if 1 in shape and value.shape == shape[::-1]:
        value = value.T
    if value.shape not in (shape, (1, 1)):
        raise scanner.error("the two sides of = differ in size")
    calculator.spend(matrix.size)
    calculator.variables[name] = matrix = matrix.copy()  # another variable may share it
    matrix[rows, columns] = value
