"""Pass over a statement that is not understood, and find every variable that it could change.

A MATLAB function gets copies of its arguments, so a statement changes only what it assigns to.
The exceptions are scripts, and the few functions that reach into their caller's variables.
"""

import re

from restore.network.formats.matpower.scanner import NAME, TEXT, Scanner

_REACHING = re.compile(
    r"(?<![\w.])(?:eval|evalc|evalin|assignin|feval|builtin|str2func|run|source|input|keyboard"
    r"|global|persistent|return|error|exit|quit|function|clear|clearvars|syms|uiopen|uiimport)\b"
)
# A name without brackets may be a script, which shares the case's variables. These are not.
_COMMANDS = re.compile(
    r"(?:figure|clc|clf|cla|close|hold|grid|box|axis|legend|colorbar|colormap|drawnow|shg|format"
    r"|tic|toc|warning|more|diary|echo|pause|beep|disp|save|print|addpath|who|whos|pkg"
    r"|break|continue)\b"
)
_OPENING = re.compile(r"(?:if|for|parfor|while|switch|try)\b")
_DIVIDING = re.compile(r"(?:elseif|else|case|otherwise|catch)\b")
_CLOSING = re.compile(r"end(?:if|for|while|switch|_try_catch)?\b")
_PLAIN = re.compile(r"""(?:[=~!<>]=|[^\n;,=()\[\]{}'"%#.]|\.(?!\.\.))++|\.""")


def assigned_names(scanner: Scanner, variables: set[str]) -> set[str] | None:
    """Pass one statement, or one whole block. None if there is no telling what it changes."""
    assigned: set[str] = set()
    depth = 0
    while not scanner.finished:
        keyword = scanner.match(_OPENING)
        depth += bool(keyword)
        if depth and not keyword:
            keyword = scanner.match(_DIVIDING)
        if depth and not keyword and scanner.match(_CLOSING):
            depth -= 1
        elif (found := _simple_statement(scanner, keyword, variables | assigned)) is None:
            return None
        else:
            assigned |= found
        if not depth:
            return assigned
        while scanner.take(";", ",", "\n"):
            pass
    return None


def _simple_statement(scanner: Scanner, keyword: str, variables: set[str]) -> set[str] | None:
    if keyword in ("else", "otherwise", "try"):  # a statement may follow on the same line
        return set()
    if (sides := _sides(scanner)) is None or len(sides) > 2 or _REACHING.search("=".join(sides)):
        return None
    first = sides[0].strip()
    if len(sides) == 2:
        if keyword and keyword not in ("for", "parfor"):
            return None
        names = NAME.findall(first)
        return set(names if first.startswith("[") else names[:1]) or None
    if keyword:
        return set(NAME.findall(first)) if keyword == "catch" else set()
    if not (name := NAME.match(first)) or name[0] == "load":
        return None
    rest = first[name.end() :].strip()
    is_variable = any(f"{known}.".startswith(f"{name[0]}.") for known in variables)
    has_arguments = rest.startswith("(") and rest.endswith(")") and bool(rest[1:-1].strip())
    return set() if has_arguments or (is_variable and not rest) or _COMMANDS.match(first) else None


def _sides(scanner: Scanner) -> list[str] | None:
    """The statement's code around each `=`, without its texts. None if its brackets do not pair."""
    sides: list[list[str]] = [[]]
    brackets: list[str] = []
    while not scanner.finished and (brackets or not scanner.sees(";", ",", "\n")):
        before = scanner.text[scanner.position - 1 : scanner.position]
        transposes = scanner.sees("'") and (before.isalnum() or before in tuple("_.)]}'"))
        if not transposes and scanner.match(TEXT):
            piece = "''"
        elif piece := scanner.take("(", "[", "{"):
            brackets.append(")]}"["([{".index(piece)])
        elif piece := scanner.take(")", "]", "}"):
            if not brackets or brackets.pop() != piece:
                return None
        elif not (piece := scanner.match(_PLAIN) or scanner.take("=", "'", ";", ",", "\n")):
            return None
        if piece == "=" and not brackets:
            sides.append([])
        else:
            sides[-1].append(piece + " " * scanner.spaced)
    return None if brackets else ["".join(side) for side in sides]
