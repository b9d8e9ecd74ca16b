"""Boards with the released protocol: the released C core itself, and the virtual controller's version 1."""

import subprocess
import sys

import numpy as np
import pytest

from tests.bench.serial.support import CAPABILITY, DAMAGE, FAST, RATE_HZ, bench_files, driven, served, shot, tamper
from testset.bench.config import load_bench
from testset.bench.serial.messages import Kind
from testset.bench.teardown import TeardownError
from testset.errors import BenchError, InputError


def test_it_streams_times_and_reads_back_with_the_released_bench_file(old):
    old.script["inputs"][9345:] = 0b101  # Z2 is inverted
    old.script["terminals"][:, 0] = 8192
    setpoints = shot(11000, permissive=((1001 / RATE_HZ, 1003 / RATE_HZ),))
    with driven(old, load_bench(FAST)) as bench:
        assert bench.output.bandwidth_hz == 5000
        capture = bench.play(setpoints, 0.01)
    assert capture.contacts["TRIP"][0][0] == 9345 / RATE_HZ
    assert capture.stopped_s == (9345 + 450) / RATE_HZ
    assert np.array_equal(old.played[:3], setpoints.values[:3, : 9345 + 450])
    assert np.flatnonzero(old.played[3] & 1).tolist() == [1001, 1002]
    assert capture.row("VA")[100:-100] == pytest.approx(100, abs=0.01)


def test_on_a_slow_link_it_preloads_and_a_long_shot_is_refused_with_the_cure(old, tmp_path):
    with driven(old, bench_files(tmp_path, baud=2_000_000, decimation=4)) as bench:
        with pytest.raises(InputError, match="load firmware with protocol 2"):
            bench.check(shot(8001))
        bench.play(shot(900), None)
    assert old.driven_ticks == 900


def test_it_cannot_be_asked_to_interpolate(old, tmp_path):
    with (
        pytest.raises(BenchError, match="interpolation of 1 at most"),
        driven(old, bench_files(tmp_path, interpolation=4)),
    ):
        pass


@pytest.mark.parametrize(
    ("word", "direction", "kind", "skip"),
    [
        ("missing", "to", Kind.SETPOINTS, 105),
        ("corrupt", "to", Kind.SETPOINTS, 105),
        ("missing", "from", Kind.READINGS, 9),
        ("corrupt", "from", Kind.READINGS, 9),
    ],
)
def test_one_damaged_frame_either_way_ends_its_shot(old, word, direction, kind, skip):
    tamper(old, direction, kind, DAMAGE[word], skip)
    with pytest.raises(BenchError, match=word) as caught, driven(old) as bench:
        bench.play(shot(45000), None)
    assert not isinstance(caught.value, TeardownError)
    assert not old.live
    assert 0 < old.driven_ticks < 45000


RELEASED_HOST = """
import sys
from testset.bench.serial.config import SerialConfig
from testset.bench.serial.link import Link
Link(SerialConfig(port=sys.argv[1], baud=12000000, identity="x", contacts={"TRIP": {"input": 0}}, timeout_s=10)).hello()
"""


def test_the_released_host_refuses_new_firmware_with_nothing_energised(released, firmware):
    device = firmware(CAPABILITY)
    with served(device) as url:
        host = subprocess.run(
            [sys.executable, "-c", RELEASED_HOST, url], cwd=released, capture_output=True, check=False
        )
    assert b"speaks protocol 2, and testset speaks 1" in host.stderr
    assert device.driven_ticks == 0
