"""The relay's intended settings: the line, a table of the zones, and the other functions."""

import cmath
import math
from collections.abc import Iterator

from testset.files.schema import Table as SettingsTable
from testset.relay.settings import Settings, Zone
from testset.report.evidence import Evidence
from testset.report.languages.words import Words
from testset.report.model import Block, Column, Facts, Group, Row, Section, Table, Text, plain_row
from testset.report.points import NOTHING

FUNCTIONS = {
    "directional": "Directional element",
    "load_encroachment": "Load encroachment",
    "loss_of_potential": "Loss of potential",
    "switch_onto_fault": "Switch onto fault",
    "stub": "Stub protection",
    "power_swing": "Power swing blocking",
    "out_of_step": "Out-of-step tripping",
    "pott": "POTT",
    "putt": "PUTT",
    "blocking": "Blocking scheme",
    "reclose": "Reclosing",
}
KEYS = {
    "a0": "a0",
    "a2": "a2",
    "angle_deg": "angle",
    "curve": "curve",
    "dead_s": "dead time",
    "dead_v": "dead line below",
    "delay_s": "delay",
    "direction": "direction",
    "forward_a": "forward pickup",
    "ground_resistance_ohm": "ground resistance",
    "guard_s": "guard time",
    "healthy_v": "healthy above",
    "inner_ohm": "inner R / Z",
    "k": "k",
    "offset_ohm": "offset",
    "ohm": "impedance",
    "order": "order",
    "outer_ohm": "outer R / Z",
    "pickup_a": "pickup",
    "polarising_a": "polarising current",
    "quantity": "current",
    "reclaim_s": "reclaim time",
    "resistance_ohm": "resistance",
    "reverse_a": "reverse pickup",
    "reverse_zone": "reverse zone",
    "send_zone": "sending zone",
    "single_pole": "single pole",
    "tilt_deg": "tilt",
    "time_dial": "time dial",
    "transit_s": "transit time",
    "trip": "trip",
    "unblock_a": "unblocking 3·I2",
    "wait_s": "waiting time",
    "window_s": "window",
    "z0_forward_ohm": "Z0 forward",
    "z0_reverse_ohm": "Z0 reverse",
    "z2_forward_ohm": "Z2 forward",
    "z2_reverse_ohm": "Z2 reverse",
    "zone": "zone",
    "zones": "zones",
}
CHOICES = {
    "forward": "forward",
    "reverse": "reverse",
    "both": "non-directional",
    "mho": "mho",
    "quadrilateral": "quadrilateral",
    "ground": "3·I0",
    "negative": "3·I2",
    "way-in": "on the way in",
    "way-out": "on the way out",
    "iec-standard": "IEC standard inverse",
    "iec-very": "IEC very inverse",
    "iec-extremely": "IEC extremely inverse",
    "iec-long": "IEC long-time inverse",
    "ieee-moderately": "IEEE moderately inverse",
    "ieee-very": "IEEE very inverse",
    "ieee-extremely": "IEEE extremely inverse",
}
_UNITS = {"a": "A", "v": "V", "s": "s", "ohm": "Ω", "deg": "°"}


def intended_settings(evidence: Evidence) -> Iterator[Section]:
    settings, words = evidence.run.settings, evidence.words
    blocks: list[Block] = [
        _general(settings, words),
        Group(words.say("Distance zones"), [_zones(settings, words)]),
        Group(words.say("Other functions"), list(_functions(settings, words))),
    ]
    yield Section(words.say("Intended settings, in secondary values"), blocks)


def _general(settings: Settings, words: Words) -> Facts:
    def polar(value: complex, unit: str) -> str:
        return f"{words.measure(abs(value), unit)} ∠{words.number(math.degrees(cmath.phase(value)), '°', 'z.2f')}"

    line, ground_a = settings.line, settings.ground_detector_a
    rows = [
        (words.say("Line Z1"), polar(line.z1_ohm, "Ω")),
        (words.say("CT ratio"), f"{words.number(settings.ct_ratio)}:1"),
        (words.say("Line Z0"), polar(line.z0_ohm, "Ω")),
        (words.say("VT ratio"), f"{words.number(settings.vt_ratio)}:1"),
        ("k0", polar(line.k0, "")),
        (words.say("Fault detector"), words.number(settings.fault_detector_a, "A")),
        (words.say("Frequency"), words.number(settings.frequency_hz, "Hz")),
        (words.say("Ground detector"), words.number(ground_a, "A") if ground_a else NOTHING),
    ]
    return Facts(rows, across=2)


def _zones(settings: Settings, words: Words) -> Table:
    columns = [
        Column(words.say("Zone"), 14),
        Column(words.say("Direction"), 10),
        Column(words.say("Shape"), 14),
        Column(words.say("Phase reach"), 16, numeric=True),
        Column(words.say("Ground reach"), 16, numeric=True),
        Column(words.say("Angle"), 9, numeric=True),
        Column(words.say("Delay"), 10, numeric=True),
    ]
    return Table(columns, [_zone(zone, settings, words) for zone in settings.zones])


def _zone(zone: Zone, settings: Settings, words: Words) -> Row:
    extras = ("resistance_ohm", "ground_resistance_ohm", "tilt_deg", "offset_ohm")
    also = [_setting(key, getattr(zone, key), words) for key in extras if getattr(zone, key)]
    row = plain_row(
        zone.name,
        words.say(CHOICES[zone.direction]),
        words.say(CHOICES[zone.shape]),
        *(words.number(zone.reach(ground), "Ω") if zone.measures(ground) else NOTHING for ground in (False, True)),
        words.number(math.degrees(cmath.phase(zone.axis(settings.line))), "°", ".4g"),
        words.number(zone.delay_s, "s"),
    )
    return Row(row.cells, note="; ".join(also + ([] if zone.trips else [words.say("does not trip")])))


def _functions(settings: Settings, words: Words) -> Iterator[Block]:
    rows = [
        (f"{words.say('Overcurrent')} {each.name}", _keys(each, words, "name", *([] if each.curve else ["time_dial"])))
        for each in settings.overcurrent
    ]
    tables = {words.say(label): getattr(settings, key) for key, label in FUNCTIONS.items()}
    rows += [(label, _keys(table, words)) for label, table in tables.items() if table]
    yield Table([Column(words.say("Function")), Column(words.say("Settings"), 3)], [plain_row(*row) for row in rows])
    if off := [label for label, table in tables.items() if not table]:
        yield Text(words.say("Not in use: {names}.", names="; ".join(off)), "soft")


def _keys(table: SettingsTable, words: Words, *omitted: str) -> str:
    return "; ".join(_setting(key, value, words) for key, value in table if value is not None and key not in omitted)


def _setting(key: str, value: object, words: Words) -> str:
    def text(item: object) -> str:
        if isinstance(item, bool):
            return words.say("yes") if item else words.say("no")
        if isinstance(item, int | float):
            return words.number(item, _UNITS.get(key.rpartition("_")[2], "")).replace(" ", "\N{NBSP}")
        return words.say(CHOICES[item]) if item in CHOICES and "zone" not in key else str(item)

    values = value if isinstance(value, list) else [value]
    # A line breaks between settings, not between a value and its name or unit.
    return f"{words.say(KEYS.get(key, key))}:\N{NBSP}{' / '.join(map(text, values))}"
