"""Shows that the functions which the settings leave out are really off."""

import cmath
import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from testset.grid.impedance import LoopFault, healthy, impedance_phasors
from testset.plans.procedures.base import (
    LEAD_S,
    AtImpedance,
    Step,
    balanced_at,
    one_shot_step,
    state,
)
from testset.plans.procedures.context import Context, required
from testset.plans.procedures.draft import Draft, Keys
from testset.plans.procedures.loss_of_potential import fuses_blown
from testset.plans.procedures.scheme import beyond_zone_1
from testset.relay.elements.distance.zone import Zone
from testset.relay.elements.load_encroachment import LOAD_DEG, LoadEncroachment, load_reach
from testset.relay.elements.loss_of_potential import LossOfPotential
from testset.relay.elements.power_swing import OutOfStep, PowerSwing
from testset.relay.elements.reclose import Reclose
from testset.relay.elements.switch_onto_fault import SwitchOntoFault
from testset.signals.arrays import Complexes
from testset.signals.phasors import BALANCED

# The point near the load lies at the first of these shares of the zone's reach on which healthy relays agree.
_TOWARDS_LOAD = (0.92, 0.85, 0.7, 0.5)
# A slow approach, in multiples of the longest zone, across any usual swing band.
_APPROACH = (2.0, 1.6, 1.25, 1.07)
_DWELL_S = 0.12
_APPROACH_V = 30.0
_MOST_A = 20.0
# Longer than the usual dead lines and dead times.
_DEAD_S = 0.5
_NO_RECLOSE_S = 1.5
# Of the fault detector's setting.
_SMALL_CURRENT = 3


class FunctionsOffTest(AtImpedance):
    """A shot for each absent function, whose outcome that function would change."""

    title = "Functions that are off"

    kind: Literal["functions-off"]

    @classmethod
    def proposed(cls, draft: Draft) -> Iterator[Keys]:
        test = cls(name="functions off", kind="functions-off", **draft.fault_model)
        if any(zone.trips and zone.sign > 0 for zone in draft.context.zones) and any(test.steps(draft.context)):
            yield {"name": test.name, **draft.fault_model}

    def steps(self, context: Context) -> Iterator[Step]:
        settings = context.settings
        candidates = {
            "load encroachment": (settings.one(LoadEncroachment), self._near_load),
            "loss of potential": (settings.one(LossOfPotential), self._fuses_blown),
            "switch onto fault": (settings.one(SwitchOntoFault), self._closing),
            "power swing": (settings.one(PowerSwing), self._swing_into_zone),
            "out of step": (settings.one(OutOfStep), self._slip),
            "reclose": (settings.one(Reclose), self._cleared_fault),
            "ground detector": (settings.ground_detector_a, self._small_ground_fault),
        }
        for label, (is_set, sources) in candidates.items():
            if not is_set:
                shots = (self.shot(label, **keys) for keys in sources(context))
                if shot := next(filter(context.agreed, shots), None):
                    yield one_shot_step(self.name, shot)

    def _near_load(self, context: Context) -> Iterator[Keys]:
        if furthest := load_reach(context.settings):
            reach_ohm, zone = furthest
            for share in _TOWARDS_LOAD:
                z_ohm = cmath.rect(share * reach_ohm, math.radians(LOAD_DEG))
                yield {"impedance": self.at("ABC", z_ohm, context.held_s(zone.delay_s))}

    def _fuses_blown(self, context: Context) -> Iterator[Keys]:
        for load_a in (1.0, self.current_a):
            yield {"sequence": fuses_blown(context, self.source_v, load_a, fuses=3)}

    def _closing(self, context: Context) -> Iterator[Keys]:
        zone = max(_forward(context), key=lambda zone: zone.reach_ohm)
        kind: LoopFault = "BC" if zone.measures(ground=False) else "AG"
        z_ohm = beyond_zone_1(context, zone.name, kind == "AG")
        faulted = impedance_phasors(kind, z_ohm, self, context.line.z1_ohm, context.line.k0)
        states = [state(0 * faulted, _DEAD_S), state(faulted, context.held_s(zone.delay_s), fault=True)]
        yield {"sequence": {"states": states, "dc_offset": False}}

    def _swing_into_zone(self, context: Context) -> Iterator[Keys]:
        zone = _fastest(context)
        z_ohm = zone.reach_ohm / 2 * zone.axis(context.line)
        volts = min(_APPROACH_V, _MOST_A * abs(z_ohm))
        fault = state(balanced_at(z_ohm, volts), context.held_s(zone.delay_s), fault=True)
        yield {"sequence": {"states": [*self._approach(context, volts), fault], "dc_offset": False}}

    def _slip(self, context: Context) -> Iterator[Keys]:
        """In from the right and out to the left.

        At a steady current the path leads through the zones, which only swing blocking keeps from tripping. At a
        steady voltage it leads round them.
        """
        longest_ohm, right = _longest_ohm(context), -1j * context.line.direction
        way_in_ohm = [share * longest_ohm for share in _APPROACH]
        if band := context.settings.one(PowerSwing):
            in_band_ohm = (band.inner_ohm[0] + band.outer_ohm[0]) / 2
            through_ohm = sorted([*way_in_ohm, in_band_ohm, band.inner_ohm[0] / 2], reverse=True)
            amps = min(_MOST_A, _APPROACH_V / through_ohm[0])
            path = [*through_ohm, *(-ohms for ohms in reversed(through_ohm))]
            phasors = [np.concatenate([ohms * amps * BALANCED, amps / right * BALANCED]) for ohms in path]
            yield self._slipping(context, phasors)
        volts = min(_APPROACH_V, _MOST_A * longest_ohm)
        path = [*way_in_ohm, *(-ohms for ohms in reversed(way_in_ohm))]
        yield self._slipping(context, [balanced_at(ohms * right, volts) for ohms in path])

    def _slipping(self, context: Context, path: list[Complexes]) -> Keys:
        """Times count from the middle of the path."""
        states = [state(phasors, _DWELL_S, fault=2 * index >= len(path)) for index, phasors in enumerate(path)]
        return {"sequence": {"states": [state(healthy(self.source_v), context.alive_s), *states], "dc_offset": False}}

    def _approach(self, context: Context, volts: float) -> list[Keys]:
        """From the right, at right angles to the line."""
        right_ohm = -1j * _longest_ohm(context) * context.line.direction
        steps = [state(balanced_at(share * right_ohm, volts), _DWELL_S) for share in _APPROACH]
        return [state(healthy(self.source_v), context.alive_s), *steps]

    def _cleared_fault(self, context: Context) -> Iterator[Keys]:
        zone, rest = _fastest(context), healthy(self.source_v)
        kind: LoopFault = "BC" if zone.measures(ground=False) else "AG"
        z_ohm = zone.reach(kind == "AG") / 2 * zone.axis(context.line)
        faulted = impedance_phasors(kind, z_ohm, self, context.line.z1_ohm, context.line.k0)
        states = [
            state(rest, LEAD_S),
            state(faulted, context.held_s(zone.delay_s), fault=True),
            state(rest, _NO_RECLOSE_S),
        ]
        yield {"sequence": {"states": states}}

    def _small_ground_fault(self, context: Context) -> Iterator[Keys]:
        zones = [zone for zone in _forward(context) if zone.measures(ground=True)]
        if zone := min(zones, key=lambda zone: zone.delay_s, default=None):
            fault = self.at("AG", zone.reach(ground=True) / 2 * zone.axis(context.line), context.held_s(zone.delay_s))
            yield {"impedance": fault | {"sir": None, "current_a": _SMALL_CURRENT * context.settings.fault_detector_a}}


def _forward(context: Context) -> list[Zone]:
    return required([zone for zone in context.tripping_zones if zone.sign > 0] or None, "forward zone that trips")


def _fastest(context: Context) -> Zone:
    return min(_forward(context), key=lambda zone: zone.delay_s)


def _longest_ohm(context: Context) -> float:
    return max(max(zone.reach_ohm, zone.resistance(ground=False)) for zone in context.zones)
