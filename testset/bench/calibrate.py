"""Measures a bench's errors through its own read-back.

Dead time takes a fixed voltage from a PWM leg whatever its level, so two levels of one tone tell it from gain. With
that undone the bench is linear, and small tones on top of the large one give its frequency response.
"""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import tomli_w

from testset.bench.fidelity import Score, ideal_samples, score
from testset.bench.probe import Probe, prepare_probe, tone
from testset.bench.session import Session
from testset.converter.circuits import lcl_demand
from testset.converter.profile import ConverterProfile
from testset.errors import BenchError, InputError
from testset.files.atomic import write_atomic
from testset.playback.calibration import LEAST_GAIN, Calibration, ChannelErrors, too_far
from testset.playback.compensation import dead_time_loss
from testset.playback.limits import Limits
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import THREE_PHASE, VOLTS
from testset.signals.phasors import BALANCED, instantaneous
from testset.signals.states import RATE_HZ, State, play_states
from testset.signals.waveform import Waveform

# The large tone lies between 50 and 60 Hz, and no small one falls on a harmonic of it.
MAIN_HZ = 55.0
TONES_HZ = (25.0, MAIN_HZ, 135.0, 300.0, 520.0, 800.0, 1130.0, 1510.0, 1950.0, 2500.0, 3160.0, 3980.0)
_SETTLE_S, _WINDOW_S = 0.05, 0.4
_LOW = 0.4
_SMALL = 0.02


@dataclass(frozen=True)
class Outcome:
    """`before` and `after` score a fault that played no part in the measurement."""

    calibration: Calibration
    before: dict[str, Score]
    after: dict[str, Score]


def calibrate(bench: Session, date: datetime) -> Outcome:
    """`bench` must have been loaded without a calibration."""
    files = bench.files
    if not files.config.value.reads_back:
        raise InputError(f"{files.config.path} has no read-back, so it cannot measure its outputs. Wire and set one.")
    main = _levels(files.config.value.limits)
    phasors = {hz: main if hz == MAIN_HZ else main * _SMALL * np.exp(1j * k**2) for k, hz in enumerate(TONES_HZ)}
    proof = _proof(main)
    low, high, before = (
        prepare_probe(bench, source) for source in (_tones({MAIN_HZ: _LOW * main}), _tones({MAIN_HZ: main}), proof)
    )
    bench.arm([probe.demand for probe in (low, high, prepare_probe(bench, _tones(phasors)), before, before)])

    def draft(frequencies_hz: tuple[float, ...], response: Complexes, dead_times_s: Floats) -> Calibration:
        phases = np.degrees(np.unwrap(np.angle(response), axis=0))
        return Calibration(
            date=date,
            fingerprint=files.fingerprint,
            devices=bench.devices[:1],
            frequencies_hz=list(frequencies_hz),
            channels={
                name: ChannelErrors(
                    gain=np.abs(response[:, k]).round(6).tolist(),
                    phase_deg=phases[:, k].round(4).tolist(),
                    dead_time_s=round(float(dead_times_s[k]), 11),
                )
                for k, name in enumerate(THREE_PHASE)
            },
        )

    bench.operator.progress("Measuring gain", 0, 3)
    got_low = _measure(bench, low, (MAIN_HZ,))[0]
    _check_wiring(got_low / main / _LOW)
    got_high = _measure(bench, high, (MAIN_HZ,))[0]
    _check_wiring(got_high / main)
    dead_times_s = np.zeros(len(THREE_PHASE))
    if files.converter:
        dead_times_s[VOLTS] = _dead_times(files.converter.value, main[VOLTS], got_low[VOLTS], got_high[VOLTS])

    bench.operator.progress("Measuring frequency response", 1, 3)
    linear = draft((MAIN_HZ,), np.ones((1, len(THREE_PHASE)), complex), dead_times_s)
    got = _measure(bench, prepare_probe(bench, _tones(phasors), linear), TONES_HZ)
    response = got / np.array(list(phasors.values()))
    # The correction stops where the bench's band does, and stays as it is from there on.
    usable = np.cumprod((np.abs(np.log(np.abs(response) + 1e-12)) < -np.log(LEAST_GAIN)).all(axis=1)).sum()
    if usable <= TONES_HZ.index(MAIN_HZ):
        raise BenchError(f"the bench does not pass {TONES_HZ[usable]:g} Hz, so it cannot be calibrated.")
    calibration = draft(TONES_HZ[:usable], response[:usable], dead_times_s)

    bench.operator.progress("Proving", 2, 3)
    scores = [
        score(probe.shot, ideal_samples(probe.shot), probe.play(bench), files.config.value.limits)
        for probe in (before, prepare_probe(bench, proof, calibration))
    ]
    return Outcome(calibration, *scores)


def save_calibration(calibration: Calibration, path: Path) -> None:
    """An earlier one is kept beside it, under the time at which it was written."""
    if path.exists():
        written = datetime.fromtimestamp(path.stat().st_mtime)
        write_atomic(path.with_suffix(f".{written:%Y%m%d-%H%M%S}.toml"), path.read_bytes())
    write_atomic(path, tomli_w.dumps(calibration.model_dump()))


def _levels(limits: Limits) -> Complexes:
    """A balanced load at nominal voltage and a fault's current, or at less where the bench's limits call for it."""
    volts, amps = min(66.0, 0.35 * limits.voltage_peak_v), min(12.0, 0.3 * limits.current_peak_a)
    return np.concatenate([volts * BALANCED, amps * BALANCED])


def _tones(phasors: dict[float, Complexes]) -> Waveform:
    times_s = np.arange(round((_WINDOW_S + 2 * _SETTLE_S) * RATE_HZ)) / RATE_HZ
    return Waveform(np.sum([instantaneous(phasor, hz, times_s) for hz, phasor in phasors.items()], 0), RATE_HZ, MAIN_HZ)


def _proof(main: Complexes) -> Waveform:
    faulted = main * np.array([0.3, 0.5, 1.1, -1j, -0.7j, 0.1])
    return play_states([State(main * np.repeat([1, 0.1], 3), 0.1), State(faulted, 0.1, 0.03)], 60, 1, 45)


def _measure(bench: Session, probe: Probe, frequencies_hz: tuple[float, ...]) -> Complexes:
    if probe.setpoints.notes:
        raise BenchError("the converter's link is too low to play the test tones unchanged. Raise it.")
    measured = probe.play(bench).measured
    if measured is None:
        raise BenchError("the device returned no read-back.")
    return np.array([tone(probe.shot, measured, hz, _SETTLE_S, _WINDOW_S) for hz in frequencies_hz])


def _check_wiring(gains: Complexes) -> None:
    """A correction must never make up for a wrong wire or scale, or drive an open channel harder."""
    for name, gain in zip(THREE_PHASE, gains, strict=True):
        if too_far(complex(gain)):
            raise BenchError(
                f"{name} reads {abs(gain):.2f} of what was played, at {np.angle(gain, deg=True):.0f}°. That is too far "
                "off to calibrate. Run `testset bench check`, and check the bench's scale factors."
            )


def _dead_times(profile: ConverterProfile, wanted: Complexes, low: Complexes, high: Complexes) -> Floats:
    """Solves got = gain · (sent - dead time · loss) at the two levels, for each leg."""
    trial_s = 200e-9
    (leg_per_v,), (inductor_per_v,) = lcl_demand(profile.voltage, np.array([MAIN_HZ]))
    sent = wanted * (leg_per_v if profile.invert_filters else 1)
    times_s = np.arange(2000) / 2000 / MAIN_HZ
    losses = []
    for leg_v in (_LOW * sent, sent):
        waves = instantaneous(np.concatenate([leg_v, leg_v * inductor_per_v / leg_per_v]), MAIN_HZ, times_s)
        loss = dead_time_loss(profile, trial_s, waves[:3], waves[3:])
        losses.append(np.sqrt(2) * (loss * np.exp(-2j * np.pi * MAIN_HZ * times_s)).mean(axis=1) / trial_s)
    dead_times_s = np.real((high * _LOW - low) * sent / (high * losses[0] - low * losses[1] + 1e-30))
    if dead_times_s.max() > 5e-6:
        raise BenchError("the voltage legs are too far from linear to calibrate. Check their links and gate drivers.")
    return np.asarray(np.maximum(dead_times_s, 0))
