"""Seeded shots at zones of random settings, and where a relay contradicts their geometry.

Half the shots put one loop at a point of the R-X plane, as a test set does. The others are faults on a radial line.
Most lie near the zone's edge, and the rest anywhere up to six times as far out, or behind the relay.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from testset.grid.impedance import FaultModel, healthy, impedance_phasors, offset_s
from testset.grid.radial import LineFault, line_fault
from testset.playback.framing import frame
from testset.relay.logic.response import respond
from testset.relay.settings import Settings
from testset.signals.spans import shifted
from testset.signals.states import State, play_states
from validation import zone_geometry as geometry

LOOP_FAULTS = ("AG", "BG", "CG", "AB", "BC", "CA", "ABC")
LINE_FAULTS = (*LOOP_FAULTS, "ABG", "BCG", "CAG", "ABCG")
SOURCE_V, DETECTOR_A, FAULT_S, RATE_HZ = 66.4, 0.1, 0.2, 10_000
LEAST_A, MOST_A = 0.3, 25
LEAST_V = 2.0
"""At the zone's edge. Under this, a percent of the reach is lost in the steps of a relay's converter."""

# What a healthy design is held to. The scales are shares of the zone.
STEADY_SCALES = (0.995, 1.005)
NO_PICKUP_SCALE, NO_PICKUP_WITH_OFFSET_SCALE = 1.03, 1.05
FAST_SCALE, FAST_WITH_OFFSET_SCALE, FAST_MARGIN, FAST_CYCLES = 0.8, 0.7, 0.05, 2.5
SLOW_SCALE, SLOW_S = 0.99, 0.12
RESET_CYCLES = 2.5
LONGEST_STRAY_S = 0.04


@dataclass(frozen=True, eq=False)
class Shot:
    """`readings` are the loop's impedance in the zone's direction, with the load and without.

    `tails` are where a mho's diameter may start. Times count from the inception of the fault that is judged.
    """

    text: str
    settings: dict
    source: object
    kind: str
    readings: list
    tails: list
    loop_a: float
    has_offset: bool
    direction_is_sure: bool

    @property
    def zone(self):
        return self.settings["zones"][0]

    def inside(self, scale):
        return self.direction_is_sure and geometry.surely_inside(*self._against, scale)

    def outside(self, scale):
        return geometry.surely_outside(*self._against, scale)

    @property
    def must_be_fast(self):
        """Whether it is well inside, and stays inside if its voltage is out by a share of the healthy one."""
        zone, ground, k0, readings, tails = self._against
        spare_ohm = FAST_MARGIN * SOURCE_V * (1 if ground else math.sqrt(3)) / self.loop_a
        errors = spare_ohm * np.exp(2j * np.pi * np.arange(12) / 12)
        around = [ohms + error for ohms in readings for error in errors]
        well_inside = self.inside(FAST_WITH_OFFSET_SCALE if self.has_offset else FAST_SCALE)
        return well_inside and all(geometry.within_reach(zone, ground, k0, each, tails) for each in around)

    @property
    def _against(self):
        return self.zone, self.kind[1] == "G", _line(self.settings)[2], self.readings, self.tails


def draw(seed, index):
    """One shot, at settings of its own."""
    random = np.random.default_rng([seed, index])
    make = _impedance_shot if index % 2 else _radial_shot
    shot = None
    while shot is None:
        shot = make(random, _settings(random))
    return shot


def contradictions(shot, profiles):
    """What each profile did against the geometry, by its name. Those that did nothing wrong are left out."""
    framed = frame(shot.source, RATE_HZ)
    settings = Settings.model_validate(shot.settings)
    found = {}
    for name, profile in profiles.items():
        spans = shifted(respond(framed.waveform, settings, profile).outputs["Z"], -framed.zero_s)
        spans = [(on, off) for on, off in spans if on < framed.source_end_s - framed.zero_s]
        if contradiction := _contradiction(shot, spans, profile.contact_delay_s):
            found[name] = contradiction
    return found


def _contradiction(shot, spans, contact_s):
    cycle_s = 1 / shot.settings["frequency_hz"]
    times = ", ".join(f"{on * 1e3:.1f} to {off * 1e3:.1f} ms" for on, off in spans)
    if spans and shot.outside(NO_PICKUP_WITH_OFFSET_SCALE if shot.has_offset else NO_PICKUP_SCALE):
        return f"picked up outside: {times}"
    at_end = [(on, off) for on, off in spans if on < FAULT_S - 0.001 < off]
    if shot.outside(STEADY_SCALES[1]) and at_end:
        return f"overreached steadily: {times}"
    if shot.outside(SLOW_SCALE**-1) and any(off - on >= LONGEST_STRAY_S for on, off in spans):
        return f"stayed picked up outside: {times}"
    if shot.inside(STEADY_SCALES[0]) and not at_end:
        return f"missed: {times}"
    if shot.inside(SLOW_SCALE):
        held_from_s = at_end[0][0] + contact_s
        if held_from_s > (FAST_CYCLES * cycle_s if shot.must_be_fast else SLOW_S):
            return f"slow: {times}"
        if spans[0] != at_end[0]:
            return f"dropped out: {times}"
        if spans[-1][1] + contact_s > FAULT_S + RESET_CYCLES * cycle_s:
            return f"reset late: {times}"
    return None


def _log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _line(settings):
    z1, z0 = settings["line"]["z1_ohm"], settings["line"]["z0_ohm"]
    return z1, z0, geometry.residual_factor(z1, z0)


def _settings(random):
    reach_ohm, line_deg = _log_uniform(random, 0.2, 60), random.uniform(55, 88)
    z1 = cmath.rect(reach_ohm / random.choice([0.8, 1.2, 2.5]), math.radians(line_deg))
    z0 = cmath.rect(abs(z1) * random.uniform(2, 5), math.radians(min(line_deg + random.uniform(-15, 5), 88)))
    zone = {
        "name": "Z",
        "delay_s": 0,
        "shape": str(random.choice(["mho", "quadrilateral"])),
        "direction": str(random.choice(["forward", "reverse"], p=[0.75, 0.25])),
        "reach_ohm": reach_ohm,
        "ground_reach_ohm": reach_ohm * random.uniform(0.8, 1.1),
        "angle_deg": min(line_deg + random.choice([0, random.uniform(-10, 10)]), 90),
    }
    if zone["shape"] == "quadrilateral":
        zone["resistance_ohm"] = reach_ohm * _log_uniform(random, 0.3, 3)
        zone["ground_resistance_ohm"] = reach_ohm * _log_uniform(random, 0.6, 6)
        zone["tilt_deg"] = random.choice([0, random.uniform(-15, 5)])
    return {
        "frequency_hz": float(random.choice([50, 60])),
        "ct_ratio": 1,
        "vt_ratio": 1,
        "fault_detector_a": DETECTOR_A,
        "line": {"z1_ohm": z1, "z0_ohm": z0},
        "zones": [zone],
    }


def _point(random, settings, ground, angle_deg):
    """An impedance at that angle, in the zone's direction, at a random share of the way to the zone's edge."""
    zone, k0, ray = settings["zones"][0], _line(settings)[2], cmath.rect(1, math.radians(angle_deg))
    near, far = 0.05 * zone["reach_ohm"], 10 * zone["reach_ohm"]
    for _ in range(20):
        middle = (near + far) / 2
        if geometry.surely_outside(zone, ground, k0, [middle * ray], [0], 1):
            far = middle
        else:
            near = middle
    shares = [0.994, 0.985, 1.006, 1.035, 1.055, 0.79, 0.69, random.uniform(0, 0.8), _log_uniform(random, 1.05, 6)]
    return far * ray * random.choice(shares, p=[0.08, 0.1, 0.08, 0.12, 0.12, 0.1, 0.1, 0.1, 0.2])


def _impedance_shot(random, settings):
    (z1, _, k0), zone = _line(settings), settings["zones"][0]
    kind, sign = str(random.choice(LOOP_FAULTS)), 1 if zone["direction"] == "forward" else -1
    angle_deg = zone["angle_deg"] + random.choice([0, random.uniform(-80, 50), random.uniform(-180, 180)])
    ohms = sign * _point(random, settings, kind[1] == "G", angle_deg)
    if random.random() < 0.5:
        model = FaultModel(current_a=_log_uniform(random, LEAST_A, MOST_A))
    else:
        model = FaultModel(sir=_log_uniform(random, 0.1, 30))
    faulted = impedance_phasors(kind, ohms, model, z1, k0)

    # What comes straight before it: a healthy line, a fault in the other direction, a load point or a dead line.
    other_kind = str(random.choice(LOOP_FAULTS))
    load_ohms = cmath.rect(max(8 * zone["reach_ohm"], 10), random.uniform(-0.5, 0.5))
    earlier_states = {
        "healthy": healthy(SOURCE_V),
        f"{other_kind} the other way": impedance_phasors(other_kind, -sign * z1 * 0.3, FaultModel(sir=1), z1, k0),
        "load": impedance_phasors("ABC", load_ohms, FaultModel(current_a=5), z1, k0),
        "dead": np.zeros(6, complex),
    }
    before = str(random.choice(list(earlier_states), p=[0.55, 0.15, 0.15, 0.15]))
    if np.abs(earlier_states[before][3:]).max() > MOST_A:
        return None
    # An offset that is inherited from a larger current has no bound.
    has_offset = before in ("healthy", "dead") and random.random() < 0.5
    tau_s = offset_s(z1, settings["frequency_hz"]) if has_offset else None
    states = [
        State(healthy(SOURCE_V), 0.05),
        State(earlier_states[before], 1.0 if before == "dead" else 0.1),
        State(faulted, FAULT_S, tau_s),
        State(healthy(SOURCE_V), 0.07),
    ]
    source = play_states(states, settings["frequency_hz"], 2, random.uniform(0, 360))
    text = f"{kind} at {ohms:.4g} Ω, {model.current_a:.3g} A or SIR {model.sir}, after {before}, offset {has_offset}"
    return _shot(text, settings, source, kind, healthy(SOURCE_V)[:3], faulted[:3], faulted[3:], None, has_offset)


def _radial_shot(random, settings):
    (z1, z0, k0), zone = _line(settings), settings["zones"][0]
    kind = str(random.choice(LINE_FAULTS))
    ground, line_deg = kind[1] == "G", math.degrees(cmath.phase(z1))
    one_ohm = 1 / (1 + k0) if ground else 0.5 if kind in ("AB", "BC", "CA") else 1 + 0j
    lowest_deg = math.degrees(cmath.phase(one_ohm))
    ohms = _point(random, settings, ground, random.choice([line_deg, random.uniform(lowest_deg, line_deg)]))
    place, rf_ohm = np.maximum(geometry.components(ohms, z1, one_ohm), [1e-6, 0])
    is_behind = (zone["direction"] == "reverse") != (random.random() < 0.15)
    place = -place if is_behind else place
    sir = _log_uniform(random, 0.1, 30)
    # A load that is at least twice as far out as any corner of the zone.
    furthest_ohm = zone["ground_reach_ohm"] + max(zone.get("resistance_ohm", 0), zone.get("ground_resistance_ohm", 0))
    most_load_a = min(5, SOURCE_V / (2.5 * furthest_ohm + 3 * (sir + 1) * abs(z1)))
    load_deg = random.choice([0, 180]) + random.uniform(-30, 30)
    load_a = cmath.rect(random.choice([0, random.uniform(0, most_load_a)]), math.radians(load_deg))
    if abs(place) > 10:
        return None
    fault = LineFault(
        type=kind,
        at_pct=100 * place,
        rf_ohm=rf_ohm,
        angle_deg=random.uniform(0, 360),
        sir=sir,
        load_a=load_a,
        duration_s=FAULT_S,
        postfault_s=0.07,
    )
    before_v, volts, amps = geometry.radial_fault(kind, z1, z0, sir, place, rf_ohm, SOURCE_V, load_a)
    way = -1 if is_behind else 1
    source = line_fault(fault, z1, z0, settings["frequency_hz"])
    return _shot(repr(fault), settings, source, kind, before_v, volts, way * amps, way * ohms, has_offset=True)


def _shot(text, settings, source, kind, before_v, volts, amps, unloaded_ohms, has_offset):
    """None if the currents or the voltage are outside what a test would use."""
    (z1, _, k0), zone = _line(settings), settings["zones"][0]
    sign = 1 if zone["direction"] == "forward" else -1
    loop_v, loop_a = geometry.in_loop(kind, volts), sign * geometry.in_loop(kind, amps, k0)
    if not LEAST_A <= np.abs(amps).max() <= MOST_A or abs(loop_v) < LEAST_V:
        return None
    readings = [loop_v / loop_a]
    if unloaded_ohms is not None and zone["shape"] == "quadrilateral":
        readings.append(sign * unloaded_ohms)
    # A fully polarised mho reaches back to the source, and others part of the way.
    source_ohms = (loop_v - geometry.in_loop(kind, before_v)) / loop_a
    tails = [source_ohms * share for share in (0, 0.5, 1)]

    # The default directional elements: a three-phase fault by its angle to the line, and any other by Z2.
    i1, i2, v2 = amps @ geometry.ROTATION.conj() / 3, amps @ geometry.ROTATION / 3, volts @ geometry.ROTATION / 3
    if kind.startswith("ABC"):
        is_sure = all(abs(cmath.phase(each / (sign * i1 * z1))) < math.radians(80) for each in (before_v[0], volts[0]))
    else:
        beyond_threshold_ohm = -sign * ((v2 / i2 / z1).real - 0.5) * abs(z1)
        is_sure = beyond_threshold_ohm > 0.1 + 0.1 * abs(v2 / i2) and abs(i2) > max(0.15 * abs(i1), 0.07)
    return Shot(text, settings, source, kind, readings, tails, abs(loop_a), has_offset, is_sure)
