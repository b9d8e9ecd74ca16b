"""Judges a relay by its contacts, and says why."""

from collections.abc import Iterable, Iterator, Sequence

from testset.plans.record.messages import Message, message, ms
from testset.plans.record.results import Expected, Observed, Verdict
from testset.signals.spans import intersection

LASTING_S = 0.04
"""A pickup that holds this long is no filter's transient."""


def judge(
    expected: Expected, observed: Observed, bench_faults: Sequence[Message] = ()
) -> tuple[Verdict, list[Message]]:
    if bench_faults:
        return "error", [message("bench"), *bench_faults]
    right, outcome = judge_trip(expected, observed.trip_time_s)
    wrong = list(_wrong_outputs(expected, observed))
    reference = message("reference_held")
    if expected.trip_time_s is not None:
        element = f"{expected.element} ({expected.loop})" if expected.loop else str(expected.element)
        reference = message("reference_tripped", element=element, time=ms(expected.trip_time_s))
    if right and not wrong:
        return "pass", [outcome, reference, *([message("in_band")] if expected.in_band else [])]
    return "fail", [*wrong, outcome, reference] if right else [outcome, reference, *wrong]


def judge_trip(expected: Expected, time_s: float | None) -> tuple[bool, Message]:
    allowed = expected.allowed
    if time_s is None:
        return (False, message("missed", limit=ms(allowed[-1][1]))) if expected.must_trip else (True, message("held"))
    if any(on <= time_s <= off for on, off in allowed):
        return True, message("tripped", time=ms(time_s))
    if not allowed:
        return False, message("forbidden", time=ms(time_s))
    if time_s < allowed[0][0]:
        return False, message("early", time=ms(time_s), limit=ms(allowed[0][0]))
    if time_s > allowed[-1][1]:
        return False, message("late", time=ms(time_s), limit=ms(allowed[-1][1]))
    return False, message("uncalled", time=ms(time_s))


def _wrong_outputs(expected: Expected, observed: Observed) -> Iterator[Message]:
    """Of the outputs that have a contact. Relays differ in their brief pickups, so only lasting ones count."""
    for name, stretches in expected.must_pick_up.items():
        for on, off in stretches if name in observed.contacts else ():
            played = on + LASTING_S <= (observed.stopped_s or off)
            if played and not intersection(observed.contacts[name], ((on, off),)):
                yield message("stayed_open", name=name, start=ms(on), end=ms(off))
                break
    for name in expected.must_not_pick_up:
        for on, off in observed.contacts.get(name, ()):
            if off - on > LASTING_S and on < (observed.stopped_s or off):
                yield message("closed", name=name, time=ms(on))
                break


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    """The worst of the verdicts."""
    order: tuple[Verdict, ...] = ("pass", "fail", "error", "aborted")
    return max(verdicts, key=order.index, default="aborted")
