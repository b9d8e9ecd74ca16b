"""Each network fault's true place, beside ours and the relay's."""

from collections.abc import Iterator

from testset.report.evidence import Evidence
from testset.report.languages.words import Words
from testset.report.model import Cell, Column, Row, Section, Table, Text
from testset.report.points import NOTHING


def fault_location(evidence: Evidence) -> Iterator[Section]:
    words, rows = evidence.words, []
    for shot in evidence.run.shots:
        if where := shot.location:
            relay_off_km = None if where.relay_km is None else where.relay_km - where.true_km
            ours = Cell(_km(where.distance_km, words), detail=where.method)
            cells = [Cell(shot.id), Cell(_km(where.true_km, words)), ours, Cell(_km(where.error_km, words, "+"))]
            cells += [Cell(_km(where.relay_km, words)), Cell(_km(relay_off_km, words, "+"))]
            rows.append(Row(cells, detail=where.reason or ""))
    if rows:
        numbers = words.say("True"), "testset", words.say("Deviation"), words.say("Relay"), words.say("Deviation")
        columns = [Column(words.say("Step"), 2), *(Column(title, numeric=True) for title in numbers)]
        how = words.say(
            "Distances count from the relay. testset locates from the simulated waveforms of all of the line's ends. "
            "Only the relay's answer is judged, where it was given."
        )
        yield Section(words.say("Fault location"), [Text(how, "soft"), Table(columns, rows)])


def _km(km: float | None, words: Words, sign: str = "") -> str:
    return NOTHING if km is None else words.number(km, "km", f"{sign}z.2f")
