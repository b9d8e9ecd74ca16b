"""What the run's audit found that its steps would not show."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from testset.plans.record.audit import Finding, grouped
from testset.report.audit import change_text, in_brief
from testset.report.evidence import Evidence
from testset.report.languages.words import Words
from testset.report.model import Block, Column, Group, Section, Table, Text, plain_row


def not_tested(evidence: Evidence) -> Iterator[Section]:
    audit, words = evidence.run.audit, evidence.words
    if audit is None:
        return
    coverage, *_ = in_brief(audit, words)
    how = words.say(
        "An audit tried one mistake at a time on the steps that were judged, with this bench's contacts: each number "
        "just past its tolerance either way, each choice, each function on or off, and each crossed wire. Only steps "
        "of steady phasors were audited. Records, networks and swings may catch more."
    )
    blocks: list[Block] = [Text(f"{coverage} {how}")]
    if audit.missed:
        blocks.append(Group(words.say("Mistakes that these steps would miss"), [_missed(audit.missed, words)]))
    if audit.hidden:
        title = words.say("Mistakes that no shot can show, which are not counted")
        blocks.append(Group(title, [_hidden(audit.hidden, words)], together=True))
    yield Section(words.say("What was not tested"), blocks)


def _missed(findings: Sequence[Finding], words: Words) -> Table:
    rows = [
        plain_row(setting, "; ".join(change_text(setting, change, words) for change in changes))
        for setting, changes in grouped(findings).items()
    ]
    return Table([Column(words.say("Setting"), 2), Column(words.say("Would go unnoticed if it were"), 3)], rows)


def _hidden(findings: Sequence[Finding], words: Words) -> Table:
    by_reason = defaultdict(list)
    for finding in findings:
        by_reason[finding.reason or ""].append(finding)
    rows = [plain_row(words.say(reason), "; ".join(grouped(some))) for reason, some in by_reason.items()]
    return Table([Column(words.say("Why"), 2), Column(words.say("Settings"), 3)], rows)
