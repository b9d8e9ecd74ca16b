"""Encodes live output with the bench's own encoding for shots, a short window at a time."""

import math

import numpy as np

from testset.bench.live.programme import Programme
from testset.bench.live.protocol import Block
from testset.playback.framing import Framed, ease
from testset.playback.setpoints import Output
from testset.signals.waveform import Waveform

# The encoding's filters ring at the ends of what they are given. So a window fades in and out, and is then whole for
# some time before and after its block.
_FADE_S = 0.005
_WHOLE_S = 0.004


class Encoder:
    """Counts in ticks of the output clock, which it keeps to multiples of `step`."""

    def __init__(self, output: Output, step: int) -> None:
        self._output, self._step = output, step
        self.rate_hz = output.rate_hz
        self.margin = self.ticks(_FADE_S + _WHOLE_S)
        """How far a block depends on what follows it."""

    def ticks(self, duration_s: float) -> int:
        """At least that long."""
        return self._step * math.ceil(duration_s * self.rate_hz / self._step)

    def block(self, programme: Programme, first: int, count: int) -> Block:
        """Raises `InputError` if the amplifier cannot play it."""
        samples = programme.samples(first - self.margin, count + 2 * self.margin, self.rate_hz)
        ticks = np.arange(samples.shape[1])
        samples *= ease(np.minimum(ticks, ticks[::-1]) / (_FADE_S * self.rate_hz))
        window = Waveform(samples, self.rate_hz, programme.nominal_hz, channels=programme.channels)
        return Block(self._output.encode(Framed(window, 0.0, window.duration_s)), self.margin, count)
