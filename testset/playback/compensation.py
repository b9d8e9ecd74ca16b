"""What each converter leg must be told, so that the wanted waveform reaches the relay.

The whole shot is known in advance, so a filter is undone by dividing the shot's spectrum by the filter's gain.
That takes leg voltage which grows with the square of frequency. Around a front too steep for the link, the
bandwidth is lowered until it fits, and the setpoints carry a note that says so.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from testset.converter.circuits import lc_demand, lcl_demand
from testset.converter.profile import ConverterProfile
from testset.playback.calibration import Calibration
from testset.playback.framing import Framed
from testset.playback.limits import check_peak, check_peaks
from testset.signals.arrays import Complexes, Floats
from testset.signals.channels import AMPS, THREE_PHASE, VOLTS
from testset.signals.resample import Spectrum

BANDWIDTHS_HZ = (10_000, 7_000, 5_000, 3_500, 2_000, 1_400)
"""Tried in turn. The gain is one up to half of each, a half at it, and zero from one and a half times it."""

_BLEND_S = 0.25e-3

Response = Callable[[Floats], Complexes]
Narrowed = dict[str, tuple[float, float]]
"""For each channel whose band was narrowed: for how many seconds in all, and to how many hertz at the least."""


@dataclass(frozen=True)
class Compensator:
    """`hold_s` is any delay that the references meet on their way to the converter."""

    profile: ConverterProfile
    calibration: Calibration | None = None
    hold_s: float = 0.0

    def references(self, shot: Framed) -> tuple[Floats, tuple[str, ...]]:
        """Each voltage leg's mean voltage and each current leg's reference, and notes on what had to give."""
        check_peaks(shot, self.profile.voltage.peak_v, self.profile.current.peak_a, "the converter's rating")
        narrowed: Narrowed = {}
        volts = [self._leg_volts(shot, name, narrowed) for name in THREE_PHASE[VOLTS]]
        amps = [self._reference_amps(shot, name, narrowed) for name in THREE_PHASE[AMPS]]
        return np.array(volts + amps), _notes(narrowed)

    def _leg_volts(self, shot: Framed, name: str, narrowed: Narrowed) -> Floats:
        leg = self.profile.voltage
        # A pulse is centred half a period after its setpoint's tick.
        responses = [self._sent(name, 0.5, (lambda f: lcl_demand(leg, f)[0]) if self.profile.invert_filters else None)]
        dead_time_s = self.calibration.channels[name].dead_time_s if self.calibration else 0.0
        if dead_time_s:
            responses.append(self._sent(None, 0.5, lambda f: lcl_demand(leg, f)[1]))
        # The leg's reserve is meant for dead time, but a long one takes more.
        share = min(leg.reach, 1 - 2 * dead_time_s * self.profile.carrier_hz)
        volts, *inductor_a = self._fit(shot, name, responses, leg.link_v / 2 * share, narrowed)
        if inductor_a:
            volts += dead_time_loss(self.profile, dead_time_s, volts, inductor_a[0])
        return np.asarray(volts)

    def _reference_amps(self, shot: Framed, name: str, narrowed: Narrowed) -> Floats:
        leg = self.profile.current
        inverted = self.profile.invert_filters and leg.sense == "inductor"
        # A reference is held for all the decisions of its period, so it belongs to their middle.
        middle = 0.5 - 0.5 / leg.decisions_per_period
        responses = [
            lambda f: lc_demand(leg, f)[0],
            self._sent(name, middle, (lambda f: lc_demand(leg, f)[1]) if inverted else None),
        ]
        _, amps = self._fit(shot, name, responses, leg.link_v / 2 * leg.reach, narrowed)
        check_peak(shot, amps, leg.full_scale_a, f"{name}'s reference reaches", "A", "its sensor's range")
        return np.asarray(amps)

    def _sent(self, name: str | None, periods: float, inverse: Response | None) -> Response:
        """`inverse`, early by that many carrier periods, with the named channel's calibration."""

        def response(frequency_hz: Floats) -> Complexes:
            gain = np.exp(2j * np.pi * frequency_hz * (self.hold_s + periods / self.profile.carrier_hz))
            if name and self.calibration:
                gain /= self.calibration.response(name, frequency_hz)
            return np.asarray(gain * inverse(frequency_hz) if inverse else gain, np.complex128)

        return response

    def _fit(self, shot: Framed, name: str, responses: list[Response], reach_v: float, narrowed: Narrowed) -> Floats:
        """One channel through each response, as wide in band at each instant as keeps the first within `reach_v`."""
        row, rate_hz = shot.waveform.samples[THREE_PHASE.index(name)], shot.waveform.rate_hz

        widest, *narrower = _bandwidths_hz(self.profile, rate_hz)
        spectrum = Spectrum(row, rate_hz)
        passed_hz = spectrum.frequencies_hz[spectrum.frequencies_hz < 1.5 * widest]
        gains = np.array([response(passed_hz) for response in responses])

        def within(bandwidth_hz: float) -> Floats:
            return spectrum.through(np.asarray(gains * _taper(passed_hz, bandwidth_hz), np.complex128))

        rows, narrowest = within(widest), None
        touched = np.zeros(len(row), bool)
        width = 2 * round(_BLEND_S * rate_hz) + 1
        for bandwidth_hz in narrower:
            beyond = np.abs(rows[0]) > reach_v
            if not beyond.any():
                break
            # The weight is one wherever the link falls short, and eases to zero on both sides. The two versions
            # differ only at high frequencies, so blending them leaves the fundamental alone.
            weight = maximum_filter1d(beyond.astype(float), 2 * width - 1)
            weight = uniform_filter1d(uniform_filter1d(weight, width), width)
            rows += weight * (within(bandwidth_hz) - rows)
            touched |= weight > 0.5
            narrowest = bandwidth_hz
        check_peak(shot, rows[0], reach_v, f"{name}'s leg needs", "V", "the headroom of its link")
        if narrowest:
            narrowed[name] = (touched.sum() / rate_hz, narrowest)
        return rows


def dead_time_loss(profile: ConverterProfile, dead_time_s: float, leg_v: Floats, inductor_a: Floats) -> Floats:
    """The mean voltage that a PWM leg loses to dead time.

    The edge up is late if the current flows out of the leg at the bottom of its ripple, and the edge down if it flows
    in at the top. A current that dies out within the dead time makes its edge partly late.
    """
    leg = profile.voltage
    duty = np.clip(0.5 + leg_v / leg.link_v, 0.01, 0.99)
    half_ripple_a = leg.link_v * duty * (1 - duty) / (2 * leg.l1_h * profile.carrier_hz)
    swing_a = leg.link_v * dead_time_s / leg.l1_h
    late_up = np.clip((inductor_a - half_ripple_a) / swing_a + 1 - duty, 0, 1)
    late_down = np.clip(duty - (inductor_a + half_ripple_a) / swing_a, 0, 1)
    return np.asarray((late_up - late_down) * leg.link_v * dead_time_s * profile.carrier_hz)


def _notes(narrowed: Narrowed) -> tuple[str, ...]:
    parts = ", ".join(
        f"{name} for {time_s * 1e3:.1f} ms to {hz / 1e3:g} kHz" for name, (time_s, hz) in narrowed.items()
    )
    return (f"At fronts too steep for the converter's link, bandwidth was lowered: {parts}.",) if parts else ()


def flat_to_hz(profile: ConverterProfile, rate_hz: float) -> float:
    return _bandwidths_hz(profile, rate_hz)[0] / 2


def _bandwidths_hz(profile: ConverterProfile, rate_hz: float) -> list[int]:
    return [hz for hz in BANDWIDTHS_HZ if hz <= min(rate_hz, profile.carrier_hz) / 3]


def _taper(frequency_hz: Floats, bandwidth_hz: float) -> Floats:
    return np.asarray(0.5 + 0.5 * np.cos(np.pi * np.clip(frequency_hz / bandwidth_hz - 0.5, 0, 1)))
