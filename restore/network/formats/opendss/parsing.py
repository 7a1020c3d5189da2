"""From a master file to a `Script`: each command goes to its object, or acts on the circuit."""

import warnings
from collections import Counter
from pathlib import Path

from restore.errors import MOST_PROBLEMS_OF_A_KIND, InputError, Problems
from restore.files.limits import TooLarge
from restore.network.formats.opendss import values
from restore.network.formats.opendss.commands import (
    OPTION_WRITERS,
    USUAL_VALUES,
    command_in_full,
    option_in_full,
)
from restore.network.formats.opendss.dry_run import fatal_command
from restore.network.formats.opendss.files import Files
from restore.network.formats.opendss.mending import UNUSED_VOLTAGE_LIMITS
from restore.network.formats.opendss.objects import VERBS, Objects
from restore.network.formats.opendss.properties import Property
from restore.network.formats.opendss.script import ALLOCATE, SOLVE, SOURCE, Script, iterations

_MOST_RUNS = {SOLVE: 5, ALLOCATE: 20, "calcvoltagebases": 100}
_USUAL_HZ = 60.0


def read_circuit(path: Path, balanced: bool = False) -> Script:
    parser, problems = _Parser(Script(balanced)), list[str]()
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # about a pattern
        for place, given in parser.files.statements(path):
            try:
                parser.take(place, given)
            except InputError as error:
                problems.append(f"{place}: {error}")
                if isinstance(error, TooLarge) or len(problems) == MOST_PROBLEMS_OF_A_KIND:
                    break
    Problems([*problems, *parser.objects.unmodelled()][:MOST_PROBLEMS_OF_A_KIND]).raise_any()
    parser.set_frequency_first()
    _require_harmless(parser.script, path)
    return parser.script


def _require_harmless(script: Script, path: Path) -> None:
    last = ("makebuslist", iterations(), SOLVE, "batchedit line..* enabled=yes", "buildy")
    commands = [*script.commands, *((str(path), command) for command in last)]
    if (fatal := fatal_command(tuple(command for _, command in commands))) is not None:
        place, command = commands[fatal]
        raise InputError(
            f"{place}: OpenDSS crashes or hangs at `{command[:60]}`; look there, and before it, "
            "for an element that is incomplete, disabled or has the wrong number of phases"
        )


class _Parser:
    def __init__(self, script: Script) -> None:
        self.script, self.files = script, Files(script.notes)
        self.objects, self._runs = Objects(script, self.files), Counter[str]()
        self._default_hz: float | None = None  # it outlasts `clear`

    def take(self, place: str, statement: list[Property]) -> None:
        """An `InputError` has no place yet."""
        self.script.place, ((target, word), *given) = place, statement
        if not (verb := "edit" if target else command_in_full(word.lower())):
            return
        if empty := [k for k, (_, value) in enumerate(given) if not value]:
            if any(value for _, value in given[empty[0] :]):
                self.script.note("as in OpenDSS, what follows an empty value is not read")
            given = given[: empty[0]]
        if target:  # line.a.r1=2
            label, _, name = target.rpartition(".")
            self.objects.take("edit", label, [(name, word), *given] if word else [])
        elif verb in ("more", "m", "~"):
            self.objects.take("edit", "", given)
        elif verb in VERBS:
            self.objects.take(verb, given[0][1] if given else ".", given[1:])
        else:
            self._on_the_circuit(verb, given)

    def _on_the_circuit(self, verb: str, given: list[Property]) -> None:
        script = self.script
        if verb in ("set", SOLVE):
            for name, value in given:
                if not name:
                    raise InputError(f"give the value {value[:40]!r} with its option's name")
                self._set(option_in_full(name), value)
        if verb in _MOST_RUNS:
            self._run(verb)
        elif verb in ("makebuslist", "setloadandgenkv"):
            script.send(verb)
        elif verb == "setkvbase":
            if len(given) < 2:
                raise InputError("setkvbase needs a bus and a voltage")
            (_, bus), (unit, kv) = given[:2]
            unit = "kvln" if unit == "kvln" else "kvll"
            script.send(f"setkvbase bus={values.bus(bus)} {unit}={values.number(kv)}")
        elif verb in ("buscoords", "latlongcoords", "setbusxy"):
            self._locate(verb, given)
        elif verb == "cd":
            self.files.change_folder(script.place, " ".join(value for _, value in given))
        elif verb in ("clear", "clearall"):
            script.commands, script.objects, script.leaves_snapshot = [], {}, False
            self.objects, self._runs = Objects(script, self.files), Counter()

    def _run(self, verb: str) -> None:
        """A solve moves the taps from which later ones start."""
        script, most = self.script, _MOST_RUNS[verb]
        if verb == SOLVE and (script.balanced or script.leaves_snapshot):
            return
        if verb == ALLOCATE:
            script.commands += self.objects.meters
            self.objects.meters = []
        self._runs[verb] += 1
        if self._runs[verb] <= most:
            if verb in (SOLVE, ALLOCATE):
                script.send(iterations())
            script.send(verb)
        elif verb == SOLVE:
            script.note("only the first {} solves are run, and one at the end", most)
        else:
            raise InputError(f"{verb} is run at most {most} times; remove some")

    def _set(self, name: str, value: str) -> None:
        script = self.script
        if name in OPTION_WRITERS:
            try:
                script.send(f"set {name}={OPTION_WRITERS[name](value)}")
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        elif name in USUAL_VALUES and value.lower()[0] not in USUAL_VALUES[name]:
            raise InputError(f"the option {name}={value[:40]} is not modelled; remove it")
        elif name == "year" and value not in ("0", "0" if "growthshape" in script.objects else "1"):
            raise InputError(f"load growth, by year={value[:40]}, is not modelled; remove it")
        elif name == "defaultbasefrequency":
            hertz = float(values.hertz(value))
            if script.objects and hertz != (self._default_hz or _USUAL_HZ):
                script.note("this comes late, so the whole circuit is read at {:g} Hz", hertz)
            self._default_hz = hertz
        elif name == "mode":
            script.leaves_snapshot |= not value.lower().startswith("s")
        elif name == "datapath":
            self.files.change_folder(script.place, value)
        elif name in ("object", "element"):
            self.objects.take("select", value, [])
        elif name.endswith("pu"):
            script.note(UNUSED_VOLTAGE_LIMITS)

    def set_frequency_first(self) -> None:
        """OpenDSS remembers it from one run to the next, so a file may set it late or never."""
        script = self.script
        script.place, source = script.definition(SOURCE)
        hertz = values.as_float(source.get("frequency", str(_USUAL_HZ)))
        is_set = any(text.startswith(("set freq", "set basefreq")) for _, text in script.commands)
        if self._default_hz is None and hertz != _USUAL_HZ and not is_set:
            self._default_hz = hertz
            script.note("the circuit is read at the {:g} Hz of its source", hertz)
        if self._default_hz is not None:
            command = f"set defaultbasefrequency={self._default_hz!r}"
            script.commands.insert(0, (script.place, command))

    def _locate(self, verb: str, given: list[Property]) -> None:
        """Coordinates only draw the report, so a fault in them stops nothing."""
        try:
            if verb == "setbusxy":
                named = {key[:1] or "bxy"[k]: value for k, (key, value) in enumerate(given[:3])}
                point = values.as_float(named["x"]), values.as_float(named["y"])
                found = {named["b"].lower(): point}
            else:
                found = self.files.coordinates(self.files.named_file(self.script.place, given))
        except TooLarge:
            raise
        except (KeyError, ValueError) as error:
            self.script.note("coordinates are left out: {}", error)
            return
        swapped = verb == "latlongcoords"
        self.script.coordinates |= {k: (b, a) if swapped else (a, b) for k, (a, b) in found.items()}
