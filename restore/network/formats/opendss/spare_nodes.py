"""Phases on nodes above 3: a tie that is parked there, or a second circuit on the same pole.

A bus is one point of the network, so the first becomes an open line, and the second gets a bus of
its own. The commands that do so change no current.
"""

import re
from collections import defaultdict

from restore.network.circuit import PHASES
from restore.network.formats.opendss.elements import Element, NodeTable, read_elements
from restore.network.formats.opendss.engine import Engine, node_voltages
from restore.network.formats.opendss.script import Script
from restore.network.formats.opendss.values import word

_ON_A_SPARE_NODE = re.compile(r"\.0*(?:[4-9]|[1-9][0-9])")
_ONLY_A_NEUTRAL = re.compile(r"[^.]*(?:\.[1-3]){1,3}\.[0-9]+")
_LIVE_SHARE = 0.5  # of the highest voltage nearby; a neutral stays far below it

Terminal = tuple[Element, int]


def has_spare_nodes(script: Script) -> bool:
    """A quick look, which spares most circuits the rest."""
    lines = script.objects.get("line", {}).values()
    buses = (line.stated.get(key, "") for line in lines for key in ("bus1", "bus2"))
    return any(_ON_A_SPARE_NODE.search(bus) and not _ONLY_A_NEUTRAL.fullmatch(bus) for bus in buses)


def rewiring(dss: Engine, script: Script) -> list[str]:
    """For an engine that holds the solved circuit."""
    users: dict[tuple[str, int], list[Terminal]] = defaultdict(list)
    elements = list(read_elements(dss, NodeTable([])))
    for element in elements:
        for end, (bus, numbers) in enumerate(zip(element.buses, element.numbers, strict=True)):
            for number in filter(None, dict.fromkeys(numbers)):
                users[bus, number].append((element, end))
    volts, commands, moved = node_voltages(dss), list[str](), set[tuple[str, int]]()
    highest: dict[str, float] = defaultdict(float)
    for bus, number in users:
        highest[bus] = max(highest[bus], abs(volts.get(f"{bus}.{number}", 0j)))
    for line in (element for element in elements if element.kind == "line"):
        least_v = _LIVE_SHARE * max(highest[bus] for bus in line.buses)
        for end, bus in enumerate(line.buses):
            numbers, far = line.numbers[end], line.numbers[1 - end]
            nodes = [(bus, number) for number in numbers if number > PHASES]
            if not nodes or not moved.isdisjoint(nodes):
                continue
            is_alone = all(len(users[node]) == 1 for node in nodes)
            if is_alone and min(filter(None, numbers)) > PHASES >= far[0] > 0:
                commands += _unparked(line, end, script)
            elif live := [n for n in nodes if abs(volts.get("{}.{}".format(*n), 0j)) > least_v]:
                terminals, group = _sharing(users, live)
                commands += _on_a_bus_of_their_own(dss, terminals, group, script)
                moved.update(group)
    return commands


def _unparked(line: Element, end: int, script: Script) -> list[str]:
    place, bus = script.definition(line.label).place, line.buses[end]
    if len(line.ends) == 1:
        kind = "{} ends on spare nodes of its own bus, so it is no tie; give it its far bus"
        script.notes.add(place, kind, line.label)
        return []
    script.notes.add(place, "{} ends on spare nodes of {}, so it is an open tie", line.label, bus)
    at = _at(bus, line.numbers[1 - end])
    return [f"edit {line.label} bus{end + 1}={at}", f"open {line.label} {end + 1}"]


def _sharing(
    users: dict[tuple[str, int], list[Terminal]], nodes: list[tuple[str, int]]
) -> tuple[list[Terminal], list[tuple[str, int]]]:
    """The terminals that these nodes join to each other, and all of their nodes."""
    terminals, group = dict[Terminal, None](), list(nodes)
    for bus, number in group:
        for element, end in users[bus, number]:
            terminals[element, end] = None
            group += {(bus, n) for n in element.numbers[end] if n} - set(group)
    return list(terminals), sorted(group)


def _on_a_bus_of_their_own(
    dss: Engine, terminals: list[Terminal], group: list[tuple[str, int]], script: Script
) -> list[str]:
    (bus, first), place = group[0], script.definition(terminals[0][0].label).place
    if first <= PHASES or len(group) > PHASES + 1:
        kind = "bus {} has live conductors beyond its three phases; they switch with it, unjudged"
        script.notes.add(place, kind, bus)
        return []
    name = f"{bus}_{first}"
    while dss.Circuit.SetActiveBus(name) >= 0:
        name += "_"
    script.notes.add(place, "the spare nodes of {} are another circuit, at the bus {}", bus, name)
    if bus in script.coordinates:
        script.coordinates[name] = script.coordinates[bus]
    ours = {number: number % 10 for _, number in group}  # as in 11, 12 and 13
    if len(set(ours.values()) & {1, 2, 3, 4}) < len(ours) or ours[first] > PHASES:
        ours = {number: k for k, (_, number) in enumerate(group, 1)}
    commands = []
    for element, end in terminals:
        key = f"wdg={end + 1} bus" if element.kind == "transformer" else f"bus{end + 1}"
        numbers = [ours.get(number, 0) for number in element.numbers[end]]
        commands.append(f"edit {element.label} {key}={_at(name, numbers)}")
    dss.Circuit.SetActiveBus(bus)
    return [*commands, "makebuslist", f"setkvbase bus={word(name)} kvln={dss.Bus.kVBase()!r}"]


def _at(bus: str, numbers: list[int]) -> str:
    return word(".".join([bus, *map(str, numbers)]))
