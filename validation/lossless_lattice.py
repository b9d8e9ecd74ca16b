"""A fault's currents on a lossless line between resistive sources, in closed form: a sum of delayed sinusoids.

It shares nothing with the solver, the filters or the recorders. Modes are α, β and ground, and phasors are peak values.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from testset.grid.system import System
from testset.signals.waveform import Waveform

_CLARKE = np.array([[2, -1, -1], [0, 1, -1], [1, 1, 1]]) / np.sqrt([[6], [2], [3]])
_POSITIVE_SEQUENCE = np.exp(-2j * np.pi / 3 * np.arange(3))
_AERIAL, _GROUND = np.array([1, 1, 0]), np.array([0, 0, 1])
_BOLTED_OHM = 1e-6


def with_resistive_sources(system: System) -> System:
    """The system with each source's impedances turned to 0°."""
    sources = []
    for source in system.sources:
        z1, z0 = source.impedances
        sources.append(source.model_copy(update={"z1_ohm": complex(abs(z1)), "z0_ohm": complex(abs(z0))}))
    return system.model_copy(update={"sources": sources})


@dataclass(frozen=True)
class Lattice:
    """The local currents' phasors before the fault, and each wave's time of arrival with the phasors that it adds."""

    frequency_hz: float
    load_amps: np.ndarray
    arrivals_s: np.ndarray
    wave_amps: np.ndarray

    def record(self, rate_hz, before_s, after_s, cutoff_hz=None, late_s=0.0):
        """Point samples, with one at `late_s` after the inception, behind a second-order Butterworth filter or none."""
        times_s = np.arange(-round(before_s * rate_hz), round(after_s * rate_hz)) / rate_hz + late_s
        s = 2j * math.pi * self.frequency_hz
        gain, transients = 1, []
        if cutoff_hz is not None:
            pole = 2 * math.pi * cutoff_hz * np.exp(0.75j * math.pi)
            gain = abs(pole) ** 2 / ((s - pole) * (s - pole.conjugate()))
            transients = [(p, abs(p) ** 2 / ((p - p.conjugate()) * (p - s))) for p in (pole, pole.conjugate())]
        amps = np.outer(self.load_amps, gain * np.exp(s * times_s))
        after = times_s > 0
        age_s = np.maximum(times_s[after] - self.arrivals_s[:, None], 0)
        response = gain * np.exp(s * age_s) + sum(residue * np.exp(p * age_s) for p, residue in transients)
        amps[:, after] += self.wave_amps.T @ (response * (age_s > 0))
        return Waveform(amps.real.copy(), rate_hz, self.frequency_hz, channels=("IA", "IB", "IC"))


def lattice(system, kind, at_km, rf_ohm, angle_deg, until_s):
    """Follow every wave of a fault on the system's one line, leaving out the line's resistance."""
    assert all(ohm.imag == 0 for source in system.sources for ohm in source.impedances)
    (line,), omega = system.lines, 2 * math.pi * system.frequency_hz
    zero, aerial = line.modes(system.frequency_hz)
    henries = np.array([mode.series_ohm_per_km(system.frequency_hz).imag / omega for mode in (aerial, aerial, zero)])
    farads = np.array([mode.c_f_per_km for mode in (aerial, aerial, zero)])
    surge_ohm, s_per_km = np.sqrt(henries / farads), np.sqrt(henries * farads)
    ends_ohm = np.array([[z1.real, z1.real, z0.real] for z1, z0 in (source.impedances for source in system.sources)])
    reflections = (ends_ohm - surge_ohm) / (ends_ohm + surge_ohm)
    volts, amps = _steady_state(system, surge_ohm[0], omega * s_per_km[0], at_km, angle_deg)

    # The fault stands in parallel with the line on both its sides.
    line_siemens, fault_siemens = np.diag(2 / surge_ohm), _CLARKE @ _fault_siemens(kind, rf_ohm) @ _CLARKE.T
    refraction = np.linalg.solve(line_siemens + fault_siemens, line_siemens)
    launched = (refraction - np.eye(3)) @ _CLARKE @ (volts * _POSITIVE_SEQUENCE)

    # Waves that have made the same round trips leave the fault together, towards the local end and the remote one.
    legs_km = (at_km, line.length_km - at_km)
    trips = [(end, modes, legs_km[end] * s_per_km[modes.argmax()]) for end in (0, 1) for modes in (_AERIAL, _GROUND)]
    leaving = {(0, 0, 0, 0): np.array([launched, launched])}
    queue, arrivals_s, wave_amps = [(0.0, (0, 0, 0, 0))], [], []
    while queue:
        time_s, made = heapq.heappop(queue)
        waves = leaving.pop(made)
        for index, (end, modes, one_way_s) in enumerate(trips):
            if end == 0:
                arrivals_s.append(time_s + one_way_s)
                wave_amps.append(_CLARKE.T @ (modes * waves[0] * (reflections[0] - 1) / surge_ohm))
            if time_s + 2 * one_way_s < until_s:
                then = tuple(count + (place == index) for place, count in enumerate(made))
                if then not in leaving:
                    leaving[then] = np.zeros((2, 3), complex)
                    heapq.heappush(queue, (time_s + 2 * one_way_s, then))
                returning = modes * waves[end] * reflections[end]
                leaving[then] += refraction @ returning
                leaving[then][end] -= returning
    return Lattice(system.frequency_hz, amps * _POSITIVE_SEQUENCE, np.array(arrivals_s), np.array(wave_amps))


def _steady_state(system, surge_ohm, radians_per_km, at_km, angle_deg):
    """Phase A's voltage at the fault and its local current, from the long-line equations."""

    def along(km):
        cos, sin = math.cos(radians_per_km * km), math.sin(radians_per_km * km)
        return np.array([[cos, -1j * surge_ohm * sin], [-1j * sin / surge_ohm, cos]])

    local, remote = system.sources
    turn_deg = angle_deg - 90 - local.angle_deg
    emfs = [
        1e3 * math.sqrt(2 / 3) * end.kv * np.exp(1j * math.radians(end.angle_deg + turn_deg)) for end in system.sources
    ]
    equations = [[1, local.impedances[0]], np.array([1, -remote.impedances[0]]) @ along(system.lines[0].length_km)]
    at_local_end = np.linalg.solve(equations, emfs)
    return (along(at_km) @ at_local_end)[0], at_local_end[1]


def _fault_siemens(kind, rf_ohm):
    faulted = np.array([phase in kind for phase in "ABC"], float)
    if kind.endswith("G"):
        return np.diag(faulted) / max(rf_ohm, _BOLTED_OHM)
    leg_ohm = rf_ohm / 2 if len(kind) == 2 else rf_ohm
    return (np.diag(faulted) - np.outer(faulted, faulted) / faulted.sum()) / max(leg_ohm, _BOLTED_OHM)
