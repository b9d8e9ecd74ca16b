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
from testset.grid.instruments.oversample import oversampled, oversampling
from testset.grid.instruments.steady import first_cycle, measured_frequency
from testset.grid.instruments.transfer import Transfer
from testset.signals.channels import AMPS, VOLTS
from testset.signals.waveform import Waveform


class Instruments(Table):
    """A part that is absent is ideal. `retune_ccvt` scales every L and C of the CCVT to the waveform's frequency."""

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
class Chain:
    """The instruments, ready for any number of waveforms. `ccvt_response` and `filter_response` are 1 if absent."""

    config: Instruments
    named_in: Path | None
    ccvt: Loaded[Ccvt] | None
    ccvt_response: Transfer
    filter_response: Transfer

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.ccvt.path,) if self.ccvt else ()

    @property
    def summary(self) -> str:
        """One line for a report. Empty if every part is ideal."""
        parts = [part.summary for part in (self.config.ct, self.config.filter) if part]
        if self.ccvt:
            gain = complex(self.ccvt_response.at(self.ccvt.value.frequency_hz))
            errors = f"ratio error {100 * (abs(gain) - 1):+.2f} %, phase error {np.angle(gain, deg=True):+.2f}°"
            parts.insert(0, f"CCVT {self.ccvt.path.stem}{', retuned' if self.config.retune_ccvt else ''} ({errors})")
        return "; ".join(parts)

    def apply(self, waveform: Waveform) -> Waveform:
        """`waveform` as the instruments pass it on, at the same instants and with no start-up transient."""
        ct, lowpass = self.config.ct, self.filter_response
        voltage = self._tuned_ccvt(waveform.frequency_hz).then(lowpass)
        if not (ct or voltage.poles):
            return waveform
        count = self._steady_samples(waveform)
        frequency_hz = measured_frequency(waveform.samples[:, :count], waveform.rate_hz, waveform.frequency_hz)
        factor = oversampling(waveform.rate_hz, waveform.frequency_hz)
        rate_hz = factor * waveform.rate_hz

        samples = waveform.samples.copy()
        if voltage.poles:
            before = first_cycle(samples[VOLTS, :count], waveform.rate_hz, frequency_hz)
            volts = oversampled(samples[VOLTS], waveform.rate_hz, factor, before)
            samples[VOLTS] = voltage.respond(volts, rate_hz, before)[:, ::factor]
        if ct or lowpass.poles:
            before = first_cycle(samples[AMPS, :count], waveform.rate_hz, frequency_hz)
            amps = oversampled(samples[AMPS], waveform.rate_hz, factor, before)
            if ct:
                amps = secondary_amps(ct, amps, rate_hz, waveform.frequency_hz, before)
            if ct and lowpass.poles:
                before = first_cycle(amps[:, : count * factor], rate_hz, frequency_hz)
            samples[AMPS] = (lowpass.respond(amps, rate_hz, before) if lowpass.poles else amps)[:, ::factor]
        return replace(waveform, samples=samples)

    def _tuned_ccvt(self, frequency_hz: float) -> Transfer:
        if self.ccvt is None:
            return self.ccvt_response
        rated_hz = self.ccvt.value.frequency_hz
        if self.config.retune_ccvt:
            return self.ccvt_response.scaled(frequency_hz / rated_hz)
        if abs(frequency_hz / rated_hz - 1) > 0.05:
            raise self._refusal(
                f"ccvt: {self.config.ccvt} is tuned for {rated_hz:g} Hz, and the waveform is at {frequency_hz:g} Hz. "
                f"Name a CCVT file for {frequency_hz:g} Hz, or set retune_ccvt = true to scale this one."
            )
        return self.ccvt_response

    def _steady_samples(self, waveform: Waveform) -> int:
        """How many samples come before the fault."""
        cycle = waveform.samples_per_cycle
        if cycle < 3.9:
            raise self._refusal(
                f"instruments: the waveform has {cycle:.3g} samples a cycle, and they need 4. Use a faster one."
            )
        count = len(waveform)
        if waveform.inception_s is not None:
            count = min(count, math.ceil(waveform.inception_s * waveform.rate_hz - 1e-6))
        needed = max(math.ceil(cycle / 4), 3)
        if count < needed:
            raise self._refusal(
                f"instruments: the waveform has {max(count, 0) / waveform.rate_hz * 1e3:.3g} ms of pre-fault, and "
                f"they need {needed / waveform.rate_hz * 1e3:.3g} ms to find their steady state. Start it earlier."
            )
        return count

    def _refusal(self, message: str) -> InputError:
        return InputError(f"{self.named_in}: {message}" if self.named_in else message)


def load_instruments(config: Instruments, named_in: Path | None) -> Chain:
    """Read the files that `config` names. `named_in` is the file that holds it."""
    ccvt, response = None, Transfer()
    if config.ccvt is not None:
        ccvt = load(Ccvt, "ccvt", config.ccvt, named_in)
        response = ccvt_transfer(ccvt.value)
        if any(pole.real > -1e-9 * abs(pole) for pole in response.poles):
            raise InputError(
                f"{ccvt.path}: the circuit has an undamped resonance, and so no steady state. "
                "Give the reactor, the windings and the loads their r_ohm."
            )
    return Chain(config, named_in, ccvt, response, config.filter.transfer() if config.filter else Transfer())
