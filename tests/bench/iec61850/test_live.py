"""Live output: on a veth pair as Wireshark reads it, on the virtual cable, and sample by sample."""

import math
import os
import pickle
import time
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import pytest
from open61850 import goose, sv

from tests.bench.iec61850.support import bench_file, during_shots, recorded, tshark
from tests.bench.iec61850.test_on_a_cable import hold_up_the_sender, samples_of
from tests.bench.iec61850.test_other_readers import streams
from tests.bench.test_live_contract import HZ, SETTINGS, TURNS, armed, pump_until
from tests.helpers import edited
from testset.bench.config import load_bench
from testset.bench.iec61850.link import SECOND_NS, Stamped
from testset.bench.iec61850.live_samples import LiveSamples
from testset.bench.iec61850.logic import AT_REST, data_set, logic_control
from testset.bench.iec61850.orders import Play, Setup
from testset.bench.iec61850.samples import StreamsOutput
from testset.bench.iec61850.schedule import Schedule
from testset.bench.iec61850.stream_frames import pattern_of
from testset.bench.live.protocol import Block
from testset.bench.session import Operator, open_bench
from testset.errors import BenchError
from testset.files.toml import load
from testset.playback.setpoints import Setpoints
from testset.relay.profile import RelayProfile
from testset.signals.channels import THREE_PHASE
from testset.signals.resample import resample
from testset.signals.states import State
from validation.namespace import RELAY
from validation.scripted_relay import scripted_relay

on_a_cable = pytest.mark.usefixtures("cable", "brief_listening")
LOAD = State(np.r_[63 * TURNS, 1 * TURNS], 0.0)
FAULT = State(np.r_[63 * TURNS, 5, TURNS[1:]], 0.0)
"""The scripted relay trips on it."""
# The demonstration's settings have a CT of 600 and a VT of 4500.
COUNTS_PER_A, COUNTS_PER_V = 600 * 1000, 4500 * 100


@contextmanager
def ahead_of_other_tests():
    """A real sender does not wait for a program that is starved."""
    resample(np.zeros((1, 1)), 1, 2, 1)  # compiling it at that priority would starve the others
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    try:
        yield
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


@contextmanager
def real_bench(tmp_path, keys="", tables=""):
    # The long lead is for a test machine that is busy.
    files = load_bench(bench_file(tmp_path, keys, f"{tables}[live]\nlead_s = 0.3\n"))
    profile = load(RelayProfile, "relay profile", "modern").value
    with ahead_of_other_tests(), open_bench(files, SETTINGS, profile, Operator(confirm=lambda _: True)) as session:
        session.arm_live()
        yield session


def codes(live):
    return {trouble.code for trouble in live.history.troubles(0, math.inf)}


def sine(rms, times_s):
    return math.sqrt(2) * rms * np.cos(2 * np.pi * HZ * times_s)


@on_a_cable
def test_wireshark_reads_live_output_with_no_gap_and_a_trip_keeps_its_stamp(tmp_path, monkeypatch):
    starts_ns = during_shots(monkeypatch)
    with (
        recorded() as frames,
        scripted_relay(RELAY) as trips,
        real_bench(tmp_path, tables=streams(["F14400S6"])) as session,
    ):
        live = session.start_live(LOAD, THREE_PHASE, HZ)
        changed_s = live.set(FAULT)
        pump_until(live, changed_s + 0.1)
        live.stop()
        stopped_s = (time.time_ns() - starts_ns[0]) / SECOND_NS
    ((tripped_s, _),) = live.history.operations("TRIP")
    assert trips[0]["before_ns"] - 1000 < starts_ns[0] + tripped_s * SECOND_NS < trips[0]["after_ns"] + 1000

    packets = tshark(frames, tmp_path / "wire.pcap", "sv.svID", "sv.smpCnt", "sv.meas_value", "frame.time_epoch")
    for name, rate_hz, places, counts_per_a in (("MU01", 4800, 8, COUNTS_PER_A), ("F14400S6", 14400, 3, 240_000)):
        own = [packet for packet in packets if name in packet.get("sv.svID", ())]
        smp_counts = [int(count) for packet in own for count in packet["sv.smpCnt"]]
        assert set(np.diff(smp_counts) % rate_hz) == {1}
        # The first sample is placed by its smpCnt, in the second of the frame's stamp or the one before.
        second = math.floor(float(own[0]["frame.time_epoch"][0]) - smp_counts[0] / rate_hz + 0.5)
        times_s = (second * SECOND_NS - starts_ns[0]) / SECOND_NS + (
            smp_counts[0] + np.arange(len(smp_counts))
        ) / rate_hz
        counts = np.array([int(value) for packet in own for value in packet["sv.meas_value"]]).reshape(-1, places)
        for rms_a, from_s, to_s in ((1, 0.06, changed_s - 0.005), (5, changed_s + 0.005, changed_s + 0.1)):
            steady = (from_s < times_s) & (times_s < to_s)
            assert counts[steady, 0] / counts_per_a == pytest.approx(sine(rms_a, times_s[steady]), abs=1e-3)
        assert times_s[0] < 0
        assert not counts[times_s < 0].any()
        assert times_s[-1] > stopped_s
        assert not counts[times_s > stopped_s].any()


@on_a_cable
def test_a_sender_that_is_not_fed_goes_on_with_zeros(tmp_path):
    with recorded() as frames, scripted_relay(RELAY), real_bench(tmp_path) as session:
        live = session.start_live(LOAD, THREE_PHASE, HZ)
        time.sleep(0.4)
        with pytest.raises(BenchError, match="underflowed"):
            pump_until(live, 5)
    counts, amps = np.array(samples_of(frames)).T
    assert set(np.diff(counts) % 4800) == {1}
    assert np.ptp(np.flatnonzero(amps)) == pytest.approx(0.3 * 4800, abs=3)


@on_a_cable
def test_late_frames_and_a_lost_trip_are_told_of_and_the_output_goes_on(tmp_path, monkeypatch):
    during_shots(monkeypatch, hold_up_the_sender, 1)
    with scripted_relay(RELAY, mischief="loses the trip"), real_bench(tmp_path) as session:
        live = session.start_live(LOAD, THREE_PHASE, HZ)
        pump_until(live, live.set(FAULT) + 0.05)
        while not {"late_frame", "goose_repeat"} <= codes(live) and live.played_s < 5:
            pump_until(live, live.played_s + 0.05)
        assert live.is_on
    assert "late_frame" in codes(live)
    ((tripped_s, _),) = live.history.operations("TRIP")
    assert "goose_repeat" in {trouble.code for trouble in live.history.troubles(tripped_s, tripped_s)}


@on_a_cable
def test_a_relay_that_falls_silent_is_told_of_and_then_ends_the_output(tmp_path):
    with scripted_relay(RELAY, mischief="dies", time_to_live_ms=200), real_bench(tmp_path, "listen_s = 0.3") as session:
        live = session.start_live(LOAD, THREE_PHASE, HZ)
        with pytest.raises(BenchError, match="silent past its time to live"):
            pump_until(live, 5)
    assert "goose_silent" in codes(live)


def test_the_virtual_bench_goes_to_zero_by_itself_when_it_is_not_fed(tmp_path, rigs):
    with armed(tmp_path, "virtual-iec61850", {"live.lead_s": 0.08}) as session:
        live = session.start_live(LOAD, THREE_PHASE, HZ)
        pump_until(live, 0.02)
        assert rigs[0].live
        deadline = time.monotonic() + 30
        while rigs[0].live:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        with pytest.raises(BenchError, match="underflowed"):
            live.pump()


def test_lost_frames_are_told_of_from_when_they_are_lost(tmp_path):
    with armed(
        tmp_path, "virtual-iec61850", {"simulation.inject": {"fault": "missing-frame", "at_s": 0.05}}
    ) as session:
        live = session.start_live(LOAD, THREE_PHASE, HZ)
        while live.history.known_s <= 0.051:
            assert not codes(live) or live.history.known_s > 0.05
            live.pump()
            time.sleep(0.002)
    assert codes(live) == {"lost_frames"}


class Sender:
    """The schedule on a clock that the test keeps, with a fast stream and one whose filter outlasts a block."""

    RATE_HZ, BLOCK = 4800, 37

    def __init__(self, tmp_path):
        fast = {"sv_id": "fast", "app_id": 0x4000, "mac": "01:0C:CD:04:00:01"}
        tables = {"iec61850.streams": [fast, fast | {"sv_id": "slow", "rate_hz": 1000, "samples_per_frame": 4}]}
        config = load_bench(edited("bench", "example-iec61850", tmp_path / "bench.toml", tables)).backend.iec61850
        patterns = tuple(pattern_of(stream, config, HZ, "02:00:00:00:00:01") for stream in config.streams)
        setup = Setup(patterns, logic_control(config, "02:00:00:00:00:01"), data_set(config, AT_REST))
        self.samples = LiveSamples(StreamsOutput(config, SETTINGS), THREE_PHASE)
        self.frames, self.reports, self._departed, self.now_ns, self.ticks = [], [], [], 0, 0
        self.schedule = Schedule(setup, self, 0)
        self.start_ns = self.schedule.play(Play(self.order(10 * self.BLOCK), is_live=True), 0)

    def order(self, count=BLOCK, **logic):
        times_s = (self.ticks + np.arange(count)) / self.RATE_HZ
        self.ticks += count
        window = Setpoints(np.tile(sine(50, times_s), (6, 1)), self.RATE_HZ, {})
        return self.samples.order(Block(replace(window, logic=logic), 0, count))

    def send(self, frame):
        self.frames.append(Stamped(self.now_ns, frame))
        self._departed.append(self.frames[-1])

    def departures(self):
        departed, self._departed = self._departed, []
        return departed

    def run_until(self, time_s, reporting=True):
        while self.schedule.due_ns <= self.start_ns + time_s * SECOND_NS:
            self.now_ns = self.schedule.due_ns
            self.schedule.send_due(self.now_ns)
            if reporting and (sent := self.schedule.report()):
                self.reports.append(sent)

    def feed(self, blocks):
        for _ in range(blocks):
            self.schedule.extend(self.order())
            self.run_until(self.ticks / self.RATE_HZ - 0.05)

    def volts(self, sv_id):
        """VA from the start on."""
        decoded = [sv.decode_sv_frame(frame) for _, frame in self.frames if sv_id.encode() in frame]
        counts = [np.frombuffer(asdu.sample, ">i4")[8] for _, pdu in decoded for asdu in pdu.asdus]
        rate_hz = self.RATE_HZ if sv_id == "fast" else 1000
        return np.array(counts[self.start_ns * rate_hz // SECOND_NS :]) / COUNTS_PER_V


def test_a_slower_stream_and_the_read_back_have_no_seam_between_blocks(tmp_path):
    sender = Sender(tmp_path)
    read_back = []
    for _ in range(30):
        sender.feed(1)
        read_back.append(sender.samples.as_sent(sender.ticks / sender.RATE_HZ - 0.05)[0])
    assert sender.volts("slow")[20:200] == pytest.approx(sine(50, np.arange(20, 200) / 1000), abs=0.005)
    assert np.concatenate(read_back)[400:4000] == pytest.approx(sine(50, np.arange(400, 4000) / 20e3), abs=0.005)


def test_what_has_been_sent_is_let_go(tmp_path):
    sender, sizes = Sender(tmp_path), []
    for _ in range(2):
        sender.feed(50)
        sender.samples.as_sent(sender.ticks / sender.RATE_HZ)
        sizes.append(
            len(pickle.dumps((sender.samples._to_streams, sender.samples._read_back, sender.schedule._streams)))
        )
    assert sizes[1] == pytest.approx(sizes[0], rel=0.05)


def test_each_live_frame_is_accounted_for_once(tmp_path):
    sender = Sender(tmp_path)
    sender.feed(30)
    counted = sum(sum(sent.late_us.values()) for sent in sender.reports)
    assert counted == sum(sender.start_ns <= time_ns < sender.reports[-1].end_ns for time_ns, _ in sender.frames)


@pytest.mark.parametrize("reporting", [True, False], ids=["after its end is told of", "before that"])
def test_a_block_that_comes_late_does_not_switch_the_output_on_again(tmp_path, reporting):
    sender = Sender(tmp_path)
    fed = sender.ticks
    sender.run_until(fed / sender.RATE_HZ + 0.001, reporting)
    sender.schedule.extend(sender.order(500))
    sender.run_until(0.15)
    assert not sender.volts("fast")[fed:].any()
    assert sender.reports[-1].is_over


def test_a_logic_input_moves_at_its_own_tick_and_is_at_rest_afterwards(tmp_path):
    sender = Sender(tmp_path)
    on_s = (sender.ticks + 12) / sender.RATE_HZ
    sender.schedule.extend(sender.order(200, permissive=((12 / sender.RATE_HZ, 1),)))
    sender.run_until(0.2)
    messages = [(time_ns, goose.decode_goose_frame(frame)[1]) for time_ns, frame in sender.frames if b"$GO$" in frame]
    changes = [(time_ns, message.all_data[0].value) for time_ns, message in messages if message.sq_num == 0]
    assert [is_on for _, is_on in changes] == [False, True, False]
    assert changes[1][0] - sender.start_ns == pytest.approx(on_s * SECOND_NS, abs=1)
