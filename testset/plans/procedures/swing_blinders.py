"""The tests of the swing functions' rectangles and timers, by steps of three-phase impedance."""

import cmath
import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from testset.errors import InputError
from testset.files.schema import Positive
from testset.grid.impedance import NOMINAL_V, healthy
from testset.plans.procedures.base import (
    Procedure,
    Step,
    one_shot_step,
    state,
)
from testset.plans.procedures.context import SETTLE_S, Context, required
from testset.plans.procedures.draft import MOST_A, Draft, Keys
from testset.plans.schema.shots import Shot
from testset.relay.elements.distance.outline import reach_along
from testset.relay.elements.distance.zone import Zone
from testset.relay.elements.power_swing import OutOfStep, PowerSwing, SwingBand
from testset.signals.channels import AMPS, VOLTS
from testset.signals.phasors import BALANCED

# The shots stand this share of a tolerance beyond each side of its band.
_PAST_BAND = 1.2
# The current is held through a shot, since a step in it shows a false I2 that would lift the block. The voltage stays
# under this share of the healthy one, so that its steps do not look like a blown fuse.
_HIGHEST_VOLTAGE = 0.65
_MOST_A = 8.0
# RMS, within the default bench's 200 V peak.
_MOST_V = 100.0
# In the shots that lift the block, I1 is this many times I2, so that the fault is still a three-phase one.
_I1_OVER_I2 = 13
# Ample, beyond what a timer needs.
_SPARE_S = 0.05
# Shares of the way to an edge.
_NEAR_EDGE = 0.9
_WELL_INSIDE = 0.5
_JUST_OUTSIDE = 1.1
# The points at the side stand this share of their resistance up the line, so that a mho lies on their way in.
_UP_THE_LINE = 0.55
# A filter overshoots a step, so a point just outside the inner rectangle is reached by these shares of the way.
_STAIRS = (0.4, 0.7, 0.9)
_STAIR_S = 0.005

_Path = list[tuple[complex, float]]
"""Impedances, each with how long it is held. The real part lies along the line, and to its right is negative."""


class SwingBlindersTest(Procedure):
    """The impedance dwells at a point, and then moves into a zone or slips across. Only a point in the band makes that
    a swing. Shots on which healthy relays would differ are left out."""

    title = "Swing blinders"

    kind: Literal["swing-blinders"]
    function: Literal["blocking", "out-of-step"] = "blocking"
    source_v: Positive = NOMINAL_V

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        if draft.settings.one(PowerSwing):
            yield {"name": "power swing blinders", **draft.source}
        if draft.settings.one(OutOfStep):
            yield {"name": "out of step blinders", "function": "out-of-step", **draft.source}

    def steps(self, context: Context) -> Iterator[Step]:
        shots = list(self._blocking(context) if self.function == "blocking" else self._out_of_step(context))
        agreed = [shot for shot in shots if context.agreed(shot)]
        if not agreed:
            raise InputError("healthy relays would differ on every shot at these blinders. Remove this test.")
        return (one_shot_step(self.name, shot) for shot in agreed)

    def _blocking(self, context: Context) -> Iterator[Shot]:
        """The impedance moves straight towards the origin, so that the voltage keeps its angle too."""
        band = required(context.settings.one(PowerSwing), "power_swing table")
        zones = [zone for zone in context.tripping_zones if zone.measures(ground=False)]
        blocked = [zone for zone in zones if zone.sign > 0 and (band.zones is None or zone.name in band.zones)]
        first = required(min(blocked, key=lambda zone: zone.delay_s, default=None), "forward zone that a swing blocks")

        def into(zone: Zone, point: complex, share: float) -> _Path:
            angle_deg = math.degrees(cmath.phase(point * context.line.direction))
            edge_ohm = reach_along(zone, context.line, False, angle_deg)
            return [(share * edge_ohm * point / abs(point), context.held_s(zone.delay_s))] if edge_ohm else []

        for label, point, dwell_s in _dwells(context, band, _UP_THE_LINE, 0.0):
            if fault := into(first, point, _WELL_INSIDE):
                yield self._path(context, label, _way_in(context, band, point), [(point, dwell_s), *fault])
        # On the axis, midway between the two rectangles.
        ahead, long_s = complex(band.inner_ohm[1] + band.outer_ohm[1]) / 2, _long_s(context, band)
        for zone in zones:
            if fault := into(zone, zone.sign * ahead, _NEAR_EDGE):
                yield self._path(
                    context,
                    f"swing into {zone.name}",
                    _entry(band, zone.sign * ahead),
                    [(zone.sign * ahead, long_s), *fault],
                )
        beside = _at_the_side(band, abs(_middle(band)), _UP_THE_LINE)
        fault = into(first, beside, _WELL_INSIDE)
        for label, side in (("under", -1), ("over", 1)):
            i2 = (band.unblock_a + side * _PAST_BAND * context.sheet.amps(band.unblock_a)) / 3
            if fault and _I1_OVER_I2 * i2 <= min(MOST_A, _MOST_V / abs(beside)):
                yield self._unbalanced(context, f"I2 {label}", band, [(beside, long_s), *fault], i2)

    def _out_of_step(self, context: Context) -> Iterator[Shot]:
        band = required(context.settings.one(OutOfStep), "out_of_step table")
        # The zones are kept out of it by a swing that their own blinders have seen first.
        blocking = context.settings.one(PowerSwing)
        inside = (complex(0, -_WELL_INSIDE * band.inner_ohm[0]), SETTLE_S)
        for label, point, dwell_s in _dwells(context, band, 0.0, _WELL_INSIDE * band.inner_ohm[0]):
            before = _way_in(context, band, point)
            if blocking:
                in_its_band = (_on_edge(point, blocking.inner_ohm) + _on_edge(point, blocking.outer_ohm)) / 2
                before = [*_entry(blocking, point), (in_its_band, _long_s(context, blocking)), *before]
            yield self._path(context, label, before, [(point, dwell_s), inside, (_middle(band).conjugate(), SETTLE_S)])

    def _path(self, context: Context, label: str, before: _Path, path: _Path) -> Shot:
        """Times count from the second point of `path`."""
        points = [*before, *path]
        amps = min(_MOST_A, _HIGHEST_VOLTAGE * self.source_v / max(abs(point) for point, _ in points))
        states = self._states(context, points, amps)
        states[len(before) + 2]["fault"] = True
        return self.shot(label, sequence={"states": states, "dc_offset": False})

    def _unbalanced(self, context: Context, label: str, band: SwingBand, path: _Path, i2: float) -> Shot:
        """A swing, and then a fault in a zone that has this much I2 on top, through a source like the line."""
        states = self._states(context, path, _I1_OVER_I2 * i2)
        # The way in has the swing's own voltage, which is already as high as the bench allows.
        (dwell, _), [(entry, entry_s)] = path[0], _entry(band, path[0][0])
        _, way_in = self._states(context, [(entry, entry_s)], _I1_OVER_I2 * i2 * abs(dwell / entry))
        states.insert(1, way_in)
        ohms, time_s = path[-1]
        faulted = np.array(states[-1]["volts"] + states[-1]["amps"])
        faulted[AMPS] += i2 / context.line.direction * BALANCED.conj()
        faulted[VOLTS] -= i2 * abs(ohms) * BALANCED.conj()
        states[-1] = state(faulted, time_s + _SPARE_S, fault=True)
        return self.shot(label, sequence={"states": states, "dc_offset": False})

    def _states(self, context: Context, points: _Path, amps: float) -> list[Keys]:
        """The current lags so that the first point's voltage has the healthy one's angle."""
        first, _ = points[0]
        current = amps * abs(first) / (first * context.line.direction) * BALANCED
        held = [
            state(np.concatenate([point * context.line.direction * current, current]), time_s)
            for point, time_s in points
        ]
        return [state(healthy(self.source_v), context.alive_s), *held]


def _on_edge(point: complex, rectangle_ohm: list[float]) -> complex:
    """Where the line from the origin through a point meets a rectangle."""
    resistance_ohm, reach_ohm = rectangle_ohm
    return point / max(abs(point.imag) / resistance_ohm, abs(point.real) / reach_ohm)


def _entry(band: SwingBand, point: complex) -> _Path:
    """Just outside the band. A filter overshoots on a long step, such as the one from no load."""
    return [(_JUST_OUTSIDE * _on_edge(point, band.outer_ohm), 2 * _SPARE_S)]


def _way_in(context: Context, band: SwingBand, point: complex) -> _Path:
    """From just outside the band, up to a point where the impedance is to dwell."""
    path = _entry(band, point)
    edge = _on_edge(point, band.inner_ohm)
    if 0 < abs(point) - abs(edge) < 2 * context.sheet.ohms(abs(edge)):
        entry, _ = path[0]
        path += [(entry + share * (point - entry), _STAIR_S) for share in _STAIRS]
    return path


def _middle(band: SwingBand) -> complex:
    """Of the band on the right."""
    return complex(0, -(band.inner_ohm[0] + band.outer_ohm[0]) / 2)


def _at_the_side(band: SwingBand, across_ohm: float, up_the_line: float) -> complex:
    return complex(min(up_the_line * across_ohm, _NEAR_EDGE * band.inner_ohm[1]), -across_ohm)


def _long_s(context: Context, band: SwingBand) -> float:
    """A dwell that every healthy relay takes for a swing."""
    _, longest_s = context.sheet.timer(band.transit_s)
    return longest_s + context.sheet.cycle_s + _SPARE_S


def _dwells(
    context: Context, band: SwingBand, up_the_line: float, off_axis_ohm: float
) -> Iterator[tuple[str, complex, float]]:
    """A point on each side of each blinder, and one in the band for just over and under the transit time.

    The points at the side stand that share of their resistance `up_the_line`, and those at the top `off_axis_ohm` to
    the right.
    """
    sheet, long_s = context.sheet, _long_s(context, band)
    for name, (resistance_ohm, reach_ohm) in (("outer", band.outer_ohm), ("inner", band.inner_ohm)):
        for label, side in (("inside", -1), ("outside", 1)):
            across_ohm = resistance_ohm + side * _PAST_BAND * sheet.ohms(resistance_ohm)
            along_ohm = reach_ohm + side * _PAST_BAND * sheet.ohms(reach_ohm)
            yield f"{name} R, {label}", _at_the_side(band, across_ohm, up_the_line), long_s
            yield f"{name} Z, {label}", complex(along_ohm, -off_axis_ohm), long_s
    in_band = _at_the_side(band, abs(_middle(band)), up_the_line)
    shortest_s, longest_s = sheet.timer(band.transit_s)
    yield "transit, slow", in_band, longest_s + _PAST_BAND * sheet.cycle_s
    if shortest_s - _PAST_BAND * sheet.cycle_s > 0.001:
        yield "transit, quick", in_band, shortest_s - _PAST_BAND * sheet.cycle_s
