"""What healthy relays answer to one steady state."""

from enum import IntEnum

DROPOUT_PCT = 5.0
"""How far past its pickup an element may hold on. Data sheets give reset ratios of 0.95 and 1.05."""
# Data sheets give the operate time of a current element at twice its pickup. A little less allows for rounding.
_WELL_ABOVE = 1.9


class Answer(IntEnum):
    """In rising order, so that `min` is "and" and `max` is "or"."""

    NO = 0
    HOLDS = 1
    """None picks up, but one that has picked up may not yet drop out."""
    MAYBE = 2
    """Healthy relays differ."""
    SLOWLY = 3
    """All pick up, but near their boundary and so in no promised time."""
    SOON = 4
    """All pick up within twice the operate time."""
    YES = 5
    """All pick up within the operate time."""

    @property
    def sure(self) -> bool:
        return self >= Answer.SLOWLY

    @property
    def possible(self) -> bool:
        return self >= Answer.MAYBE

    def negated(self) -> "Answer":
        if self == Answer.NO:
            return Answer.YES
        return Answer.NO if self.sure else Answer.MAYBE


def between(surely: bool, possibly: bool) -> Answer:
    """The answer to a condition that holds `surely` in every healthy relay, or `possibly` in some."""
    if surely:
        return Answer.YES
    return Answer.MAYBE if possibly else Answer.NO


def among(answers: list[Answer]) -> Answer:
    """The answer where each design may give any one of these."""
    return min(answers) if min(answers).sure else min(max(answers), Answer.MAYBE)


def above(value: float, setting: float, tolerance: float) -> Answer:
    """Whether a level is above a threshold that may be out by `tolerance`, for a condition that supervises another."""
    return between(value > setting + tolerance, value > setting - tolerance)


def below(value: float, setting: float, tolerance: float) -> Answer:
    return above(value, setting, tolerance).negated()


def picks_up(value: float, setting: float, tolerance: float) -> Answer:
    """As `above`, for a current element, which is slow near its pickup and holds on a little below it."""
    if value > setting + tolerance:
        return Answer.YES if value >= _WELL_ABOVE * setting else Answer.SLOWLY
    if value > setting - tolerance:
        return Answer.MAYBE
    return Answer.HOLDS if value > (setting - tolerance) * (1 - DROPOUT_PCT / 100) else Answer.NO
