"""The relay's intended settings: the line, a table of the zones, and the other functions."""

import cmath
import math
from collections.abc import Iterator

from testset.relay.elements.base import Element, SettingRow
from testset.relay.elements.distance.zone import Zone
from testset.relay.elements.registry import ELEMENTS
from testset.relay.line import ProtectedLine
from testset.relay.settings import Settings
from testset.report.evidence import Evidence
from testset.report.languages.words import Words
from testset.report.model import Block, Column, Facts, Group, Row, Section, Table, Text, plain_row
from testset.report.points import NOTHING


def intended_settings(evidence: Evidence) -> Iterator[Section]:
    settings, words = evidence.run.settings, evidence.words
    blocks: list[Block] = [_general(settings, words)]
    if zones := settings.every(Zone):
        blocks.append(Group(words.say(Zone.title), [_zones(zones, settings.required_line, words)]))
    title = words.say("Other functions") if zones else words.say("Functions")
    blocks.append(Group(title, list(_functions(settings, words))))
    yield Section(words.say("Intended settings, in secondary values"), blocks)


def _general(settings: Settings, words: Words) -> Facts:
    def polar(value: complex, unit: str) -> str:
        return f"{words.measure(abs(value), unit)} ∠{words.number(math.degrees(cmath.phase(value)), '°', 'z.2f')}"

    line, ground_a = settings.line, settings.ground_detector_a
    rows = [
        (words.say("Line Z1"), polar(line.z1_ohm, "Ω") if line else NOTHING),
        (words.say("CT ratio"), f"{words.number(settings.ct_ratio)}:1"),
        (words.say("Line Z0"), polar(line.z0_ohm, "Ω") if line else NOTHING),
        (words.say("VT ratio"), f"{words.number(settings.vt_ratio)}:1"),
        ("k0", polar(line.k0, "") if line else NOTHING),
        (words.say("Fault detector"), words.number(settings.fault_detector_a, "A")),
        (words.say("Frequency"), words.number(settings.frequency_hz, "Hz")),
        (words.say("Ground detector"), words.number(ground_a, "A") if ground_a else NOTHING),
    ]
    return Facts(rows, across=2)


def _zones(zones: list[Zone], line: ProtectedLine, words: Words) -> Table:
    columns = [
        Column(words.say("Zone"), 14),
        Column(words.say("Direction"), 10),
        Column(words.say("Shape"), 14),
        Column(words.say("Phase reach"), 16, numeric=True),
        Column(words.say("Ground reach"), 16, numeric=True),
        Column(words.say("Angle"), 9, numeric=True),
        Column(words.say("Delay"), 10, numeric=True),
    ]
    return Table(columns, [_zone(zone, line, words) for zone in zones])


def _zone(zone: Zone, line: ProtectedLine, words: Words) -> Row:
    notes = [_setting(row, words) for row in zone.rows()]
    if not zone.trips:
        notes.append(words.say("does not trip"))
    row = plain_row(
        zone.name,
        _values(zone.row("direction"), words),
        _values(zone.row("shape"), words),
        *(words.number(zone.reach(ground), "Ω") if zone.measures(ground) else NOTHING for ground in (False, True)),
        words.number(math.degrees(cmath.phase(zone.axis(line))), "°", ".4g"),
        words.number(zone.delay_s, "s"),
    )
    return Row(row.cells, note="; ".join(notes))


def _functions(settings: Settings, words: Words) -> Iterator[Block]:
    rows = [_function(element, words) for element in settings.elements if not isinstance(element, Zone)]
    yield Table([Column(words.say("Function")), Column(words.say("Settings"), 3)], rows)
    if off := [words.say(kind.title) for kind in ELEMENTS if not settings.every(kind)]:
        yield Text(words.say("Not in use: {names}.", names="; ".join(off)), "soft")


def _function(element: Element, words: Words) -> Row:
    title = f"{words.say(element.title)} {getattr(element, 'name', '')}".strip()
    return plain_row(title, "; ".join(_setting(row, words) for row in element.rows()))


def _setting(row: SettingRow, words: Words) -> str:
    # A line breaks between settings, not between a value and its name or unit.
    return f"{words.say(row.label)}:\N{NBSP}{_values(row, words)}"


def _values(row: SettingRow, words: Words) -> str:
    def text(value: float | bool | str) -> str:
        if isinstance(value, bool):
            return words.say("yes") if value else words.say("no")
        if isinstance(value, str):
            return words.say(value) if row.is_choice else value
        return words.number(value, row.unit).replace(" ", "\N{NBSP}")

    return " / ".join(map(text, row.values))
