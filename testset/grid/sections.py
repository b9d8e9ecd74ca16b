"""A transposed line as circuit equations: three modes, each a travelling-wave line of its own.

A section is the part of a line between two of its ends or faults.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from testset.errors import InputError
from testset.grid.emt.circuit import GROUND, Circuit, Linear, Wave, weighted_sum
from testset.grid.lines.fit import fit_mode
from testset.grid.lines.mode import Mode, Modes
from testset.grid.lines.pole_filter import PoleFilter
from testset.grid.system import MOST_SEGMENTS, Line
from testset.signals.phasors import phase_matrix

# Clarke's transform, made orthonormal so that it serves voltages and currents alike. The rows are zero, α and β.
_CLARKE = (np.array([[1, 1, 1], [2, -1, -1], [0, 1, -1]]) / np.sqrt([[3], [6], [2]])).tolist()

# Lumped resistances damp a line's ringing rightly until they stand half a wavelength apart. This puts that at 3.3 kHz,
# beyond the band of a phasor relay's input.
_LONGEST_SEGMENT_S = 150e-6
# With fewer, even the lowest harmonics of a short section's ringing are damped wrongly.
_FEWEST_SEGMENTS = 3
# A lump reflects half this share of a wave.
_MOST_RESISTANCE_TO_SURGE = 0.05

Phases = Sequence[Linear]
"""The nodes of phases A, B and C at one place."""


class _Segment(NamedTuple):
    """From either end, a segment is the wave that arrives there behind `ohms`: its surge impedance and half its R."""

    backward: Wave
    forward: Wave
    ohms: float


def add_section(circuit: Circuit, start: Phases, end: Phases, line: Line, modes: Modes, length_km: float) -> None:
    """Add a section of `line` that a wave takes at least one step to cross."""
    for weights, mode in _decoupled(modes):
        start_v, end_v = weighted_sum(weights, start), weighted_sum(weights, end)
        if line.model == "frequency-dependent":
            start_a, end_a = _marti(circuit, start_v, end_v, mode, length_km)
        else:
            segments = line.segments or default_segments(mode, length_km)
            start_a, end_a = _bergeron(circuit, start_v, end_v, mode, length_km, segments)
        draw_modal_current(circuit, start, weights, start_a)
        draw_modal_current(circuit, end, weights, end_a)


def add_lumped_section(circuit: Circuit, start: Phases, end: Phases, modes: Modes, length_km: float) -> None:
    """Add a section that is too short for a wave, as its series impedance.

    Its capacitance would resonate with that far above what the step can show, so it stands behind the surge
    resistance, which is how the line would look to a fast front.
    """
    omega = 2 * math.pi * circuit.frequency_hz
    zero_ohm, aerial_ohm = (length_km * complex(mode.r_ohm_per_km, omega * mode.l_h_per_km) for mode in modes)
    circuit.impedance(start, end, phase_matrix(aerial_ohm, zero_ohm))
    for weights, mode in _decoupled(modes):
        charge_lumped(circuit, start, weights, mode, length_km)


def charge_lumped(circuit: Circuit, nodes: Phases, weights: Sequence[float], mode: Mode, length_km: float) -> None:
    """Add one mode's capacitance in a lumped section."""
    farads = mode.c_f_per_km * length_km
    # The second term keeps the time constant from falling below one step.
    siemens = min(1 / mode.surge_ohm, farads / circuit.step_s)
    capacitor = circuit.node()
    circuit.capacitor(capacitor, GROUND, farads)
    charging = siemens * (weighted_sum(weights, nodes) - capacitor)
    circuit.flow(GROUND, capacitor, charging)
    draw_modal_current(circuit, nodes, weights, charging)


def default_segments(mode: Mode, length_km: float) -> int:
    """How many segments make one mode of a section act as if its resistance were spread evenly."""
    for_ringing = length_km / mode.speed_km_per_s / _LONGEST_SEGMENT_S
    for_resistance = mode.r_ohm_per_km * length_km / mode.surge_ohm / _MOST_RESISTANCE_TO_SURGE
    return min(math.ceil(max(_FEWEST_SEGMENTS, for_ringing, for_resistance)), MOST_SEGMENTS)


def segment_delays(travel_steps: float, count: int) -> list[float]:
    """Each segment's steps. All but the last are whole, so that a front is interpolated only once."""
    joints = [int(travel_steps * joint / count) for joint in range(count)]
    return [float(later - earlier) for earlier, later in pairwise([*joints, travel_steps])]


def check_lumped_resistance(end_ohm: float, surge_ohm: float) -> None:
    """Refuse a segment whose resistance, which is `end_ohm` at each end, exceeds its surge impedance."""
    if end_ohm > surge_ohm / 2:
        raise InputError(
            f"{2 * end_ohm:.3g} Ω is too much resistance to lump in a segment whose surge impedance is "
            f"{surge_ohm:.3g} Ω. Check the line's values, or raise segments."
        )


def _decoupled(modes: Modes) -> list[tuple[list[float], Mode]]:
    """Each of the three independent modes: its weight in each phase, and its constants."""
    return list(zip(_CLARKE, (modes.zero, modes.aerial, modes.aerial), strict=True))


def draw_modal_current(circuit: Circuit, nodes: Phases, weights: Sequence[float], current: Linear) -> None:
    """Make one mode's current leave these nodes, each by its weight in that mode."""
    for weight, node in zip(weights, nodes, strict=True):
        circuit.flow(node, GROUND, weight * current)


def _bergeron(
    circuit: Circuit, start_v: Linear, end_v: Linear, mode: Mode, length_km: float, segments: int
) -> tuple[Linear, Linear]:
    """Add a mode with constant parameters, and return the currents into its two ends.

    It is a chain of lossless segments, each with half its resistance at either end (Bergeron's method).
    """
    surge_ohm = mode.surge_ohm
    travel_steps = length_km / mode.speed_km_per_s / circuit.step_s
    parts = []
    for delay_steps in segment_delays(travel_steps, min(segments, int(travel_steps))):
        end_ohm = mode.r_ohm_per_km * length_km * delay_steps / travel_steps / 2
        check_lumped_resistance(end_ohm, surge_ohm)
        parts.append(_Segment(circuit.wave(delay_steps), circuit.wave(delay_steps), surge_ohm + end_ohm))

    for left, right in pairwise(parts):
        passing = 2 * surge_ohm / (left.ohms + right.ohms)
        circuit.joint(left.forward, right.backward, left.backward, right.forward, passing)
    first, last = parts[0], parts[-1]
    start_a = 1 / first.ohms * (start_v - first.backward.arriving)
    end_a = 1 / last.ohms * (end_v - last.forward.arriving)
    first.forward.sent = first.backward.arriving + 2 * surge_ohm * start_a
    last.backward.sent = last.forward.arriving + 2 * surge_ohm * end_a
    return start_a, end_a


def _marti(circuit: Circuit, start_v: Linear, end_v: Linear, mode: Mode, length_km: float) -> tuple[Linear, Linear]:
    """Add a mode with frequency-dependent parameters, and return the currents into its two ends.

    At each end, i = Yc·v - A·(Yc·v + i at the other end), as in J. Marti's model.
    """
    fit = fit_mode(mode, length_km, circuit.step_s, circuit.frequency_hz)
    backward = circuit.wave(fit.delay_steps, fit.propagation)
    forward = circuit.wave(fit.delay_steps, fit.propagation)
    start_yc_v = _through_admittance(circuit, fit.admittance, start_v)
    end_yc_v = _through_admittance(circuit, fit.admittance, end_v)
    forward.sent = 2 * start_yc_v - backward.arriving
    backward.sent = 2 * end_yc_v - forward.arriving
    return start_yc_v - backward.arriving, end_yc_v - forward.arriving


def _through_admittance(circuit: Circuit, admittance: PoleFilter, volts: Linear) -> Linear:
    """Yc·v: this step's voltage through a conductance, plus what the filter remembers of earlier ones.

    The solver keeps filters only in waves, so the memory is a wave with a delay of one step.
    """
    memory = circuit.wave(1.0, PoleFilter(0.0, admittance.poles, admittance.gains * admittance.poles))
    memory.sent = volts
    siemens = admittance.direct + float(admittance.gains @ (1 - admittance.poles))
    return siemens * volts + memory.arriving
