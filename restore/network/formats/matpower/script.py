"""The variables that a MATPOWER case script defines.

Only assignments of arithmetic are understood. Any other statement is skipped, and what it assigns
to becomes unknown. A case that depends on anything unknown is an error, since its loads might be a
thousand times too large.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from restore.network.formats.matpower.expressions import Calculator, Value, scalar
from restore.network.formats.matpower.scanner import NAME, NotUnderstoodError, Scanner
from restore.network.formats.matpower.skipping import assigned_names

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
_EMPTY_STRUCT = re.compile(r"struct(?:\(\))?(?=[ \t]*+[;,%\n])")
_CLEAR = re.compile(r"clear(?:vars)?((?:[ \t]++[A-Za-z]\w*+)*+)(?=[ \t]*+(?:[;,%\n]|\Z))", re.ASCII)


class Script(NamedTuple):
    """The field of a struct is a variable with a name like `mpc.bus`."""

    variables: dict[str, Value]
    skipped_lines: tuple[int, ...]
    returned: str  # the function's first output, if it is a function
    require_known: Callable[[str], None]  # raises if a skipped statement may have set this name


def index_constants(function: str) -> dict[str, int]:
    """The names that an index function such as `idx_bus` returns, with their one-based numbers."""
    constants, number = {}, 0
    for entry in _INDEX_FUNCTIONS[function].split():
        name, _, jump = entry.partition("=")
        constants[name] = number = int(jump or number + 1)
    return constants


def read_script(text: str, place: object) -> Script:
    """The variables at the script's end."""
    scanner = Scanner(text, place)
    calculator = Calculator(scanner)
    _pass_separators(scanner)
    returned = NAME.search(scanner.match(_HEADER).removeprefix("function"))
    skipped_lines = []
    _pass_separators(scanner)
    try:
        with np.errstate(all="ignore"):
            while not scanner.finished:
                start = scanner.position
                try:
                    _statement(scanner, calculator)
                except NotUnderstoodError as error:
                    scanner.position = start
                    skipped_lines.append(scanner.line_number)
                    _skip(scanner, calculator, error)
                _pass_separators(scanner)
    except RecursionError:
        raise scanner.error("brackets are nested too deeply") from None
    lines = tuple(dict.fromkeys(skipped_lines))
    output = returned[0] if returned else ""
    return Script(calculator.variables, lines, output, calculator.require_known)


def _skip(scanner: Scanner, calculator: Calculator, error: NotUnderstoodError) -> None:
    calculator.spend(len(scanner.text) / 100)  # each skip counts the lines before it
    calculator.variables.pop("end", None)  # left by a subscript that failed
    names = assigned_names(scanner, {*calculator.variables, *calculator.unknown})
    if names is None:
        raise error
    for name in names:
        calculator.forget(name)
        calculator.unknown[name] = error


def _end_statement(scanner: Scanner) -> None:
    if not (scanner.finished or scanner.sees(";", ",", "\n")):
        raise scanner.error("the statement is not understood")


def _pass_separators(scanner: Scanner) -> None:
    while scanner.take(";", ",", "\n"):
        pass


def _statement(scanner: Scanner, calculator: Calculator) -> None:
    variables = calculator.variables
    if scanner.take("["):
        _name_columns(scanner, variables)
        _end_statement(scanner)
        return
    if cleared := scanner.match(_CLEAR):
        names = cleared.split()[1:]
        if not names or names[0] in ("all", "variables"):
            names = [*variables, *calculator.unknown]
        for name in names:
            calculator.forget(name)
        return
    name = scanner.match(NAME)
    if name == "define_constants":
        for function in _INDEX_FUNCTIONS:
            variables.update({key: scalar(n) for key, n in index_constants(function).items()})
    elif name in ("return", "end", "endfunction"):
        _finish(scanner, name)
    elif name in variables and scanner.sees("("):
        _assign_part(scanner, calculator, name)
    elif name and scanner.take("="):
        value = [] if scanner.match(_EMPTY_STRUCT) else calculator.expression()
        calculator.forget(name)
        variables[name] = value
    else:
        calculator.require_known(name)
        raise scanner.error("the statement is not understood")
    _end_statement(scanner)


def _finish(scanner: Scanner, keyword: str) -> None:
    """Only other functions, which have their own variables, may follow the end of the case's."""
    _pass_separators(scanner)
    if keyword != "return" and not (scanner.finished or scanner.sees("function")):
        raise scanner.error("a statement follows the end of the function")
    scanner.position = len(scanner.text)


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
