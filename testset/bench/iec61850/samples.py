"""Shots as sampled values: primary counts with their neutrals and qualities."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from testset.bench.iec61850.config import UNUSED, Iec61850Config, Stream
from testset.bench.iec61850.scaling import NEUTRALS, counts_per_secondary
from testset.bench.protocol import MEASURED_RATE_HZ
from testset.errors import InputError
from testset.playback.calibration import Calibration
from testset.playback.framing import Framed
from testset.playback.setpoints import SAMPLES_PER_PERIOD, Setpoints
from testset.playback.wired import on_outputs
from testset.relay.settings import Settings
from testset.signals.arrays import Floats, Ints
from testset.signals.channels import unit_of
from testset.signals.resample import resample

_TEST, _DERIVED = 0x800, 0x2000
_LARGEST_COUNT = 2**31 - 1
# A chosen margin: with this many counts at its peak, rounding adds under 0.1 % to a channel.
_LEAST_PEAK_COUNTS = 500


def played_channels(config: Iec61850Config) -> tuple[str, ...]:
    """The channels of all streams, less the neutrals."""
    return tuple(name for name in carried_channels(config) if name not in NEUTRALS)


def neutral_channels(config: Iec61850Config) -> tuple[str, ...]:
    return tuple(name for name in carried_channels(config) if name in NEUTRALS)


def carried_channels(config: Iec61850Config) -> tuple[str, ...]:
    """The channels of all streams, each once."""
    return tuple(dict.fromkeys(name for stream in config.streams for name in stream.channels if name != UNUSED))


def qualities(stream: Stream, test: bool, played: Collection[str]) -> list[int]:
    """The quality word of each place. A neutral that is not among `played` is derived."""
    derived = [name in NEUTRALS and name not in played for name in stream.channels]
    return [(_TEST if test else 0) | (_DERIVED if is_derived else 0) for is_derived in derived]


@dataclass(frozen=True)
class StreamsOutput:
    """Encodes shots for the streams of `config`, and for the relay that has `settings`.

    Setpoints are secondary values at the fastest stream's rate, from which `counts` makes each stream's samples.
    """

    config: Iec61850Config
    settings: Settings

    def __post_init__(self) -> None:
        frequency_hz = self.settings.frequency_hz
        for stream in self.config.streams:
            rate_hz, per_frame = stream.rate_at(frequency_hz), stream.samples_per_frame_at(frequency_hz)
            if not math.isclose(rate_hz / per_frame, round(rate_hz / per_frame)):
                raise InputError(
                    f"{stream.sv_id} would have {rate_hz / per_frame:.6g} frames a second at {frequency_hz:g} Hz, and "
                    "smpCnt needs a whole number. Change its rate_hz or its samples_per_frame."
                )

    @property
    def channels(self) -> tuple[str, ...]:
        return played_channels(self.config)

    @property
    def rate_hz(self) -> float:
        return max(map(self.rate_of, self.config.streams))

    @property
    def bandwidth_hz(self) -> float:
        return min(map(self.rate_of, self.config.streams)) / SAMPLES_PER_PERIOD

    def rate_of(self, stream: Stream) -> float:
        return float(round(stream.rate_at(self.settings.frequency_hz)))

    def calibrated(self, calibration: Calibration | None) -> Self:
        """Numbers on a wire have no errors to correct."""
        return self

    def encode(self, shot: Framed) -> Setpoints:
        live = shot.waveform.live_channels
        neutrals = tuple(name for name in neutral_channels(self.config) if name in live)
        waveform = on_outputs(shot.waveform, self.channels + neutrals)
        setpoints = Setpoints(waveform.samples, self.rate_hz, waveform.logic, (), waveform.channels)
        coarse = []
        for stream in self.config.streams:
            for name in stream.channels:
                if name in live and self._scale(stream, name) is None:
                    key = "vt_ratio" if unit_of(name) == "V" else "ct_ratio"
                    raise InputError(
                        f"sampled values are primary, so {name} needs its {key}. "
                        f"Add that to the settings, or to the bench's stream {stream.sv_id}."
                    )
            peaks = np.abs(self.counts(stream, setpoints)).max(axis=1)
            for name, peak in zip(stream.channels, peaks.tolist(), strict=True):
                if peak > _LARGEST_COUNT:
                    raise InputError(
                        f"{name} reaches {peak:.4g} counts in {stream.sv_id}, and a sample holds {_LARGEST_COUNT:.4g}. "
                        "Check the ratio, and that the shot's values are secondary."
                    )
                if name in live and peak < _LEAST_PEAK_COUNTS:
                    coarse.append(f"{name} has only {peak} counts at its peak in {stream.sv_id}, and so is coarse.")
        return replace(setpoints, notes=tuple(coarse))

    def counts(self, stream: Stream, setpoints: Setpoints) -> Ints:
        """A row for each of the stream's places, at its own rate."""
        rate_hz, values = self.rate_of(stream), setpoints.values
        if rate_hz != setpoints.rate_hz:
            values = resample(
                values, setpoints.rate_hz, rate_hz, math.ceil(len(setpoints) * rate_hz / setpoints.rate_hz)
            )
        return self.quantised(stream, dict(zip(setpoints.channels, values, strict=True)))

    def quantised(self, stream: Stream, secondary: Mapping[str, Floats]) -> Ints:
        """The same, of channels that are at the stream's rate already."""
        silent = np.zeros(len(next(iter(secondary.values()))), np.int64)

        def of_channel(name: str) -> Ints:
            if name in secondary:
                return np.asarray(np.rint(secondary[name] * (self._scale(stream, name) or 0.0)), np.int64)
            return np.asarray(sum(map(of_channel, NEUTRALS.get(name, ())), silent))

        return np.array([of_channel(name) for name in stream.channels])

    def payload(self, stream: Stream, counts: Ints, played: Collection[str]) -> bytes:
        """The stream's samples one after another, each as it stands in a frame."""
        words = np.empty((counts.shape[1], len(counts), 2), ">i4")
        words[:, :, 0] = counts.T
        words[:, :, 1] = qualities(stream, self.config.test, played)
        return words.tobytes()

    def secondary(self, stream: Stream, counts: Ints) -> Floats:
        """What the counts stand for."""
        return np.asarray(counts / np.array([[self._scale(stream, name) or 1.0] for name in stream.channels]))

    def as_sent(self, counts: Sequence[Ints], channels: Sequence[str], length: int) -> Floats:
        """Those channels of all streams' counts, in secondary values at the rate of read-back."""
        rows: dict[str, Floats] = {}
        for stream, own in zip(self.config.streams, counts, strict=True):
            resampled = resample(self.secondary(stream, own), self.rate_of(stream), MEASURED_RATE_HZ, length)
            rows = dict(zip(stream.channels, resampled, strict=True)) | rows
        return np.array([rows[name] for name in channels])

    def _scale(self, stream: Stream, name: str) -> float | None:
        return self._scales[stream.sv_id, name]

    @cached_property
    def _scales(self) -> dict[tuple[str, str], float | None]:
        return {
            (stream.sv_id, name): counts_per_secondary(stream, name, self.settings)
            for stream in self.config.streams
            for name in stream.channels
        }
