"""A sound file with a few changes: slips of the keyboard, odd values and hostile commands."""

import random
import re
from pathlib import Path

from restore.network.formats.opendss.classes import CLASSES

CIRCUIT = (Path(__file__).parent / "every_class.dss").read_text("utf-8")
CASE = (Path(__file__).parent / "every_statement.m").read_text("utf-8")

_SLIPS = ["", *"\"'[](){}=,|!~@.\\*%;:#-+ \t\n\0\x0b\x85\u2028é", "//", "/*", "*/", "...", "\n~ "]
_NUMBERS = "0 1 1 2 2 3 3 4 5 6 7 12 24 25 100 20000 -1 0.5 1e-9 1e-300 1e9 1e29 1e400 nan inf"
_WORDS = """yes no delta wye open closed max km ft none save zonedump dblsave al cn ts flat pole
    buried oh falling day station c bc pv line.bc load.c transformer.station capacitor.c
    pvsystem.pv voltvar voltwatt kvar time follow charging carson @kv @lastfile ./mark.so"""
_BUSES = "a b c d e h x c.1 c.0 c.1.1.1 c.3.2.1 d.1.2.3.4 d.4 e.2 x.0.0.0 c.11.12.13 c.-1 .1"
_HOSTILE = [
    'userdata="file=x usermodel=./mark.so userdata=a"',
    "userdata=(a) debugtrace=yes",
    "bus1='x debugtrace=yes'",
    'like=x"debugtrace=yes',
    *("debug=y", "action=save", "action=zonedump", "act=sngsave", "eventlog=yes", "us=./mark.so"),
    *("mult=(dblfile=numbers.csv)", "csvfile=numbers.csv", "xarray=[file=more.dss]"),
]
_COMMANDS = """export voltages|save circuit|show losses|dump|doscmd touch x|set demandinterval=yes
    |set tracecontrol=yes|set recorder=yes|set querylog=yes|set datapath=new|cd ..|solve|calcv
    |allocateloads|clear|makebuslist|setloadandgenkv|redirect master.dss|compile more.dss
    |set controlmode=time|set mode=daily|set frequency=0|set loadmult=1e9|set %normal=0
    |set voltagebases=[0]|setkvbase c 0|set earthmodel=fullcarson|set longlinecorrection=yes"""
_STATEMENTS = """x = 1:1e9;|x = [mpc.bus; mpc.bus];|mpc.bus(:, 1) = [];|mpc = 3;|clear mpc|end
    |return|eval('x');|system('touch x');|save x|if 1|mpc.gen(1, :) = 0;|mpc.bus = mpc.bus';
    |mpc.branch(end, 2) = 1;|[a, ~] = idx_gen;|mpc.baseMVA = 'a';|mpc.bus_name = {1, 'a'};
    |mpc.dcline = [1 2 1];|x = 1e308:-1e-308:-1e308;|x = mpc.bus([], :);|mpc.bus(:, :) = 1;
    |x = {{{1}}};"""


def _value(rng: random.Random, name: str) -> str:
    pool = _BUSES if "bus" in name else rng.choice([_NUMBERS, _NUMBERS, _WORDS])
    words = pool.split()
    if rng.random() < 0.7:
        return rng.choice(words)
    opening, closing = rng.choice(["[]", "()", "{}", '""', "''"])
    cells = rng.choices(words, k=rng.choice([1, 2, 3, 3, 4, 7, 30]))
    return opening + rng.choice([" ", " ", ",", "|"]).join(cells) + closing


def _suitable(rng: random.Random, kind: str, name: str) -> str:
    """Mostly a value that passes our checks, so that the engine meets it."""
    for _ in range(20):
        value = _value(rng, name)
        try:
            CLASSES[kind].written([(name, value.strip("[](){}\"'"))])
        except ValueError:
            continue
        break
    return value


def _properties(rng: random.Random, kind: str) -> str:
    given = []
    for name in rng.choices(CLASSES[kind].names, k=rng.choice([1, 1, 2, 3])):
        value = _suitable(rng, kind, name) if rng.random() < 0.9 else _value(rng, name)
        short = name[: rng.randint(1, len(name))]
        forms = [f"{name}={value}", f"{short} = {value}", value, rng.choice(_HOSTILE)]
        given += rng.choices(forms, [16, 2, 1, 1])
    return " ".join(given)


def _slipped(rng: random.Random, text: str) -> str:
    start = rng.randrange(len(text) + 1)
    return text[:start] + rng.choice(_SLIPS) + text[start + rng.choice([0, 0, 1, 3]) :]


def _with_a_number_changed(rng: random.Random, line: str) -> str:
    if not (numbers := list(re.finditer(r"(?<![a-z])\d[\d.]*", line))):
        return line
    found = rng.choice(numbers)
    return line[: found.start()] + rng.choice(_NUMBERS.split()) + line[found.end() :]


def _shuffle(rng: random.Random, lines: list[str], at: int) -> None:
    """Changes that suit either language."""
    words, way = lines[at].split(" "), rng.randrange(6)
    if way == 0:
        lines.insert(rng.randrange(len(lines)), lines[at] if rng.random() < 0.5 else lines.pop(at))
    elif way == 1:
        word = words.pop(rng.randrange(len(words)))
        words.insert(rng.randint(0, len(words)), rng.choice([word, ""]))
        lines[at] = " ".join(words)
    elif way < 4:
        lines[at] = _slipped(rng, lines[at])
    else:
        lines[at] = _with_a_number_changed(rng, lines[at])


def circuit(seed: int) -> str:
    rng, lines = random.Random(seed), CIRCUIT.splitlines()
    objects = re.findall(r"^new (?!circuit|monitor)(\w+)\.(\w+)", CIRCUIT, re.M)
    for _ in range(rng.choice([1, 1, 2, 3, 5])):
        kind, name = rng.choice([*objects, ("vsource", "source")])
        own = next((k for k, line in enumerate(lines) if f"new {kind}.{name}" in line), 3)
        later, given = rng.randint(own + 1, len(lines)), _properties(rng, kind)
        way = rng.randrange(12)
        if way < 2:
            lines[own] += f" {given}"
        elif way < 4:
            lines.insert(own + 1, f"{rng.choice(['~', 'more', 'm'])} {given}")
        elif way < 7:
            heads = [f"edit {kind}.{name} ", f"{kind}.{name}.", f"batchedit {kind}..* "]
            heads += [f"new {kind}.other ", f'new object="{kind}.other" like={name} ', "~ "]
            lines.insert(later, rng.choices(heads, [4, 1, 1, 3, 3, 1])[0] + given)
        elif way == 7:
            verb = rng.choice(["open", "close", "enable", "disable", "select"])
            at = " ".join(rng.choices("0112234567", k=rng.randrange(3)))
            lines.insert(later, f"{verb} {kind}.{name} {at}")
        elif way == 8:
            lines.insert(later, rng.choice(_COMMANDS.split("|")).strip())
        else:
            _shuffle(rng, lines, rng.randrange(len(lines)))
    return "\n".join(lines)


def case(seed: int) -> str:
    rng, lines = random.Random(seed), CASE.splitlines()
    for _ in range(rng.choice([1, 1, 2, 3, 5])):
        at, way = rng.randrange(len(lines)), rng.randrange(8)
        if way == 0:
            lines.insert(at, rng.choice(_STATEMENTS.split("|")).strip())
        elif way == 1:
            piece = rng.choice([*"([{'-", "...\n", "x = ", "if 1, "]) * rng.choice([2, 40, 3000])
            start = rng.randint(0, len(lines[at]))
            lines[at] = lines[at][:start] + piece + lines[at][start:]
        else:
            _shuffle(rng, lines, at)
    return "\n".join(lines)
