"""What needs the engineer's attention: the steps that did not pass, and settings that miss their aim."""

import re
from collections.abc import Iterator

from testset.report import wording
from testset.report.evidence import Evidence
from testset.report.languages.words import Words
from testset.report.model import Block, Column, Section, Table, Text, plain_row

_MOST_REASONS = 40


def what_differed(evidence: Evidence) -> Iterator[Section]:
    words, differences = evidence.words, evidence.run.differences
    shown = {step.id for step in evidence.troubled[:_MOST_REASONS]}
    blocks: list[Block] = [
        Text(step.reason, step.outcome, step.id, evidence.waveform_anchor(step) or evidence.test_anchor(step.test))
        for step in evidence.steps
        if step.id in shown
    ]
    if (more := len(evidence.troubled) - _MOST_REASONS) > 0:
        blocks.append(Text(words.say("The tables of results give the other {count}.", count=more), "soft"))
    if differences:
        columns = [
            Column(words.say("Setting"), 2),
            Column(words.say("Intended"), numeric=True),
            Column(words.say("Under test"), numeric=True),
        ]
        rows = [plain_row(each.key, _value(each.intended, words), _value(each.actual, words)) for each in differences]
        blocks += [
            Text(words.say("The simulated relay under test was given settings that differ from the intended ones:")),
            Table(columns, rows),
        ]
    if blocks:
        yield Section(words.say("What differed"), blocks)


def not_as_meant(evidence: Evidence) -> Iterator[Section]:
    words = evidence.words
    if surprises := wording.surprises(evidence.run, words):
        why = words.say(
            "A verdict says whether the relay does what its algorithm and settings must. Here those miss the "
            "engineer's aim, so review the settings or the scheme."
        )
        lines = [Text(text, "error", shot.id, evidence.drawn.get(shot.id, "")) for shot, text in surprises]
        yield Section(words.say("Right by its algorithm, but not as meant"), [Text(why), *lines])


def _value(text: str, words: Words) -> str:
    if text == "not set":
        return words.say("not set")
    return words.decimals(text) if re.fullmatch(r"[\d.@e+-]+", text) else text
