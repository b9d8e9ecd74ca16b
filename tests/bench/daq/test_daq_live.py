"""Live output through the driver: what is played and read, and each way in which it can end."""

import itertools
import threading
from functools import partial

import numpy as np
import pytest

from tests.bench.daq.support import connected, noise, until
from tests.bench.daq.test_daq_failures import OFF_IN_ORDER
from tests.bench.daq.test_daq_hangs import QUICK, local
from testset.bench.daq.driver import DaqBench
from testset.bench.daq.readback import ReadbackResampler
from testset.bench.daq.virtual.bus import Bus
from testset.bench.daq.virtual.clock import DeviceClock
from testset.bench.daq.virtual.task import VirtualTask
from testset.bench.live.protocol import Block
from testset.bench.teardown import TeardownError
from testset.errors import BenchError
from testset.playback.setpoints import Setpoints

RATE_HZ = QUICK["daq.rate_hz"]
LEAD, BLOCK = 400, 100
PATIENT = partial(DaqBench, simulated=True)
UNWATCHED = QUICK | {"daq.watchdog_s": 5}
"""The watchdog is too slow to be what drops the enable line."""


class Writer:
    """Keeps `LEAD` ticks of noise queued, with `permissive` on from 0.1 s."""

    def __init__(self, bench):
        self.window = Setpoints(noise(20 * RATE_HZ), RATE_HZ, {"permissive": ((0.1, 20.0),)})
        self.stream, self.written, self.polls = bench.start_live(Block(self.window, 0, LEAD)), LEAD, []

    def pump(self):
        self.polls.append(self.stream.poll())
        while self.written < self.polls[-1].played_s * RATE_HZ + LEAD:
            self.stream.write(Block(self.window, self.written, BLOCK))
            self.written += BLOCK
        return self.polls[-1].known_s

    def play_to(self, time_s):
        until(lambda: self.pump() >= time_s)


def test_every_sample_is_played_once_and_a_stop_leaves_the_bench_at_rest_and_usable(tmp_path):
    with connected(tmp_path, QUICK | {"daq.virtual_kind": {"bus": "ethernet"}}, PATIENT) as (bench, rig):
        tasks_at_rest = set(rig.daq.tasks)
        writer = Writer(bench)
        writer.play_to(0.15)
        assert rig.daq.pins.logic_on() == {"permissive", "breaker_closed"}
        writer.stream.stop()
        assert rig.changes == OFF_IN_ORDER
        assert rig.daq.pins.logic_on() == {"breaker_closed"}
        assert rig.daq.watchdog is None
        assert set(rig.daq.tasks) == tasks_at_rest
        sent = np.hstack(rig.pushed)
        assert sent.shape[1] > 0.15 * RATE_HZ
        assert np.array_equal(sent, writer.window.values[:, : sent.shape[1]])
        bench.play(Setpoints(noise(100), RATE_HZ, {}), None)


def test_a_contact_is_timed_to_the_tick_and_each_poll_has_only_its_own_stretch(tmp_path):
    def close_from_tick_333(feed):
        feed.contacts = lambda first, count, _: {"Z1": np.arange(first, first + count) >= 333}

    with connected(tmp_path, QUICK, PATIENT) as (bench, rig):
        rig.on_start.append(close_from_tick_333)
        writer = Writer(bench)
        writer.play_to(0.12)
    for before, poll in itertools.pairwise(writer.polls):
        from_s = max(before.known_s, 333 / RATE_HZ)
        assert poll.contacts["Z1"] == (((from_s, poll.known_s),) if poll.known_s > from_s else ())
        assert poll.contacts["TRIP"] == ()


def test_read_back_that_is_taken_as_it_comes_needs_no_more_room_and_has_no_seams():
    rate_hz, skew_s = 48_000.0, 11e-6
    times_s = np.arange(48_000) / rate_hz + skew_s * np.arange(2)[:, None]
    resampler, taken = ReadbackResampler(2, 2000, rate_hz, skew_s), []
    for block in np.array_split(np.sin(2 * np.pi * 60 * times_s), 47, axis=1):
        resampler.add(block)
        taken.append(resampler.take())
    measured = np.hstack(taken)
    assert measured.shape[1] > 19_900
    wanted = np.sin(2 * np.pi * 60 * np.arange(measured.shape[1]) / 20_000)
    assert np.abs(measured - wanted)[:, 20:].max() < 1e-4


def test_blocks_that_run_out_are_cut_with_nobody_polling_and_nothing_is_replayed(tmp_path):
    with connected(tmp_path, UNWATCHED, PATIENT) as (bench, rig):
        writer = Writer(bench)
        until(lambda: rig.changes == OFF_IN_ORDER)
        assert not rig.daq.forced
        assert sum(block.shape[1] for block in rig.pushed) == LEAD
        with pytest.raises(BenchError, match=r"underflow.*live\.lead_s"):
            writer.play_to(1)


@pytest.mark.parametrize("bus", ["pcie", "usb"])
def test_a_clock_that_stands_still_is_cut(tmp_path, bus):
    standstill = {"simulation.inject": {"fault": "timeout", "at_s": 0.05}, "daq.virtual_kind": {"bus": bus}}
    with connected(tmp_path, UNWATCHED | standstill, PATIENT) as (bench, rig):
        with pytest.raises(BenchError, match="sample clock has stopped"):
            Writer(bench).play_to(1)
        until(lambda: rig.changes == OFF_IN_ORDER)


def test_a_shot_whose_clock_stands_still_is_cut_before_its_samples_are_late(tmp_path, monkeypatch):
    def read_nothing_until_cut(name, _):
        if name == "read_digital_u32":
            until(lambda: not (rig.enabled or rig.driving))

    standstill = {"simulation.inject": {"fault": "timeout", "at_s": 0.05}}
    with local(tmp_path, monkeypatch, UNWATCHED | standstill) as (bench, rig, library):
        library.before = read_nothing_until_cut
        with pytest.raises(BenchError, match="sample clock has stopped"):
            bench.play(Setpoints(noise(1000), RATE_HZ, {}), None)
        assert not rig.daq.forced


def test_a_read_that_hangs_holds_up_no_poll_and_the_outputs_are_cut(tmp_path, monkeypatch):
    with local(tmp_path, monkeypatch, UNWATCHED, PATIENT) as (bench, rig, library):
        library.before = lambda name, _: name == "read_digital_u32" and library.released.wait()
        with pytest.raises(BenchError, match="underflow"):
            Writer(bench).play_to(1)
        until(lambda: rig.changes == OFF_IN_ORDER)
    assert library.on_main_thread == set()


def test_the_enable_line_drops_when_the_sentrys_calls_hang_too(tmp_path, monkeypatch):
    hanging = ("read_digital_u32", "is_task_done")
    with local(tmp_path, monkeypatch, UNWATCHED) as (bench, rig, library):
        library.before = lambda name, _: name in hanging and library.released.wait()
        with pytest.raises(BenchError, match="no sample has come"):
            Writer(bench).play_to(1)
        until(lambda: rig.changes == OFF_IN_ORDER)
        assert not rig.daq.forced


def test_the_watchdog_is_not_fed_for_a_program_that_has_stopped_polling(tmp_path):
    with connected(tmp_path, QUICK | {"daq.watchdog_s": 0.5}, PATIENT) as (bench, rig):
        stream = bench.start_live(Block(Setpoints(noise(5 * RATE_HZ), RATE_HZ, {}), 0, 5 * RATE_HZ))
        until(lambda: not rig.enabled)
        assert rig.daq.forced
        with pytest.raises(BenchError, match="watchdog expired"):
            until(lambda: not stream.poll())


def test_the_watchdog_is_fed_for_one_that_polls(tmp_path):
    with connected(tmp_path, QUICK, PATIENT) as (bench, rig):
        writer = Writer(bench)
        for _ in range(2):
            due_s = rig.daq.watchdog.due_s
            until(lambda due_s=due_s: writer.pump() and rig.daq.watchdog.due_s > due_s)


@pytest.mark.parametrize(("fault", "said"), [("corrupt-frame", "corrupt"), ("missing-frame", "missing")])
def test_a_bad_read_ends_it(tmp_path, fault, said):
    with connected(tmp_path, UNWATCHED | {"simulation.inject": {"fault": fault, "at_s": 0.02}}, PATIENT) as (
        bench,
        rig,
    ):
        with pytest.raises(BenchError, match=said):
            Writer(bench).play_to(1)
        until(lambda: rig.changes == OFF_IN_ORDER)


@pytest.mark.parametrize("volts", [10.001, np.nan])
def test_a_block_beyond_the_amplifiers_input_is_never_sent(tmp_path, volts):
    with connected(tmp_path, UNWATCHED, PATIENT) as (bench, rig):
        stream = Writer(bench).stream
        with pytest.raises(BenchError, match="input_peak_v"):
            stream.write(Block(Setpoints(np.full((6, BLOCK), volts), RATE_HZ, {}), 0, BLOCK))
        until(lambda: rig.changes == OFF_IN_ORDER)


def test_a_lost_link_is_left_to_the_watchdog_and_the_operator_is_warned(tmp_path):
    def run():
        lost = {"simulation.inject": {"fault": "link-lost", "at_s": 0.02}, "daq.watchdog_s": 0.5}
        with connected(tmp_path, QUICK | lost, PATIENT) as (bench, rig):
            rigs.append(rig)
            Writer(bench).play_to(1)

    rigs = []
    with pytest.raises(TeardownError, match=r"link.*MAY STILL BE LIVE"):
        run()
    assert not rigs[0].enabled


def test_a_stop_zeroes_the_outputs_though_the_read_back_hangs(tmp_path, monkeypatch):
    def hang_until_zeroed(name, _):
        if name == "read_analog_f64":
            hung.set()
            until(lambda: not rig.driving)

    hung, with_read_back = threading.Event(), {"daq.rate_hz": RATE_HZ, "daq.watchdog_s": 5}
    with local(tmp_path, monkeypatch, with_read_back, PATIENT) as (bench, rig, library):
        library.before = hang_until_zeroed
        writer = Writer(bench)
        until(lambda: writer.pump() and hung.is_set())
        writer.stream.stop()
        assert rig.changes == OFF_IN_ORDER


def test_the_teardown_alone_ends_it(tmp_path):
    with connected(tmp_path, UNWATCHED, PATIENT) as (bench, rig):
        writer = Writer(bench)
        writer.play_to(0.02)
    assert rig.changes == OFF_IN_ORDER
    assert not rig.daq.forced
    assert rig.daq.tasks == {}
    with pytest.raises(BenchError):
        writer.pump()


def test_samples_for_a_remote_device_count_only_once_they_have_crossed():
    clock, task = DeviceClock(), VirtualTask("outputs", "ao", regenerates=False, running=True, moved=100)
    bus, arrived = Bus("ethernet", clock), []
    bus.send(task)
    for now_s in (0.009, 0.01):
        clock.now_s = now_s
        bus.carry(task)
        arrived.append(task.arrived)
    assert arrived == [0, 100]
