"""A point's expected and measured values, its deviation and its tolerance."""

import cmath
import math

from testset.plans.record.results import TRIP_TIME, Point
from testset.report.languages.words import Words

NOTHING = "–"


def deviation(point: Point) -> float | None:
    return None if point.measured is None or point.expected is None else point.measured - point.expected


def deviation_pct(point: Point) -> float | None:
    off = deviation(point)
    return 100 * off / point.expected if off is not None and point.expected else None


def impedance(point: Point) -> complex | None:
    """Where the point's shot put the loop in the R-X plane, if it did."""
    return complex(float(point.tags["r_ohm"]), float(point.tags["x_ohm"])) if "r_ohm" in point.tags else None


def place(point: Point) -> complex:
    """In the R-X plane, for a point of the characteristic. A reach that was not found is where it was expected."""
    if (ohms := impedance(point)) is not None:
        return ohms
    return cmath.rect(point.measured or point.expected or 0, math.radians(float(point.tags["angle_deg"])))


def tolerance_used(point: Point) -> float:
    """The share of its tolerance that a point takes up. A failure with no deviation to show comes above all."""
    off = deviation(point)
    if off is None or point.expected is None or point.low is None or point.high is None:
        return math.inf if point.verdict == "fail" else -1.0
    room = point.high - point.expected if off > 0 else point.expected - point.low
    if room > 0:
        return abs(off) / room
    return math.inf if off else 0.0


def quantity_text(point: Point, words: Words) -> str:
    return f"{words.say(point.quantity)} {point.tags.get('channel', '')}".strip()


def value_text(point: Point, value: float | None, words: Words) -> str:
    if value is None:
        return words.say("no trip") if point.quantity == TRIP_TIME else words.say("not found")
    return _amount(value, point.unit, words)


def deviation_text(point: Point, words: Words) -> str:
    """In percent where the tolerance is, and otherwise in the point's own unit."""
    off, pct = deviation(point), deviation_pct(point)
    if off is None:
        return NOTHING
    if point.unit == "s":
        return words.number(off * 1e3, "ms", "+z.1f")
    if point.unit in ("Hz", "Hz/s"):
        return words.number(off, point.unit, "+z.3f")
    if point.unit in ("", "%", "km", "°") or pct is None:
        return words.number(off, point.unit, "+z.2f" if point.unit else "+zg")
    return words.number(pct, "%", "+z.2f")


def range_text(point: Point, words: Words) -> str:
    if point.low is None or point.high is None:
        return words.say("no trip")
    low, high = (_amount(value, point.unit, words) for value in (point.low, point.high))
    return high if low == high else words.say("{low} to {high}", low=low.split()[0].removesuffix("°"), high=high)


def margin_text(point: Point, words: Words) -> str:
    """The range in percent of the expected value, where it was set as a percentage."""
    if point.unit in ("s", "", "%", "km", "°", "Hz") or not point.expected or point.low is None or point.high is None:
        return ""
    under, over = (words.number(abs(100 * (end / point.expected - 1)), spec=".3g") for end in (point.low, point.high))
    return f"±{over} %" if under == over else f"-{under} / +{over} %"


def in_a_line(point: Point, words: Words) -> str:
    """A whole point as one line of text."""
    has_no_set_time = point.expected is None and point.low is not None
    return words.say(
        "{quantity}: expected {expected}; measured {measured}; tolerance {tolerance}",
        quantity=quantity_text(point, words),
        expected=NOTHING if has_no_set_time else value_text(point, point.expected, words),
        measured=value_text(point, point.measured, words),
        tolerance=range_text(point, words),
    )


def _amount(value: float, unit: str, words: Words) -> str:
    if unit == "s":
        return words.ms(value)
    if unit in ("", "%"):
        return words.number(value, unit, "z.2f" if unit else "zg")
    if unit == "Hz":
        return words.number(value, unit, "z.3f")
    return words.measure(value / 1e3, "kV") if unit == "V" and abs(value) >= 1e3 else words.measure(value, unit)
