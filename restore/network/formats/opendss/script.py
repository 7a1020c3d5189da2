"""An OpenDSS script, cut down to the commands that describe a circuit.

OpenDSS scripts can also write files, start programs and load libraries. So the engine never sees
the user's files: only the commands that are listed here.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

from restore.errors import MOST_PROBLEMS_OF_A_KIND, InputError, Problems, did_you_mean
from restore.network.formats.opendss.files import Files, Statement, find_file, named_file
from restore.network.formats.opendss.properties import (
    GUARDED,
    METERS,
    Property,
    bare,
    by_name,
    harmless,
    is_yes,
    measurements,
    properties,
)

SOLVE, ALLOCATE = "solve", "allocateloads"
INVERTER_CONTROLS = ("invcontrol", "expcontrol")  # they act in the normal state only
DEVICES = ("fuse", "relay", "recloser", "swtcontrol")  # never sent: they would trip in a solve
_MODELLED = {"circuit", "vsource", "line", "transformer", "load", "capacitor", "reactor"}
_MODELLED |= {"linecode", "linegeometry", "linespacing", "wiredata", "cndata", "tsdata"}
_MODELLED |= {"xfmrcode", "regcontrol"}
_UNITS = {"generator", "pvsystem", "storage"}
_BY_PHASE_ONLY = _UNITS | {"capcontrol", "xycurve", *INVERTER_CONTROLS}
_SHAPES = {"loadshape", "growthshape", "spectrum", "tshape"}  # an empty one stands in for each
_OBSERVERS = {"monitor", "tcc_curve", "priceshape"}
_ON_AN_OBJECT = ("new", "edit", "select", "enable", "disable", "open", "close", "batchedit")
_PLAIN = ("calcvoltagebases", "setkvbase", "makebuslist", "setloadandgenkv")
_COORDINATES = ("buscoords", "latlongcoords", "setbusxy")
_IGNORED = tuple(
    re.findall(
        r"\S+",
        """show export plot summary visualize save dump interpolate sample reset addbusmarker
        clearbusmarkers totals closedi fileedit formedit help about get ? cd di_plot comparecases
        yearlycurves top voltages currents powers seqvoltages seqcurrents seqpowers losses
        phaselosses cktlosses puvoltages relcalc rotate uuids guids giscoords buildy init cleanup
        finishtimestep nodelist nodediff classes varvalues varnames zsc zsc10 zscrefresh ysc wait
        reprocessbuses""",
    )
)
_VERBS: tuple[str, ...] = (
    *_ON_AN_OBJECT,
    "more",
    SOLVE,
    "set",
    "clear",
    "clearall",
    *_PLAIN,
    *_COORDINATES,
)
_VERBS += (ALLOCATE,)
_OPTIONS = {"voltagebases", "defaultbasefrequency", "basefrequency", "loadmult", "earthmodel"}
_OPTIONS |= {"controlmode", "maxiterations", "maxcontroliter", "genmult", "allocationfactors"}
_OPTIONS |= {"cfactors", "%normal", "longlinecorrection", "frequency", "numallociterations"}
_IGNORED_OPTIONS = re.compile(
    r"mode|number|stepsize|hour|time|sec|h|tol\w*|algorithm|datapath|editor|casename|demand\w*"
    r"|(norm|emerg)v(min|max)pu|mark\w+|\w*report|\w+marker\w*|diverbose|show\w+|(max|min)it\w*"
    r"|maxcon\w*|voltexcept\w*|overload\w*|trapezoidal|zonelock|(ue|loss)(weight|regs)"
    r"|registry\w*|recorder|\w*log\w*|tracecontrol|price\w+|daisysize|nodewidth|ldcurve|random"
    r"|default(daily|yearly)|harmonics|neglectloady|keeplist|reduceoption|autobuslist|gen(kw|pf)"
    r"|capkvar|addtype|bus|terminal|loadshapeclass|sampleenergymeters|%growth|%mean|%stddev"
)
_USUAL_VALUES = {"year": "0", "loadmodel": "p", "cktmodel": "m", "allowduplicates": "nf"}
_OBJECT = re.compile(r"""(?:object\s*=\s*)?["']?([a-z_]\w*)\.([^\s"',=]+)["']?(?:[\s,]+|$)""", re.I)
_STATES_RATING = re.compile(r"\b(norma\w*|ratings)\s*=", re.I)
_MOST_SOLVES = 5
_MOST_ALLOCATIONS, _MOST_ALLOCATION_ITERATIONS = 20, 100


@dataclass
class Script:
    """`commands` are pairs of a place in the user's files and a command for the engine."""

    balanced: bool = False
    commands: list[tuple[str, str]] = field(default_factory=list)
    controls_left_out: set[str] = field(default_factory=set)
    devices: dict[tuple[str, str], list[list[Property]]] = field(default_factory=dict)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)  # where each element is defined
    rated: set[str] = field(default_factory=set)  # objects whose rating is stated
    rated_patterns: list[tuple[str, str]] = field(default_factory=list)  # by batchedit
    notes: list[str] = field(default_factory=list)
    leaves_snapshot: bool = False
    _files: Files = field(default_factory=Files)
    _object: tuple[str, str] | None = None  # with which `~` goes on
    _shapes: dict[str, list[Statement]] = field(default_factory=dict)
    _shapes_sent: set[str] = field(default_factory=set)
    _meters: list[tuple[str, str]] = field(default_factory=list)  # held until an allocation
    _solves: int = 0
    _allocations: int = 0

    def take(self, statement: Statement) -> None:
        """An `InputError` has no place yet."""
        place, verb, rest, _ = statement
        if assignment := re.fullmatch(r"(\w+\.[^=]+)\.([\w%-]+(?:=.*)?)", verb):  # line.a.r1=2
            verb, rest = "edit", f"{assignment[1]} {assignment[2]} {rest}"
        verb = "more" if verb in ("~", "m") else _in_full(verb)
        if verb == "more" and self._object:
            self._on_an_object("~", *self._object, statement)
        elif verb in _ON_AN_OBJECT:
            self._object = None
            if not (found := _OBJECT.match(rest)):
                raise InputError(f"{rest[:40]!r} is not understood; name the element as class.name")
            kind, name = found[1].lower(), found[2]
            self._on_an_object(verb, kind, name, statement._replace(rest=rest[found.end() :]))
            self._object = (kind, name) if verb in ("new", "edit", "select") else None
        elif verb in ("set", SOLVE):
            self._set(place, rest)
            if verb == SOLVE and not (self.balanced or self.leaves_snapshot):
                self._solves += 1  # it moves the taps from which later ones start
                self.commands += [(place, SOLVE)] * (self._solves <= _MOST_SOLVES)
        elif verb == ALLOCATE:
            self._allocate(place)
        elif verb in _PLAIN:
            self.commands.append((place, f"{verb} {rest}"))
        elif verb in _COORDINATES:
            self._locate(verb, statement)
        elif verb in ("clear", "clearall"):
            self.commands = [c for c in self.commands if c[1].startswith("set defaultbasef")]
            self.devices, self._object = {}, None
            self._meters, self._shapes, self._shapes_sent = [], {}, set()

    def _allocate(self, place: str) -> None:
        self._allocations += 1
        if self._allocations > _MOST_ALLOCATIONS:
            raise InputError(f"{ALLOCATE} is run at most {_MOST_ALLOCATIONS} times; remove some")
        self.commands += [*self._meters, (place, ALLOCATE)]
        self._meters = []

    def _on_an_object(self, verb: str, kind: str, name: str, statement: Statement) -> None:
        place, _, rest, folder = statement
        label = f"{kind}.{name.lower()}"
        if verb == "new":
            self.places[label] = place
        if _STATES_RATING.search(rest):
            self.rated.add(label)
            self.rated_patterns += [(kind, name)] * (verb == "batchedit")
        if self.balanced and kind in (*DEVICES, "capcontrol", *INVERTER_CONTROLS):
            self.controls_left_out.add(kind)
        elif self.balanced and kind in _UNITS:
            remedy = "leave out --phases balanced, or write its power as a negative load"
            raise InputError(f"{kind}.{name}: pandapower's converter drops this class; {remedy}")
        elif kind in _MODELLED | _BY_PHASE_ONLY:
            if kind in GUARDED:
                rest = self._harmless(kind, statement)
            head = "~" if verb == "~" else f"{verb} {kind}.{name}"
            self.commands.append((place, f"{head} {rest}"))
        elif kind in DEVICES:
            if verb in ("new", "edit", "~"):
                self.devices.setdefault((kind, name.lower()), []).append(properties(rest))
        elif kind in _SHAPES:
            self.commands += [(place, f"new {kind}.{name}")] * (verb == "new")
            if kind == "loadshape" and not self.balanced:
                for shape in self._edited_shapes(verb, name):
                    self._shape(shape, Statement(place, verb, rest, folder))
        elif kind in METERS:
            head = f"{'edit' if verb == '~' else verb} {kind}.{name}"
            self._meters.append((place, f"{head} {measurements(kind, rest)}"))
        elif kind not in _OBSERVERS:
            raise InputError(f"{kind}.{name}: the class {kind} is not modelled; remove it")

    def _harmless(self, kind: str, statement: Statement) -> str:
        notes: list[str] = []
        folder = statement.folder.absolute()
        kept = harmless(kind, statement.rest, lambda name: find_file(folder, name), notes)
        self.notes += [f"{statement.place}: {note}" for note in notes]
        return kept

    def _edited_shapes(self, verb: str, name: str) -> list[str]:
        if verb != "batchedit":
            return [f"loadshape.{name.lower()}"] * (verb in ("new", "edit", "~"))
        try:
            pattern = re.compile(name, re.I)
        except re.error as error:
            raise InputError(f"the pattern {name[:40]!r} is not understood: {error}") from None
        return [label for label in self._shapes if pattern.search(label.partition(".")[2])]

    def _shape(self, label: str, statement: Statement) -> None:
        """Only a shape in kW changes a snapshot: its loads take its peak."""
        self._shapes.setdefault(label, []).append(statement)
        given = properties(statement.rest)
        in_kw = any(name.startswith("use") and is_yes(value) for name, value in given)
        if in_kw or not self._shapes_sent.isdisjoint([label, *_copied_shapes(statement)]):
            self._send_shape(label)

    def _send_shape(self, label: str) -> None:
        waiting, self._shapes[label] = self._shapes.get(label, []), []
        self._shapes_sent.add(label)
        for one in waiting:
            for original in _copied_shapes(one):
                self._send_shape(original)
            self.commands.append((one.place, f"edit {label} {self._harmless('loadshape', one)}"))

    def _set(self, place: str, text: str) -> None:
        kept = []
        for given, value in properties(text):
            matches = [full for full in _OPTIONS if len(given) > 4 and full.startswith(given)]
            name = matches[0] if len(matches) == 1 else given or value
            if name == "numallociterations" and not _is_few_iterations(value):
                raise InputError(f"{name} must be a whole number to {_MOST_ALLOCATION_ITERATIONS}")
            if given and name in _OPTIONS:
                kept.append(f"{name}={value}")
            elif name in _USUAL_VALUES:
                if bare(value).lower()[:1] not in _USUAL_VALUES[name]:
                    raise InputError(f"the option {name}={value[:40]} is not modelled; remove it")
            elif not given or not _IGNORED_OPTIONS.fullmatch(name):
                hint = did_you_mean(name[:40], _OPTIONS) or "; remove it"
                raise InputError(f"the option {name[:40]!r} is not understood{hint}")
            self.leaves_snapshot |= name == "mode" and not bare(value).lower().startswith("s")
        self.commands += [(place, f"set {' '.join(kept)}")] * bool(kept)

    def _locate(self, verb: str, statement: Statement) -> None:
        """Coordinates only draw the report, so a fault in them stops nothing."""
        try:
            if verb == "setbusxy":
                given = dict(by_name(properties(statement.rest), ("bus", "x", "y")))
                self.coordinates[given["bus"].lower()] = float(given["x"]), float(given["y"])
                return
            found = self._files.coordinates(named_file(statement.folder, statement.rest))
        except (KeyError, ValueError) as error:
            self.notes.append(f"{statement.place}: coordinates are left out: {error}")
            return
        swapped = verb == "latlongcoords"
        self.coordinates |= {bus: (b, a) if swapped else (a, b) for bus, (a, b) in found.items()}


def _copied_shapes(statement: Statement) -> list[str]:
    given = properties(statement.rest)
    return [f"loadshape.{bare(value).lower()}" for name, value in given if name == "like"]


def _is_few_iterations(value: str) -> bool:
    count = bare(value)
    return bool(re.fullmatch(r"[0-9]{1,9}", count)) and int(count) <= _MOST_ALLOCATION_ITERATIONS


def _in_full(verb: str) -> str:
    """OpenDSS takes the beginning of a command for the whole."""
    known = (*_VERBS, *_IGNORED)
    if verb in known:
        return verb
    for full in known:
        if len(verb) > 1 and full.startswith(verb):
            return full
    hint = did_you_mean(verb[:40], (*_VERBS, "redirect"))
    raise InputError(f"the command {verb[:40]!r} is not run{hint or '; remove it'}")


def read_circuit(path: Path, balanced: bool = False) -> Script:
    script, problems = Script(balanced), list[str]()
    for statement in script._files.statements(path):
        try:
            script.take(statement)
        except InputError as error:
            problems.append(f"{statement.place}: {error}")
            if len(problems) == MOST_PROBLEMS_OF_A_KIND:
                break
    Problems(problems).raise_any()
    return script
