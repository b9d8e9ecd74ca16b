"""The quantity that a change or a ramp moves, whose value at the contact is the pickup."""

import cmath
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from testset.plans.manual.injection import Injection, Wave
from testset.signals.channels import unit_of

_ROUNDING_ERROR = 1e-7


@dataclass(frozen=True)
class Quantity:
    """`of` gives its secondary value in any state, or None for the impedance of a loop with no current."""

    name: str
    unit: str
    of: Callable[[Injection], float | None]


def moved(before: Injection, after: Injection) -> Quantity | None:
    """What differs most, in the form in which `after` was typed: a frequency, or else a size, or else an angle."""
    slipped = [name for name, wave in after.waves.items() if wave.frequency_hz != before.waves[name].frequency_hz]
    if slipped:
        return Quantity(slipped[0], "Hz", lambda injection: injection.waves[slipped[0]].frequency_hz)
    if after.form == "fault" and after.place:
        return _of_loop(before, after, "AB" if after.place.type == "ABC" else after.place.type)

    def rows(injection: Injection) -> Mapping[str, Wave]:
        return injection.components if after.form == "sequence" else injection.waves

    was, now = rows(before), rows(after)
    grown = {name: _share(was[name].size, wave.size) for name, wave in now.items()}
    name = max(grown, key=lambda name: round(grown[name], 6))
    if grown[name] > _ROUNDING_ERROR:
        return Quantity(name, unit_of(name), lambda injection: rows(injection)[name].size)
    turned = [name for name, wave in now.items() if abs(wave.phasor - was[name].phasor) > _ROUNDING_ERROR]
    if turned:
        near_deg = now[turned[0]].angle_deg
        return Quantity(turned[0], "°", lambda injection: _near(rows(injection)[turned[0]].angle_deg, near_deg))
    return None


def _of_loop(before: Injection, after: Injection, loop: str) -> Quantity:
    was, now = before.loop_ohms(loop), after.loop_ohms(loop)
    only_turns = bool(was and now) and _share(abs(was or 0), abs(now or 0)) < _ROUNDING_ERROR and was != now

    def of(injection: Injection) -> float | None:
        ohms = injection.loop_ohms(loop)
        if ohms is None:
            return None
        return _near(math.degrees(cmath.phase(ohms)), math.degrees(cmath.phase(now or 0))) if only_turns else abs(ohms)

    return Quantity(f"Z {loop}", "°" if only_turns else "Ω", of)


def _share(was: float, now: float) -> float:
    return abs(now - was) / max(was, now, _ROUNDING_ERROR)


def _near(angle_deg: float, near_deg: float) -> float:
    """The same angle within half a turn of another, so that a ramp's values do not jump at 180°."""
    return near_deg + math.remainder(angle_deg - near_deg, 360)
