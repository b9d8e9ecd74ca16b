"""The live relay on a simulated clock, with no wire and no second process. Its streams are made by open61850."""

import math
from dataclasses import dataclass, field

import numpy as np
from open61850 import ethernet, goose, sv
from open61850.data import BoolData
from open61850.goose_publisher import GooseControl

from testset.bench.iec61850.config import QUALITY, Iec61850Config
from testset.bench.iec61850.goose_out import GOOD, GooseSource
from testset.bench.iec61850.ied.blocks import published_blocks
from testset.bench.iec61850.ied.decider import Decider, output_names
from testset.bench.iec61850.ied.inputs import subscribed_inputs
from testset.bench.iec61850.ied.live import LOOK_S
from testset.bench.iec61850.ied.logic_in import UNHEARD
from testset.bench.iec61850.ied.schedule import Change
from testset.bench.iec61850.ied.terminal import Exchange, Setup, Terminal
from testset.bench.iec61850.link import Stamped
from testset.bench.iec61850.scaling import counts_per_secondary
from testset.files.toml import load
from testset.playback.framing import frame as frame_shot
from testset.relay.profile import RelayProfile
from testset.signals.channels import THREE_PHASE
from testset.signals.phasors import instantaneous
from testset.signals.spans import mask_of
from testset.signals.waveform import BREAKER_CLOSED, Waveform

GOCB = "IED1LD0/LLN0$GO$gcb1"
STREAM = {"sv_id": "MU01", "app_id": 0x4000, "mac": "01:0C:CD:04:00:01"}
MAC = "02:00:00:00:00:01"
EPOCH_NS = 1_800_000_000 * 10**9
SOURCE_HZ = 12_000
MODERN = load(RelayProfile, "relay profile", "modern").value


def bench(**keys):
    least = {"interface": "relay0", "streams": [STREAM], "contacts": {"TRIP": {"gocb": GOCB, "index": 0}}}
    return Iec61850Config.model_validate(least | keys)


def sv_frames(stream, waveform, settings, start_s=0.0, *, count_from_s=0.0, quality=0, simulated=True):
    """(time, frame) for a waveform at the stream's rate. smpCnt is 0 at `count_from_s`."""
    rate, per_frame = round(waveform.rate_hz), stream.samples_per_frame_at(waveform.frequency_hz)
    counts = np.zeros((len(waveform), len(stream.channels), 2), ">i4")
    counts[..., 1] = quality
    for place, name in enumerate(stream.channels):
        if name in waveform.channels:
            counts[:, place, 0] = np.round(waveform.row(name) * (counts_per_secondary(stream, name, settings) or 0))
    first, frames = round((start_s - count_from_s) * rate), []
    for begin in range(0, len(waveform) - per_frame + 1, per_frame):
        numbers = range(begin, begin + per_frame)
        asdus = [sv.SvAsdu(stream.sv_id, (first + k) % rate, stream.conf_rev, 0, counts[k].tobytes()) for k in numbers]
        frame = ethernet.build_frame(
            dst_mac=stream.mac,
            src_mac=MAC,
            ethertype=ethernet.ETHERTYPE_SV,
            app_id=stream.app_id,
            apdu=sv.encode_sv_pdu(sv.SvPDU(asdus)),
            reserved1=0x8000 if simulated else 0,
        )
        frames.append((start_s + numbers[-1] / rate, frame))
    return frames


def logic_frames(config, logic, end_s, start_s=0.0):
    """The bench's GOOSE for these spans, at each change and every 50 ms."""
    edges = [edge for spans in logic.values() for span in spans for edge in span if edge < end_s]
    control = GooseControl(config.gocb, config.data_set, config.app_id, config.mac, MAC, min_time_ms=50)
    source, frames = GooseSource(control, [], EPOCH_NS), []
    for time_s in sorted({*edges, *np.arange(0, end_s, 0.05)}) if logic else ():
        on = {name: bool(mask_of(spans, np.array([time_s]))[0]) for name, spans in logic.items()}
        values = [
            GOOD if name == QUALITY else BoolData(on.get(name, name == BREAKER_CLOSED)) for name in config.entries
        ]
        source.change(values, EPOCH_NS)
        frames.append((start_s + time_s, source.next_frame(EPOCH_NS)))
    return frames


def shot(settings, *states, logic=None, rate_hz=None, channels=THREE_PHASE):
    """The framed waveform of states, each given as `(duration_s, volts, amps)`. The second is the fault."""
    frequency_hz = settings.frequency_hz
    ends = np.round(np.cumsum([0, *(each[0] for each in states)]) * SOURCE_HZ)
    parts = [
        instantaneous(np.array([*volts, *amps]), frequency_hz, np.arange(first, end) / SOURCE_HZ)
        for (_, volts, amps), first, end in zip(states, ends, ends[1:], strict=False)
    ]
    source = Waveform(np.hstack(parts), SOURCE_HZ, frequency_hz, states[0][0], logic or {}, channels)
    return frame_shot(source, rate_hz or 80 * frequency_hz).waveform


@dataclass
class Heard:
    """The GOOSE that the relay sent, as (time, message)."""

    blocks: list
    messages: list = field(default_factory=list)
    frames: list = field(default_factory=list)

    def add(self, time_s, frame):
        self.frames.append(frame)
        self.messages.append((time_s, goose.decode_goose_pdu(ethernet.parse_frame(frame).apdu, strict=True)))

    def edges(self, name):
        """When an output went on and off, in turn."""
        [(gocb, index)] = [(block.gocb, at) for block in self.blocks for each, at, _ in block.places if each == name]
        return self._edges(gocb, lambda values: values[index].value)

    @property
    def invalid(self):
        """When the quality of the trip went bad and good, in turn."""
        return self._edges(GOCB, lambda values: values[1] != GOOD)

    def _edges(self, gocb, is_on):
        edges = []
        for time_s, message in self.messages:
            if message.gocb_ref == gocb and is_on(message.all_data) != len(edges) % 2:
                edges.append(time_s)
        return edges


class SimulatedIed:
    """Each run of the relay takes `run_s` on the simulated clock, during which the frames go on coming."""

    def __init__(self, settings, config=None, profile=MODERN, run_s=0.002):
        self.config, self.settings, self.run_s = config or bench(), settings, run_s
        inputs = subscribed_inputs(self.config, settings)
        blocks = published_blocks(self.config, output_names(settings, profile))
        self.setup = Setup(inputs, self.config.logic, blocks, settings.frequency_hz)
        self.exchange, self.heard = Exchange.of(inputs), Heard(blocks)
        self.now_s, self.runs, self.is_deciding = 0.0, 0, True
        self.terminal = Terminal(
            self.setup, self.exchange, MAC, lambda sent: self.heard.add(self.now_s, sent), EPOCH_NS
        )
        self.decider = Decider(self.exchange.samples, settings, profile)
        self._logic, self._free_s, self._coming = [Change(-math.inf, UNHEARD)], 0.0, None

    def frames(self, waveform, start_s=0.0, **how):
        frames = logic_frames(self.config.logic, waveform.logic, waveform.duration_s, start_s)
        for stream in self.config.streams:
            frames += sv_frames(stream, waveform, self.settings, start_s, **how)
        return sorted(frames, key=lambda timed: timed[0])

    def play(self, waveform, start_s=0.0, **how):
        return self.feed(self.frames(waveform, start_s, **how))

    def feed(self, frames):
        for time_s, frame in frames:
            self.wait(time_s - 0.004)
            self.now_s = max(self.now_s, time_s)
            self.terminal.take(Stamped(self._now_ns, frame))
            self._turn()
        return self.heard

    def wait(self, until_s):
        while self.now_s < until_s:
            self.now_s += 0.004
            self._turn()

    @property
    def problems(self):
        return [event.problem for event in self.exchange.events.take() or () if event.problem]

    @property
    def _now_ns(self):
        return EPOCH_NS + round(self.now_s * 1e9)

    def _turn(self):
        if self.now_s >= self._free_s and self.is_deciding:
            if self._coming:
                self.exchange.schedules.put(self._coming)
            self._logic = self.exchange.logic.take() or self._logic
            self._coming = self.decider.step(self._logic)
            self.runs += bool(self._coming)
            self._free_s = self.now_s + (self.run_s if self._coming else LOOK_S)
        self.terminal.publish(self._now_ns, self._now_ns)
