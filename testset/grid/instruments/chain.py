"""What stands between the power system and the relay's terminals: CTs, CCVTs and a filter."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator

from testset.errors import InputError
from testset.files.schema import Table
from testset.files.toml import Loaded, load
from testset.grid.instruments.ccvt import Ccvt, ccvt_transfer
from testset.grid.instruments.ct import Ct, secondary_amps
from testset.grid.instruments.lowpass import LowPass
from testset.grid.instruments.oversample import oversampled, oversampling_factor
from testset.grid.instruments.steady import fit_first_cycle, measured_frequency
from testset.grid.instruments.transfer import Transfer
from testset.signals.arrays import Floats
from testset.signals.channels import THREE_PHASE, currents, voltages
from testset.signals.waveform import Waveform

# How far a waveform's nominal frequency may be from the one that a CCVT is tuned for, as a share of that.
_CCVT_FREQUENCY_TOLERANCE = 0.05
# Four, with a margin for a rate or a frequency that is slightly off.
_LEAST_SAMPLES_PER_CYCLE = 3.9
_LEAST_PREFAULT_CYCLES = 0.25
_LEAST_PREFAULT_SAMPLES = 3
# A pole with a damping ratio below this is undamped but for rounding error.
_LEAST_DAMPING_RATIO = 1e-9


class Instruments(Table):
    """A file's `instruments` table. A part that is absent is ideal.

    `retune_ccvt` scales every L and C of the CCVT to the waveform's frequency.
    """

    ct: Ct | None = None
    ccvt: str | None = None
    retune_ccvt: bool = False
    filter: LowPass | None = None

    @model_validator(mode="after")
    def _retunes_something(self) -> Self:
        if self.retune_ccvt and self.ccvt is None:
            raise ValueError("retune_ccvt has no CCVT to act on. Add ccvt, or remove it")
        return self


@dataclass(frozen=True)
class _Timing:
    """What all the channels of a waveform share. The models run `oversampling` times faster than `rate_hz`."""

    rate_hz: float
    oversampling: int
    prefault_samples: int
    nominal_hz: float
    actual_hz: float

    @property
    def model_rate_hz(self) -> float:
        return self.oversampling * self.rate_hz


@dataclass(frozen=True)
class Chain:
    """The instruments, ready for any number of waveforms. `ccvt_response` and `filter_response` are 1 if absent."""

    config: Instruments
    named_in: Path | None
    ccvt: Loaded[Ccvt] | None
    ccvt_response: Transfer
    filter_response: Transfer

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that were read to build it."""
        return (self.ccvt.path,) if self.ccvt else ()

    @property
    def summary(self) -> str:
        """One line for a report. Empty if every part is ideal."""
        parts = []
        if self.ccvt:
            gain = complex(self.ccvt_response.at(self.ccvt.value.frequency_hz))
            errors = f"ratio error {100 * (abs(gain) - 1):+.2f} %, phase error {np.angle(gain, deg=True):+.2f}°"
            retuned = ", retuned" if self.config.retune_ccvt else ""
            parts.append(f"CCVT {self.ccvt.path.stem}{retuned} ({errors})")
        if self.config.ct:
            parts.append(self.config.ct.summary)
        if self.config.filter:
            parts.append(self.config.filter.summary)
        return "; ".join(parts)

    def apply(self, waveform: Waveform) -> Waveform:
        """Pass every voltage through a CCVT, every current through a CT, and then all of them through the filter.

        The result has the same channels at the same instants, and no start-up transient.
        """
        voltage_response = self._tuned_ccvt(waveform.frequency_hz).then(self.filter_response)
        changes_voltages = bool(voltage_response.poles)
        changes_currents = bool(self.config.ct or self.config.filter)
        if not (changes_voltages or changes_currents):
            return waveform

        timing = self._timing(waveform)
        rows = dict(zip(waveform.channels, waveform.samples, strict=True))
        voltage_names, current_names = voltages(waveform.channels), currents(waveform.channels)
        if changes_voltages and voltage_names:
            volts = _pass_voltages(voltage_response, waveform.rows(voltage_names), timing)
            rows.update(zip(voltage_names, volts, strict=True))
        if changes_currents and current_names:
            amps = self._pass_currents(current_names, waveform.rows(current_names), timing)
            rows.update(zip(current_names, amps, strict=True))
        return replace(waveform, samples=np.array([rows[name] for name in waveform.channels]))

    def _timing(self, waveform: Waveform) -> _Timing:
        prefault_samples = self._prefault_samples(waveform)
        # The three-phase set alone gives the frequency, so that a further channel cannot change its results.
        phase_names = [name for name in THREE_PHASE if name in waveform.channels]
        prefault = waveform.rows(phase_names or waveform.channels)[:, :prefault_samples]
        return _Timing(
            rate_hz=waveform.rate_hz,
            oversampling=oversampling_factor(waveform.rate_hz, waveform.frequency_hz),
            prefault_samples=prefault_samples,
            nominal_hz=waveform.frequency_hz,
            actual_hz=measured_frequency(prefault, waveform.rate_hz, waveform.frequency_hz),
        )

    def _pass_currents(self, names: tuple[str, ...], ideal: Floats, timing: _Timing) -> Floats:
        before = fit_first_cycle(ideal[:, : timing.prefault_samples], timing.rate_hz, timing.actual_hz)
        amps = oversampled(ideal, timing.rate_hz, timing.oversampling, before)
        if self.config.ct:
            amps = secondary_amps(self.config.ct, names, amps, timing.model_rate_hz, timing.nominal_hz, before)
        if self.config.filter:
            if self.config.ct:
                # The filter starts in the steady state of what the CT gives it.
                prefault = amps[:, : timing.prefault_samples * timing.oversampling]
                before = fit_first_cycle(prefault, timing.model_rate_hz, timing.actual_hz)
            amps = self.filter_response.respond(amps, timing.model_rate_hz, before)
        return amps[:, :: timing.oversampling]

    def _tuned_ccvt(self, frequency_hz: float) -> Transfer:
        if self.ccvt is None:
            return self.ccvt_response
        rated_hz = self.ccvt.value.frequency_hz
        if self.config.retune_ccvt:
            return self.ccvt_response.scaled(frequency_hz / rated_hz)
        if abs(frequency_hz / rated_hz - 1) > _CCVT_FREQUENCY_TOLERANCE:
            raise self._refusal(
                f"ccvt: {self.config.ccvt} is tuned for {rated_hz:g} Hz, and the waveform is at {frequency_hz:g} Hz. "
                f"Name a CCVT file for {frequency_hz:g} Hz, or set retune_ccvt = true to scale this one."
            )
        return self.ccvt_response

    def _prefault_samples(self, waveform: Waveform) -> int:
        """How many samples come before the fault. Raises `InputError` if they cannot give a steady state."""
        cycle = waveform.samples_per_cycle
        if cycle < _LEAST_SAMPLES_PER_CYCLE:
            raise self._refusal(
                f"instruments: the waveform has {cycle:.3g} samples a cycle, and they need 4. Use a faster one."
            )
        count = len(waveform)
        if waveform.inception_s is not None:
            # The slack keeps rounding from counting a sample that lies on the inception.
            count = min(count, math.ceil(waveform.inception_s * waveform.rate_hz - 1e-6))
        needed = max(math.ceil(_LEAST_PREFAULT_CYCLES * cycle), _LEAST_PREFAULT_SAMPLES)
        if count < needed:
            raise self._refusal(
                f"instruments: the waveform has {max(count, 0) / waveform.rate_hz * 1e3:.3g} ms of pre-fault, and "
                f"they need {needed / waveform.rate_hz * 1e3:.3g} ms to find their steady state. Start it earlier."
            )
        return count

    def _refusal(self, message: str) -> InputError:
        return InputError(f"{self.named_in}: {message}" if self.named_in else message)


def _pass_voltages(response: Transfer, ideal: Floats, timing: _Timing) -> Floats:
    before = fit_first_cycle(ideal[:, : timing.prefault_samples], timing.rate_hz, timing.actual_hz)
    volts = oversampled(ideal, timing.rate_hz, timing.oversampling, before)
    return response.respond(volts, timing.model_rate_hz, before)[:, :: timing.oversampling]


def load_instruments(config: Instruments, named_in: Path | None) -> Chain:
    """Build the chain that `config` describes, and read its CCVT's file. `named_in` is the file that holds `config`."""
    ccvt, response = None, Transfer()
    if config.ccvt is not None:
        ccvt = load(Ccvt, "ccvt", config.ccvt, named_in)
        response = ccvt_transfer(ccvt.value)
        if any(pole.real > -_LEAST_DAMPING_RATIO * abs(pole) for pole in response.poles):
            raise InputError(
                f"{ccvt.path}: the circuit has an undamped resonance, and so no steady state. "
                "Give the reactor, the windings and the loads their r_ohm."
            )
    filter_response = config.filter.transfer() if config.filter else Transfer()
    return Chain(config, named_in, ccvt, response, filter_response)
