"""A run's results in words, the same in the terminal and in the report."""

from collections import Counter

from testset.plans.record.results import NO_TRIP, ShotRecord
from testset.plans.record.run import RunRecord
from testset.report.languages.words import ENGLISH, Words


def reference(shot: ShotRecord, words: Words = ENGLISH) -> str:
    """What the reference relay did, such as "Z1 at 12.5 ms"."""
    expected = shot.expected
    if expected.trip_time_s is None:
        return words.say("no trip")
    return words.say(
        "{element} at {time}", element=words.element(str(expected.element)), time=words.ms(expected.trip_time_s)
    )


def allowed(shot: ShotRecord, words: Words = ENGLISH) -> str:
    """The trip times that are right, and whether no trip is too."""
    expected = shot.expected
    choices = [
        words.say("{low} to {high}", low=words.number(on * 1e3, spec="z.1f"), high=words.ms(off))
        for on, off in expected.allowed
    ]
    if not expected.must_trip:
        choices.append(words.say("no trip"))
    return f", {words.say('or')} ".join(choices) + (f" ({words.say('in band')})" if expected.in_band else "")


def observed(shot: ShotRecord) -> str:
    if shot.ideal is None:
        return "not captured"
    return NO_TRIP if shot.observed.trip_time_s is None else ENGLISH.ms(shot.observed.trip_time_s)


def tally(record: RunRecord, words: Words = ENGLISH) -> str:
    """How many steps passed, and what became of the others."""
    count = Counter(step.verdict for step in record.steps)
    total, passed = len(record.planned), count["pass"]
    if record.tests:
        noun = words.say("step") if total == 1 else words.say("steps")
    else:
        noun = words.say("shot") if total == 1 else words.say("shots")
    text = words.say("{passed} of {total} {steps} passed", passed=passed, total=total, steps=noun)
    judged_alone = {step.id for step in record.steps if step.verdict == "pass"}
    if in_band := len([shot for shot in record.shots if shot.id in judged_alone and shot.expected.in_band]):
        text += f" ({words.say('{count} inside the tolerance band, where either outcome is right', count=in_band)})"
    unplayed = total - len(record.steps)
    others = (
        (count["fail"], words.say("{count} failed", count=count["fail"])),
        (count["error"], words.say("{count} spoilt by the bench", count=count["error"])),
        (count["aborted"], words.say("{count} aborted", count=count["aborted"])),
        (unplayed, words.say("{count} not played", count=unplayed)),
    )
    return ", ".join([text, *(what for number, what in others if number)]) + "."


def untested(record: RunRecord, words: Words = ENGLISH) -> list[str]:
    """What a pass does not show."""
    proven = {shot.expected.element for shot in record.shots if shot.expected.must_trip and not shot.expected.in_band}
    gaps = []
    if record.left_out:
        gaps.append(words.say("This run leaves out {count} of the plan's steps.", count=record.left_out))
    if missing := [words.element(name) for name in record.settings.delays_s if name not in proven]:
        names = f" {words.say('or')} ".join(missing)
        gaps.append(words.say("Not tested: no shot required a trip by {elements}.", elements=names))
    if any(shot.contacts for shot in record.shots):
        gaps.append(words.say("The bench has no read-back, so its output was not verified."))
    if any(difference.key.endswith("_ratio") for difference in record.differences):
        gaps.append(words.say("Secondary injection cannot test the CT and VT ratios."))
    return gaps


def surprises(record: RunRecord, words: Words = ENGLISH) -> list[tuple[ShotRecord, str]]:
    """The shots on which a correct relay does not do what the plan says was meant."""
    return [
        (
            shot,
            words.say(
                "Meant: {meant}. With these settings, the relay's algorithm gives {outcome}.",
                meant=words.say("no trip") if shot.meant == NO_TRIP else words.element(shot.meant),
                outcome=reference(shot, words),
            ),
        )
        for shot in record.shots
        if shot.meant is not None and shot.meant != (shot.expected.element or NO_TRIP)
    ]
