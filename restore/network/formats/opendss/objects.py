"""The commands of a script that make, edit, open or close an object."""

import re

from restore.errors import InputError
from restore.files.limits import MAX_BATCH_EDITS, MAX_CONDUCTORS, MAX_WINDINGS, TooLarge
from restore.network.formats.opendss import values
from restore.network.formats.opendss.classes import CLASSES, DEVICES
from restore.network.formats.opendss.devices import POSITIONS, positioning, switched
from restore.network.formats.opendss.elements import INJECTING, PASSIVE
from restore.network.formats.opendss.files import Files
from restore.network.formats.opendss.mending import mended
from restore.network.formats.opendss.properties import Property, is_yes
from restore.network.formats.opendss.script import (
    INVERTER_CONTROLS,
    SOURCE,
    Command,
    Definition,
    Script,
)
from restore.network.formats.opendss.shapes import Shapes, with_files_read

VERBS = ("new", "edit", "select", "enable", "disable", "open", "close", "batchedit")
_UNITS = ("generator", "pvsystem", "storage")
_METERS = ("energymeter", "sensor")
_BY_PHASE_ONLY = ("capcontrol", *INVERTER_CONTROLS)
_ELEMENTS = (*PASSIVE, *INJECTING, "regcontrol", *_BY_PHASE_ONLY)  # a plan's script names them
_WITHOUT_EFFECT = ("monitor", "tcc_curve", "priceshape", "growthshape", "spectrum", "tshape")
_REPEATS, _CHOICES = re.compile(r"[*+{]"), re.compile(r"[(?]")


class Objects:
    """Of one circuit. An `InputError` from here has no place yet."""

    def __init__(self, script: Script, files: Files) -> None:
        self._script, self._files, self._shapes = script, files, Shapes(script, files)
        self._active: tuple[str, str] | None = None  # with which `~` goes on
        self._opened: set[str] = set()
        self._batch_edits = 0
        self.meters: list[Command] = []  # held until an allocation

    def take(self, verb: str, label: str, given: list[Property]) -> None:
        """`label` is `class.name`; or only a name, or nothing, to go on with the last object."""
        kind, name = self._object(label, must_be_named=verb in ("new", "batchedit"))
        if verb == "batchedit":
            self._edit_matching(kind, label.partition(".")[2], given)
        elif verb == "new":
            self._new(kind, name, given)
        elif verb == "edit":
            self._edit(kind, name, given)
        elif verb == "select":
            self._active = kind, name
        elif verb in ("open", "close"):
            self._switch(verb, kind, name, given)
        elif name == "*":
            self._edit_matching(kind, ".*", [("enabled", str(verb == "enable"))])
        else:
            self._edit(kind, name, [("enabled", str(verb == "enable"))])

    def _object(self, label: str, must_be_named: bool) -> tuple[str, str]:
        kind, dot, name = label.lower().partition(".")
        if not dot and self._active and not must_be_named:
            return self._active[0], kind or self._active[1]
        if not name or not kind.isidentifier():
            raise InputError(f"{label[:40]!r} is not understood; name the element as class.name")
        return kind, name

    def _new(self, kind: str, name: str, given: list[Property]) -> None:
        head = f"new {values.word(f'{kind}.{name}')}" if kind not in _WITHOUT_EFFECT else ""
        if kind == "circuit":
            kind, _, name = SOURCE.partition(".")
        if kind in _ELEMENTS and (name == "*" or not values.is_plain(f"{kind}.{name}")):
            raise InputError(f"{kind}.{name}: the name of an element must be one word")
        if name in (defined := self._script.objects.setdefault(kind, {})):
            if kind in _ELEMENTS:
                self._script.note("{}.{} is defined again, which edits it", kind, name)
            head = ""
        else:
            defined[name] = Definition(self._script.place, {})
        self._edit(kind, name, given, head)

    def _edit_matching(self, kind: str, pattern: str, given: list[Property]) -> None:
        names = list(self._script.objects.get(kind, ()))
        self._batch_edits += len(names) * (1 + sum(len(value) for _, value in given) // 20)
        if self._batch_edits > MAX_BATCH_EDITS:
            raise TooLarge(f"more than the limit of {MAX_BATCH_EDITS:,} edits by batchedit")
        if kind in DEVICES and pattern == ".*":  # the usual way to keep them from tripping
            kept = [pair for pair in CLASSES[kind].named(given) if pair[0] != "enabled"]
            if names and len(kept) < len(given):
                self._script.note("each {} still protects, though all are disabled here", kind)
            given = kept
        for name in filter(_compiled(pattern).search, names):
            self._edit(kind, name, given)

    def _edit(self, kind: str, name: str, given: list[Property], head: str = "") -> None:
        """`head` is the command that makes the object, if it is new."""
        self._active, script = (kind, name), self._script
        if kind in _WITHOUT_EFFECT:
            return
        if (definition := script.objects.get(kind, {}).get(name)) is None:
            script.note("{}.{} is not defined, so its edit is left out", kind[:40], name[:80])
        elif kind not in CLASSES:
            definition.stated.update(pair for pair in given if pair[0] == "enabled")
        else:
            try:
                self._describe(kind, name, definition.stated, CLASSES[kind].named(given), head)
            except InputError as error:
                raise type(error)(f"{kind}.{name}: {error}") from None

    def _describe(
        self, kind: str, name: str, stated: dict[str, str], named: list[Property], head: str
    ) -> None:
        script = self._script
        if kind == "loadshape":
            self._shapes.edit(name, named)
            return
        if kind in DEVICES:
            self._edit_device(kind, stated, named)
            return
        if script.balanced and kind in _UNITS:
            remedy = "leave out --phases balanced, or write its power as a negative load"
            raise InputError(f"pandapower's converter drops this class; {remedy}")
        named = mended(kind, named, script)
        if kind == "xycurve":
            named = with_files_read(named, self._files)
        elif kind in ("load", "generator"):
            named = self._shapes.with_peaks(named)
        written = CLASSES[kind].written(named)
        self._state(kind, stated, named)
        if (head or written) and not (script.balanced and kind in _BY_PHASE_ONLY):
            head = head or f"edit {values.word(f'{kind}.{name}')}"
            command = " ".join([head, *map("=".join, written)])
            (self.meters if kind in _METERS else script.commands).append((script.place, command))

    def _state(self, kind: str, stated: dict[str, str], named: list[Property]) -> None:
        for name, value in named:
            if kind == "transformer" and name in ("phases", "xfmrcode"):
                self._state_phases(stated, name, value)
            elif name == "like":
                stated.update(self._script.definition(f"{kind}.{value}").stated)
            else:
                stated[name] = value

    def _state_phases(self, stated: dict[str, str], name: str, value: str) -> None:
        """The engine keeps no room for more phases than a transformer has had."""
        if name == "xfmrcode":
            value = self._script.definition(f"xfmrcode.{value}").stated.get("phases", "3")
        elif values.as_float(value) > values.as_float(stated.get("phases", "3")):
            raise InputError("its phases cannot be raised; give them once, or in its code")
        stated["phases"] = value

    def _edit_device(self, kind: str, stated: dict[str, str], named: list[Property]) -> None:
        for name, value in named:  # the order of its positions counts
            stated.pop(name, None)
            self._state(kind, stated, [(name, value)])
        line, script = switched(stated)[0], self._script
        if not line.startswith("line.") or not script.definition(line).place:
            return
        is_placed = any(name in POSITIONS for name in stated)
        if kind != "swtcontrol" and line in self._opened and not is_placed:
            script.note("as in OpenDSS, this {} closes {} again; open it afterwards", kind, line)
        elif not is_placed or not any(name in POSITIONS or "obj" in name for name, _ in named):
            return
        for command in positioning(kind, stated):
            script.send(command)

    def _switch(self, verb: str, kind: str, name: str, given: list[Property]) -> None:
        self._active, label = (kind, name), f"{kind}.{name}"
        if not self._script.definition(label).place:
            raise InputError(f"{label[:80]} is not defined, so it cannot {verb}")
        if kind not in PASSIVE + INJECTING:
            self._script.note("`{} {}` is left out: it carries no current", verb, label)
            return
        terminal, conductor = ([value for _, value in given] + ["0", "0"])[:2]
        at = values.count(0, MAX_WINDINGS)(terminal), values.count(0, MAX_CONDUCTORS)(conductor)
        self._script.send(f"{verb} {label} {' '.join(at)}")
        (self._opened.add if verb == "open" else self._opened.discard)(label)

    def unmodelled(self) -> list[str]:
        """One that stays disabled, such as the fault of a later study, does no harm."""
        return [
            f"{place}: {kind}.{name}: the class {kind} is not modelled; remove it"
            for kind, defined in self._script.objects.items()
            if kind not in CLASSES and kind not in _WITHOUT_EFFECT
            for name, (place, stated) in defined.items()
            if is_yes(stated.get("enabled", "yes"))
        ]


def _compiled(pattern: str) -> re.Pattern[str]:
    """Only a simple one, since some patterns take without end to match."""
    core = pattern.removeprefix(".*")
    repeats, choices = len(_REPEATS.findall(core)), len(_CHOICES.findall(core))
    if repeats > 2 or choices > 4 or re.search(r"\)[*+{]", core) or len(core) > 1000:
        raise InputError(f"the pattern {pattern[:40]!r} is too intricate; use several simple ones")
    try:
        return re.compile(core, re.I)
    except (re.error, OverflowError) as error:
        raise InputError(f"the pattern {pattern[:40]!r} is not understood: {error}") from None
