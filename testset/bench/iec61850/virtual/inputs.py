"""What the virtual relay makes of the frames of one shot."""

import math

import numpy as np
from open61850.data import BoolData, IECData

from testset.bench.iec61850.config import Stream
from testset.bench.iec61850.link import SECOND_NS
from testset.bench.iec61850.samples import StreamsOutput, carried_channels
from testset.bench.iec61850.scaling import counts_per_secondary
from testset.bench.iec61850.stream_frames import pattern_of
from testset.bench.iec61850.virtual.wire import VirtualWire
from testset.bench.simulation.rig import Feed
from testset.relay.settings import Settings
from testset.signals.arrays import Floats
from testset.signals.resample import KERNEL_HALF_WIDTH, resample
from testset.signals.waveform import LOGIC_INPUTS

_BYTES_PER_PLACE = 8


def lag_s(output: StreamsOutput) -> float:
    """How far the samples are behind the clock, while a frame fills and a slower stream is brought to the fastest."""
    config, frequency_hz = output.config, output.settings.frequency_hz
    lags_s = []
    for stream in config.streams:
        resampling = 0 if output.rate_of(stream) == output.rate_hz else KERNEL_HALF_WIDTH
        lags_s.append((stream.samples_per_frame_at(frequency_hz) + resampling) / output.rate_of(stream))
    return max(lags_s)


class ShotInputs:
    """Puts each sample in its place by its smpCnt, and hands the secondary values on to the simulated relay."""

    def __init__(self, output: StreamsOutput, settings: Settings, start_ns: int) -> None:
        self._output, self._settings, self._start_ns = output, settings, start_ns
        self._streams = {stream.sv_id: stream for stream in output.config.streams}
        self._samples = {sv_id: bytearray() for sv_id in self._streams}
        self._dropped = dict.fromkeys(self._streams, 0)  # samples that have been let go from the start of each
        self._logic: list[tuple[float, list[IECData]]] = []
        self.channels = carried_channels(output.config)
        self._patterns = []
        for sv_id, stream in self._streams.items():
            pattern = pattern_of(stream, output.config, output.settings.frequency_hz, VirtualWire.mac)
            self._patterns.append((pattern.frame[: pattern.counts_at[0]], sv_id, pattern))

    def take_frame(self, time_ns: int, frame: bytes) -> bool:
        """False if it is none of the streams'. It reads by position, since decoding in full is too slow for live."""
        for head, sv_id, pattern in self._patterns:
            if frame.startswith(head):
                for count_at, sample_at in zip(pattern.counts_at, pattern.samples_at, strict=True):
                    smp_cnt = int.from_bytes(frame[count_at : count_at + 2], "big")
                    sample = frame[sample_at : sample_at + len(pattern.idle)]
                    self._take_sample(time_ns, sv_id, pattern.rate_hz, smp_cnt, sample)
                return True
        return False

    def _take_sample(self, time_ns: int, sv_id: str, rate_hz: int, smp_cnt: int, sample: bytes) -> None:
        """A sample that never came is zero."""
        newest = (time_ns + 1) * rate_hz // SECOND_NS
        place = newest - (newest - smp_cnt) % rate_hz - self._start_ns * rate_hz // SECOND_NS
        if place >= 0:
            samples = self._samples[sv_id]
            samples += bytes((place - self._dropped[sv_id]) * len(sample) - len(samples)) + sample

    def take_logic(self, time_ns: int, values: list[IECData]) -> None:
        self._logic.append((max(time_ns - self._start_ns, 0) / SECOND_NS, values))

    def push(self, feed: Feed, clock_ns: int) -> None:
        """Give the feed all that is complete by this time."""
        clock_s = (clock_ns - self._start_ns) / SECOND_NS
        count = math.floor((clock_s - lag_s(self._output)) * feed.rate_hz) - feed.pushed
        if count <= 0:
            return
        rows: dict[str, Floats] = {}
        for stream in self._streams.values():
            rows = dict(zip(stream.channels, self._secondary(stream, feed.pushed, count), strict=True)) | rows
        feed.push(np.array([rows[name] for name in self.channels]))
        ends_s = [time_s for time_s, _ in self._logic[1:]] + [clock_s]
        for index, name in enumerate(self._output.config.logic.entries):
            if name in LOGIC_INPUTS:
                states = zip(self._logic, ends_s, strict=False)
                spans = [(on_s, off_s) for (on_s, values), off_s in states if values[index] == BoolData(True)]
                feed.add_logic(name, tuple(span for span in spans if span[0] < span[1]))
        del self._logic[:-1]
        self._logic[0] = (clock_s, self._logic[0][1])

    def _secondary(self, stream: Stream, first: int, count: int) -> Floats:
        """`count` samples at the fastest stream's rate, from its sample `first`."""
        rate_hz, fastest_hz, places = self._output.rate_of(stream), self._output.rate_hz, len(stream.channels)
        skip = max(math.floor(first * rate_hz / fastest_hz) - KERNEL_HALF_WIDTH, 0)
        samples = self._samples[stream.sv_id]
        spent = min(skip - self._dropped[stream.sv_id], len(samples) // (places * _BYTES_PER_PLACE))
        del samples[: spent * places * _BYTES_PER_PLACE]
        self._dropped[stream.sv_id] += spent
        words = np.frombuffer(bytes(samples), ">i4")
        scales = [[counts_per_secondary(stream, name, self._settings) or 1.0] for name in stream.channels]
        secondary = words.reshape(-1, places, 2)[:, :, 0].T / np.array(scales)
        return resample(
            secondary, rate_hz, fastest_hz, count, first / fastest_hz - self._dropped[stream.sv_id] / rate_hz
        )
