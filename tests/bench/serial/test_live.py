"""Live output by the real driver, on the Python controller and on the C core of today and of the release."""

import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from tests.bench.serial.devices import PythonDevice, without_read_back
from tests.bench.serial.support import CAPABILITY, DAMAGE, FILES, RATE_HZ, bench_files, driven, shot, tamper
from tests.helpers import balanced
from testset.bench.live.encoder import Encoder
from testset.bench.live.programme import Programme
from testset.bench.live.protocol import Block
from testset.bench.protocol import MEASURED_RATE_HZ
from testset.bench.serial.link import Link
from testset.bench.serial.messages import Kind
from testset.bench.teardown import TeardownError
from testset.errors import BenchError, InputError
from testset.signals.channels import THREE_PHASE
from testset.signals.spans import union
from testset.signals.states import State
from validation.serial_lockstep import wired

# In ticks, about 20 ms and 80 ms. Every interpolation that is tried divides them.
BLOCK, LEAD = 912, 3600
# Some tests queue a single block of 20 ms, so they must look more often than `LiveOutput` does.
POLL_S = 0.005
# On from the last tick of one block to the first of the next but one.
PULSE = (LEAD + BLOCK - 1, LEAD + 2 * BLOCK + 1)
NOISE = shot(45000, permissive=((PULSE[0] / RATE_HZ, PULSE[1] / RATE_HZ),))
Z2_OPEN = 0b100  # it is inverted


def noise_at(first, count):
    return Block(NOISE, first, count)


class Player:
    """Keeps `lead` ticks queued, as `LiveOutput` does, and gathers what comes back."""

    def __init__(self, bench, sleep, block_at=noise_at, lead=LEAD):
        self.bench, self.sleep, self._block_at, self._lead = bench, sleep, block_at, lead
        self.stream, self.written, self.polls = bench.start_live(block_at(0, lead)), lead, []

    def run(self, until_s, feeding=True):
        while not self.polls or self.polls[-1].played_s < until_s:
            self.sleep(POLL_S)
            self.polls.append(self.stream.poll())
            while feeding and self.written < self.polls[-1].played_s * RATE_HZ + self._lead:
                self.stream.write(self._block_at(self.written, BLOCK))
                self.written += BLOCK

    def closures(self, name):
        spans = union([span for poll in self.polls for span in poll.contacts[name]])
        return [(round(on_s * RATE_HZ), round(off_s * RATE_HZ)) for on_s, off_s in spans]

    @property
    def measured(self):
        return np.hstack([poll.measured for poll in self.polls])


@contextmanager
def playing(device, files=FILES):
    with wired(device, files) as (bench, sleep):
        yield Player(bench, sleep)


def plays_exactly_and_then_again(device):
    device.script["inputs"] = Z2_OPEN
    device.script["inputs"][2345:7001] |= 1
    device.script["terminals"][:, 0] = 8192
    with playing(device) as player:
        player.run(0.25)
        assert device.live
        player.stream.stop()
        assert not device.live
        assert np.array_equal(device.played[:3], NOISE.values[:3, : device.driven_ticks])
        assert np.array_equal(np.flatnonzero(device.played[3] & 1), np.arange(*PULSE))
        assert player.closures("TRIP") == [(2345, 7001)]
        assert player.closures("Z2") == []
        assert player.measured[0, 100:4000] == pytest.approx(np.full(3900, 100), abs=0.01)

        assert player.bench.closed_contacts() == set()
        assert player.bench.play(shot(3000), None).contacts["TRIP"] == ((2345 / RATE_HZ, 3000 / RATE_HZ),)
        Player(player.bench, player.sleep).run(0.02)
        assert device.live
    assert not device.live


def test_it_plays_exactly_stops_and_plays_again(device, caplog):
    plays_exactly_and_then_again(device)
    assert not caplog.records


def test_so_does_a_board_with_the_released_protocol(old):
    plays_exactly_and_then_again(old)


def test_so_does_the_c_core_through_pyserial_in_real_time(firmware):
    device = firmware(CAPABILITY)
    with driven(device) as bench:
        Player(bench, time.sleep).run(0.2)
    assert not device.live
    assert np.array_equal(device.played[:3, :9000], NOISE.values[:3, :9000])


@pytest.mark.parametrize(("baud", "periods"), [(2_000_000, 4), (460_800, 16)])
def test_windows_that_are_encoded_apart_play_as_one_that_is_encoded_whole(firmware, tmp_path, baud, periods):
    device, turns = firmware(CAPABILITY), np.exp(-2j * np.pi / 3 * np.arange(3))
    phasors = np.r_[120 * turns, 20 * turns]
    state = State(phasors, 0.0, off_nominal_hz=1.3, harmonics={5: phasors / 10})
    programme = Programme.starting(state, THREE_PHASE, 60.0)
    with wired(device, bench_files(tmp_path, baud=baud)) as (bench, sleep):
        assert bench.block_step == periods
        encoder = Encoder(bench.output, bench.block_step)
        Player(bench, sleep, lambda first, count: encoder.block(programme, first, count)).run(0.25)
    whole = encoder.block(programme, 0, 11200).values
    # The count is the rounding's, whose carry begins elsewhere.
    assert np.abs(device.played[:3, :11200] - whole[:3]).max() <= 1


@pytest.mark.parametrize("decimation", [1, 4, 18])
def test_read_back_joins_up_with_no_delay_or_droop(tmp_path, decimation):
    device, frequency_hz = PythonDevice(CAPABILITY), 410
    scales = np.repeat([CAPABILITY.terminal_mv, CAPABILITY.terminal_ma], 3)[:, None] / 32767e3
    wave = balanced(np.arange(20000) / RATE_HZ, frequency_hz, 100, 20)
    device.script["terminals"][:20000] = np.rint(wave / scales).T
    with playing(device, bench_files(tmp_path, decimation=decimation)) as player:
        player.run(0.3)
    error = player.measured[:, :4400] - balanced(np.arange(4400) / MEASURED_RATE_HZ, frequency_hz, 100, 20)
    assert np.abs(error / scales)[:, 400:].max() < 2


def test_a_board_without_sensors_measures_nothing():
    with playing(PythonDevice(without_read_back(CAPABILITY))) as player:
        player.run(0.06)
    assert {(poll.measured, poll.channels) for poll in player.polls} == {(None, ())}


@pytest.mark.parametrize("damage", DAMAGE)
def test_spoilt_frames_change_nothing_even_as_their_numbers_wrap(device, damage, caplog, monkeypatch):
    hello = Link.hello
    monkeypatch.setattr(Link, "hello", lambda link: (setattr(link, "_sent", 2**16 - 80), hello(link))[1])
    device.script["inputs"][5000:5100] = device.script["inputs"][5200:6000] = 1
    device.script["terminals"][:, 0] = 8192
    tamper(device, "to", Kind.SETPOINTS, DAMAGE[damage], skip=62, times=9)
    tamper(device, "to", Kind.LOGIC, DAMAGE[damage], skip=1)
    tamper(device, "from", Kind.EDGES, DAMAGE[damage], skip=1)
    tamper(device, "from", Kind.READINGS, DAMAGE[damage], skip=200, times=2)
    with playing(device) as player:
        player.run(0.25)
        player.stream.stop()
    assert np.array_equal(device.played[:3], NOISE.values[:3, : device.driven_ticks])
    assert np.array_equal(np.flatnonzero(device.played[3] & 1), np.arange(*PULSE))
    assert player.closures("TRIP") == [(5000, 5100), (5200, 6000)]
    assert player.measured[0, 100:4000] == pytest.approx(np.full(3900, 100), abs=0.01)
    assert "Each was sent again" in caplog.text


def ends_off(device, words, files=FILES, feeding=True):
    with pytest.raises(BenchError, match=words) as caught, playing(device, files) as player:
        player.run(0.9, feeding)
    assert not isinstance(caught.value, TeardownError)
    assert not device.live


@pytest.mark.parametrize(
    ("direction", "kind", "skip", "damage", "words"),
    [
        ("to", Kind.SETPOINTS, 60, "missing", "underflow.*Check the cable"),
        ("to", Kind.SETPOINTS, 60, "corrupt", "underflow.*Check the cable"),
        ("from", Kind.READINGS, 60, "corrupt", "could not send readings"),
        ("from", Kind.EDGES, 1, "missing", "did not send a contact's edge"),
    ],
)
def test_frames_that_never_get_through_end_it(device, tmp_path, direction, kind, skip, damage, words):
    device.script["inputs"][900:] = 1
    tamper(device, direction, kind, DAMAGE[damage], skip, times=10**6)
    ends_off(device, words, bench_files(tmp_path, timeout_s=0.2))


@pytest.mark.parametrize(("direction", "kind"), [("to", Kind.SETPOINTS), ("from", Kind.READINGS)])
@pytest.mark.parametrize("damage", DAMAGE)
def test_one_spoilt_frame_ends_it_under_the_released_protocol(old, direction, kind, damage):
    tamper(old, direction, kind, DAMAGE[damage], skip=60)
    ends_off(old, damage)


def test_it_goes_off_at_the_last_tick_that_was_written(device):
    ends_off(device, r"underflow.*live\.lead_s", feeding=False)
    assert device.driven_ticks == LEAD


def test_a_caller_that_sticks_trips_the_watchdog_whatever_is_queued(device):
    with pytest.raises(BenchError, match="watchdog"), playing(device) as player:  # noqa: PT012
        player.stream.write(noise_at(LEAD, 4 * BLOCK))
        player.written += 4 * BLOCK
        player.run(0.015)
        player.sleep(0.1)
        assert not device.live
        player.run(1)


def test_a_board_whose_counter_hangs_is_switched_off(device):
    advance = device.advance
    device.advance = lambda ticks: advance(ticks) if device.driven_ticks < 2000 else None
    ends_off(device, "stands still")


def test_a_board_whose_main_loop_hangs_switches_itself_off_and_the_host_warns(device, tmp_path):
    files = bench_files(tmp_path, timeout_s=0.2)
    with pytest.raises(TeardownError, match="MAY STILL BE LIVE"), playing(device, files) as player:  # noqa: PT012
        player.run(0.05)
        hung_tick, device.receive, device.transmit = device.driven_ticks, lambda data: None, lambda: b""
        player.run(1)
    assert not device.live
    assert device.driven_ticks - hung_tick <= 0.09 * RATE_HZ


@pytest.mark.parametrize("cut_short", [False, True])
def test_the_teardown_switches_off_whichever_write_is_interrupted(firmware, cut_short):
    """These writes cover the arming, the head, the start and the first blocks. None leaves it to the watchdog."""
    for last in range(1, 16):
        device = firmware(CAPABILITY)
        with pytest.raises(KeyboardInterrupt), wired(device, FILES) as (bench, sleep):  # noqa: PT012
            receive, writes = device.receive, iter(range(1, 10**6))

            def interrupted(data, receive=receive, writes=writes, last=last):
                is_last = next(writes) == last
                receive(data[: len(data) // 2] if is_last and cut_short else data)
                if is_last:
                    raise KeyboardInterrupt

            device.receive = interrupted
            Player(bench, sleep, lead=BLOCK).run(1)
        assert not device.live
    assert device.driven_ticks > 0


def test_a_stop_that_is_not_confirmed_is_tried_again_by_the_teardown(device):
    with playing(device) as player:
        receive, device.receive = device.receive, lambda data: None
        with pytest.raises(BenchError, match="did not answer"):
            player.stream.stop()
        heard = []
        device.receive = lambda data: (heard.append(data), receive(data))
    assert [data[2] for data in heard] == [Kind.STOP]


def test_a_stopped_stream_cannot_disturb_the_next():
    device = PythonDevice(CAPABILITY)
    with playing(device) as first:
        first.stream.stop()
        second = Player(first.bench, first.sleep)
        first.stream.stop()
        with pytest.raises(BenchError, match="has been stopped"):
            first.stream.write(noise_at(LEAD, BLOCK))
        second.run(0.02)
        assert device.live


def test_a_block_beyond_the_limits_is_never_sent():
    device, block = PythonDevice(CAPABILITY), Block(shot(BLOCK), 0, BLOCK)
    block.window.values[5, 50] = 65536
    with pytest.raises(InputError, match="IC needs a setpoint"), playing(device) as player:
        player.stream.write(block)
    assert not device.live


def test_it_ends_in_good_order_where_the_counter_does(device, monkeypatch):
    monkeypatch.setattr("testset.bench.serial.driver.MOST_TICKS", PULSE[1] - 9)
    ends_off(device, "as far as it can count")
    assert device.driven_ticks == PULSE[1] - 9


@pytest.mark.parametrize(
    ("changes", "buffer_ticks", "words"),
    [
        ({"baud": 115_200}, 8000, r"needs \d+ baud, where serial.baud is 115200.*faster link"),
        ({"baud": 921_600, "interpolation": 1}, 8000, "leave serial.interpolation out"),
        ({}, 200, "a buffer of 0.1 s"),
    ],
)
def test_a_link_that_cannot_stream_is_refused_before_the_arming(tmp_path, changes, buffer_ticks, words):
    device = PythonDevice(replace(CAPABILITY, buffer_ticks=buffer_ticks))
    device.arm = None
    with pytest.raises(InputError, match=words), playing(device, bench_files(tmp_path, **changes)):
        pass


def test_neither_end_keeps_what_has_been_played():
    device = PythonDevice(CAPABILITY)
    device.load = lambda counts, logic: None
    device.script["inputs"][::50] = 1
    toggling = replace(NOISE, logic={"permissive": ((0.005, 0.01),)})
    with wired(device, FILES) as (bench, sleep):
        player, sizes = Player(bench, sleep, lambda first, count: Block(toggling, 0, count)), []
        for until_s in (0.2, 0.9):
            player.run(until_s)
            shot_now, stream = device._controller.shot, player.stream
            kept = (stream._recording._edges, stream._recording._readings, shot_now.edges, shot_now.readings)
            changes = (stream._upload._change_ticks, device._controller._change_ticks)
            sizes.append([len(each.data) for each in kept] + [len(each) for each in changes])
            assert stream._upload._unsent.shape[1] <= BLOCK
    assert (np.array(sizes[1]) <= 2 * np.array(sizes[0]) + 10).all()
